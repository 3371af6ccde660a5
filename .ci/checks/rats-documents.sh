#!/bin/bash
# Runs the Rats example from its real .odc documents, three ways, against its reference posterior.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
need_outside_data bugs-examples bugs-examples-odc
make_scratch

cd "$outside/bugs-examples-odc"

run() {
    "$halibugs" run "${@:2}" --monitor alpha0,beta.c,sigma,alpha,beta,deviance \
        --draws 2500 --seed 1 --no-report --quiet --out "$scratch/$1" > /dev/null
}
echo 'list(N = 30, T = 5, xbar = 22, x = c(8, 15, 22, 29, 36))' > "$scratch/ages.txt"
run list Ratsmodel.odc --data Ratsdata.odc
run rectangle Ratsmodel.odc --data Ratsy.odc --data "$scratch/ages.txt"
run alone RatsDrop.odc

python3 - "$outside/bugs-examples/rats/reference.json" "$scratch"/{list,rectangle,alone} <<'PYTHON'
import json, math, os, sys

reference = json.load(open(sys.argv[1]))["nodes"]
for run in sys.argv[2:]:
    nodes = json.load(open(f"{run}/summary.json"))["nodes"]
    scores = [
        abs(node["mean"] - reference[name]["mean"]) / math.hypot(node["mcse_mean"], reference[name]["mcse_mean"])
        for name, node in nodes.items()
        if name in reference
    ]
    print(f"{os.path.basename(run)}: {len(scores)} means, the worst {max(scores):.1f} Monte Carlo errors out")
    assert len(nodes) == 64 and len(scores) >= 4 and max(scores) < 4.5
PYTHON
