# The verdict on draws, and the report that gives the evidence for it.

new_verdict <- function(reply) {
  structure(class = "halibugs_verdict", list(
    kind = reply[["verdict"]][[1L]],
    message = reply[["verdict"]][[2L]],
    warnings = data.frame(kind = reply[["warning-kinds"]], message = reply[["warnings"]])
  ))
}

format_verdict <- function(verdict) {
  paste(c(verdict$message, sprintf("- %s", verdict$warnings$message)), collapse = "\n")
}

print.halibugs_verdict <- function(x, ...) {
  cat(format_verdict(x), "\n", sep = "")
  invisible(x)
}

review_draws <- function(x, folder = NULL) {
  if (!inherits(x, c("mcmc.list", "mcmc"))) fail("this needs a fit from converge(), or draws from coda.samples()")
  x <- as.mcmc.list(x)
  values <- array(unlist(x), c(coda::niter(x), coda::nvar(x), coda::nchain(x)))
  fields <- list(
    job = "review", nodes = coda::varnames(x, allow.null = FALSE), values = aperm(values, c(2L, 3L, 1L)),
    first = stats::start(x), thin = coda::thin(x), folder = folder
  )
  request(fields, c(rjags_words(coda::thin(x)), common_words))
}

verdict <- function(x) {
  if (inherits(x, "halibugs_fit")) x$verdict else new_verdict(review_draws(x))
}

report <- function(x, out = NULL, browse = interactive()) {
  if (inherits(x, "halibugs_fit")) {
    if (!is.null(out)) fail("a fit's report goes into its own folder\n  hint: give `out` to converge()")
    folder <- folder_of(x)
    reply <- request(list(job = "report", folder = folder))
    found <- new_verdict(reply)
    # A report searches longer for modes than a run does.
    if (found$kind != x$verdict$kind) {
      warn("the report's checks change the verdict. ", format_verdict(found), kind = "verdict")
    }
  } else {
    folder <- if (is.null(out)) tempfile("report") else check_path(out)
    review_draws(x, folder)
  }
  page <- normalizePath(file.path(folder, "report.html"))
  if (browse) utils::browseURL(page)
  invisible(page)
}
