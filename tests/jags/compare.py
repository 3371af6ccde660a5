"""Compares halibugs's posterior means with those of JAGS, on each case in this folder.

    python3 tests/jags/compare.py [--record] [CASE]...

A case is a file of sections: `--- monitor`, `--- model.txt` and `--- data.R` (simulated data). It
may add `--- jags.txt`, the same model for JAGS where ours is in the BUGS dialect, and
`--- jags-inits.R`, which halibugs must do without. `--- jags-means` holds each node's mean and
Monte Carlo error from JAGS 4.3.1; `--record` runs JAGS to write it afresh, which takes minutes.
`$HALIBUGS` names the binary.
"""

import json
import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

BINARY = Path(os.environ.get("HALIBUGS", "target/release/halibugs")).resolve()
MEANS = "--- jags-means\n"
JAGS_DRAWS = 40_000
BATCHES = 40
# Some 200 means are compared, and the errors are themselves estimates.
MOST_ERRORS = 5.0


def unpack(case: Path, folder: Path) -> list[str]:
    """Writes out a case's sections, and returns its monitors."""
    parts = re.split(r"^--- (.+)\n", case.read_text(), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    sections.setdefault("jags.txt", sections["model.txt"])
    for name, text in sections.items():
        (folder / name).write_text(text)
    return sections["monitor"].strip().split(",")


def run_jags(folder: Path, monitors: list[str]) -> dict[str, tuple[float, float]]:
    """Each node's mean, and its Monte Carlo error by batch means."""
    with (folder / "jags-inits.R").open("a") as inits:
        inits.write('".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- 1\n')
    script = ["load dic", "model in jags.txt", "data in data.R", "compile", "parameters in jags-inits.R"]
    script += ["initialize", "update 4000", *(f"monitor {name}" for name in monitors)]
    (folder / "script").write_text("\n".join([*script, f"update {JAGS_DRAWS}", "coda *", "exit", ""]))
    done = subprocess.run(["jags", "script"], cwd=folder, capture_output=True, text=True, check=False)
    if not (folder / "CODAindex.txt").exists():
        raise RuntimeError(f"JAGS failed: {done.stdout[-300:]}{done.stderr}")
    draws = [float(line.split()[1]) for line in (folder / "CODAchain1.txt").read_text().splitlines()]
    size = JAGS_DRAWS // BATCHES
    results = {}
    for line in (folder / "CODAindex.txt").read_text().splitlines():
        name, first, last = line.split()
        means = [statistics.fmean(draws[start : start + size]) for start in range(int(first) - 1, int(last), size)]
        results[name] = (statistics.fmean(means), statistics.stdev(means) / math.sqrt(BATCHES))
    return results


def record(case: Path, folder: Path) -> None:
    results = run_jags(folder, unpack(case, folder))
    rows = [f"{name} {mean:.7g} {error:.3g}\n" for name, (mean, error) in results.items()]
    case.write_text(case.read_text().partition(MEANS)[0] + MEANS + "".join(rows))


def compare(case: Path, folder: Path) -> tuple[bool, str]:
    monitors = unpack(case, folder)
    command = [str(BINARY), "run", "model.txt", "--data", "data.R", "--monitor", ",".join(monitors)]
    command += ["--seed", "1", "--draws", "2000", "--out", "run", "--no-report", "--quiet"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False, timeout=300)
    if done.returncode != 0:
        return False, done.stderr
    ours = json.loads((folder / "run" / "summary.json").read_text())["nodes"]
    gaps = {}
    for row in (folder / "jags-means").read_text().splitlines():
        name, *numbers = row.split()
        mean, error = map(float, numbers)
        # JAGS writes six significant digits.
        tolerance = math.hypot(error, ours[name]["mcse_mean"] or 0.0, 1e-6 * abs(mean), 1e-4 * ours[name]["sd"], 1e-12)
        gaps[name] = abs(ours[name]["mean"] - mean) / tolerance
    worst = max(gaps, key=lambda name: gaps[name])
    rhat = max(node["rhat"] or 1.0 for node in ours.values())
    return gaps[worst] <= MOST_ERRORS and rhat < 1.05, f"{worst} is {gaps[worst]:.1f} errors off; R-hat {rhat:.3f}"


def main() -> int:
    wanted = [word for word in sys.argv[1:] if word != "--record"]
    cases = [case for case in sorted(Path(__file__).parent.glob("*.txt")) if not wanted or case.stem in wanted]
    failures = 0
    for case in cases:
        with tempfile.TemporaryDirectory() as folder:
            if "--record" in sys.argv:
                record(case, Path(folder))
            agrees, detail = compare(case, Path(folder))
        failures += not agrees
        print(f"{'ok  ' if agrees else 'FAIL'} {case.stem}: {detail}", flush=True)
    return int(failures > 0 or not cases)


if __name__ == "__main__":
    sys.exit(main())
