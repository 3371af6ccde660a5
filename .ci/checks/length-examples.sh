#!/bin/bash
# Checks ELEFAN and the catch curve on TropFishR's example data, which may not be redistributed.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
need_outside_data stocks/length-examples
make_scratch

cp "$outside"/stocks/length-examples/*.csv "$scratch"
cd "$scratch"

cat >stock.toml <<'EOF'
[data]
length_frequencies = "abra-alba.csv"

[fits.published]
method = "elefan"
window = 7
linf = 10.1948486
k = 1.8905354
anchor = 0.2499204

[fits.poor]
like = "published"
linf = 12
k = 0.4
anchor = 0.1

[fits.surface]
method = "elefan"
window = 7
linf = { from = 7, to = 20, steps = 30 }
k = { from = 0.1, to = 4, steps = 30, logarithmic = true }
through = { sample = "1976-09-19", length = 5.5 }

[fits.grid-5]
method = "elefan"
linf = { from = 9, to = 14, steps = 51 }
k = { from = 1, to = 4, steps = 61 }
anchor = { from = 0, to = 0.99, steps = 100 }

[fits.grid-7]
like = "grid-5"
window = 7

[fits.synthetic]
method = "catch-curve"
linf = 50
k = 0.3
classes = [9, 21]
data = { length_frequencies = "synthetic-catch.csv" }

[fits.goatfish]
method = "catch-curve"
linf = 23.1
k = 0.59
classes = [8, 14]
data = { length_frequencies = "goatfish.csv" }
EOF
"$halibugs" assess . --out results --quiet >/dev/null

python3 - <<'EOF'
import json
import sys

with open("results/assessment.json") as file:
    fits = json.load(file)["fits"]
rows = [
    (f"{fit} {name}", fits[fit]["quantities"][name]["estimate"], expected, tolerance)
    for fit, name, expected, tolerance in [
        ("grid-7", "asp", 5.773392, 1e-6),
        ("grid-5", "asp", 6.472902, 1e-6),
        ("published", "rn", 0.6937336, 1e-6),
        ("poor", "rn", 0.2088873, 1e-6),
        ("surface", "rn", 0.649, 5e-4),
        ("surface", "ties", 4, 0),
        ("surface", "linf", 9.69, 0.01),
        ("surface", "k", 2.40, 0.01),
        ("surface", "anchor", 0.37, 0.01),
        ("grid-7", "rn", 0.6937336, 1e-6),
        ("grid-7", "ties", 129, 0),
        ("grid-5", "rn", 0.4102010, 1e-6),
        ("synthetic", "z", 0.9847515, 1e-6),
        ("goatfish", "z", 4.1950, 1e-4),
    ]
]
lower, upper = dict(fits["goatfish"]["tables"]["mortality"]["rows"])["z"][2:]
rows += [("goatfish 2.5%", lower, 3.4200, 1e-4), ("goatfish 97.5%", upper, 4.9699, 1e-4)]
failures = [row for row in rows if not abs(row[1] - row[2]) <= row[3]]
for name, found, expected, tolerance in failures:
    print(f"{name}: {found} is not within {tolerance} of {expected}")
print(f"length-examples: {len(rows) - len(failures)} passed, {len(failures)} failed")
sys.exit(bool(failures))
EOF
