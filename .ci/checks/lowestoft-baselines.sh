#!/bin/bash
# Checks that ML and SPA, with no settings, converge on two real stocks and their peels, and land
# near the independent Bayesian reference. They are other models, so 20% is a check of sense only.
set -euo pipefail

halibugs=$(realpath "${HALIBUGS:-target/release/halibugs}")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
for stock in cod herring; do
    mkdir "$scratch/$stock"
    cp ../shared/stocks/lowestoft/north-sea-$stock/*.dat "$scratch/$stock"
    "$halibugs" init "$scratch/$stock" >/dev/null 2>&1
    "$halibugs" assess "$scratch/$stock" --fit ml,spa --retro 3 --quiet --out "$scratch/$stock/results" >/dev/null 2>&1
done

python3 - "$scratch" <<'EOF'
import json
import sys

for stock, ssb, catch in [("cod", 107_900, 54_600), ("herring", 1_672_000, 490_000)]:
    with open(f"{sys.argv[1]}/{stock}/results/assessment.json") as file:
        text = file.read()
    assert '"not-converged"' not in text and '"singular"' not in text, stock
    for name, fit in json.loads(text)["fits"].items():
        for found, expected in [(fit["series"]["ssb"]["2014"], ssb), (fit["forecast"]["2015"], catch)]:
            assert abs(found["estimate"] / expected - 1) < 0.2, (stock, name, found, expected)
            assert found["q05"] < found["estimate"] < found["q95"], (stock, name, found)
        assert "2014" in fit["series"]["fbar"], (stock, name)
print("lowestoft-baselines: ML and SPA fit both stocks")
EOF
