#!/bin/bash
# usage: fuzz/run.sh [SECONDS [TARGET]...]
# Fuzzes each reader in turn. Needs `cargo install --locked cargo-fuzz` and a C++ compiler.
set -euo pipefail
cd "$(dirname "$0")/.."
seconds=${1:-300}
targets=${*:2}
# Small arrays keep inputs such as `x <- 1:49999999` from using up the time.
export HALIBUGS_MAX_ARRAY_CELLS=100000 HALIBUGS_MAX_NODES=20000
# The names of functions, distributions and settings, and numbers at which arithmetic goes wrong.
mkdir -p fuzz/corpus
{
    grep -rohE '"[a-z][a-z0-9._-]{1,30}"' src/function src/distribution/entries src/graph src/fisheries
    printf '"%s"\n' 0 -1 0.5 NA nan inf 1e308 1e-320 2147483647 -2147483648 4294967296 9223372036854775807
} | sort -u >fuzz/corpus/words.dict
for target in ${targets:-model data script odc coda compiler lowestoft stock}; do
    mkdir -p "fuzz/corpus/$target"
    seeds=("fuzz/seeds/$target")
    [ "$target" != compiler ] || seeds+=(tests/wrong)
    # Only the vector kernels have unsafe code, so no sanitizer is used and stable Rust will do.
    cargo fuzz run --sanitizer none --codegen-units 16 "$target" "fuzz/corpus/$target" "${seeds[@]}" \
        -- -dict=fuzz/corpus/words.dict -max_total_time="$seconds" -timeout=10 -print_final_stats=1
done
