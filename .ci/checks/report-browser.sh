#!/bin/bash
# The report of a run with 5,000 nodes stays under 10 MB, and works in Chromium.
set -euo pipefail
halibugs=${HALIBUGS:-target/release/halibugs}
command -v chromedriver >/dev/null || { apt-get update -qq && apt-get install -y -qq chromium chromium-driver; }
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cat >"$work/model.txt" <<'MODEL'
model {
  for (i in 1:5000) {
    y[i] ~ dnorm(theta[i], 4)
    theta[i] ~ dnorm(mu, tau)
  }
  mu ~ dnorm(0, 1.0E-4)
  tau ~ dgamma(1, 1)
}
MODEL
python3 -c 'import json, random; random.seed(1); print(json.dumps({"y": [random.gauss(3, 1.5) for _ in range(5000)]}))' >"$work/data.json"
"$halibugs" run "$work/model.txt" --data "$work/data.json" --monitor mu,tau,theta --seed 1 --no-report --quiet --out "$work/run"
time "$halibugs" report "$work/run" | tee "$work/verdict"
grep -q "Converged" "$work/verdict"
size=$(wc -c <"$work/run/report.html")
echo "report.html has $size bytes"
test "$size" -lt 10000000
python3 tests/browser/drive.py "$work/run/report.html"
