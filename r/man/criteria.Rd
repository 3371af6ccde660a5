\name{criteria}
\alias{criteria}
\alias{log_likelihood}
\title{Leave-One-Out Cross-Validation and WAIC}
\description{
  How well a model predicts its observations. The likelihood of each comes from the model as it is written, with
  discrete latent states summed out, at up to 512 evenly spaced draws of each chain.
}
\usage{
criteria(fit)
log_likelihood(fit)
}
\arguments{\item{fit}{A fit from \code{\link{converge}} or \code{\link{read.run}}.}}
\value{
  \code{criteria} gives a data frame with rows \code{loo} and \code{waic}, and columns \code{elpd}, its standard error
  \code{se} and the effective parameters \code{p}. Its attribute \code{pointwise} has each observation's share and
  Pareto k. \code{log_likelihood} gives an array by iteration, chain and observation.
}
\examples{
text <- "model { m ~ dnorm(0, 1); for (i in 1:6) { y[i] ~ dnorm(m, 1) } }"
fit <- converge(textConnection(text), data = list(y = c(1, 0, 2, 1, 0.5, 1.5)), seed = 1)
criteria(fit)
if (requireNamespace("loo", quietly = TRUE)) loo::loo(fit)
}
