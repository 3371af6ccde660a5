\name{assess}
\alias{assess}
\alias{print.halibugs_assessment}
\title{Assess a Fish Stock}
\description{Fits a stock's models and forecasts its catch, as \command{halibugs assess} does.}
\usage{
assess(stock, fits = NULL, retro = 0, n.chains = 4, n.warmup = 1000,
       n.draws = 2000, seed = NULL, report = FALSE, out = NULL,
       leave.out = FALSE, fbar = NULL)
}
\arguments{
  \item{stock}{A folder with a \file{stock.toml}, or with Lowestoft files, CSV files or workbooks.}
  \item{fits}{The names of the fits to run. By default, the stock's own choice.}
  \item{retro}{Refit without the last 1 to this many years, for Mohn's rho and hindcasts.}
  \item{leave.out}{Whether to refit without each survey in turn.}
  \item{fbar}{The ages of mean F, such as \code{2:4}.}
  \item{n.chains, n.warmup, n.draws, seed}{As for \code{\link{converge}}.}
  \item{report}{Whether to write \file{report.html} too.}
  \item{out}{A new folder in which to keep the results. By default it lasts for the session.}
}
\value{
  A list of data frames, such as \code{forecast}, \code{series}, \code{reference_points} and \code{scenarios}, each with
  a column that names the fit. Its attribute \code{folder} holds a run for each Bayesian fit, under \file{runs}, which
  \code{\link{read.run}} opens.
}
\examples{
stock <- tempfile()
dir.create(stock)
landings <- c(20, 30, 45, 60, 70, 66, 55, 42, 33, 30, 30, 32)
trawl <- c(100, 96, 91, 83, 72, 61, 53, 50, 51, 54, 58, 62)
year <- 2001:2012
write.csv(data.frame(year, landings), file.path(stock, "landings.csv"), row.names = FALSE)
write.csv(data.frame(year, trawl), file.path(stock, "trawl.csv"), row.names = FALSE)
settings <- c("format = 1", "[data]", 'landings = "landings.csv"',
              "[data.indices]", 'trawl = { file = "trawl.csv" }',
              "[fits.production]", 'method = "production-annual"')
writeLines(settings, file.path(stock, "stock.toml"))
assess(stock, seed = 1)$quantities
}
