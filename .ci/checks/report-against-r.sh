#!/bin/bash
# R's posterior, coda and loo agree with our figures for a fresh run, and with the tests' stored figures.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
make_scratch

cat >"$scratch/model.txt" <<'MODEL'
model {
  for (i in 1:12) {
    y[i] ~ dnorm(a + b * i, tau)
    density[i] <- 0.5 * (log(tau / 6.283185307179586) - tau * pow(y[i] - a - b * i, 2))
  }
  a ~ dnorm(0, 0.001)
  b ~ dnorm(0, 0.001)
  tau ~ dgamma(0.1, 0.1)
}
MODEL
echo 'list(y = c(1.2, 1.9, 3.4, 3.8, 5.3, 5.9, 7.4, 7.7, 9.2, 9.8, 11.1, 14.9))' >"$scratch/data.txt"
"$halibugs" run "$scratch/model.txt" --data "$scratch/data.txt" --monitor a,b,tau,deviance --draws 800 --seed 1 --quiet --out "$scratch/run"
"$halibugs" export "$scratch/run" --format csv --out "$scratch/draws.csv"
# A node that was not monitored is computed at the stored positions, which are what the report used.
"$halibugs" export "$scratch/run" --nodes density --format csv --out "$scratch/densities.csv"
python3 -c '
import csv, json, sys
nodes = json.load(open(sys.argv[1]))["nodes"]
csv.writer(sys.stdout).writerows([["node", *nodes["a"]], *([name, *node.values()] for name, node in nodes.items())])
' "$scratch/run/summary.json" >"$scratch/summary.csv"
Rscript tests/reference/figures.R >"$scratch/figures.txt"
Rscript tests/reference/compare.R "$scratch"
