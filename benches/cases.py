"""What the speed benchmarks share: the models, their files, and a timed run of a program."""

import os
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

HALIBUGS = str(Path(os.environ.get("HALIBUGS", "target/release/halibugs")).resolve())
MODELS = Path(__file__).resolve().parent / "models"
MONITORS = {
    "halibut-known": "catch.sq,Fref,biomass,sd.f,sd.u",
    "halibut-estimated": "catch.sq,Fref,biomass,sd.f,sd.u,S[5:14],tau.comp,drift",
    "production": "r,K,q,tau.process,tau.index,MSY,depletion",
    "glmm": "alpha,beta,sd.u,sd.v",
    "regression": "alpha,beta",
    "item-response": "slope,level,sd.level",
    "spatial-field": "level,sill,reach,nugget",
    "survival-marks": "mu,sigma,p,phi",
    "abundance-counts": "a,b,total",
    "mixture": "mu,sigma,share",
}
# These have discrete unknowns, which nutpie cannot sample.
DISCRETE = ("survival-marks", "abundance-counts", "mixture")

Values = dict[str, NDArray[np.float64]]


@dataclass
class Cost:
    cpu: float
    wall: float
    megabytes: float


def timed(command: list[str], folder: Path) -> Cost:
    """Runs a command to its end, and gives what the whole process took."""
    began = time.perf_counter()
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed:\n{(folder / 'log').read_text()}")
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6)


def read_list(path: Path) -> Values:
    """The arrays of one of our own BUGS list files."""
    text = re.sub(r"\s", "", path.read_text())[len("list(") : -1]
    values: Values = {}
    for entry in re.split(r",(?=[A-Za-z][\w.]*=)", text):
        name, body = entry.split("=", 1)
        lists = re.findall(r"c\(([^)]*)\)", body) or [body]
        cells, *shape = (np.array(each.replace("NA", "nan").split(","), dtype=float) for each in lists)
        values[name] = cells.reshape(shape[0].astype(int)) if shape else cells
    return values


def r_dump(values: Values) -> str:
    """R's column-major format, which both halibugs and JAGS read."""
    lines = []
    for name, array in values.items():
        cells = ",".join(f"{cell:.12g}" for cell in array.ravel(order="F").tolist()).replace("nan", "NA")
        shape = ",".join(map(str, array.shape))
        body = f"structure(c({cells}), .Dim=c({shape}))" if array.ndim > 1 else f"c({cells})"
        lines.append(f'"{name}" <- {body}\n')
    return "".join(lines)
