\name{converge}
\alias{converge}
\alias{read.run}
\alias{print.halibugs_fit}
\alias{summary.halibugs_fit}
\alias{as.mcmc.list.halibugs_fit}
\title{Sample until Converged}
\description{
  \code{converge} samples until every monitored node has enough effective draws and an R-hat of at most 1.01, or until
  more draws are seen not to help. It warns unless the verdict is good. \code{read.run} opens a run's folder.
}
\usage{
converge(model, variable.names = NULL, data = NULL, inits = NULL, ess = 400,
         n.chains = 4, n.warmup = 1000, n.draws = 1000, thin = 1, seed = NULL,
         max.time = NULL, out = NULL)
read.run(folder)
}
\arguments{
  \item{model}{A file, a connection, or a model from \code{\link{jags.model}}, whose text, data and initial values
    start new chains.}
  \item{variable.names}{The nodes to keep. By default, the unknowns and the deviance.}
  \item{data, inits, n.chains, thin}{As for \code{\link{jags.model}} and \code{\link{coda.samples}}.}
  \item{ess}{The bulk and tail effective sample size to reach, or \code{NULL} to stop at \code{n.draws}.}
  \item{n.warmup}{Iterations that tune the samplers.}
  \item{n.draws}{The least number of draws to keep from each chain.}
  \item{seed}{A whole number. By default one is chosen and recorded.}
  \item{max.time}{Seconds after which to stop with the draws so far.}
  \item{out}{A new folder in which to keep the run. By default it lasts for the session.}
  \item{folder}{A run's folder, from R, Python or the command line.}
}
\value{
  A list of class \code{halibugs_fit}, with \code{draws} (an \code{mcmc.list}), \code{summary} (a data frame),
  \code{verdict}, \code{seed} and \code{folder}. The functions of \pkg{posterior}, and \code{loo} and \code{waic} of
  \pkg{loo}, take it as it is.
}
\seealso{\code{\link{verdict}}, \code{\link{criteria}}}
\examples{
text <- "model { m ~ dnorm(0, 1); for (i in 1:3) { y[i] ~ dnorm(m, 1) } }"
fit <- converge(textConnection(text), data = list(y = c(1, NA, 2)), ess = 2000, seed = 1)
fit
}
