#!/bin/bash
# Checks that ML, SPA and SCAA, with no settings, converge on five real stocks and their peels, and
# end on no doubtful bound. ML, and SPA with Cadigan's settings, must land near the independent
# Bayesian reference of two stocks, default SPA near SAM in their last year, and every fit near SAM
# in a typical year. They are other models, so 20% and a factor of 2 are checks of sense only.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
need_outside_data stocks/lowestoft reference/sam
make_scratch

for source in "$outside"/stocks/lowestoft/*/; do
    stock=$scratch/$(basename "$source")
    mkdir "$stock"
    cp "$source"/*.dat "$stock"
    "$halibugs" init "$stock" >/dev/null 2>&1
    printf '\n[fits.cadigan]\nmethod = "spa"\nalpha_bounds = [0.9, 1.1]\nrescale = false\n' >>"$stock/stock.toml"
    "$halibugs" assess "$stock" --fit ml,spa,scaa,cadigan --retro 3 --no-report --out "$stock/results" >"$stock/log" 2>&1
done

python3 - "$scratch" "$outside/reference/sam" <<'EOF'
import csv
import json
import re
import statistics
import sys
from pathlib import Path

REFERENCE = {"north-sea-cod": (107_900, 54_600), "north-sea-herring": (1_672_000, 490_000)}

for stock in sorted(Path(sys.argv[1]).iterdir()):
    text, log = (stock / "results/assessment.json").read_text(), (stock / "log").read_text()
    assert '"not-converged"' not in text and '"singular"' not in text, stock.name
    assert not re.search(r"^warning: (ml|spa|scaa): the (fit ends on a bound|dispersion)|ran away", log, re.M), log
    with open(f"{sys.argv[2]}/{stock.name}.csv") as file:
        sam = {row["year"]: float(row["ssb"]) for row in csv.DictReader(file)}
    for name in ["ml", "spa", "scaa", "cadigan"]:
        fit = json.loads(text)["fits"][name]
        ssb, last = fit["series"]["ssb"], max(fit["series"]["fbar"])
        ends = [ssb[last], fit["forecast"][str(int(last) + 1)]]
        for found in ends:
            assert found["q05"] < found["estimate"] < found["q95"], (stock.name, name, found)
        if name in ["ml", "cadigan"]:
            for found, expected in zip(ends, REFERENCE.get(stock.name, [])):
                assert abs(found["estimate"] / expected - 1) < 0.2, (stock.name, name, found, expected)
        ratios = {year: ssb[year]["estimate"] / sam[year] for year in sam if year in ssb}
        if name == "spa" and stock.name in REFERENCE:
            assert abs(ratios[last] - 1) < 0.2, (stock.name, name, ratios[last])
        typical = statistics.median(ratios.values())
        assert 0.5 < typical < 2, (stock.name, name, typical)
        print(f"{stock.name} {name}: {typical:.2f}, {ratios[last]:.2f} of SAM")
print("lowestoft-baselines: ML, SPA and SCAA fit every stock")
EOF
