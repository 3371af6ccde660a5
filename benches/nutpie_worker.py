"""Samples one benchmark model with nutpie, in nutpie's own environment. `engines.py` starts it.

It compiles the model once. For each line of JSON on standard input it then samples, writes the
monitors as CODA files, and prints the CPU seconds of the sampling alone.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import nutpie
import pymc as pm
from cases import MODELS, MONITORS, Values, read_list
from translations import TRANSLATIONS, starting_point


def write_coda(arrays: Values, folder: Path) -> None:
    """Each array is shaped (chain, draw), or (chain, draw, cell)."""
    traces = {}
    for name, array in arrays.items():
        cells = {f"{name}[{cell + 1}]": array[..., cell] for cell in range(array.shape[-1])} if array.ndim > 2 else None
        traces.update(cells or {name: array})
    chains, draws = next(iter(traces.values())).shape
    index = (f"{name} {row * draws + 1} {(row + 1) * draws}\n" for row, name in enumerate(traces))
    (folder / "CODAindex.txt").write_text("".join(index))
    for chain in range(chains):
        lines = (f"{draw} {value:.9g}\n" for trace in traces.values() for draw, value in enumerate(trace[chain], 1))
        (folder / f"CODAchain{chain + 1}.txt").write_text("".join(lines))


def main(name: str) -> None:
    monitors = [monitor.split("[")[0] for monitor in MONITORS[name].split(",")]
    with pm.Model() as model:
        TRANSLATIONS[name](read_list(MODELS / name / "data.txt"))
    start = starting_point(read_list(MODELS / name / "inits1.txt"), model)
    ungiven = {node for node in model.free_RVs if node.name not in start}
    compiled = nutpie.compile_pymc_model(model, initial_points=start, jitter_rvs=ungiven)
    options = {"chains": 2, "cores": 1, "seed": 1, "progress_bar": False, "save_warmup": False}
    # The first call imports and compiles more.
    nutpie.sample(compiled, draws=5, tune=20, **options)
    for order in map(json.loads, sys.stdin):
        began = time.process_time()
        trace = nutpie.sample(
            compiled, draws=order["draws"], low_rank_modified_mass_matrix=order["low_rank"], **options
        )
        seconds = time.process_time() - began
        write_coda({monitor: np.asarray(trace.posterior[monitor]) for monitor in monitors}, Path(order["folder"]))
        print(seconds, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
