#!/bin/bash
# Runs R2WinBUGS, and a script in the form that R2OpenBUGS writes, through the launchers of
# `halibugs setup-r`, on a model whose posterior is known exactly.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
[[ -d $r2jags_library/R2WinBUGS ]] || skip "R2WinBUGS needs micromamba"
make_scratch

"$halibugs" setup-r "$scratch/bugs" >"$scratch/setup.R"
R_LIBS=$r2jags_library Rscript .ci/checks/r-clients.R "$scratch"
