#!/usr/bin/env python3
"""How often the 90% intervals of `halibugs assess` cover the truth, on simulated stocks.

Each stock is drawn from a method's model and its default priors, written as Lowestoft files, and
assessed. It also counts the warnings of a residual pattern, which are all false here.
$HALIBUGS names the binary.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from cases import HALIBUGS
from numpy.typing import NDArray

Array = NDArray[np.float64]

YEARS, AGES, FLAT, FIRST_YEAR = 20, 5, 3, 2001
LAST_YEAR = FIRST_YEAR + YEARS - 1
MORTALITY, SURVEY_TIME = 0.2, 0.5
WEIGHT = np.array([0.2, 0.6, 1.2, 2.0, 3.0])
MATURITY = np.array([0.0, 0.3, 0.8, 1.0, 1.0])
# The walk's prior also gives stocks that nobody fishes or that vanish, and those are drawn again.
F_RANGE = (0.03, 2.0)

SETTINGS = f"""format = 1
[data]
catch_at_age = "cn.dat"
tuning = "survey.dat"
stock_weight = {WEIGHT.tolist()}
maturity = {MATURITY.tolist()}
natural_mortality = {MORTALITY}
[fits.fit]
flat = {FLAT}
"""


@dataclass
class Stock:
    catch: Array
    survey: Array
    truth: dict[str, float]


def simulate(rng: np.random.Generator, method: str) -> Stock:
    has_process = method == "state-space"

    def spread(median: float, count: int) -> Array:
        return median * np.exp(0.7 * rng.standard_normal(count))

    def process_errors(median: float, *shape: int) -> Array:
        return has_process * spread(median, 1) * rng.standard_normal(shape)

    while True:
        steps = np.append(rng.normal(-1.2, 1), spread(0.3, 1) * rng.standard_normal(YEARS - 1))
        level = np.exp(np.cumsum(steps))
        if F_RANGE[0] < level.min() and level.max() < F_RANGE[1]:
            break
    selection = np.ones(AGES)
    selection[: FLAT - 1] = np.exp(np.cumsum(rng.standard_normal(FLAT - 1)))[::-1]
    f = np.outer(level, selection)
    f[1:, : FLAT - 1] *= np.exp(np.cumsum(process_errors(0.1, YEARS - 1, FLAT - 1), axis=0))
    z = f + MORTALITY
    harvest = f / z * -np.expm1(-z)

    numbers = np.zeros((YEARS + 1, AGES))
    recruits = spread(0.6, 1) * rng.standard_normal(YEARS)
    recruits = np.append(0, np.cumsum(recruits)) if has_process else np.append(recruits, recruits.mean())
    numbers[:, 0] = np.exp(11 + recruits)
    survival_errors = process_errors(0.1, YEARS, AGES - 1)
    numbers[0, 1:] = np.exp(11 - 0.5 * np.arange(1, AGES) + rng.standard_normal(AGES - 1))
    for year in range(YEARS):
        survivors = numbers[year] * np.exp(-z[year])
        numbers[year + 1, 1:] = survivors[:-1]
        numbers[year + 1, -1] += survivors[-1]
        numbers[year + 1, 1:] *= np.exp(survival_errors[year])

    def observe(expected: Array) -> Array:
        return expected * np.exp(spread(0.3, AGES) * rng.standard_normal(expected.shape))

    catchability = np.exp(rng.normal(-5, 1, AGES))
    truth = {
        "biomass": numbers[YEARS - 1] @ WEIGHT,
        "ssb": numbers[YEARS - 1] @ (WEIGHT * MATURITY),
        "f": level[-1],
        "forecast": (numbers[YEARS] * harvest[-1]) @ WEIGHT,
    }
    seen = catchability * numbers[:YEARS] * np.exp(process_errors(0.2, YEARS, 1) - SURVEY_TIME * z)
    return Stock(observe(numbers[:YEARS] * harvest), observe(seen), truth)


def write(stock: Stock, method: str, folder: Path) -> None:
    def rows(table: Array, start: str) -> str:
        return "".join(start + " ".join(f"{value:.6g}" for value in row) + "\n" for row in table)

    years, ages = f"{FIRST_YEAR} {LAST_YEAR}", f"1 {AGES}"
    (folder / "cn.dat").write_text(f"Catch\n1 2\n{years}\n{ages}\n1\n" + rows(stock.catch, ""))
    heading = f"Surveys\n101\nSurvey\n{years}\n1 1 {SURVEY_TIME} {SURVEY_TIME}\n{ages}\n"
    (folder / "survey.dat").write_text(heading + rows(stock.survey, "1 "))
    (folder / "stock.toml").write_text(f'{SETTINGS}method = "{method}"\n')


def assess(stock: Stock, method: str, seed: int) -> tuple[dict[str, int], bool, bool]:
    """Where each truth lies (-1 below the interval, 0 inside, 1 above), whether it converged, and whether it warned."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write(stock, method, folder)
        command = [
            HALIBUGS,
            "assess",
            scratch,
            "--out",
            str(folder / "out"),
            "--seed",
            str(seed),
        ]
        options = ["--chains", "2", "--warmup", "500", "--draws", "1000", "--threads", "1", "--no-report", "--quiet"]
        done = subprocess.run(command + options, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            sys.exit(done.stderr)
        fit = json.loads((folder / "out/assessment.json").read_text())["fits"]["fit"]
    values = {name: series[str(LAST_YEAR)] for name, series in fit["series"].items()}
    values["forecast"] = fit["forecast"][str(LAST_YEAR + 1)]
    sides = {
        name: int(truth > values[name]["q95"]) - int(truth < values[name]["q05"]) for name, truth in stock.truth.items()
    }
    return (
        sides,
        fit["convergence"]["converged"],
        any(warning["kind"] == "residual-pattern" for warning in fit["warnings"]),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stocks", type=int, nargs="?", default=100)
    parser.add_argument("--method", choices=["state-space", "bayes"], default="state-space")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    count = arguments.stocks
    rng = np.random.default_rng(arguments.seed)
    stocks = [simulate(rng, arguments.method) for _ in range(count)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(assess, stocks, [arguments.method] * count, range(1, count + 1)))

    error = (0.9 * 0.1 / count) ** 0.5
    print(f"{count} stocks, {sum(result[1] for result in results)} converged")
    print(f"{sum(result[2] for result in results)} were warned of a residual pattern")
    print(f"A true coverage of 90% is measured with a standard error of {error:.1%}")
    worst = 0.0
    for name in results[0][0]:
        sides = [result[0][name] for result in results]
        covered = sides.count(0) / count
        worst = max(worst, abs(covered - 0.9))
        print(f"{name:9} {covered:4.0%} (truth below in {sides.count(-1)}, above in {sides.count(1)})")
    if worst > 3 * error:
        sys.exit("coverage is more than three standard errors from 90%")


if __name__ == "__main__":
    main()
