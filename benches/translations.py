"""The benchmark models that have no discrete nodes, in PyMC, vectorised as its users would write them.

Nodes keep their BUGS names, so initial values and monitors carry over.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from cases import Values

Tensor = Any


def halibut(data: Values, selection: Tensor, drift: Tensor) -> Tensor:
    """All but selection and its data. Gives the catch by year and age."""
    years, ages = data["survey"].shape
    tau_f, tau_u = pm.Uniform("tau.f", 0.1, 50), pm.Uniform("tau.u", 0.1, 50)
    steps = [pm.Normal("logF", -1.2, tau=1, shape=1), pm.Normal("walk", drift, tau=tau_f, shape=years - 1)]
    fishing = pm.Deterministic("Fref", pt.exp(pt.cumsum(pt.concatenate(steps))))[:, None] * selection
    total = fishing + data["M"]
    recruits = pm.Normal("logR", 12.61, tau=0.001, shape=years)
    cohorts = pt.concatenate([recruits, pm.Normal("logN0", data["n0.mean"], tau=data["n0.tau"])])

    # Each cell is its cohort's first size, less the mortality in the earlier cells of its diagonal.
    year, age = np.indices((years, ages))
    first = np.where(year >= age, year - age, years + age - year - 1)
    skewed = pt.zeros((years + ages - 1, ages))[first, age].set(total)
    log_numbers = cohorts[first] - (pt.cumsum(skewed, axis=1) - skewed)[first, age]
    numbers, caught = pt.exp(log_numbers), fishing / total * (1 - pt.exp(-total))
    catch = numbers * caught

    log_index = pm.Normal("logq", -9.72, tau=0.0625, shape=ages) + log_numbers
    seen = ~np.isnan(data["survey"])
    pm.Normal("survey", log_index[seen.nonzero()], tau=tau_u, observed=np.log(data["survey"][seen]))
    pm.Normal("landings", pt.log(catch @ data["weight"]), tau=1000, observed=np.log(data["landings"]))
    following = pt.concatenate([pt.exp(recruits.mean())[None], (numbers * pt.exp(-total))[-1, :-1]])
    pm.Deterministic("catch.sq", (following * caught[-1]) @ data["weight"])
    pm.Deterministic("biomass", (numbers * selection) @ data["weight"])
    pm.Deterministic("sd.f", tau_f**-0.5)
    pm.Deterministic("sd.u", tau_u**-0.5)
    return catch


def halibut_known(data: Values) -> None:
    halibut(data, data["S"], 0)


def halibut_estimated(data: Values) -> None:
    free = pm.Uniform("S.free", 0.01, 3, shape=10)
    selection = pm.Deterministic("S", pt.concatenate([np.full(4, 0.001), free, np.ones(2)]))
    catch = halibut(data, selection, pm.Uniform("drift", -0.29, 0.22))[data["comp.year"].astype(int) - 1, 4:]
    seen = ~np.isnan(data["proportion"])
    share = (catch / catch.sum(axis=1, keepdims=True))[seen.nonzero()]
    precision = pm.Uniform("tau.comp", 0.01, 50) / (share * (1 - share) + 0.01)
    pm.Normal("proportion", share, tau=precision, observed=data["proportion"][seen])


def production(data: Values) -> None:
    r, k, q = (
        pm.LogNormal(name, mean, tau=tau) for name, mean, tau in [("r", -1.2, 4), ("K", 5.7, 4), ("q", -1.5, 0.25)]
    )
    process, noise = pm.Gamma("tau.process", 4, 0.02), pm.Gamma("tau.index", 2, 0.02)
    log_share = pm.Flat("logP", shape=len(data["index"]))
    share = pt.exp(log_share)
    grown = (share + r * share * (1 - share) - data["catch"][: len(data["index"])] / k)[:-1]
    expected = pt.concatenate([[0.0], pt.log(pt.maximum(grown, 0.001))])
    pm.Potential("process", pm.logp(pm.Normal.dist(expected, tau=process), log_share).sum())
    pm.Normal("index", pt.log(q * k) + log_share, tau=noise, observed=np.log(data["index"]))
    pm.Deterministic("MSY", r * k / 4)
    pm.Deterministic("depletion", share[-1])


def glmm(data: Values) -> None:
    odds = pm.Normal("alpha", 0, 10) + pt.dot(data["x"], pm.Normal("beta", 0, 10, shape=4))
    for effect, group in [("u", "site"), ("v", "observer")]:
        effects = pm.Normal(effect, 0, pm.Uniform(f"sd.{effect}", 0, 10), shape=int(data[f"n{group}"][0]))
        odds = odds + effects[data[group].astype(int) - 1]
    pm.Bernoulli("y", logit_p=odds, observed=data["y"])


def regression(data: Values) -> None:
    slopes = pm.Normal("beta", 0, 10, shape=data["x"].shape[1])
    pm.Bernoulli("y", logit_p=pm.Normal("alpha", 0, 10) + pt.dot(data["x"], slopes), observed=data["y"])


def item_response(data: Values) -> None:
    persons, items = data["y"].shape
    level = pm.Normal("level", 0, pm.Uniform("sd.level", 0, 10), shape=items)
    odds = pm.LogNormal("slope", 0, tau=4, shape=items) * (pm.Normal("ability", shape=persons)[:, None] - level)
    pm.Bernoulli("y", logit_p=odds, observed=data["y"])


def spatial_field(data: Values) -> None:
    sill, reach, nugget = (pm.LogNormal(name, mean, 1) for name, mean in [("sill", 0), ("reach", -1.5), ("nugget", -1)])
    sites = len(data["y"])
    covariance = sill**2 * pt.exp(-data["distance"] / reach) + nugget**2 * np.eye(sites)
    pm.MvNormal("y", pm.Normal("level", 0, 10) * np.ones(sites), cov=covariance, observed=data["y"])


TRANSLATIONS: dict[str, Callable[[Values], None]] = {
    "halibut-known": halibut_known,
    "halibut-estimated": halibut_estimated,
    "production": production,
    "glmm": glmm,
    "regression": regression,
    "item-response": item_response,
    "spatial-field": spatial_field,
}


def starting_point(inits: Values, model: pm.Model) -> Values:
    """BUGS initial values for the translation's nodes. Cells that are NA there are logical nodes."""
    renamed = {"S.free": inits.get("S"), "logP": np.log(inits["P"]) if "P" in inits else None}
    point = {}
    for node in model.free_RVs:
        if (cells := renamed.get(node.name, inits.get(node.name))) is not None:
            cells = cells[~np.isnan(cells)]
            point[node.name] = cells if node.ndim else cells[0]
    return point
