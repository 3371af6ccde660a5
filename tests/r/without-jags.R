# Where no rjags is installed: a package that imports it is built from source and run, and so is the real R2jags.
# Usage: without-jags.R LIBRARY     as for r2jags.R
stopifnot(!nzchar(system.file(package = "rjags")))
library(halibugs, lib.loc = commandArgs(trailingOnly = TRUE))
halibugs::use()

client <- file.path(tempdir(), "client")
dir.create(file.path(client, "R"), recursive = TRUE)
write.dcf(cbind(Package = "client", Version = "1.0", Imports = "rjags (>= 4-7)"), file.path(client, "DESCRIPTION"))
writeLines(c("import(rjags)", "export(fit)"), file.path(client, "NAMESPACE"))
writeLines(
  "fit <- function(text, ...) coda.samples(jags.model(textConnection(text), list(...), quiet = TRUE), 'z', 1)",
  file.path(client, "R", "fit.R")
)
dir.create(private <- tempfile("library"))
install.packages(client, private, repos = NULL, type = "source", quiet = TRUE)
library(client, lib.loc = private)
stopifnot(fit("model { m ~ dnorm(0, 1); y ~ dnorm(m, 1); z <- 2 * y }", y = 3)[[1]] == 6)
cat("ok: a package that imports rjags installs and runs without it\n")

source("tests/r/r2jags.R")
