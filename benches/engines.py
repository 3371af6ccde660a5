"""Runs halibugs, JAGS or nutpie on a benchmark model: two chains on one core, from its initial values."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from cases import HALIBUGS, MODELS, MONITORS, r_dump, read_list, timed

HERE = Path(__file__).resolve().parent
WARMUP = 1000

# Takes a number of draws and a folder. Gives CPU seconds, and what `halibugs summary` is to read there.
Engine = Callable[[int, Path], tuple[float, str]]


def halibugs(name: str, sampler: str, draws: int, folder: Path) -> tuple[float, str]:
    source = MODELS / name
    command = [HALIBUGS, "run", str(source / "model.txt"), "--data", str(source / "data.txt")]
    command += ["--inits", str(source / "inits1.txt"), "--inits", str(source / "inits2.txt")]
    command += f"--monitor {MONITORS[name]} --sampler {sampler} --warmup {WARMUP} --draws {draws}".split()
    command += ["--chains", "2", "--threads", "1", "--seed", "1", "--out", "run", "--no-report", "--quiet"]
    return timed(command, folder).cpu, "run"


def jags(name: str, modules: list[str], draws: int, folder: Path) -> tuple[float, str]:
    """Its warm-up is no longer than its draws, so that a slow model can have a short run."""
    script = [f"load {module}" for module in modules]
    script += [f'model in "{MODELS / name / "model.txt"}"', 'data in "data.R"', "compile, nchains(2)"]
    (folder / "data.R").write_text(r_dump(read_list(MODELS / name / "data.txt")))
    for chain in (1, 2):
        seed = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
        (folder / f"inits{chain}.R").write_text(r_dump(read_list(MODELS / name / f"inits{chain}.txt")) + seed)
        script.append(f'parameters in "inits{chain}.R", chain({chain})')
    script += ["initialize", f"update {min(WARMUP, draws)}", *(f"monitor {node}" for node in MONITORS[name].split(","))]
    (folder / "script").write_text("\n".join([*script, f"update {draws}", "coda *", "exit", ""]))
    return timed(["jags", "script"], folder).cpu, "CODAindex.txt"


def nutpie_python(environment: Path) -> Path:
    """Makes nutpie's virtual environment, if it is not there."""
    python = environment / "bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r"]
    subprocess.run([python, *install, HERE / "nutpie-requirements.txt"], check=True)
    return python


@contextmanager
def nutpie(name: str, python: Path) -> Iterator[list[Engine]]:
    """With its default diagonal metric, and with its low-rank one. Compiling is not timed."""
    settings = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "NUMBA", "RAYON")}
    # nutpie compiles with Numba, which has SciPy's BLAS, so PyTensor needs no C++ compiler.
    settings["PYTENSOR_FLAGS"] = "cxx="
    command = [str(python), str(HERE / "nutpie_worker.py"), name]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=os.environ | settings) as worker:

        def sample(low_rank: bool, draws: int, folder: Path) -> tuple[float, str]:
            assert worker.stdin and worker.stdout
            order = {"draws": draws, "low_rank": low_rank, "folder": str(folder)}
            print(json.dumps(order), file=worker.stdin, flush=True)
            if not (seconds := worker.stdout.readline()):
                raise SystemExit(f"nutpie failed on {name}")
            return float(seconds), "CODAindex.txt"

        yield [partial(sample, False), partial(sample, True)]
