# Compares what calls.R saved for rjags with what it saved for halibugs.
# Usage: compare.R THEIRS OURS
library(coda)
files <- commandArgs(trailingOnly = TRUE)
theirs <- readRDS(files[[1]])
ours <- readRDS(files[[2]])
faults <- character()

same <- function(name, their, our) {
  if (!identical(their, our)) {
    faults <<- c(faults, name)
    cat("\n", name, "differs. From rjags:\n", deparse(their), "\nFrom halibugs:\n", deparse(our), "\n")
  }
}

# All that is left is the classes, shapes, names, attributes and places of missing values.
blank <- function(value) {
  rapply(list(value), how = "replace", function(leaf) {
    if (is.double(leaf)) `attributes<-`(as.vector(unclass(leaf)) * 0 + 0, attributes(leaf)) else leaf
  })
}

stopifnot(identical(names(theirs$exact), names(ours$exact)), identical(names(theirs$alike), names(ours$alike)))
for (name in names(theirs$exact)) same(name, theirs$exact[[name]], ours$exact[[name]])
for (name in names(theirs$alike)) same(name, blank(theirs$alike[[name]]), blank(ours$alike[[name]]))
same("posterior", blank(theirs$posterior), blank(ours$posterior))
same("arguments", theirs$exported, ours$exported[names(theirs$exported)])

gaps <- function(estimate) {
  their <- estimate(theirs)
  our <- estimate(ours)
  (our[, 1] - their[, 1]) / sqrt(our[, 2]^2 + their[, 2]^2)
}
moment <- function(power) {
  function(results) {
    powers <- mcmc.list(lapply(results$posterior, function(chain) chain^power))
    summary(powers)$statistics[, c("Mean", "Time-series SE")]
  }
}
batched <- function(results) t(apply(results$batches, 1, function(x) c(mean(x), sd(x) / sqrt(length(x)))))
errors <- c(mean = gaps(moment(1)), square = gaps(moment(2)), batch = gaps(batched))
faults <- c(faults, names(errors)[!abs(errors) < 4])
cat(sprintf(
  "rjags: %d results compared exactly, and %d figures within %.1f Monte Carlo errors\n",
  length(theirs$exact) + length(theirs$alike) + 2, length(errors), max(abs(errors))
))
if (length(faults) > 0) {
  print(round(errors, 1))
  stop("halibugs differs from rjags in ", toString(faults))
}
