# Runs that go on until they have converged. Each is kept in a run folder, as the command line keeps it.

converge <- function(model, variable.names = NULL, data = NULL, inits = NULL, ess = 400, n.chains = 4,
                     n.warmup = 1000, n.draws = 1000, thin = 1, seed = NULL, max.time = NULL, out = NULL) {
  n.chains <- check_count(n.chains)
  if (!is.null(variable.names) && !is.character(variable.names)) {
    fail("`variable.names` must name nodes\n  hint: give the data by name, as `data = `")
  }
  if (inherits(model, "jags")) {
    if (!is.null(data) || !is.null(inits)) fail("a model from jags.model() has its own `data` and `inits`")
    inputs <- held_by(model)$inputs
  } else {
    inputs <- read_inputs(model, data, inits, n.chains)
  }
  if (is.null(seed) && any(nzchar(inputs$seeds))) {
    warn("the seeds among the initial values are not used here\n  hint: give `seed`", kind = "seed")
  }
  folder <- if (is.null(out)) tempfile("run") else check_path(out)
  fields <- list(
    job = "run", folder = folder, monitors = variable.names, until_ess = ess, chains = n.chains,
    warmup = check_count(n.warmup, least = 0), draws = check_count(n.draws), thin = check_count(thin),
    seed = seed, max_time = max.time
  )
  fit <- new_fit(request(c(fields, input_fields(inputs))), folder)
  if (fit$verdict$kind != "converged") warn(format_verdict(fit$verdict), kind = "verdict")
  fit
}

read.run <- function(folder) {
  folder <- check_path(folder)
  new_fit(request(list(job = "open", folder = folder)), folder)
}

new_fit <- function(reply, folder) {
  arrays <- lapply(records_under(reply, "draws/"), in_r_order, others = 2L)
  # The cells of an array of one are named as the summary names them.
  names_of <- function(name, shape) {
    is_single <- length(shape) > 0L && prod(shape) == 1L
    if (is_single) sprintf("%s[%s]", name, paste(shape, collapse = ",")) else cell_names(name, shape)
  }
  is_undefined <- function(draws) all(is.na(draws))
  columns <- c("mean", "sd", "q025", "q50", "q975", "mcse_mean", "ess_bulk", "ess_tail", "rhat")
  structure(class = "halibugs_fit", list(
    draws = as_chains(arrays, reply$iterations[[1L]], reply$iterations[[2L]], is_undefined, names_of),
    summary = as.data.frame(matrix(reply$summary, ncol = 9L, byrow = TRUE, dimnames = list(reply$nodes, columns))),
    verdict = new_verdict(reply),
    table = reply$table,
    seed = as.numeric(reply$seed),
    folder = normalizePath(folder)
  ))
}

print.halibugs_fit <- function(x, ...) {
  cat(x$table, format_verdict(x$verdict), sep = "\n")
  invisible(x)
}

summary.halibugs_fit <- function(object, ...) {
  object$summary
}

as.mcmc.list.halibugs_fit <- function(x, ...) {
  x$draws
}

as_draws.halibugs_fit <- function(x, ...) { # nolint: object_name_linter.
  posterior::as_draws_array(x$draws)
}

folder_of <- function(fit) {
  if (!inherits(fit, "halibugs_fit")) {
    fail("this needs a fit from converge() or read.run()\n  hint: converge() also takes a model from jags.model()")
  }
  if (!dir.exists(fit$folder)) {
    fail("the fit's folder ", fit$folder, " is gone\n  hint: give converge() an `out` to keep a run past the session")
  }
  fit$folder
}
