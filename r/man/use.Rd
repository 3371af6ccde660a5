\name{use}
\alias{use}
\title{Run Packages That Import rjags on halibugs}
\description{
  Puts a substitute named \pkg{rjags} ahead of any real one, for this session and the workers that it starts afterwards.
  Call it before loading \pkg{R2jags}, \pkg{jagsUI}, \pkg{runjags} or a package built on them. JAGS need not be
  installed, and no installed package is changed.
}
\usage{use()}
\details{
  It changes \code{.libPaths()} and \code{R_LIBS}. On Unix it also puts a program named \code{jags} first on the
  \code{PATH}. It stops if the real \pkg{rjags} is loaded already, or if a new R process would find that one first.
  Workers on other machines must call it themselves.
}
\value{The substitute's library, invisibly.}
\examples{
# In a process of its own, since it lasts for the session.
code <- "halibugs::use(); cat(environmentName(environment(rjags::jags.model)))"
system2(file.path(R.home("bin"), "Rscript"), c("-e", shQuote(code)))
}
