\name{jags.model}
\alias{jags.model}
\alias{update.jags}
\alias{adapt}
\alias{coef.jags}
\alias{variable.names.jags}
\alias{list.samplers}
\alias{print.jags}
\title{Compile a Model and Run Its Chains On}
\description{
  \code{jags.model} compiles a model in the BUGS language with its data, and starts its chains. The model changes in
  place, as in \pkg{rjags}. It can be saved with \code{saveRDS} and sent to parallel workers as it is.
}
\usage{
jags.model(file, data = NULL, inits, n.chains = 1, n.adapt = 1000, quiet = FALSE)
\method{update}{jags}(object, n.iter = 1, by, progress.bar, ...)
adapt(object, n.iter, end.adaptation = FALSE, ...)
\method{coef}{jags}(object, chain = 1, ...)
\method{variable.names}{jags}(object, ...)
list.samplers(object)
}
\arguments{
  \item{file}{The model's file, or a connection.}
  \item{data}{A named list or an environment of numbers, with \code{NA} for those that are missing. A data frame
    becomes a matrix, and a factor its codes.}
  \item{inits}{Optional initial values: a named list for all chains, a list of such lists, or a function that gives
    one and may take \code{chain}. \code{.RNG.name} with \code{.RNG.seed} or \code{.RNG.state} fixes a chain's draws;
    as in \pkg{rjags}, \code{set.seed} alone does not.}
  \item{n.chains}{The number of chains, which run in parallel.}
  \item{n.adapt, n.iter}{Numbers of iterations.}
  \item{quiet}{Whether to leave out the line that gives the model's size.}
  \item{object}{A model from \code{jags.model}.}
  \item{end.adaptation}{Whether later calls of \code{adapt} should do nothing.}
  \item{chain}{A chain's number.}
  \item{by, progress.bar, ...}{Ignored.}
}
\details{
  \code{update} and \code{adapt} return at once. Their iterations run when draws or the state are next asked for, and
  the first such stretch tunes the samplers. If it is shorter than 1000 iterations, the rest are run without being
  counted.
}
\value{
  \code{jags.model} gives a list of class \code{jags}, with the functions \code{data()}, \code{model()},
  \code{state(internal = FALSE)}, \code{nchain()}, \code{iter()} and \code{recompile()}, which only restarts the count
  of iterations. \code{adapt} gives \code{TRUE}, \code{coef} a chain's state, \code{variable.names} the names of the
  model's arrays, and \code{list.samplers} a description of the nodes that each sampler has.
}
\section{Options}{
  \describe{
    \item{\code{halibugs.threads}}{The number of threads. By default there is one for each core.}
    \item{\code{halibugs.sampler}}{\code{"auto"}, \code{"gibbs"} or \code{"hmc"}.}
    \item{\code{halibugs.dialect}}{\code{"jags"}, the default, \code{"bugs"} or \code{"auto"}.}
    \item{\code{halibugs.progress}}{Whether to show progress bars. By default, in an interactive session.}
    \item{\code{halibugs.checks}}{\code{FALSE} leaves out the check of each set of draws.}
  }
}
\section{Conditions}{
  Errors have the class \code{halibugs_error} and warnings \code{halibugs_warning}. Their \code{kind} is a word for
  programs to test. After an error or an interrupt, the model is as it was before the call.
}
\seealso{\code{\link{coda.samples}}, \code{\link{converge}}, \code{\link{use}}}
\examples{
text <- "model { survival ~ dbeta(1, 1); alive ~ dbin(survival, tagged) }"
model <- jags.model(textConnection(text), list(tagged = 10, alive = 7), n.chains = 2)
update(model, 1000)
coef(model)
list.samplers(model)
}
