#!/usr/bin/env python3
"""Effective draws per CPU second, halibugs beside JAGS with and without its GLM module.

Run it from the project's root after `cargo build --release`. It needs numpy and `jags`.
Each engine runs two chains on one core from the same initial values, and its whole process is
timed. Runs grow until the least bulk ESS is 4,000 or one takes the budget.
"""

import argparse
import json
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from cases import HALIBUGS, MODELS, MONITORS, r_dump, read_list, timed

TARGET_ESS = 4000
# Below this, an estimate of ESS is too kind to the engine.
MIXED_ESS = 100
WARMUP = 1000

# An engine takes a model's name, a number of draws and a folder. It gives CPU seconds and what to summarise.
Engine = Callable[[str, int, Path], tuple[float, str]]


def halibugs(sampler: str, name: str, draws: int, folder: Path) -> tuple[float, str]:
    source = MODELS / name
    command = [HALIBUGS, "run", str(source / "model.txt"), "--data", str(source / "data.txt")]
    command += ["--inits", str(source / "inits1.txt"), "--inits", str(source / "inits2.txt")]
    command += f"--monitor {MONITORS[name]} --sampler {sampler} --warmup {WARMUP} --draws {draws}".split()
    command += ["--chains", "2", "--threads", "1", "--seed", "1", "--out", "run", "--no-report", "--quiet"]
    return timed(command, folder).cpu, "run"


def jags(modules: list[str], name: str, draws: int, folder: Path) -> tuple[float, str]:
    script = [f"load {module}" for module in modules]
    script += [f'model in "{MODELS / name / "model.txt"}"', 'data in "data.R"', "compile, nchains(2)"]
    (folder / "data.R").write_text(r_dump(read_list(MODELS / name / "data.txt")))
    for chain in (1, 2):
        seed = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
        (folder / f"inits{chain}.R").write_text(r_dump(read_list(MODELS / name / f"inits{chain}.txt")) + seed)
        script.append(f'parameters in "inits{chain}.R", chain({chain})')
    script += ["initialize", f"update {WARMUP}", *(f"monitor {node}" for node in MONITORS[name].split(","))]
    (folder / "script").write_text("\n".join([*script, f"update {draws}", "coda *", "exit", ""]))
    return timed(["jags", "script"], folder).cpu, "CODAindex.txt"


def rate(engine: Engine, name: str, budget: float) -> tuple[float, float]:
    """Effective draws per CPU second of the last run, and its least ESS."""
    draws = 1000
    while True:
        with tempfile.TemporaryDirectory() as scratch:
            seconds, output = engine(name, draws, Path(scratch))
            summary = subprocess.run(
                [HALIBUGS, "summary", output, "--json"], cwd=scratch, capture_output=True, check=True
            )
        ess = min(node["ess_bulk"] for node in json.loads(summary.stdout)["nodes"].values() if node["ess_bulk"])
        longer = min(draws * 1.2 * TARGET_ESS / ess, (WARMUP + draws) * budget / seconds - WARMUP)
        if ess >= TARGET_ESS or longer < 1.5 * draws:
            return ess / seconds, ess
        draws = int(longer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(MONITORS))
    parser.add_argument("--budget", type=float, default=10, help="CPU seconds for a run")
    parser.add_argument("--sampler", default="auto", choices=["auto", "gibbs", "hmc"])
    parser.add_argument("--glm", action="store_true", help="also run JAGS with its GLM module, and take the better")
    arguments = parser.parse_args()
    peers = [partial(jags, modules) for modules in [[], ["glm"]][: 1 + arguments.glm]]
    ratios = []
    print(f"{'model':20}{'halibugs':>10}{'JAGS':>10}{'ratio':>10}")
    for name in arguments.names:
        own, _ = rate(partial(halibugs, arguments.sampler), name, arguments.budget)
        peer, ess = max(rate(engine, name, arguments.budget) for engine in peers)
        ratios.append(own / peer)
        remark = f"  JAGS has not mixed (ESS {ess:.0f})" if ess < MIXED_ESS else ""
        print(f"{name:20}{own:10.0f}{peer:10.2f}{own / peer:10.0f}{remark}", flush=True)
    print(f"geometric mean {geometric_mean(ratios):.0f}")


if __name__ == "__main__":
    main()
