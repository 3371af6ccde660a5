"""Tries a built program from outside, as its users would: on its own platform, or under Wine or qemu.

It checks exact posteriors, a kill, Ctrl-C, a script of R2WinBUGS, and runs that move between two builds.
"""

import argparse
import json
import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parents[1]
EXACT = ["normal-equations", "truncated-range", "hierarchy-beta"]
# An estimate may lie this many Monte Carlo errors from the truth.
TOLERANCE = 5
PATIENCE = 900

# The posterior of `rate` is Gamma(20, 4).
MODEL = """model {
  for (i in 1:4) { count[i] ~ dpois(exp(level)) }
  level ~ dflat()
  rate <- exp(level)
}
"""
DATA = "list(count = c(3, 6, 4, 7))\n"
MEANS = {"rate": 5.0}
RUN = ["run", "model.txt", "--data", "data.txt", "--chains", "2", "--warmup", "200", "--seed", "3", "--quiet"]
RUN += ["--monitor", "rate", "--no-report"]
ENDLESS = ["--draws", "1e8", "--thin", "5", "--checkpoint-every", "20ms", "--out", "run"]


def require(condition: bool, complaint: str) -> None:
    if not condition:
        raise SystemExit(f"smoke: {complaint}")


@dataclass(frozen=True)
class Program:
    file: Path
    runner: list[str]
    folder: Path

    def attempt(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [*self.runner, self.file, *arguments],
            cwd=self.folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            timeout=PATIENCE,
            check=False,
        )

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        done = self.attempt(*arguments)
        require(done.returncode == 0, f"{' '.join(arguments)} gave status {done.returncode}\n{done.stderr}")
        return done

    def stored_draws(self) -> list[int]:
        summaries = [self.attempt("summary", "run", "--chains", chain, "--json") for chain in "12"]
        return [json.loads(done.stdout)["draws"] if done.returncode == 0 else 0 for done in summaries]

    def stop_midway(self, stop: Callable[["subprocess.Popen[str]"], None]) -> tuple[int, str]:
        """Starts a run that has no end, and stops it once each chain has stored draws."""
        command = [*self.runner, str(self.file), *RUN, *ENDLESS]
        with subprocess.Popen(command, cwd=self.folder, stderr=subprocess.PIPE, encoding="utf-8") as process:
            try:
                deadline = time.monotonic() + PATIENCE
                while process.poll() is None and min(self.stored_draws()) < 100:
                    require(time.monotonic() < deadline, "the run stores no draws")
                    time.sleep(0.1)
                ended_early = process.poll() is not None
                stop(process)
                _, said = process.communicate(timeout=PATIENCE)
                require(not ended_early, f"the run ended by itself\n{said}")
                return process.returncode, said
            finally:
                process.kill()

    def draws(self, run: str, *options: str) -> str:
        self.run("export", run, *options, "--format", "csv", "--out", "draws.csv")
        return (self.folder / "draws.csv").read_text(encoding="utf-8")

    def require_means(self, run: str, means: dict[str, float]) -> None:
        nodes: dict[str, Any] = json.loads(self.run("summary", run, "--json").stdout)["nodes"]
        for name, truth in means.items():
            mean, error, sd = (nodes[name][key] for key in ("mean", "mcse_mean", "sd"))
            require(error < sd / 10, f"{name} has not mixed in {run}")
            require(abs(mean - truth) <= TOLERANCE * error, f"{name} is {mean} in {run}, not {truth}")


def exact_posteriors(program: Program) -> None:
    for name in EXACT:
        case = Path(shutil.copytree(PROJECT / "tests/exact" / name, program.folder / name))
        means = json.loads((case / "expect.json").read_text(encoding="utf-8"))["means"]
        options = ["--chains", "2", "--seed", "1", "--no-report", *(f"--monitor={node}" for node in means)]
        program.run("run", f"{name}/model.txt", "--data", f"{name}/data.R", *options, "--out", f"{name}/run")
        program.require_means(f"{name}/run", {node: mean for node, (mean, _) in means.items()})


def resume_exactly(program: Program) -> None:
    draws = str(max(program.stored_draws()) + 50)
    program.run("resume", "run", "--draws", draws, "--checkpoint-every", "30s")
    program.run(*RUN, "--draws", draws, "--thin", "5", "--out", "whole")
    require(program.draws("run") == program.draws("whole"), "the resumed run differs from one that never stopped")


