\name{verdict}
\alias{verdict}
\alias{report}
\alias{print.halibugs_verdict}
\title{Judge Convergence}
\description{
  \code{verdict} says whether draws can be trusted, and what to do if not. \code{report} writes the evidence as a web
  page. A fit is also checked against its model, for missed modes and the like; bare draws cannot be.
}
\usage{
verdict(x)
report(x, out = NULL, browse = interactive())
}
\arguments{
  \item{x}{A fit from \code{\link{converge}}, or an \code{mcmc.list} from any program.}
  \item{out}{A new folder for the report on an \code{mcmc.list}. A fit's goes into its own folder.}
  \item{browse}{Whether to open the page.}
}
\value{
  \code{verdict} gives a list with \code{kind} (\code{"converged"}, \code{"run-longer"} or \code{"change-something"}),
  \code{message} and a data frame of \code{warnings}. \code{report} gives the page's path, invisibly.
}
\examples{
model <- jags.model(textConnection("model { m ~ dnorm(0, 1) }"), n.chains = 2)
draws <- coda.samples(model, "m", 50)
verdict(draws)
file.exists(report(draws, browse = FALSE))
}
