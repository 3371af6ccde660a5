\name{coda.samples}
\alias{coda.samples}
\alias{jags.samples}
\alias{as.mcmc.list.mcarray}
\alias{summary.mcarray}
\alias{print.mcarray}
\alias{print.summary.mcarray}
\title{Draw from the Posterior}
\description{Runs a model's chains on, and gives the draws of the nodes that are named.}
\usage{
coda.samples(model, variable.names = NULL, n.iter, thin = 1, na.rm = TRUE, ...)
jags.samples(model, variable.names, n.iter, thin = 1, type = "trace",
             force.list = FALSE, ...)
\method{as.mcmc.list}{mcarray}(x, ...)
\method{summary}{mcarray}(object, FUN, ...)
}
\arguments{
  \item{model}{A model from \code{\link{jags.model}}.}
  \item{variable.names}{Nodes such as \code{"b"}, \code{"b[2,1:3]"} or \code{"deviance"}. One that the model lacks is
    left out with a warning.}
  \item{n.iter}{Iterations before thinning, rounded down to a multiple of \code{thin}.}
  \item{thin}{Iterations for each draw that is kept.}
  \item{na.rm}{Whether to drop nodes that are undefined at any draw.}
  \item{type}{\code{"trace"}, \code{"mean"} or \code{"variance"}, for all the nodes or for each. The means of
    \code{"deviance"}, \code{"WAIC"}, \code{"pD"} and \code{"popt"} have a value for each observed node.}
  \item{force.list}{Whether to list the results by type even if there is only one.}
  \item{x, object}{An element of the result of \code{jags.samples}.}
  \item{FUN}{A function of all the draws of one node.}
  \item{...}{\code{progress.bar = "none"} hides the bar. For \code{summary}, arguments of \code{FUN}.}
}
\details{
  With 100 draws or more, up to 200 of the traced nodes are checked. There is a warning if more draws would not mend
  them, as after divergences or when a mode was missed. \code{\link{verdict}} also says whether they are long enough.
}
\value{
  \code{coda.samples} gives an \code{\link[coda]{mcmc.list}}. \code{jags.samples} gives a list of arrays of class
  \code{mcarray}, each with its node's dimensions and then \code{iteration} and \code{chain}.
}
\examples{
text <- "model { m ~ dnorm(0, 1); for (i in 1:3) { y[i] ~ dnorm(m, 1) } }"
model <- jags.model(textConnection(text), list(y = c(1, NA, 2)), n.chains = 2)
summary(coda.samples(model, c("m", "y[2]"), 1000))
jags.samples(model, "y", 1000, type = "mean")
}
