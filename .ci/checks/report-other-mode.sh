#!/bin/bash
# Two halibut chains that start in the minor mode have a good R-hat, and still get the other-mode warning.
set -euo pipefail
halibugs=${HALIBUGS:-target/release/halibugs}
case=../shared/bench/halibut-known
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$halibugs" run "$case/model.txt" --data "$case/data.txt" --inits "$case/inits-minor-mode.txt" \
  --inits "$case/inits-minor-mode.txt" --chains 2 --draws 2000 --seed 1 --quiet --out "$work/run"
python3 - "$work/run/summary.json" <<'CHECK'
import json, sys
kinds = [warning["kind"] for warning in json.load(open(sys.argv[1]))["warnings"]]
assert "other-mode" in kinds and "rhat" not in kinds, kinds
CHECK
