# Penalised deviances as JAGS defines them, in Plummer (2008).

dic.samples <- function(model, n.iter, thin = 1, type = "pD", ...) {
  type <- match.arg(type, c("pD", "popt"))
  if (length(held_by(model)$inputs$inits) < 2L) fail("the penalty compares chains, so the model needs two or more")
  reply <- draw(model, c("deviance", type), "mean", n.iter, thin, progress.bar = bar_among(...))
  # Unlike other samples, these count the iterations that thinning leaves over.
  defer(held_by(model), floor(n.iter) %% floor(thin))
  by_node <- function(name) {
    nodes <- reply[[paste0("pooled/mean/", name)]]
    if (is.null(nodes)) fail("the model has a node of its own called `", name, "`\n  hint: rename it")
    structure(reply[[paste0("mean/", name)]], names = nodes, class = "mcarray")
  }
  structure(list(deviance = by_node("deviance"), penalty = by_node(type), type = type), class = "dic")
}

print.dic <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  figures <- vapply(c(sum(x$deviance), sum(x$penalty), sum(x$deviance, x$penalty)), format, "", digits = digits)
  cat(paste(c("Mean deviance: ", "penalty", "Penalized deviance:"), figures), sep = "\n")
  invisible(x)
}

diffdic <- function(dic1, dic2) {
  if (!inherits(dic1, "dic") || !inherits(dic2, "dic")) fail("both must be results of dic.samples()")
  if (!identical(dic1$type, dic2$type)) fail("the penalties differ: one is ", dic1$type, " and the other ", dic2$type)
  nodes <- names(dic1$deviance)
  if (!setequal(nodes, names(dic2$deviance))) fail("the two models have different observed nodes")
  total <- function(dic) (unclass(dic$deviance) + unclass(dic$penalty))[nodes]
  structure(total(dic1) - total(dic2), class = "diffdic")
}

`-.dic` <- function(e1, e2) {
  diffdic(e1, e2)
}

print.diffdic <- function(x, ...) {
  cat("Difference: ", sum(x), "\nSample standard error: ", sqrt(length(x)) * stats::sd(unclass(x)), "\n", sep = "")
  invisible(x)
}
