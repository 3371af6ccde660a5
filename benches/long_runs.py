#!/usr/bin/env python3
"""Measures the memory of long runs and the cost of a checkpoint. It needs about 9 GB of disk.

Run it from the project's root after `cargo build --release`; HALIBUGS names another binary.
"""

import argparse
import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

HALIBUGS = str(Path(os.environ.get("HALIBUGS", "target/release/halibugs")).resolve())
MODEL = """model {
  for (i in 1:n) {
    effect[i] ~ dnorm(mean, 1)
    y[i] ~ dnorm(effect[i], 1)
  }
  mean ~ dnorm(0, 0.01)
}"""


def measure(folder: Path, line: str) -> str:
    """Runs a command, and gives its peak memory and CPU time."""
    with open(folder / "log.txt", "w") as log:
        process = subprocess.Popen([HALIBUGS, *line.split()], cwd=folder, stdout=subprocess.DEVNULL, stderr=log)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"halibugs {line} failed:\n{(folder / 'log.txt').read_text()}")
    return f"{usage.ru_maxrss * 1024 / 1e6:5.0f} MB {usage.ru_utime + usage.ru_stime:6.1f} CPU s"


def start(folder: Path, nodes: int) -> str:
    """Writes a model with this many effects, and gives the command that samples it."""
    values = ", ".join(str(index % 7 - 3) for index in range(nodes))
    (folder / "model.txt").write_text(MODEL)
    (folder / "data.txt").write_text(f"list(n = {nodes}, y = c({values}))")
    return "run model.txt --data data.txt --monitor effect --sampler gibbs --seed 1 --no-report --quiet"


def memory(folder: Path, gigabytes: float, nodes: int) -> None:
    run = start(folder, nodes)
    draws = int(gigabytes * 1e9 / (4 * 8 * nodes))
    print(f"{nodes} nodes, 4 chains")
    for count, out in ((draws // 10, "short"), (draws, "long")):
        print(f"  run, {count:10} draws a chain {measure(folder, f'{run} --draws {count} --out {out}')}", flush=True)
    for line in ("summary long --thin 1", "report long", "export long --format parquet --out all.parquet"):
        print(f"  {line.split()[0]:30}{measure(folder, line)}", flush=True)


def checkpoint_cost(folder: Path, nodes: int) -> None:
    """Compares a run that checkpoints after each of its iterations with one that does at its end."""
    draws = 200
    run = f"{start(folder, nodes)} --chains 1 --warmup 100 --draws {draws - 100}"
    clocks = []
    for interval in ("0s", "1d"):
        wall, cpu = time.perf_counter(), children_cpu()
        measure(folder, f"{run} --checkpoint-every {interval} --out every-{interval}")
        clocks.append((time.perf_counter() - wall, children_cpu() - cpu))
    wall, cpu = (1e3 * (often - once) / draws for often, once in zip(*clocks))
    print(f"{nodes:7} nodes: a checkpoint takes {wall:5.1f} ms, and {cpu:5.1f} ms of CPU", flush=True)


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["memory", "checkpoints"])
    parser.add_argument("--gigabytes", type=float, default=4, help="of draws, for memory")
    parser.add_argument("--nodes", type=int, default=5000, help="monitored, for memory")
    arguments = parser.parse_args()
    if arguments.what == "memory":
        with tempfile.TemporaryDirectory() as name:
            memory(Path(name), arguments.gigabytes, arguments.nodes)
    else:
        for nodes in (1000, 10_000, 100_000):
            with tempfile.TemporaryDirectory() as name:
                checkpoint_cost(Path(name), nodes)


if __name__ == "__main__":
    main()
