# Draws from a model, as rjags gives them.

# Gives the reply, with the draws' iterations.
draw <- function(model, variable.names, type, n.iter, thin, progress.bar) {
  held <- held_by(model)
  if (!is.character(variable.names) || length(variable.names) == 0L || anyNA(variable.names)) {
    fail("`variable.names` must name one or more nodes")
  }
  if (!is.character(type) || !length(type) %in% c(1L, length(variable.names))) {
    fail("`type` must have one value, or one for each of `variable.names`")
  }
  thin <- check_count(thin)
  draws <- check_count(n.iter, least = thin) %/% thin
  type <- rep_len(type, length(variable.names))
  variable.names <- gsub("\\s*([][,:])\\s*", "\\1", variable.names)
  is_new <- !duplicated(paste(type, variable.names))
  fields <- list(monitors = variable.names[is_new], statistics = type[is_new], draws = draws)
  reply <- ask_chains(held, fields, thin = thin, progress = !identical(progress.bar, "none"))
  reply$iterations <- c(start = held$iteration + thin, end = held$iteration + draws * thin, thin = thin)
  held$iteration <- reply$iterations[["end"]]
  held$adapting <- FALSE
  reply
}

mcarrays <- function(reply, type) {
  arrays <- records_under(reply, paste0(type, "/"))
  for (name in names(arrays)) {
    is_pooled <- !is.null(reply[[paste("pooled", type, name, sep = "/")]])
    axes <- c(if (type == "trace") "iteration", if (!is_pooled) "chain")
    value <- as.array(in_r_order(arrays[[name]], length(axes)))
    own <- rep("", length(dim(value)) - length(axes))
    if (length(axes) > 0L) dim(value) <- stats::setNames(dim(value), c(own, axes))
    arrays[[name]] <- structure(value, class = "mcarray", varname = name, type = type, iterations = reply$iterations)
  }
  arrays
}

jags.samples <- function(model, variable.names, n.iter, thin = 1, type = "trace", force.list = FALSE, ...) {
  reply <- draw(model, variable.names, type, n.iter, thin, progress.bar = bar_among(...))
  by_type <- sapply(unique(type), mcarrays, reply = reply, simplify = FALSE)
  if (length(by_type) == 1L && !force.list) by_type[[1L]] else by_type
}

# Packages pass stray arguments here, which must not be matched with any of ours.
bar_among <- function(..., progress.bar = getOption("jags.pb")) {
  progress.bar
}

coda.samples <- function(model, variable.names = NULL, n.iter, thin = 1, na.rm = TRUE, ...) {
  reply <- draw(model, variable.names, "trace", n.iter, thin, progress.bar = bar_among(...))
  if (!is.null(reply[["pooled/trace/pD"]])) {
    fail("`pD` has one trace for all the chains, which coda cannot hold\n  hint: use jags.samples()")
  }
  arrays <- lapply(records_under(reply, "trace/"), in_r_order, others = 2L)
  if (na.rm) warn_of_lost_cells(arrays)
  as_chains(arrays, reply$iterations[["start"]], reply$iterations[["thin"]], if (na.rm) anyNA)
}

# `na.rm` is meant for the gaps in an array, but also takes a cell that failed in some draws. JAGS would have stopped.
warn_of_lost_cells <- function(arrays) {
  for (name in names(Filter(anyNA, arrays))) {
    shape <- utils::head(dim(arrays[[name]]), -2L)
    shares <- rowMeans(matrix(is.na(arrays[[name]]), nrow = prod(shape)))
    lost <- cell_names(name, shape)[shares > 0 & shares < 1]
    if (length(lost) > 0L) {
      warn(
        "left out, because some draws are not numbers: ", toString(lost, width = 60L),
        "\n  hint: check how they are computed; `na.rm = FALSE` keeps them",
        kind = "undefined-draws"
      )
    }
  }
}

# The names of the cells of `b` or `b[2,1:3]`, with the first index fastest.
cell_names <- function(name, shape) {
  if (prod(shape) == 1L) {
    return(name)
  }
  ranges <- lapply(shape, seq_len)
  if (grepl("[", name, fixed = TRUE)) {
    ends <- strsplit(strsplit(gsub(".*\\[|\\]", "", name), ",", fixed = TRUE)[[1L]], ":", fixed = TRUE)
    ranges <- lapply(lapply(ends, as.integer), function(range) min(range):max(range))
  }
  indices <- Reduce(function(before, range) paste(before, rep(range, each = length(before)), sep = ","), ranges)
  paste0(sub("\\s*\\[.*", "", name), "[", indices, "]")
}

# An mcmc.list from arrays shaped (node's own, iteration, chain), less the cells whose draws `is_dropped` picks.
as_chains <- function(arrays, start, thin, is_dropped = NULL, names_of = cell_names) {
  counts <- utils::tail(unname(dim(arrays[[1L]])), 2L)
  rows <- lapply(names(arrays), function(name) {
    shape <- utils::head(dim(arrays[[name]]), -2L)
    cells <- matrix(arrays[[name]], ncol = prod(counts), dimnames = list(names_of(name, shape), NULL))
    if (is.null(is_dropped) || !anyNA(cells)) cells else cells[!apply(cells, 1L, is_dropped), , drop = FALSE]
  })
  rows <- do.call(rbind, rows)
  coda::mcmc.list(lapply(seq_len(counts[[2L]]), function(chain) {
    coda::mcmc(t(rows[, (chain - 1L) * counts[[1L]] + seq_len(counts[[1L]]), drop = FALSE]), start = start, thin = thin)
  }))
}

as.mcmc.list.mcarray <- function(x, ...) {
  if (!identical(utils::tail(names(dim(x)), 2L), c("iteration", "chain"))) {
    fail("only a trace with a value for each chain can become an mcmc.list")
  }
  name <- attr(x, "varname")
  as_chains(stats::setNames(list(unclass(x)), if (is.null(name)) "var" else name), start = 1, thin = 1)
}

summary.mcarray <- function(object, FUN, ...) { # nolint: object_name_linter.
  shape <- dim(object)
  is_pooled <- names(shape) %in% c("iteration", "chain")
  stat <- if (any(is_pooled)) apply(object, which(!is_pooled), FUN, ...) else c(unclass(object))
  structure(list(stat = stat, drop.dims = shape[is_pooled]), class = "summary.mcarray")
}

print.summary.mcarray <- function(x, ...) {
  cat("mcarray:\n")
  print(x$stat, ...)
  if (length(x$drop.dims) > 0L) {
    cat("\nMarginalizing over:", paste0(names(x$drop.dims), "(", x$drop.dims, ")", collapse = ","), "\n")
  }
  invisible(x)
}

print.mcarray <- function(x, ...) {
  print(summary(x, mean), ...)
  invisible(x)
}