def kill_and_resume(program: Program) -> None:
    program.stop_midway(lambda process: process.kill())
    resume_exactly(program)


def interrupt_and_resume(program: Program) -> None:
    """Wine turns SIGINT into the console's Ctrl-C."""
    status, said = program.stop_midway(lambda process: process.send_signal(signal.SIGINT))
    require(status == 130 and "stopped at a checkpoint" in said, f"Ctrl-C gave status {status}\n{said}")
    resume_exactly(program)


def r2winbugs_script(program: Program) -> None:
    """Starts the launcher as R2WinBUGS does, on a script in Windows' own encoding, line ends and paths."""
    # On Unix the launchers' own path may hold no spaces.
    program.run("setup-r", str(program.folder.parent / "bugs"))
    here = ("Z:" if "wine" in program.runner else "") + program.folder.as_posix()
    backslashed = here.replace("/", "\\")
    (program.folder / "inits.txt").write_text("list(level=1.00000E+00)\n", encoding="utf-8")
    commands = [
        "display ('log')",
        f"check ('{here}/model.txt')",
        f"data ('{backslashed}\\data.txt')",
        "compile (2)",
        *(f"inits ({chain}, '{here}/inits.txt')" for chain in (1, 2)),
        "gen.inits()",
        "thin.updater (1)",
        "update (300)",
        "set (rate)",
        "set (deviance)",
        "dic.set()",
        "update (1000)",
        f"coda (*, '{backslashed}\\coda')",
        "stats (*)",
        "dic.stats()",
        f"history (*, '{here}/history.odc')",
        f"save ('{here}/log.txt')",
        "quit ()",
    ]
    (program.folder / "script.txt").write_text("\n".join(commands), encoding="cp1252", newline="\r\n")
    replace(program, file=program.folder.parent / "bugs/WinBUGS14.exe").run("/par", f"{here}/script.txt")
    log = (program.folder / "log.txt").read_text(encoding="utf-8")
    require("DIC" in log and "taken to be" not in log, f"the log is not as expected\n{log}")
    program.require_means("codaIndex.txt", MEANS)


def hand_over(first: Program, second: Program) -> None:
    first.stop_midway(lambda process: process.kill())
    stored = first.stored_draws()
    before = first.draws("run", "--chains", "1").splitlines()
    said = second.run("resume", "run", "--draws", str(max(stored) + 1000), "--checkpoint-every", "30s").stderr
    require("bit for bit" in said, f"the change of platform is not announced\n{said}")
    after = second.draws("run", "--chains", "1").splitlines()
    require(len(after) >= len(before) + 1000 and after[: len(before)] == before, "the stored draws have changed")
    second.require_means("run", MEANS)


def assess_halibut(program: Program) -> None:
    program.run("example", "halibut-1999", "stock")
    printed = program.run("assess", "stock", "--quiet").stdout
    require("Catch at status-quo F" in printed, f"there is no forecast\n{printed}")
    print(printed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--runner", help="wine, or qemu-aarch64")
    parser.add_argument("--exchange-with", type=Path, help="a build for this machine, to hand runs to and from")
    parser.add_argument("--assess", action="store_true", help="also assess the halibut")
    options = parser.parse_args()
    file, runner = options.program.resolve(), [options.runner] if options.runner else []

    def native(program: Program) -> Program:
        return Program(options.exchange_with.resolve(), [], program.folder)

    checks: dict[str, Callable[[Program], None]] = {"exact posteriors": exact_posteriors, "a kill": kill_and_resume}
    # On Windows itself, Ctrl-C would go to every process of the console.
    if os.name == "posix":
        checks["Ctrl-C"] = interrupt_and_resume
    # Elsewhere the launcher is a shell script, which an emulator cannot start.
    if file.suffix == ".exe" or not runner:
        checks["an R2WinBUGS script"] = r2winbugs_script
    if options.exchange_with:
        checks["a run from the other build"] = lambda program: hand_over(native(program), program)
        checks["a run to the other build"] = lambda program: hand_over(program, native(program))
    if options.assess:
        checks["the halibut"] = assess_halibut

    for name, check in checks.items():
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch).resolve() / "mes données"
            folder.mkdir()
            (folder / "model.txt").write_text(MODEL, encoding="utf-8")
            (folder / "data.txt").write_text(DATA, encoding="utf-8")
            check(Program(file, runner, folder))
        print(f"smoke: {name}: passed", flush=True)


if __name__ == "__main__":
    main()
