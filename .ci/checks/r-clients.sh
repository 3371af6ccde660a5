#!/bin/bash
# Replays the files that R2OpenBUGS and R2WinBUGS wrote for one model, through the stand-ins of
# `halibugs setup-r`, and reads the results in R.
set -euo pipefail
halibugs=$(realpath "${HALIBUGS:-target/release/halibugs}")
recorded=$(realpath ../shared/r-clients)
check=$(realpath .ci/checks/r-clients.R)
Rscript -e 'library(coda)' 2>/dev/null || { apt-get update -qq && apt-get install -qq -y r-base-core r-cran-coda; }

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"$halibugs" setup-r "$work/bugs" > "$work/setup.R"
for client in r2openbugs r2winbugs; do
    mkdir "$work/$client"
    cp "$recorded"/{model,data,inits1,inits2}.txt "$work/$client"
    sed "s|DIR|$work/$client|" "$recorded/script-$client.txt" > "$work/$client/script.txt"
done
Rscript "$check" "$work"
