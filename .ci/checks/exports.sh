#!/bin/bash
# Checks that pyarrow and R read a run's own Parquet files and its exports as the same draws.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
make_scratch

cd "$scratch"

echo 'model { for (i in 1:2) { for (j in 1:2) { b[i, j] ~ dnorm(i, j) } } }' >model.txt
"$halibugs" run model.txt --monitor b --chains 3 --warmup 100 --draws 300 --thin 2 --seed 1 --no-report --quiet --out run
"$halibugs" resume run --draws 500 --quiet
"$halibugs" export run --format coda --out coda
"$halibugs" export run --format csv --out draws.csv
"$halibugs" export run --format parquet --out draws.parquet

python3 - <<'EOF'
import zlib
from pathlib import Path

import pyarrow.csv
import pyarrow.parquet

expected = pyarrow.csv.read_csv("draws.csv").to_pydict()
assert expected[".iteration"] == 3 * list(range(102, 1101, 2))
assert pyarrow.parquet.read_table("draws.parquet").to_pydict() == expected
assert pyarrow.parquet.read_table("run/draws").select(list(expected)).to_pydict() == expected

# The checksum is as docs/long-runs.md describes it.
part = next(Path("run/draws").glob("*.parquet"))
checksum = pyarrow.parquet.read_metadata(part).metadata[b"halibugs"]
assert checksum == b"crc32=%08x" % zlib.crc32(part.read_bytes().replace(checksum, b"crc32="))
EOF

Rscript - <<'EOF'
table <- posterior::as_draws_array(posterior::as_draws_df(read.csv("draws.csv", check.names = FALSE)))
chains <- coda::read.openbugs("coda/", quiet = TRUE)
stopifnot(
  dim(table) == c(500, 3, 4),
  start(chains) == 102, coda::thin(chains) == 2,
  identical(coda::varnames(chains), posterior::variables(table)),
  as.vector(posterior::as_draws_array(chains)) == as.vector(table)
)
EOF
echo "exports: pyarrow, posterior and coda read the same draws"
