"""Sampling a model, and what can be asked of its run."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from ._folder import Folder
from ._inputs import Array, Data, File, Inits, input_fields, names, path_of
from ._progress import Progress
from ._request import HalibugsError, request, warn

if TYPE_CHECKING:
    import arviz

COLUMNS = ["mean", "sd", "q025", "q50", "q975", "mcse_mean", "ess_bulk", "ess_tail", "rhat"]
PARETO_LIMIT = 0.7
MOST_ROWS_SHOWN = 60


@dataclass(frozen=True)
class Verdict:
    """The conclusion of every check of convergence."""

    kind: str
    """`converged`, `run-longer` or `change-something`."""
    message: str
    warnings: list[tuple[str, str]]
    """Each one's kind, such as `rhat`, and its message."""

    def __str__(self) -> str:
        return "\n- ".join([self.message, *(message for _, message in self.warnings)])


@dataclass(frozen=True)
class Criteria:
    """How well the model predicts its observations, on the log scale. Higher is better."""

    totals: pd.DataFrame
    """Rows `loo` and `waic`; columns `elpd`, its standard error `se`, and the effective parameters `p`."""
    pointwise: pd.DataFrame
    """A row for each observation, with `elpd_loo`, `elpd_waic` and `pareto_k`."""


def _estimate(value: float, sd: float) -> str:
    """It has the decimals that give its sd three figures, or more if it needs them for two of its own."""
    if not (1e-6 <= sd < 1e9 and 1e-6 <= abs(value) < 1e9):
        return f"{value:.6g}"
    decimals = max(0, 2 - math.floor(math.log10(sd)), 1 - math.floor(math.log10(abs(value))))
    return f"{value:.{decimals}f}"


def _shown(row: Array) -> list[str]:
    *estimates, bulk, tail, rhat = row
    sd = row[COLUMNS.index("sd")]
    texts = [*(_estimate(value, sd) for value in estimates), f"{bulk:.0f}", f"{tail:.0f}", f"{rhat:.3f}"]
    return ["" if text == "nan" else text for text in texts]


def _marked_up(message: str) -> str:
    return re.sub("`([^`]*)`", r"<code>\1</code>", html.escape(message))


