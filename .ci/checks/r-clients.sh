#!/bin/bash
# Replays the files that R2OpenBUGS and R2WinBUGS wrote for one model, through the launchers of
# `halibugs setup-r`, and reads the results in R.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
make_scratch

recorded=tests/fixtures/r-clients
"$halibugs" setup-r "$scratch/bugs" > "$scratch/setup.R"
for client in r2openbugs r2winbugs; do
    mkdir "$scratch/$client"
    cp "$recorded"/{model,data,inits1,inits2}.txt "$scratch/$client"
    sed "s|DIR|$scratch/$client|" "$recorded/script-$client.txt" > "$scratch/$client/script.txt"
done
Rscript .ci/checks/r-clients.R "$scratch"
