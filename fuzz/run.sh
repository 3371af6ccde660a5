#!/bin/bash
# usage: fuzz/run.sh [SECONDS [TARGET]...]
# Fuzzes each parser in turn. Needs `cargo install cargo-fuzz` and a C++ compiler.
set -euo pipefail
cd "$(dirname "$0")/.."
seconds=${1:-300}
targets=${*:2}
# Small arrays keep inputs such as `x <- 1:49999999` from using up the time.
export HALIBUGS_MAX_ARRAY_CELLS=100000
for target in ${targets:-model data script odc coda}; do
    mkdir -p "fuzz/corpus/$target"
    # The parsers have no unsafe code, so no sanitizer is needed and stable Rust will do.
    cargo fuzz run --sanitizer none "$target" "fuzz/corpus/$target" "fuzz/seeds/$target" \
        -- -max_total_time="$seconds" -timeout=10 -print_final_stats=1
done