class Fit:
    """A run's draws, summary and verdict. `sample` and `open_run` make one."""

    def __init__(self, reply: dict[str, Any], folder: Folder) -> None:
        self.draws: dict[str, Array] = {
            name.removeprefix("draws/"): values for name, values in reply.items() if name.startswith("draws/")
        }
        """Each monitored array, shaped (chain, draw, ...), with NaN in cells that are undefined or not monitored."""
        self.seed = int(reply["seed"][0])
        self._divergent = reply["divergent"] > 0
        self._folder = folder
        self._take_summary(reply)

    def _take_summary(self, reply: dict[str, Any]) -> None:
        self.summary = pd.DataFrame(reply["summary"], index=reply["nodes"], columns=COLUMNS)
        kind, message = reply["verdict"]
        self.verdict = Verdict(kind, message, list(zip(reply["warning-kinds"], reply["warnings"])))
        self._table = str(reply["table"][0])

    @property
    def folder(self) -> Path:
        """The run folder, which the command line can read. Without `out`, it lasts as long as this fit."""
        return self._folder.path

    def __repr__(self) -> str:
        return f"{self._table}\n{self.verdict}"

    def _repr_html_(self) -> str:
        shown = pd.DataFrame([_shown(row) for row in self.summary[COLUMNS].to_numpy()], self.summary.index, COLUMNS)
        table = shown.to_html(max_rows=MOST_ROWS_SHOWN, border=0)
        doubts = "".join(f"<li>{_marked_up(message)}</li>" for _, message in self.verdict.warnings)
        return f"<p><strong>{_marked_up(self.verdict.message)}</strong></p><ul>{doubts}</ul>{table}"

    def criteria(self) -> Criteria:
        """PSIS-LOO and WAIC. The model needs no code for them."""
        reply = request({"job": "criteria", "folder": self._folder.existing()})
        pointwise = pd.DataFrame(reply["pointwise"], reply["observations"], ["elpd_loo", "elpd_waic", "pareto_k"])
        if unreliable := (pointwise["pareto_k"] > PARETO_LIMIT).sum():
            warn(f"Pareto k is above {PARETO_LIMIT} for {unreliable} of the observations, so both are optimistic")
        return Criteria(pd.DataFrame(reply["criteria"], ["loo", "waic"], ["elpd", "se", "p"]), pointwise)

    def report(self) -> Path:
        """Writes `report.html` into the run's folder, which is then kept. Its longer checks update the verdict."""
        self._take_summary(request({"job": "report", "folder": self._folder.existing()}))
        self._folder.keep()
        return self.folder / "report.html"

    def to_arviz(self, log_likelihood: bool = True) -> arviz.InferenceData:
        """The draws, with indices from 1 as in the model, and the divergences.

        The log likelihoods are one variable, `observed`, at the evenly spaced draws whose whole position is stored.
        """
        import arviz

        # ArviZ would drop these without a word.
        taken: dict[str, str] = {name: f"{name}_node" for name in self.draws if name in ("chain", "draw")}
        for name, renamed in taken.items():
            warn(f"ArviZ has a dimension called `{name}`, so the node of that name is `{renamed}` there")
        draws = {taken.get(name, name): values for name, values in self.draws.items()}
        statistics = {"diverging": self._divergent}
        data: arviz.InferenceData = arviz.from_dict(draws, sample_stats=statistics, index_origin=1)
        if not log_likelihood:
            return data
        try:
            reply = request({"job": "criteria", "folder": self._folder.existing(), "log-likelihood": 1})
        except HalibugsError as error:
            if error.kind != "criteria":
                raise
            warn(str(error))
            return data
        values, (first, spacing) = reply["log-likelihood"], reply["positions"].astype(int)
        coords = {"draw": first + spacing * np.arange(values.shape[1]), "observation": reply["observations"]}
        dims = {"observed": ["observation"]}
        likelihoods = arviz.from_dict(log_likelihood={"observed": values}, coords=coords, dims=dims, index_origin=1)
        data.extend(likelihoods)  # type: ignore[no-untyped-call]
        return data


def sample(
    model: File,
    data: Data = None,
    inits: Inits = None,
    *,
    monitor: str | Iterable[str] | None = None,
    chains: int = 4,
    warmup: int = 1000,
    draws: int = 1000,
    thin: int = 1,
    seed: int | None = None,
    until_ess: float | None = None,
    max_time: float | None = None,
    sampler: Literal["auto", "gibbs", "hmc"] = "auto",
    dialect: Literal["auto", "bugs", "jags"] = "auto",
    threads: int | None = None,
    out: File | None = None,
    progress: Progress = None,
) -> Fit:
    """Samples a BUGS or JAGS model, given as text or as a file, and warns unless it converges.

    `data` is a dict of arrays, a data frame whose columns are vectors, or files. NaN is a missing value. `inits` is
    one dict for all chains, or a dict or file for each of the first; what is missing is generated. `draws` counts those
    kept per chain, and `until_ess` goes on past them until every node has that effective sample size. `max_time` is in
    seconds. `out` is a new folder in which to keep the run. `progress` may be a function of the iterations done and to
    do. The other arguments are those of `halibugs run`.
    """
    fields = input_fields(model, data, inits, chains)
    folder = Folder(out)
    settings = {
        "job": "run",
        "folder": str(folder.path),
        "monitors": names(monitor),
        "chains": chains,
        "warmup": warmup,
        "draws": draws,
        "thin": thin,
        "seed": seed,
        "until_ess": until_ess,
        "max_time": max_time,
        "sampler": sampler,
        "dialect": dialect,
        "threads": threads,
    }
    fit = Fit(request({**settings, **fields}, progress), folder)
    if fit.verdict.kind != "converged":
        warn(str(fit.verdict))
    return fit


def open_run(folder: File) -> Fit:
    """Opens a run that this module, R or the command line made. It may be unfinished, or still going."""
    return Fit(request({"job": "open", "folder": path_of(folder)}), Folder(folder))
