"""Effective sample size and R-hat (Vehtari and others, 2021), so that the engine does not mark its own work."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri
from scipy.stats import rankdata

# Shaped (chain, draw).
Draws = NDArray[np.float64]


def halves(x: Draws) -> Draws:
    n = x.shape[1] // 2
    return np.concatenate([x[:, :n], x[:, -n:]]).astype(float)


def normal_scores(x: Draws) -> Draws:
    return ndtri((rankdata(x).reshape(x.shape) - 0.375) / (x.size + 0.25))


def variances(x: Draws) -> tuple[float, float]:
    """Within the chains, and pooled."""
    within = x.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / x.shape[1]) + x.mean(axis=1).var(ddof=1)


def ess(x: Draws) -> float:
    x = halves(x)
    if np.ptp(x) == 0:
        return float(x.size)
    n = x.shape[1]
    spectrum = np.fft.rfft(x - x.mean(axis=1, keepdims=True), 2 * n)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :n].mean(axis=0) / n
    within, pooled = variances(x)
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1
    pairs = correlation[: n - n % 2].reshape(-1, 2).sum(axis=1)
    positive = pairs[: np.argmax(np.append(pairs, -1) < 0)]
    return float(x.size / max(2 * np.minimum.accumulate(positive).sum() - 1, 1 / np.log10(x.size)))


def bulk_ess(x: Draws) -> float:
    return ess(normal_scores(x))


def rhat(x: Draws) -> float:
    within, pooled = variances(normal_scores(halves(x)))
    return float(np.sqrt(pooled / within)) if within > 0 else (1.0 if pooled == 0 else np.inf)
