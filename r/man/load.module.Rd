\name{load.module}
\alias{load.module}
\alias{unload.module}
\alias{list.modules}
\alias{list.factories}
\alias{set.factory}
\alias{parallel.seeds}
\alias{jags.version}
\title{Modules, Factories and Seeds}
\description{
  halibugs has every distribution built in, and chooses its own samplers. Modules and factories are listed and
  switched only so that code written for \pkg{rjags} runs, and they change no draw.
}
\usage{
load.module(name, path, quiet = FALSE)
unload.module(name, quiet = FALSE)
list.modules()
list.factories(type)
set.factory(name, type, state)
parallel.seeds(factory, nchain)
jags.version()
}
\arguments{
  \item{name}{A module (basemod, bugs, dic, glm, lecuyer, mix or msm), or a factory.}
  \item{path}{Ignored.}
  \item{quiet}{Whether to say nothing.}
  \item{type}{\code{"sampler"}, \code{"monitor"} or \code{"rng"}.}
  \item{state}{\code{TRUE} or \code{FALSE}.}
  \item{factory}{\code{"base::BaseRNG"} or \code{"lecuyer::RngStream"}.}
  \item{nchain}{The number of chains.}
}
\value{
  \code{parallel.seeds} gives initial values that seed each chain differently, drawn with R's own generator.
  \code{jags.version} gives the version of JAGS whose language is followed.
}
\examples{
load.module("glm")
list.modules()
parallel.seeds("base::BaseRNG", 2)
}
