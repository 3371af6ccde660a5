# Model comparison from the likelihood of each observation, which the program finds from the model itself.

criteria <- function(fit) {
  reply <- request(list(job = "criteria", folder = folder_of(fit)))
  pointwise <- data.frame(t(reply$pointwise), row.names = reply$observations)
  names(pointwise) <- c("elpd_loo", "elpd_waic", "pareto_k")
  unreliable <- sum(pointwise$pareto_k > 0.7, na.rm = TRUE)
  if (unreliable > 0L) {
    warn("Pareto k is above 0.7 for ", unreliable, " of the observations, so both are optimistic", kind = "pareto-k")
  }
  totals <- matrix(reply$criteria, 2L, byrow = TRUE, dimnames = list(c("loo", "waic"), c("elpd", "se", "p")))
  structure(as.data.frame(totals), pointwise = pointwise)
}

log_likelihood <- function(fit) {
  reply <- request(list(job = "criteria", folder = folder_of(fit), `log-likelihood` = 1))
  values <- aperm(reply[["log-likelihood"]], c(2L, 3L, 1L))
  dimnames(values) <- list(iteration = NULL, chain = NULL, observation = reply$observations)
  values
}

loo.halibugs_fit <- function(x, ...) { # nolint: object_name_linter.
  values <- log_likelihood(x)
  # The efficiency is that of the likelihoods, which are scaled lest they underflow.
  scaled <- exp(sweep(values, 3L, apply(values, 3L, max)))
  loo::loo(values, r_eff = loo::relative_eff(scaled), ...)
}

waic.halibugs_fit <- function(x, ...) { # nolint: object_name_linter.
  loo::waic(log_likelihood(x), ...)
}
