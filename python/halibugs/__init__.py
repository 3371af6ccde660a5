"""Fast MCMC for models in the BUGS language, and fish stock assessment.

fit = halibugs.sample("model { m ~ dnorm(0, 1); y ~ dnorm(m, 1) }", data={"y": 2}, seed=1)
fit.draws["m"]  # shaped (chain, draw)
"""

from ._assess import Assessment, assess
from ._fit import Criteria, Fit, Verdict, open_run, sample
from ._request import HalibugsError, HalibugsWarning

__all__ = [
    "Assessment",
    "Criteria",
    "Fit",
    "HalibugsError",
    "HalibugsWarning",
    "Verdict",
    "assess",
    "open_run",
    "sample",
]
