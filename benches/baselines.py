#!/usr/bin/env python3
"""Times each point fit of the shipped stocks, from reading its files to writing its tables.

Run it from the project's root after `cargo build --release`; HALIBUGS names another binary.
"""

import argparse
import os
import resource
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

HALIBUGS = os.environ.get("HALIBUGS", "target/release/halibugs")
FITS = {
    "halibut-1999": ["ml", "ml-appendix2", "ml-appendix3", "spa"],
    "halibut-2000": ["spa", "qlspa-run1", "qlspa-run2", "qlspa-run3", "qlspa-run3-estimated"],
    "halibut-2008": ["scaa-1", "scaa-2", "scaa-3", "scaa-4", "scaa-5"],
    "halibut-west-nordic": ["equilibrium", "regression", "time-series", "growth", "aspic"],
}
NOTES = {"aspic": "with 1,000 bootstrap trials"}


def processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(stock: str, fit: str) -> tuple[float, float]:
    """The wall-clock and processor seconds of one fit."""
    with tempfile.TemporaryDirectory() as folder:
        command = [HALIBUGS, "assess", str(Path("models", stock)), "--fit", fit]
        command += ["--seed", "1", "--no-report", "--quiet", "--out", folder]
        began, used = time.perf_counter(), processor_seconds()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - began, processor_seconds() - used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="runs of each fit, whose median is shown")
    repeats = parser.parse_args().repeats
    print(f"{'stock':21}{'fit':22}{'wall s':>7}{'CPU s':>7}")
    for stock, fits in FITS.items():
        for fit in fits:
            wall, processor = map(statistics.median, zip(*(measure(stock, fit) for _ in range(repeats)), strict=True))
            print(f"{stock:21}{fit:22}{wall:7.2f}{processor:7.2f}  {NOTES.get(fit, '')}".rstrip(), flush=True)


if __name__ == "__main__":
    main()
