#!/bin/bash
# Installs the R package as users do, and checks it: lints, R CMD check, its own tests, the same calls on the real
# rjags, and the real R2jags, both beside the real rjags and without it.
set -euo pipefail
halibugs=$(realpath "${HALIBUGS:-target/release/halibugs}")
tools=$(realpath -m "${CARGO_TARGET_DIR:-target}/r-tools")
packages=(rjags abind stringr boot posterior loo lintr codetools)

if ! Rscript -e 'for (name in commandArgs(TRUE)) find.package(name)' "${packages[@]}" >/dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        procps "${packages[@]/#/r-cran-}" >/dev/null
fi
# Debian has no R2jags. It is plain R, so conda-forge's build runs on Debian's R.
if ! R_LIBS=$tools/lib/R/library Rscript -e 'find.package("R2jags")' >/dev/null 2>&1; then
    micromamba create --quiet -y -p "$tools" -c conda-forge --no-deps r-r2jags r-r2winbugs >/dev/null
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"$halibugs" setup-r "$work/bugs" >/dev/null
library=$work/bugs/library
# The package must find the program by itself.
unset HALIBUGS

R_LIBS=$library Rscript -e '
  scripts <- c(Sys.glob(c("tests/r/*.R", "benches/*.R")), "src/script/r_package.R")
  lints <- c(lintr::lint_package("r"), unlist(lapply(scripts, lintr::lint), recursive = FALSE))
  for (lint in lints) print(lint)
  quit(status = length(lints) > 0)'

(
    source=$PWD/r
    cd "$work"
    R CMD build "$source" >/dev/null
    # With no repository, the check does not look for circles among packages' dependencies.
    echo 'options(repos = character())' >profile.R
    HALIBUGS=$halibugs R_PROFILE_USER=$work/profile.R R CMD check --no-manual halibugs_*.tar.gz >check.txt 2>&1 || true
    grep -x 'Status: OK' check.txt || { cat check.txt && false; }
)

R_LIBS=$library Rscript tests/r/package.R
for package in rjags halibugs; do
    R_LIBS=$library Rscript tests/r/calls.R "$package" "$work/$package.rds"
done
Rscript tests/r/compare.R "$work/rjags.rds" "$work/halibugs.rds"
R_LIBS=$tools/lib/R/library Rscript tests/r/r2jags.R "$library"

# A library of every package but rjags stands for a machine without JAGS. Debian's start-up file would add the rest.
mkdir "$work/others"
R_LIBS=$tools/lib/R/library Rscript -e '
  paths <- find.package(setdiff(.packages(all.available = TRUE), "rjags"))
  stopifnot(file.symlink(paths[dirname(paths) != .Library], commandArgs(TRUE)))' "$work/others"
R_ENVIRON=/dev/null R_LIBS= R_LIBS_USER=$work/others R_LIBS_SITE=$work/others Rscript tests/r/without-jags.R "$library"
