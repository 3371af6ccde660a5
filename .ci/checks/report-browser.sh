#!/bin/bash
# The report of a run with 5,000 nodes stays under 10 MB, and works in Chromium.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
make_scratch

cat >"$scratch/model.txt" <<'MODEL'
model {
  for (i in 1:5000) {
    y[i] ~ dnorm(theta[i], 4)
    theta[i] ~ dnorm(mu, tau)
  }
  mu ~ dnorm(0, 1.0E-4)
  tau ~ dgamma(1, 1)
}
MODEL
python3 -c 'import json, random; random.seed(1); print(json.dumps({"y": [random.gauss(3, 1.5) for _ in range(5000)]}))' >"$scratch/data.json"
"$halibugs" run "$scratch/model.txt" --data "$scratch/data.json" --monitor mu,tau,theta --seed 1 --no-report --quiet --out "$scratch/run"
time "$halibugs" report "$scratch/run" | tee "$scratch/verdict"
grep -q "Converged" "$scratch/verdict"
size=$(wc -c <"$scratch/run/report.html")
echo "report.html has $size bytes"
test "$size" -lt 10000000
python3 tests/browser/drive.py "$scratch/run/report.html"
