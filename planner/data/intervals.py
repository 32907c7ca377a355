"""95% intervals of least-squares estimates, and what to say when they are too wide."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import stdtrit

from planner.results import Array, Interval, Notice

NORMAL_95 = 1.959964  # standard deviations to each end of a 95% interval
_NO_INFORMATION = 1e-7
_TOO_NARROW = "The model misses something, and the intervals are too narrow."


def sum_of_squares(residuals: Array) -> float:
    return float(residuals @ residuals)


def aic(sse: float, observed: Array, unknowns: int, lognormal: bool) -> float:
    """Return the AIC of the levels themselves, so that both kinds of error compare. σ is one more unknown."""
    count, change_of_scale = len(observed), 2 * np.log(observed).sum() if lognormal else 0.0
    deviance = count * (math.log(2 * math.pi * max(sse / count, 1e-300)) + 1) + change_of_scale
    return float(deviance + 2 * (unknowns + 1))


def critical_value(freedom: float) -> float:
    """Return Student's t for a 95% interval."""
    return float(stdtrit(freedom, 0.975))


def derivatives(function: Callable[[Array], Array], z: Array, step: float = 1e-5) -> Array:
    """Return the Jacobian by central differences."""
    changes = [function(z + shift) - function(z - shift) for shift in step * np.eye(len(z))]
    return np.array(changes).T / (2 * step)


def covariance(jacobian: Array, variance: float) -> Array:
    """Return the estimates' covariance, which is huge in directions that the data do not see."""
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    unseen = strengths <= _NO_INFORMATION * strengths[0]
    spreads = np.where(unseen, 1e8, np.minimum(variance / np.maximum(strengths, 1e-100) ** 2, 1e8))
    return np.asarray(directions.T * spreads @ directions)


def central_range(draws: Array) -> Interval:
    low, high = np.quantile(draws, [0.025, 0.975], method="nearest")
    return float(low), float(high)


def is_wide(interval: Interval) -> bool:
    """Whether an interval spans an order of magnitude, or both signs."""
    near, far = sorted(map(abs, interval))
    return bool(interval[0] < 0 < interval[1] or far > 10 * near or far == math.inf)


def width_notices(intervals: Mapping[str, Interval], advice: str) -> list[Notice]:
    if not (wide := [name for name, interval in intervals.items() if is_wide(interval)]):
        return []
    message = (
        f"The data do not determine {', '.join(wide)}: "
        f"the 95% interval spans a factor of ten or more, or includes zero. {advice}"
    )
    return [Notice("poorly-determined", message)]


def autocorrelation(residuals: Array) -> float:
    """Return the correlation of each residual with the one before, about a mean of zero and across gaps."""
    known = residuals[np.isfinite(residuals)]
    return float(known[1:] @ known[:-1] / (known @ known)) if known.any() else 0.0


def pattern_notices(residuals: Mapping[str, Array], meaning: str = _TOO_NARROW) -> list[Notice]:
    """Warn of residuals that run in streaks, since intervals take them for independent."""
    streaky = []
    for name, values in residuals.items():
        count = np.isfinite(values).sum()
        if count >= 8 and autocorrelation(values) > max(0.3, 2 / math.sqrt(count)):
            streaky.append(name)
    message = f"The residuals of {', '.join(streaky)} run in streaks. {meaning}"
    return [Notice("residual-pattern", message)] if streaky else []
