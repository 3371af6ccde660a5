#!/bin/bash
# Installs the R package as users do, and checks it: R CMD check, its own tests, and the same calls on the real rjags.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
make_scratch

"$halibugs" setup-r "$scratch/bugs" >/dev/null
library=$scratch/bugs/library
# The package must find the program by itself.
unset HALIBUGS

(
    cd "$scratch"
    R CMD build "$project/r" >/dev/null
    # With no repository, the check does not look for circles among packages' dependencies.
    echo 'options(repos = character())' >profile.R
    HALIBUGS=$halibugs R_PROFILE_USER=$scratch/profile.R R CMD check --no-manual halibugs_*.tar.gz >check.txt 2>&1 || true
    grep -x 'Status: OK' check.txt || { cat check.txt && false; }
)

# The README's example, which looks for the package in ~/bugs.
readme_example r | HOME=$scratch Rscript - | grep Converged

R_LIBS=$library Rscript tests/r/package.R
for package in rjags halibugs; do
    R_LIBS=$library Rscript tests/r/calls.R "$package" "$scratch/$package.rds"
done
Rscript tests/r/compare.R "$scratch/rjags.rds" "$scratch/halibugs.rds"
