#!/usr/bin/env python3
"""Effective draws per CPU second: halibugs, JAGS and nutpie in one run.

Run it from the project's root after `cargo build --release`. It needs numpy and `jags`, and installs
nutpie in a virtual environment of its own. docs/performance.md gives the method.
"""

import argparse
import json
import math
import subprocess
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import engines
from cases import DISCRETE, HALIBUGS, MONITORS
from engines import Engine

TARGET_ESS = 4000
# Outside these, an estimate of ESS is too kind to the engine.
MIXED_ESS = 100
MIXED_RHAT = 1.05
# Means that lie more Monte Carlo errors apart than this are not of one posterior.
MOST_ERRORS = 5


@dataclass
class Result:
    seconds: float
    # The summaries of the monitors that vary.
    nodes: dict[str, dict[str, float]]

    def least(self, figure: str) -> float:
        return min(node[figure] or 0.0 for node in self.nodes.values())

    def rate(self, figure: str = "ess_bulk") -> float:
        return self.least(figure) / self.seconds

    def has_mixed(self) -> bool:
        rhat = max(node["rhat"] or math.inf for node in self.nodes.values())
        return self.least("ess_bulk") >= MIXED_ESS and rhat <= MIXED_RHAT

    def errors_from(self, other: "Result") -> float:
        pairs = [(node, other.nodes[name]) for name, node in self.nodes.items()]
        return max(abs(a["mean"] - b["mean"]) / math.hypot(a["mcse_mean"], b["mcse_mean"]) for a, b in pairs)


def measure(engine: Engine, draws: int, budget: float) -> Result:
    """Runs grow from `draws` until one reaches the target or takes about the budget."""
    while True:
        with tempfile.TemporaryDirectory() as scratch:
            seconds, output = engine(draws, Path(scratch))
            command = [HALIBUGS, "summary", output, "--json"]
            summary = subprocess.run(command, cwd=scratch, capture_output=True, check=True).stdout
        result = Result(
            seconds, {name: node for name, node in json.loads(summary)["nodes"].items() if node["ess_bulk"]}
        )
        ess = result.least("ess_bulk")
        growth = min(1.2 * TARGET_ESS / ess, budget / seconds)
        if ess >= TARGET_ESS or growth < 1.5 and (result.has_mixed() or seconds > budget / 1.5):
            return result
        draws = int(draws * max(growth, 1.5))


def best(variants: list[Engine], draws: int, budget: float) -> Result:
    return max((measure(engine, draws, budget) for engine in variants), key=lambda r: (r.has_mixed(), r.rate()))


def compare(own: Result, peer: Result) -> str | None:
    """Why no ratio can be given, if none can."""
    if not (own.has_mixed() and peer.has_mixed()):
        who, result = ("it", peer) if own.has_mixed() else ("halibugs", own)
        return f"{who} has not mixed (ESS {result.least('ess_bulk'):.0f})"
    errors = own.errors_from(peer)
    return f"the means differ by {errors:.0f} Monte Carlo errors" if errors > MOST_ERRORS else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(MONITORS))
    parser.add_argument("--budget", type=float, default=10, help="CPU seconds for a run")
    parser.add_argument("--sampler", default="auto", choices=["auto", "gibbs", "hmc"])
    parser.add_argument("--peers", nargs="*", default=["JAGS", "nutpie"], choices=["JAGS", "nutpie"])
    parser.add_argument("--glm", action="store_true", help="also run JAGS with its GLM module, and take the better")
    parser.add_argument("--venv", type=Path, default=Path("target/nutpie-venv"), help="nutpie's environment")
    arguments = parser.parse_args()
    python = engines.nutpie_python(arguments.venv) if "nutpie" in arguments.peers else None
    ratios: dict[str, list[list[float]]] = {peer: [] for peer in arguments.peers}

    def show(name: str, engine: str, result: Result, remark: str) -> None:
        print(f"{name:19}{engine:9}{result.rate():10.1f}{result.rate('ess_tail'):10.1f}  {remark}", flush=True)

    print(f"{'model':19}{'engine':9}{'bulk /s':>10}{'tail /s':>10}  halibugs's ratio to it, bulk and tail")
    for name in arguments.names:
        own = measure(partial(engines.halibugs, name, arguments.sampler), 1000, arguments.budget)
        show(name, "halibugs", own, "")
        peers = {}
        if "JAGS" in ratios:
            variants = [partial(engines.jags, name, modules) for modules in [[], ["glm"]][: 1 + arguments.glm]]
            peers["JAGS"] = best([*variants], 20, arguments.budget)
        if python and name not in DISCRETE:
            with engines.nutpie(name, python) as metrics:
                peers["nutpie"] = best(metrics, 1000, arguments.budget)
        for peer, result in peers.items():
            if not (remark := compare(own, result)):
                ratios[peer].append([own.rate(figure) / result.rate(figure) for figure in ("ess_bulk", "ess_tail")])
                remark = "{:.1f}, {:.1f}".format(*ratios[peer][-1])
            show("", peer, result, remark)
    for peer, pairs in ratios.items():
        for kind, each in zip(("bulk", "tail"), zip(*pairs, strict=True), strict=False):
            span = f"{min(each):.1f} to {max(each):.1f}, geometric mean {geometric_mean(each):.1f}"
            print(f"{kind} ESS against {peer}, on the {len(each)} models where both mixed: {span}")


if __name__ == "__main__":
    main()
