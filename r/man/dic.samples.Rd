\name{dic.samples}
\alias{dic.samples}
\alias{diffdic}
\alias{-.dic}
\alias{print.dic}
\alias{print.diffdic}
\title{Penalised Deviance}
\description{
  The mean deviance and its penalty as JAGS defines them, from the divergence between chains. This pD is not the
  Dbar minus Dhat of WinBUGS, which a fit from \code{\link{converge}} prints.
}
\usage{
dic.samples(model, n.iter, thin = 1, type = "pD", ...)
diffdic(dic1, dic2)
}
\arguments{
  \item{model, n.iter, thin, ...}{As for \code{\link{coda.samples}}. The model needs two or more chains.}
  \item{type}{\code{"pD"} for DIC, or \code{"popt"} for the penalised expected deviance.}
  \item{dic1, dic2}{Results for the same observed nodes. \code{dic1 - dic2} means the same.}
}
\value{
  \code{dic.samples} gives a list of class \code{dic}, with \code{deviance} and \code{penalty} for each observed node.
  \code{diffdic} gives each node's difference in their sum.
}
\seealso{\code{\link{criteria}}}
\examples{
text <- "model { m ~ dnorm(0, 1); for (i in 1:3) { y[i] ~ dnorm(m, 1) } }"
model <- jags.model(textConnection(text), list(y = c(1, 0, 2)), n.chains = 2)
dic.samples(model, 1000)
}
