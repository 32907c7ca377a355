"""The classical formulas of length-based assessment. Lengths are in cm and rates per year."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from planner.results import Array


def ford_walford(means: Array) -> tuple[Array, Array]:
    """Return L∞ and K from cohort means a year apart (the last axis). Without slowing growth: ∞ and 0."""
    before, after = means[..., :-1], means[..., 1:]
    centred = before - before.mean(-1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = np.clip((centred * after).sum(-1) / (centred**2).sum(-1), 1e-9, 1)
        slowing = slope < 1 - 1e-9
        linf = (after.mean(-1) - slope * before.mean(-1)) / (1 - slope)
        return np.where(slowing, linf, np.inf), np.where(slowing, -np.log(slope), 0.0)


def age_at_zero_length(linf: float, k: float) -> float:
    """Pauly's estimate of t0."""
    return -(10 ** (-0.3922 - 0.2752 * math.log10(linf) - 1.038 * math.log10(k)))


def pauly_mortality(linf: Array | float, k: Array | float, temperature: float) -> Array:
    return np.asarray(10**-0.0066 * np.power(linf, -0.279) * np.power(k, 0.6543) * temperature**0.4634)


def then_mortality(linf: float, k: float) -> float:
    return float(4.118 * k**0.73 * linf**-0.33)


def total_mortality(linf: Array | float, k: Array | float, mean: Array | float, lc: float) -> Array:
    """Beverton and Holt's Z, from the mean length of the fish at or above Lc."""
    return np.asarray(k * (linf - mean) / (mean - lc))


def yield_per_recruit(exploitation: Array | float, m_over_k: float, lc_over_linf: float) -> Array:
    """Beverton and Holt's relative yield per recruit."""
    u, m = 1 - lc_over_linf, (1 - np.asarray(exploitation)) / m_over_k
    shape = 1 - 3 * u / (1 + m) + 3 * u**2 / (1 + 2 * m) - u**3 / (1 + 3 * m)
    return np.asarray(exploitation * u**m_over_k * shape)


def best_exploitation(m_over_k: float, lc_over_linf: float) -> float:
    """Return the rate that gives the most yield per recruit. It is 1 if the curve never turns down."""

    def loss(rate: float) -> float:
        return -float(yield_per_recruit(rate, m_over_k, lc_over_linf))

    found = minimize_scalar(loss, bounds=(0, 1), method="bounded", options={"xatol": 1e-9})
    return 1.0 if loss(1.0) <= found.fun else float(found.x)
