#!/bin/bash
# Runs the real R2jags on the R package, both beside the real rjags and without it.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
[[ -d $r2jags_library/R2jags ]] || skip "R2jags needs micromamba"
make_scratch

"$halibugs" setup-r "$scratch/bugs" >/dev/null
library=$scratch/bugs/library
# The package must find the program by itself.
unset HALIBUGS

R_LIBS=$r2jags_library Rscript tests/r/r2jags.R "$library"

# A library of every package but rjags stands for a machine without JAGS. Debian's start-up file would add the rest.
others=$scratch/others
mkdir "$others"
R_LIBS=$r2jags_library Rscript -e '
  paths <- find.package(setdiff(.packages(all.available = TRUE), "rjags"))
  stopifnot(file.symlink(paths[dirname(paths) != .Library], commandArgs(TRUE)))' "$others"
R_ENVIRON=/dev/null R_LIBS='' R_LIBS_USER=$others R_LIBS_SITE=$others Rscript tests/r/without-jags.R "$library"
