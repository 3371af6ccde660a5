# Installs the package for `halibugs setup-r`, with its substitute for rjags.
arguments <- commandArgs(trailingOnly = TRUE)
library <- arguments[[2]]
if (!requireNamespace("coda", quietly = TRUE)) {
  quit(status = 3)
}
dir.create(library, showWarnings = FALSE)
log <- suppressWarnings(system2(
  file.path(R.home("bin"), "R"),
  c("CMD", "INSTALL", "--no-test-load", "-l", shQuote(library), shQuote(arguments[[1]])),
  stdout = TRUE, stderr = TRUE
))
if (!is.null(attr(log, "status"))) {
  stop(paste(log, collapse = "\n"), call. = FALSE)
}
package <- file.path(library, "halibugs")
writeLines(arguments[[3]], file.path(package, "program"))
loadNamespace("halibugs", lib.loc = library)$install_stand_in(file.path(package, "stand-in"))
