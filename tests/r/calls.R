# Makes the same calls on rjags or on halibugs, and saves the results for compare.R.
# Usage: calls.R PACKAGE FILE
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(arguments[[1]], character.only = TRUE))
load.module("dic", quiet = TRUE)

text <- "data { twice <- 2 * groups }
model {
  for (g in 1:groups) {
    a[g] ~ dnorm(mu, 1)
    for (i in 1:size[g]) {
      y[g, i] ~ dnorm(a[g], tau)
      residual[g, i] <- y[g, i] - a[g]
    }
  }
  mu ~ dnorm(0, 0.1)
  tau ~ dunif(0.1, 5)
  one[1] ~ dnorm(mu, 1)
  for (k in 1:2) {
    row[1, k] <- k * mu
    for (j in 1:3) { for (i in 1:2) { cube[i, j, k] <- x[i, j, k] + mu } }
  }
  Z[1:2] ~ dmnorm(a[1:2], P)
  for (i in 1:4) { hit[i] ~ dbern(ilogit(mu + frame[i, 2])) }
}"
data <- list(
  groups = 3, size = c(4L, 2L, 3L), Z = c(1, 2), P = diag(2), x = array(1:12, c(2, 3, 2)),
  y = rbind(c(1.2, NA, 0.4, 0.9), c(2.5, 1.6, NA, NA), c(-0.3, 0.6, NA, NA)),
  hit = c(TRUE, FALSE, NA, TRUE), frame = data.frame(u = 1:4, v = c(0.5, -1, 0, 1))
)
inits <- function(chain) list(mu = chain, .RNG.name = "base::Mersenne-Twister", .RNG.seed = chain + 0.5)
model <- jags.model(textConnection(text), data, inits, n.chains = 2, n.adapt = 100, quiet = TRUE)

# `exact` must be identical, `alike` must differ in its numbers only, and `posterior` within Monte Carlo error.
exact <- list(class = class(model), members = names(model), text = model$model(), chains = model$nchain())
alike <- list()
counts <- model$iter()
count <- function(result) {
  force(result)
  counts <<- c(counts, model$iter())
  result
}
exact$data <- model$data()
exact$variables <- sort(variable.names(model))
exact$adapted <- count(adapt(model, 10))
exact$updated <- list(count(update(model, 10.7)))
alike$state <- model$state()
alike$coef <- coef(model, 2)
exact$internal <- names(model$state(internal = TRUE)[[1]])

whole <- c("residual", "mu", "one", "Z", "row", "cube", "y", "twice", "hit")
parts <- c("y[1,2:3]", "cube[1:2,2,1:2]", "a[2]", "one[1]", "residual[1:3,2]")
alike$trace <- count(jags.samples(model, c(whole, "deviance", "pD"), 10, thin = 3))
alike$parts <- count(jags.samples(model, parts, 2))
alike$mean <- count(jags.samples(model, c("residual", "mu", "a"), 4, thin = 2, type = "mean"))
alike$types <- count(jags.samples(model, c("mu", "y", "a"), 4, type = c("variance", "trace", "variance")))
alike$listed <- count(jags.samples(model, "mu", 1, force.list = TRUE))
alike$fit <- count(jags.samples(model, c("deviance", "WAIC", "pD", "popt"), 5, type = "mean"))
alike$summary <- summary(alike$trace$residual, mean)
alike$quantiles <- summary(alike$trace$mu, quantile, probs = c(0.1, 0.9))
alike$converted <- as.mcmc.list(alike$trace$residual)
alike$coda <- count(coda.samples(model, c(whole, "deviance"), 11, thin = 3))
alike$coda_parts <- count(coda.samples(model, parts, 3))
alike$coda_gaps <- count(coda.samples(model, "residual", 2, na.rm = FALSE))
alike$coda_single <- count(coda.samples(model, "mu", 1, n.thin = 5, by = 1, quiet = TRUE))
exact$fixed <- coda.samples(model, c("x", "Z", "y[2,1:2]"), 2)
exact$unknown_warns <- inherits(tryCatch(coda.samples(model, c("mu", "nothing"), 2), warning = identity), "warning")

