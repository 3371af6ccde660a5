# Puts a substitute named rjags ahead of any real one, in this session and in those that it starts.

rjags_exports <- c(
  "adapt", "coda.samples", "dic.samples", "diffdic", "jags.model", "jags.samples", "jags.version", "list.factories",
  "list.modules", "list.samplers", "load.module", "parallel.seeds", "read.bugsdata", "read.data", "read.jagsdata",
  "set.factory", "unload.module"
)

own_library <- function() {
  dirname(getNamespaceInfo("halibugs", "path"))
}

prepended <- function(variable, folders) {
  present <- strsplit(Sys.getenv(variable), .Platform$path.sep, fixed = TRUE)[[1L]]
  paste(union(folders, present), collapse = .Platform$path.sep)
}

install_stand_in <- function(library) {
  source <- file.path(tempfile("source"), "rjags")
  before <- Sys.getenv("R_LIBS")
  on.exit(unlink(dirname(source), recursive = TRUE))
  on.exit(Sys.setenv(R_LIBS = before), add = TRUE)
  dir.create(file.path(source, "R"), recursive = TRUE)
  dir.create(library, showWarnings = FALSE)
  file.copy(file.path(getNamespaceInfo("halibugs", "path"), "stand-in.R"), file.path(source, "R"))
  write.dcf(file = file.path(source, "DESCRIPTION"), cbind(
    read.dcf(file.path(own_library(), "halibugs", "DESCRIPTION"), c("Author", "Maintainer")),
    Package = "rjags", Version = "4-17", Title = "A Substitute that Runs Models on 'halibugs'",
    Description = "Passes every call on to 'halibugs'.", License = "Apache License (== 2.0)",
    Depends = "coda", Imports = "halibugs, utils"
  ))
  directives <- sprintf(c("importFrom(halibugs, %s)", "export(%s)"), toString(rjags_exports))
  writeLines(directives, file.path(source, "NAMESPACE"))
  Sys.setenv(R_LIBS = prepended("R_LIBS", c(own_library(), .libPaths())))
  arguments <- c("CMD", "INSTALL", "--no-test-load", "--no-help", "-l", shQuote(library), shQuote(source))
  log <- suppressWarnings(system2(file.path(R.home("bin"), "R"), arguments, stdout = TRUE, stderr = TRUE))
  if (!is.null(attr(log, "status"))) fail("cannot install the substitute for rjags:\n", paste(log, collapse = "\n"))
}

# `halibugs setup-r` installs it with this package. After any other installation it is built for the session.
stand_in_library <- function() {
  library <- file.path(getNamespaceInfo("halibugs", "path"), "stand-in")
  if (!dir.exists(file.path(library, "rjags"))) library <- file.path(tempdir(), "halibugs-stand-in")
  if (!dir.exists(file.path(library, "rjags"))) install_stand_in(library)
  normalizePath(library, winslash = "/")
}

is_real_rjags_loaded <- function() {
  isNamespaceLoaded("rjags") && !"halibugs" %in% names(getNamespaceImports("rjags"))
}

# A start-up file can undo R_LIBS, and a worker would then run JAGS without a word.
check_workers <- function() {
  question <- "cat('', packageDescription('rjags')$Imports, '', sep = '\\n')"
  answer <- suppressWarnings(system2(file.path(R.home("bin"), "Rscript"), c("-e", shQuote(question)), stdout = TRUE))
  if (!any(startsWith(answer, "halibugs"))) {
    fail(
      "a new R process would not find the substitute for rjags first, so parallel workers might run JAGS\n",
      "  hint: a start-up file sets the libraries; in .Renviron, write R_LIBS=${R_LIBS}:FOLDER or use R_LIBS_USER"
    )
  }
}

# R2jags::jags2 and runjags's external methods start a program called jags.
stand_in_for_program <- function() {
  folder <- file.path(tempdir(), "halibugs-programs")
  dir.create(folder, showWarnings = FALSE)
  writeLines(c("#!/bin/sh", paste("exec", shQuote(find_program()), "script \"$@\"")), file.path(folder, "jags"))
  Sys.chmod(file.path(folder, "jags"))
  Sys.setenv(PATH = prepended("PATH", folder))
}

use <- function() {
  if (is_real_rjags_loaded()) {
    fail(
      "the real rjags is already loaded, and would go on running JAGS\n",
      "  hint: restart R, and call halibugs::use() before loading rjags or any package that uses it"
    )
  }
  find_program()
  libraries <- c(stand_in_library(), own_library())
  before <- list(paths = .libPaths(), variable = Sys.getenv("R_LIBS"))
  .libPaths(c(libraries, .libPaths()))
  Sys.setenv(R_LIBS = prepended("R_LIBS", libraries))
  # A start-up file that calls use() is also read by the process that this check starts.
  if (!nzchar(Sys.getenv("HALIBUGS_IN_USE"))) {
    Sys.setenv(HALIBUGS_IN_USE = "yes")
    withCallingHandlers(check_workers(), error = function(error) {
      .libPaths(before$paths)
      Sys.setenv(R_LIBS = before$variable, HALIBUGS_IN_USE = "")
    })
  }
  if (.Platform$OS.type == "unix") stand_in_for_program()
  loadNamespace("rjags")
  invisible(libraries[[1L]])
}

.onAttach <- function(libname, pkgname) {
  if (is_real_rjags_loaded()) {
    packageStartupMessage("The real rjags is loaded too. Models that it has made cannot be updated from now on.")
  }
}
