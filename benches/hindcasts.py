#!/usr/bin/env python3
"""Compares the state-space and the separable model by their last five peels, as a Markdown table.

Each STOCK is a folder of Lowestoft or CSV files with no stock.toml. $HALIBUGS names the binary.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from statistics import fmean

from cases import HALIBUGS

FITS = ["state-space", "bayes"]
# Only medians are compared, which short chains give to a percent or two.
OPTIONS = [
    "--retro",
    "5",
    "--seed",
    "1",
    "--chains",
    "2",
    "--warmup",
    "300",
    "--draws",
    "300",
    "--no-report",
    "--quiet",
]


def row(stock: Path) -> list[str]:
    with tempfile.TemporaryDirectory() as out:
        command = [HALIBUGS, "assess", str(stock), "--fit", ",".join(FITS), "--out", out, *OPTIONS]
        subprocess.run(command, capture_output=True, check=True)
        fits = json.loads(Path(out, "assessment.json").read_text())["fits"]
    both = [fits[name]["retrospective"] for name in FITS]
    rhos = [", ".join(f"{one['mohns_rho'][series]:+.2f}" for one in both) for series in ["ssb", "fbar"]]
    return [stock.name, *rhos, ", ".join(f"{fmean(one['mase'].values()):.2f}" for one in both)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stocks", type=Path, nargs="+", metavar="STOCK")
    print(f"Each cell has {' and then '.join(FITS)}.\n")
    print("| Stock | Mohn's rho, spawning biomass | Mohn's rho, mean F | Mean MASE of the surveys |\n|---|---|---|---|")
    for stock in parser.parse_args().stocks:
        print(f"| {' | '.join(row(stock))} |", flush=True)


if __name__ == "__main__":
    main()