# rjags is left in disarray by a call that breaks off.
model <- jags.model(textConnection(text), data, inits, n.chains = 2, n.adapt = 0, quiet = TRUE)
alike$unknown <- count(suppressWarnings(coda.samples(model, c("mu", "nothing"), 2)))
exact$unknown_fails <- inherits(try(suppressWarnings(coda.samples(model, "nothing", 2)), silent = TRUE), "try-error")
model <- jags.model(textConnection(text), data, inits, n.chains = 2, n.adapt = 0, quiet = TRUE)
invisible(list(count(adapt(model, 100)), count(update(model, 5)), count(adapt(model, 1000, end.adaptation = TRUE))))
posterior <- count(coda.samples(model, c("a", "mu", "tau", "one", "y[1,2]", "hit[3]", "deviance"), 30000, thin = 3))

# JAGS lists the observed nodes in an order of its own.
sorted <- function(dic) {
  dic[1:2] <- lapply(dic[1:2], function(part) structure(unclass(part)[sort(names(part))], class = class(part)))
  dic
}
alike$dic <- sorted(count(dic.samples(model, 10, thin = 3)))
alike$popt <- sorted(dic.samples(model, 10, type = "popt"))
alike$difference <- alike$dic - sorted(dic.samples(model, 10))
# Batches of draws, whose spread gives the Monte Carlo error of each figure.
batches <- replicate(30, {
  means <- jags.samples(model, c("deviance", "WAIC", "pD"), 1000, type = "mean")
  moments <- jags.samples(model, c("mu", "tau"), 1000, type = c("mean", "variance"))
  c(vapply(means, sum, 0), mu = mean(moments$mean$mu), tau = mean(moments$variance$tau))
})

# popt's weights have a finite variance only where no observation has much hold on the fit.
y <- c(-1, 0.5, 0, 1, -0.5, 0.2, -0.2, 0.8, -0.8, 0.1, 0.3, -0.3)
text <- "model { m ~ dnorm(0, 1); for (i in 1:12) { y[i] ~ dnorm(m, 1) } }"
model <- jags.model(textConnection(text), environment(), inits = function(chain) inits(chain)[-1], 2, quiet = TRUE)
alike$conjugate <- count(coda.samples(model, "m", 3))
batches <- rbind(batches, popt = replicate(30, sum(dic.samples(model, 1000, type = "popt")$penalty)))
invisible(capture.output(count(model$recompile())))

# Adaptation counts only where a sampler is not conjugate.
for (prior in c("dgamma(1, 1)", "dunif(0, 9)", "dlnorm(0, 1)")) {
  text <- paste("model { m ~ dnorm(0, 1); for (i in 1:12) { y[i] ~ dnorm(m, tau) }\n tau ~", prior, "}")
  counts <- c(counts, jags.model(textConnection(text), list(y = y), quiet = TRUE)$iter())
}
text <- "model { p ~ dunif(0, 1); k ~ dbin(p, 5) }"
counts <- c(counts, jags.model(textConnection(text), list(k = 2), quiet = TRUE)$iter())

exact$counts <- counts
exact$modules <- list.modules()
exact$factories <- list.factories("rng")
exact$seeds <- lapply(parallel.seeds("base::BaseRNG", 2), names)
exact$version <- class(jags.version())
file <- tempfile()
dump(c("y", "counts"), file)
exact$dump <- read.jagsdata(file)[c("y", "counts")]
writeLines("list(N = 2, M = structure(.Data = c(1, 2, 3, 4, NA, 6), .Dim = c(2, 3)))", file)
exact$bugs <- read.bugsdata(file)[c("N", "M")]
exported <- lapply(mget(getNamespaceExports(arguments[[1]]), inherits = TRUE), function(f) names(formals(f)))
results <- list(exact = exact, alike = alike, posterior = posterior, batches = batches, exported = exported)
saveRDS(results, arguments[[2]])
