#!/bin/bash
# Two real Lowestoft stocks, against independent reference posteriors.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
need_outside_data stocks/lowestoft
make_scratch

for stock in cod:2,4 herring:2,6; do
    name=${stock%:*}
    source=$outside/stocks/lowestoft/north-sea-$name
    timeout 60 "$halibugs" assess "$source" --fit bayes,ml --seed 1 --out "$scratch/$name-defaults" --quiet

    # The reference names its own ages of mean F, and has no surveys after the last catch.
    mkdir "$scratch/$name"
    cp "$source"/*.dat "$scratch/$name"
    "$halibugs" init "$scratch/$name" >/dev/null 2>&1
    sed -i -e "s/^# fbar = .*/fbar = [${stock#*:}]/" -e 's/^# later_surveys = .*/later_surveys = false/' \
        "$scratch/$name/stock.toml"
    "$halibugs" assess "$scratch/$name" --fit bayes --seed 1 --out "$scratch/$name-reference" --quiet --no-report
done
"$halibugs" assess "$outside/stocks/lowestoft/north-sea-cod" --fit state-space --seed 1 \
    --out "$scratch/cod-state-space" --quiet

python3 - "$scratch" <<'PYTHON'
import json
import sys

failures = []


def fits(name):
    with open(f"{sys.argv[1]}/{name}/assessment.json") as file:
        return json.load(file)["fits"]


def require(holds, what):
    print("ok  " if holds else "FAIL", what)
    if not holds:
        failures.append(what)


def compare(what, values, expected, tolerance):
    worst = max(abs(value / reference - 1) for value, reference in zip(values, expected, strict=True))
    require(worst <= tolerance, f"{what}: off by at most {worst:.2%}")


def converged(what, fit):
    state = fit["convergence"]
    is_precise = state["forecast_rhat"] <= 1.01 and state["forecast_ess"] >= 1000
    require(state["converged"] and is_precise, f"{what}: {state['verdict']} ESS {state['forecast_ess']:.0f}")


converged("cod, state-space", fits("cod-state-space")["state-space"])

REFERENCES = {
    "cod": (3, [76700, 86500, 89300, 103300, 107900], [0.628, 0.497, 0.453, 0.428, 0.418], [54600, 48300, 62600]),
    "herring": (5, [1662e3, 2251e3, 2308e3, 1909e3, 1672e3], [0.087, 0.106, 0.180, 0.221, 0.261], [490e3, 420e3, 573e3]),
}
for name, (flat, ssb, fbar, forecast) in REFERENCES.items():
    defaults = fits(f"{name}-defaults")
    converged(f"{name}, no edits", defaults["bayes"])
    require(all({"ssb", "fbar"} <= set(defaults[fit].get("series", {})) for fit in ["bayes", "ml"]), f"{name}: both fits")
    fit = fits(f"{name}-reference")["bayes"]
    require(fit["quantities"]["flat"]["estimate"] == flat, f"{name}: selection is flat from age {flat}")
    for series, expected in [("ssb", ssb), ("fbar", fbar)]:
        values = [fit["series"][series][str(year)]["estimate"] for year in range(2010, 2015)]
        compare(f"{name} {series}", values, expected, 0.03)
    compare(f"{name} forecast", [fit["forecast"]["2015"][key] for key in ["estimate", "q05", "q95"]], forecast, 0.03)
sys.exit(1 if failures else 0)
PYTHON
