#!/usr/bin/env python3
"""How time and memory grow with a model's size, and what a second core gives.

Run it from the project's root after `cargo build --release`. It needs numpy and pyarrow.
A step's time is the CPU time that further draws add to a run, over their leapfrog steps.
"""

import argparse
import multiprocessing
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.parquet
from cases import HALIBUGS, MODELS, MONITORS, Cost, Values, r_dump, read_list, timed

SCALED = ("halibut-known", "halibut-estimated", "production", "glmm", "survival-marks", "abundance-counts", "mixture")

REGRESSION = """model {{
  for (i in 1:n) {{
    {left} <- alpha + inprod(x[i, ], beta[])
    y[i] ~ {law}
  }}
  for (k in 1:4) {{ beta[k] ~ dnorm(0, 0.01) }}
  alpha ~ dnorm(0, 0.01)
  {prior}
}}
"""
REGRESSIONS = {
    "normal": REGRESSION.format(left="mu[i]", law="dnorm(mu[i], tau)", prior="tau ~ dgamma(0.01, 0.01)"),
    "poisson": REGRESSION.format(left="log(mu[i])", law="dpois(mu[i])", prior=""),
}


def enlarge(name: str, times: int) -> Values:
    """A model's data repeated, with the covariates shifted so that no copy shares work with another."""
    data = read_list(MODELS / name / "data.txt")
    if times == 1:
        return data
    size, rng = int(data["n"][0]), np.random.default_rng(1)
    for key, array in data.items():
        if len(array) == size:
            data[key] = np.concatenate([array] * times)
            if key in ("x", "habitat", "wind"):
                data[key] = (data[key] + rng.normal(0, 0.05, data[key].shape)).round(2)
    if name == "glmm":
        data["site"] += np.repeat(np.arange(times), size) * data["nsite"]
        data["nsite"] *= times
    data["n"] *= times
    return data


def run(folder: Path, name: str, options: str) -> tuple[Cost, float]:
    """A run's cost, and the leapfrog steps of its draws."""
    shutil.rmtree(folder / "run", ignore_errors=True)
    command = [HALIBUGS, "run", str(MODELS / name / "model.txt"), "--monitor", MONITORS[name]]
    cost = timed(command + f"--data data.R --seed 1 --out run --no-report --quiet {options}".split(), folder)
    tables = [pyarrow.parquet.read_table(path) for path in (folder / "run").rglob("*.parquet")]
    return cost, sum(table[".steps"].to_numpy().sum() for table in tables if ".steps" in table.column_names)


def growth(folder: Path, name: str, times: int, draws: int) -> None:
    (folder / "data.R").write_text(r_dump(enlarge(name, times)))
    check = timed([HALIBUGS, "check", str(MODELS / name / "model.txt"), "--data", "data.R"], folder)
    options = f"--chains 1 --threads 1 --warmup {draws} --draws"
    (short, few), (whole, many) = (run(folder, name, f"{options} {count}") for count in (draws // 10, 2 * draws))
    step = 1e6 * (whole.cpu - short.cpu) / (many - few)
    print(f"{name:20}{times:5}{check.cpu:9.2f}{step:10.1f}{whole.cpu:9.2f}{whole.megabytes:7.0f}", flush=True)


def write_million(folder: Path, name: str) -> None:
    """A million observations: `glmm` at 100 times, or a regression on four covariates."""
    if name == "glmm":
        model, data = (MODELS / name / "model.txt").read_text(), enlarge(name, 100)
    else:
        rng = np.random.default_rng(1)
        x = rng.normal(size=(1_000_000, 4)).round(4)
        mean = 0.3 + x @ [0.5, -0.3, 0.2, 0.1]
        y = rng.normal(mean).round(4) if name == "normal" else rng.poisson(np.exp(mean)).astype(float)
        model, data = REGRESSIONS[name], {"n": np.array([float(len(y))]), "x": x, "y": y}
    (folder / "model.txt").write_text(model)
    (folder / "data.R").write_text(r_dump(data))


def million(folder: Path) -> None:
    print(f"{'model':10}{'check s':>9}{'MB':>7}{'run s':>9}{'MB':>7}")
    for name in ("glmm", *REGRESSIONS):
        # A child's peak starts from its parent's, so this process must never hold the data.
        with multiprocessing.Pool(1) as pool:
            pool.apply(write_million, (folder, name))
        shutil.rmtree(folder / "run", ignore_errors=True)
        inputs = ["model.txt", "--data", "data.R"]
        options = "--chains 2 --threads 2 --draws 100 --seed 1 --out run --no-report --quiet"
        check = timed([HALIBUGS, "check", *inputs], folder)
        short = timed([HALIBUGS, "run", *inputs, *options.split()], folder)
        print(f"{name:10}{check.cpu:9.2f}{check.megabytes:7.0f}{short.cpu:9.1f}{short.megabytes:7.0f}", flush=True)


def cores(folder: Path) -> None:
    for times, chains, draws in ((1, 2, 500), (10, 1, 100)):
        (folder / "data.R").write_text(r_dump(enlarge("glmm", times)))
        options = f"--chains {chains} --warmup {draws} --draws {draws} --threads"
        one, two = (run(folder, "glmm", f"{options} {threads}")[0].wall for threads in (1, 2))
        print(f"glmm x {times}, {chains} chains: {one:.2f} s on one core, {two:.2f} s on two")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["tenfold", "million", "cores"])
    what = parser.parse_args().what
    with tempfile.TemporaryDirectory() as scratch:
        if what == "cores":
            return cores(Path(scratch))
        if what == "million":
            return million(Path(scratch))
        print(f"{'model':20}{'size':>5}{'check s':>9}{'step µs':>10}{'run s':>9}{'MB':>7}")
        for name in SCALED:
            for times in (1,) if name.startswith("halibut") else (1, 10):
                growth(Path(scratch), name, times, 250 if name == "glmm" else 2000)


if __name__ == "__main__":
    main()
