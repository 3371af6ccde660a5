# Prints what R's posterior, coda and loo packages give for seeded draws.
# src/posterior/tests/against_r.rs makes the same draws, and compares its figures with figures.txt:
#     Rscript tests/reference/figures.R > tests/reference/figures.txt

shapes <- list(
  plain = function(x, chain, draw) x,
  skewed = function(x, chain, draw) exp(3 * x),
  counts = function(x, chain, draw) floor(2 * x),
  binary = function(x, chain, draw) as.numeric(x > 0.8),
  shifted = function(x, chain, draw) x + 0.5 * chain,
  scaled = function(x, chain, draw) x * (1 + chain),
  settling = function(x, chain, draw) 50 + x + 3 * exp(-draw / 150),
  constant = function(x, chain, draw) 0 * x + 2.5,
  mild = function(x, chain, draw) -0.5 * (0.5 + 0.3 * x)^2,
  influential = function(x, chain, draw) -0.5 * (2 + 0.9 * x)^2
)

make_draws <- function(seed, chains, length, correlation, shape) {
  state <- seed * 7919
  normal <- function() {
    state <<- (state * 48271) %% 2147483647
    qnorm(state / 2147483647)
  }
  sapply(seq_len(chains) - 1, function(chain) {
    value <- normal()
    sapply(seq_len(length) - 1, function(draw) {
      value <<- correlation * value + sqrt(1 - correlation * correlation) * normal()
      # Rounding makes the draws equal to the last bit, which decides ties among folded draws.
      round(shapes[[shape]](value, chain, draw) * 2^30) / 2^30
    })
  })
}

figures <- list(
  summary = function(x) {
    c(mean(x), sd(x), quantile(x, c(0.025, 0.5, 0.975)), posterior::mcse_mean(x),
      posterior::ess_bulk(x), posterior::ess_tail(x), posterior::rhat(x))
  },
  gelman = function(x) {
    chains <- coda::mcmc.list(lapply(seq_len(ncol(x)), function(chain) coda::mcmc(x[, chain])))
    coda::gelman.diag(chains, autoburnin = FALSE)$psrf
  },
  geweke = function(x) coda::geweke.diag(x)$z,
  heidelberger = function(x) t(coda::heidel.diag(x)[, c("pvalue", "start", "mean", "halfwidth")]),
  raftery = function(x) t(coda::raftery.diag(x, r = 0.0125)$resmatrix[, c("M", "N")]),
  loo = function(x) {
    densities <- array(x, c(dim(x), 1))
    fit <- loo::loo(densities, r_eff = loo::relative_eff(exp(densities)))
    c(fit$pointwise[, c("elpd_loo", "p_loo")], fit$diagnostics$pareto_k,
      loo::waic(densities)$pointwise[, c("elpd_waic", "p_waic")])
  }
)

classic <- c("summary", "gelman", "geweke", "heidelberger", "raftery")
cases <- list(
  list(classic, 4, 1000, 0, "plain"), list(classic, 2, 2501, 0.6, "plain"),
  list(classic, 3, 777, -0.5, "plain"), list(classic, 2, 4000, 0.95, "plain"),
  list(classic, 4, 1000, 0.3, "skewed"), list(classic, 4, 999, 0.7, "counts"),
  list(classic, 4, 1000, 0.5, "shifted"), list(classic, 3, 1000, 0.2, "scaled"),
  list(classic, 4, 1005, 0.4, "settling"),
  list("summary", 2, 3000, 0.999, "plain"), list("summary", 2, 3000, 0.2, "scaled"),
  list("summary", 4, 1000, 0.8, "binary"), list("summary", 2, 100, 0, "constant"),
  list("summary", 1, 501, 0.5, "plain"), list("summary", 4, 7, 0, "plain"),
  list("summary", 2, 15, 0.5, "counts"), list("summary", 2, 5, 0, "plain"),
  list("loo", 4, 1000, 0, "mild"), list("loo", 2, 500, 0.9, "mild"),
  list("loo", 4, 1000, 0.3, "influential"), list("loo", 1, 101, 0, "influential"),
  list("loo", 2, 9, 0, "mild")
)

cat("# figure seed chains length correlation shape values\n")
for (seed in seq_along(cases)) {
  case <- cases[[seed]]
  draws <- do.call(make_draws, c(seed, case[-1]))
  for (name in case[[1]]) {
    values <- suppressWarnings(figures[[name]](draws))
    cat(name, seed, unlist(case[-1]), sprintf("%.12g", values), fill = 10000)
  }
}
