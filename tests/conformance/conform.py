"""Compares halibugs's posteriors with those of separate implementations.

A case is a folder with `model.txt` and `reference.json`. That names the data, the initial values and the monitors, and
gives each node's mean, quantiles and Monte Carlo error. A node with `"trusted": false` is compared loosely.
`$HALIBUGS` names the binary.
"""

import argparse
import json
import math
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet
from mixing import Draws, bulk_ess, ess, rhat

BINARY = Path(os.environ.get("HALIBUGS", "target/release/halibugs")).resolve()
CHAINS = 2
MOST_ERRORS = 4.5
LEAST_ESS = 400
TARGET_ESS = 2000
MOST_KEPT = 20_000
# CPU seconds for a case's longest run.
BUDGET = 10


def fault(x: Draws, want: dict[str, Any]) -> str | None:
    """Why the draws of one node disagree with its reference, if they do."""
    if want.get("sd") == 0:
        return None if np.allclose(x, want["mean"], rtol=1e-3) else f"is {x.mean():.6g}, not {want['mean']:.6g}"
    if np.ptp(x) == 0:
        return None if want.get("q025") == want.get("q975") == x[0, 0] else "never moves"
    if bulk_ess(x) < LEAST_ESS or rhat(x) > 1.02:
        return f"has not mixed (ESS {bulk_ess(x):.0f}, R-hat {rhat(x):.3f})"
    if "sd" not in want:
        is_near = abs(x.mean() - want["published_mean"]) <= MOST_ERRORS * want["published_mcse"] + x.std()
        return None if is_near else f"has mean {x.mean():.4g}, far from the published {want['published_mean']:.4g}"
    width = want["q975"] - want["q025"]
    if not want["trusted"]:
        low, median, high = np.quantile(x, [0.025, 0.5, 0.975])
        is_near = abs(median - want["q50"]) <= width / 4 and width / 2 <= high - low <= 2 * width
        return None if is_near else f"has median {median:.4g} ({low:.4g} to {high:.4g}), far from the reference's"
    for key, p in (("q025", 0.025), ("q50", 0.5), ("q975", 0.975)):
        rounding = 1e-6 * abs(want[key])
        below, not_above = x < want[key] - rounding, x <= want[key] + rounding
        allowed = MOST_ERRORS * math.sqrt(p * (1 - p) * (1 / ess(not_above) + 2 / want["ess_bulk"])) + 0.005
        if below.mean() > p + allowed or not_above.mean() < p - allowed:
            return f"has {key} {np.quantile(x, p):.5g}, not {want[key]:.5g}"
    is_heavy_tailed = len(np.unique(x)) > 20 and width < 3.3 * want["sd"]
    allowed = MOST_ERRORS * math.hypot(want["sd"] / math.sqrt(ess(x)), want["mcse_mean"]) + 0.02 * want["sd"]
    if not is_heavy_tailed and abs(x.mean() - want["mean"]) > allowed:
        return f"has mean {x.mean():.5g}, not {want['mean']:.5g}"
    return None


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def sample(options: list[str], iterations: int, nodes: list[str]) -> tuple[dict[str, Draws], float]:
    """The draws of one run, and its CPU seconds."""
    thin = math.ceil(iterations / MOST_KEPT)
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        command = [BINARY, "run", *options, f"--draws={iterations // thin}", f"--thin={thin}", "--out", run]
        before = children_seconds()
        done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=6 * BUDGET + 60)
        seconds = children_seconds() - before
        if done.returncode:
            raise ValueError(done.stderr)
        table = pyarrow.parquet.read_table(run / "draws")
    order = np.lexsort([table[".iteration"].to_numpy(), table[".chain"].to_numpy()])
    draws = {node: table[node].to_numpy()[order].reshape(CHAINS, -1) for node in nodes}
    if broken := [node for node in nodes if not np.isfinite(draws[node]).all()]:
        raise ValueError(f"{broken[0]} has draws that are not finite")
    return draws, seconds


def compare(case: Path, sampler: str, uses_inits: bool, seed: int) -> tuple[list[str], str]:
    """A case's faults, and what its last run cost. Runs grow until they reach the target or the budget."""
    reference = json.loads((case / "reference.json").read_text())
    warmup, iterations = reference.get("warmup", {}).get(f"halibugs-{sampler}", 1000), 1000
    options = [str(case / "model.txt"), *(f"--data={case / name}" for name in reference["data"])]
    options += [f"--inits={case / name}" for name in reference["inits"] if uses_inits]
    options += ["--monitor", ",".join(reference["monitor"]), f"--sampler={sampler}", f"--warmup={warmup}"]
    options += [f"--chains={CHAINS}", "--threads=1", f"--seed={seed}", "--no-report", "--quiet"]
    while True:
        draws, seconds = sample(options, iterations, list(reference["nodes"]))
        least = min(map(bulk_ess, draws.values()))
        affordable = int((warmup + iterations) * BUDGET / max(seconds, 1e-3)) - warmup
        if least >= TARGET_ESS or affordable < 1.5 * iterations:
            break
        iterations = min(affordable, int(iterations * min(30, 1.25 * TARGET_ESS / least)))
    faults = [f"{node} {why}" for node, want in reference["nodes"].items() if (why := fault(draws[node], want))]
    return faults, f"{seconds:.2f} s, ESS {least:.0f}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", type=Path)
    parser.add_argument("--sampler", default="auto", choices=["auto", "gibbs", "hmc"])
    parser.add_argument("--no-inits", action="store_true", help="leave the initial values to halibugs")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    failures = 0
    for case in arguments.cases:
        try:
            faults, cost = compare(case, arguments.sampler, not arguments.no_inits, arguments.seed)
        except (ValueError, subprocess.TimeoutExpired) as error:
            faults, cost = [str(error)], "failed"
        print(f"{case.name:22}{cost:22}{'; '.join(faults[:3]) or 'agrees'}", flush=True)
        failures += bool(faults)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
