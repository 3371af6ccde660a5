\name{read.data}
\alias{read.data}
\alias{read.jagsdata}
\alias{read.bugsdata}
\title{Read Data Files}
\description{
  \code{read.jagsdata} runs a file that \code{dump} wrote, as R code. \code{read.bugsdata} reads BUGS lists, whose
  matrices go row by row, and every other format that the halibugs program takes.
}
\usage{
read.data(file, format = c("jags", "bugs"))
read.jagsdata(file)
read.bugsdata(file)
}
\arguments{
  \item{file}{A file's name.}
  \item{format}{Which of the two to use.}
}
\value{A named list.}
\examples{
file <- tempfile()
writeLines("list(M = structure(.Data = c(1, 2, 3, 4), .Dim = c(2, 2)))", file)
read.bugsdata(file)
}
