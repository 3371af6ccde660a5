# Compares a run's summary and tables with what R gives for its exported draws.
# .ci/checks/report-against-r.sh fills the folder that is this script's argument.

folder <- commandArgs(trailingOnly = TRUE)[1]
read <- function(name) read.csv(file.path(folder, name), check.names = FALSE)
agree <- function(what, ours, theirs, tolerance = 1e-6) {
  ours <- as.vector(as.matrix(ours))
  theirs <- as.vector(theirs)
  stopifnot(length(ours) == length(theirs), is.na(ours) == is.na(theirs))
  error <- max(abs(ours - theirs) / pmax(abs(theirs), 0.01), na.rm = TRUE)
  cat(sprintf("%-22s %4d figures, largest relative difference %.1e\n", what, length(ours), error))
  stopifnot(error < tolerance)
}

draws <- posterior::as_draws_array(posterior::as_draws_df(read("draws.csv")))
summary <- read("summary.csv")
by_node <- function(figures) {
  do.call(rbind, lapply(summary$node, function(node) figures(posterior::extract_variable_matrix(draws, node))))
}
agree("posterior", summary[-1], tolerance = 1e-9, by_node(function(x) {
  c(mean(x), sd(x), quantile(x, c(0.025, 0.5, 0.975)), posterior::mcse_mean(x),
    posterior::ess_bulk(x), posterior::ess_tail(x), posterior::rhat(x))
}))

tests <- read("run/classic-tests.csv")
agree("Gelman-Rubin", tests[tests$chain == 1, c("gelman_rubin", "gelman_rubin_upper")], by_node(function(x) {
  coda::gelman.diag(coda::mcmc.list(apply(x, 2, coda::mcmc, simplify = FALSE)), autoburnin = FALSE)$psrf
}))
agree("Geweke", tests$geweke_z, by_node(function(x) cbind(coda::geweke.diag(x)$z)))
agree("Heidelberger-Welch", tests[c("stationarity_p", "stationary_from", "stationary_mean", "half_width")],
      by_node(function(x) coda::heidel.diag(x)[, c("pvalue", "start", "mean", "halfwidth")]))
agree("Raftery-Lewis", tests[c("raftery_burn_in", "raftery_total")],
      by_node(function(x) coda::raftery.diag(x, r = 0.0125)$resmatrix[, c("M", "N")]))

densities <- unclass(posterior::as_draws_array(posterior::as_draws_df(read("densities.csv"))))
pointwise <- read("run/pointwise.csv")
fit <- suppressWarnings(loo::loo(densities, r_eff = loo::relative_eff(exp(densities))))
agree("PSIS-LOO", pointwise[c("elpd_loo", "p_loo", "pareto_k")],
      cbind(fit$pointwise[, c("elpd_loo", "p_loo")], fit$diagnostics$pareto_k))
agree("WAIC", pointwise[c("elpd_waic", "p_waic")],
      suppressWarnings(loo::waic(densities))$pointwise[, c("elpd_waic", "p_waic")])

numbers <- function(path) suppressWarnings(as.numeric(scan(path, "", comment.char = "#", quiet = TRUE)))
finite <- function(x) replace(x, !is.finite(x), NA)
stored <- finite(numbers("tests/reference/figures.txt"))
agree("stored figures", stored, finite(numbers(file.path(folder, "figures.txt"))))
