# Lints the R package and every R script. Run it from the project's root.

# lintr looks up the package's own names in an installed copy.
scratch <- tempfile()
dir.create(scratch)
install.packages("r", lib = scratch, repos = NULL, type = "source", quiet = TRUE)
.libPaths(c(scratch, .libPaths()))

scripts <- Sys.glob(file.path(c(".ci/*", "benches", "src/script", "tests/r", "tests/reference"), "*.R"))
lints <- c(lintr::lint_package("r"), unlist(lapply(scripts, lintr::lint), recursive = FALSE))
for (lint in lints) print(lint)
quit(status = length(lints) > 0)
