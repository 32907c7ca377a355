"""95% intervals of least-squares estimates, and what to say when they are too wide."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import least_squares
from scipy.special import stdtrit

from planner.results import Array, Interval, Notice

_REACH = math.log(1000)  # how far a profile is followed
_NO_INFORMATION = 1e-7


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


def profile_end(
    measure: Callable[[Array], tuple[Array, float]], z: Array, bounds: Array, best: float, rise: float
) -> tuple[float, Array]:
    """Return how high a quantity can go before the misfit exceeds `best` by `rise`, and a `z` near there.

    `measure(z)` gives the residuals and the quantity, on a log scale. The quantity is pulled towards
    ever higher targets; each solution lies on its profile. Infinity means that nothing stopped it.
    """
    slopes = derivatives(lambda trial: np.append(*measure(trial)), z)
    # The width that a linear model would give sets the first step, and how hard to pull.
    step = float(np.clip(math.sqrt(abs(slopes[-1] @ covariance(slopes[:-1], rise) @ slopes[-1])), 1e-9, 0.3))
    weight = 3 * math.sqrt(rise) / step

    def pulled(target: float, start: Array) -> tuple[Array, float, float]:
        def residuals(trial: Array) -> Array:
            errors, value = measure(trial)
            return np.append(errors, weight * (value - target))

        found = least_squares(residuals, start, bounds=bounds, ftol=1e-5, max_nfev=30).x
        errors, value = measure(found)
        return found, value, math.sqrt(max(sum_of_squares(errors) - best, 0) / rise)

    # `depth` is 0 at the estimate and 1 at the end of the interval, and close to linear in between.
    origin = inside = measure(z)[1]
    inside_target, inside_depth = origin, 0.0
    while True:
        target = inside_target + step
        found, outside, depth = pulled(target, z)
        if depth >= 1:
            break
        if target > origin + _REACH:
            # Short of the search's bounds, only a cliff stops a profile: a catch that the stock cannot yield.
            unstopped = outside > origin + _REACH / 2 or np.abs(bounds - found).min() < 0.01
            return math.inf if unstopped else outside, found
        step *= float(np.clip(1.2 * (1 - depth) / max(depth - inside_depth, 1e-9), 1, 2.5))
        z, inside, inside_target, inside_depth = found, outside, target, depth
    for _ in range(8):
        share = (1 - inside_depth) / (depth - inside_depth)
        if min(1 - inside_depth, depth - 1) < 0.01:
            break
        middle = inside_target + min(max(share, 0.1), 0.9) * (target - inside_target)
        found, value, reached = pulled(middle, z)
        if reached >= 1:
            target, outside, depth = middle, value, reached
        else:
            z, inside, inside_target, inside_depth = found, value, middle, reached
    return inside + (1 - inside_depth) / (depth - inside_depth) * (outside - inside), z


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


def pattern_notices(residuals: Mapping[str, Array]) -> list[Notice]:
    """Warn of residuals that run in streaks, since intervals take them for independent."""
    streaky = []
    for name, values in residuals.items():
        known = values[np.isfinite(values)]
        if len(known) >= 8 and known[1:] @ known[:-1] > max(0.3, 2 / math.sqrt(len(known))) * (known @ known):
            streaky.append(name)
    message = (
        f"The residuals of {', '.join(streaky)} run in streaks. The model misses something, "
        "and the intervals are too narrow."
    )
    return [Notice("residual-pattern", message)] if streaky else []
