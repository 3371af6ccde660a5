#!/bin/bash
# Two halibut chains that start in the minor mode have a good R-hat, and still get the other-mode warning.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
make_scratch

case=benches/models/halibut-known inits=notebooks/minor-mode-inits.txt
"$halibugs" run "$case/model.txt" --data "$case/data.txt" --inits "$inits" --inits "$inits" \
  --chains 2 --draws 2000 --seed 1 --quiet --out "$scratch/run"
python3 - "$scratch/run/summary.json" <<'CHECK'
import json, sys
kinds = [warning["kind"] for warning in json.load(open(sys.argv[1]))["warnings"]]
assert "other-mode" in kinds and "rhat" not in kinds, kinds
CHECK
