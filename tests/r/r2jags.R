# The real R2jags, on halibugs: in series, in parallel, and through the program called jags.
# Usage: r2jags.R LIBRARY     where LIBRARY holds halibugs, and is not on R_LIBS
library(halibugs, lib.loc = commandArgs(trailingOnly = TRUE))
halibugs::use()
suppressWarnings(suppressMessages(library(R2jags)))
setwd(tempdir())

# JAGS has no dflat, so this runs only on halibugs. The posterior of m is t, about the mean of y.
writeLines("model { m ~ dflat(); s ~ dunif(0, 9); for (i in 1:8) { y[i] ~ dnorm(m, 1 / s^2) } }", "model.txt")
y <- c(-1, 0.5, 0, 1, -0.5, NA, 1.4, 0.8)
check <- function(name, draws, chains, kept) {
  stopifnot(identical(dim(draws), c(kept, chains, 3L)), !anyDuplicated(draws[1, , "m"]))
  errors <- (mean(draws[, , "m"]) - mean(y, na.rm = TRUE)) / posterior::mcse_mean(draws[, , "m"])
  cat(sprintf("R2jags: %s is %.1f Monte Carlo errors from the exact mean\n", name, errors))
  stopifnot(abs(errors) < 4)
}

set.seed(1)
fit <- jags(list(y = y), NULL, c("m", "s"), "model.txt", n.iter = 4000, n.thin = 2, pD = TRUE, quiet = TRUE)
check("jags", fit$BUGSoutput$sims.array, 3L, 1000L)
stopifnot(is.environment(fit$model$ptr()), fit$BUGSoutput$pD > 0)

fit <- unserialize(serialize(fit, NULL))
invisible(recompile(fit, progress.bar = "none"))
check("update", update(fit, n.iter = 1000, progress.bar = "none")$BUGSoutput$sims.array, 3L, 1000L)

fit <- jags.parallel("y", NULL, c("m", "s"), "model.txt", n.chains = 2, n.iter = 4000, n.thin = 2)
check("jags.parallel", fit$BUGSoutput$sims.array, 2L, 1000L)
stopifnot(vapply(fit$model, function(model) is.environment(model$ptr()), NA))

inits <- function() list(m = rnorm(1), .RNG.name = "base::Super-Duper", .RNG.seed = sample.int(1e6, 1))
fit <- jags2("y", inits, c("m", "s"), "model.txt", n.chains = 2, n.iter = 4000, n.thin = 2)
check("jags2", fit$sims.array, 2L, 1000L)
