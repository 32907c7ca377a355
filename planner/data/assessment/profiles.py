"""Profile-likelihood intervals of a surplus-production fit."""

import math

import numpy as np

from planner.data.assessment.production import log_bmsy_share
from planner.data.assessment.production_fit import ProductionFit, Pull, Run
from planner.data.intervals import NORMAL_95, covariance, critical_value, sum_of_squares
from planner.results import Array, Interval

_REACH = math.log(1000)  # how far a profile is followed
_DEPTH_TOLERANCE = 0.01  # of the half width; interpolation does the rest
_DEVIANCE_TOLERANCE = 1e-3  # against a rise of about 4


def allowed_rise(fit: ProductionFit) -> float:
    """Return the rise in deviance that is significant at 5%: Student's if σ is estimated, else χ²."""
    if "observation_sd" in fit.specification.fixed:
        return NORMAL_95**2
    return fit.count * math.log1p(critical_value(fit.freedom) ** 2 / fit.freedom)


def profile_intervals(fit: ProductionFit, optima: list[Run], names: list[str]) -> dict[str, Interval]:
    """Profile each quantity, from whichever well-fitting optimum lies furthest out."""
    best, rise = fit.deviance(optima[0]), allowed_rise(fit)
    rivals = [run for run in optima if fit.deviance(run) < best + rise]
    logs = fit.quantities(optima[0])
    multiples = {"bmsy": "K", "fmsy": "r"} if "n" in fit.specification.known else {}

    def end(name: str, sign: int) -> float:
        start = max(rivals, key=lambda run: sign * fit.quantities(run)[name][0])
        reached, run = _profile_end(fit, name, sign, start, best, rise)
        rivals.append(run)
        return math.exp(sign * reached)

    found: dict[str, Interval] = {}
    for name in names:
        value = math.exp(logs[name][0])
        if not value or not logs[name][1:].any():
            found[name] = (value, value)
        elif base := multiples.get(name):
            factor = value / math.exp(logs[base][0])
            found[name] = (found[base][0] * factor, found[base][1] * factor)
        else:
            found[name] = (end(name, -1), end(name, 1))
    for plausible in map(fit.quantities, rivals):  # one profile may have found a valley that another missed
        for name, (low, high) in found.items():
            found[name] = (min(low, value := math.exp(plausible[name][0])), max(high, value))
    low, high = found["b_over_bmsy"]
    if high == math.inf:  # not open, but at the highest level that a plausible fit has, fished or not
        levels = [fit.quantities(run)["b_over_bmsy"][0] for run in rivals]
        unfished = [-log_bmsy_share(math.exp(fit.quantities(run)["n"][0]))[0] for run in rivals]
        found["b_over_bmsy"] = (low, math.exp(max(*levels, *unfished)))
    return found


def _linear_width(fit: ProductionFit, run: Run, slopes: Array, rise: float) -> float:
    errors = fit.errors(run)
    rows = np.vstack([errors / fit.sigma(sum_of_squares(errors[:, 0])), fit.prior_errors(run)])
    return math.sqrt(abs(slopes @ covariance(rows[:, 1:], rise) @ slopes))


def _profile_end(
    fit: ProductionFit, name: str, sign: int, run: Run, best: float, rise: float
) -> tuple[float, Run]:
    """Return how high sign·ln(quantity) can go before the deviance rises too far, and a run near there.

    The quantity is pulled towards ever higher targets; each solution lies on its profile. Infinity means
    that nothing stopped it.
    """
    row = sign * fit.quantities(run)[name]
    # The width that a linear model would give sets the first step, and how hard to pull.
    step = float(np.clip(_linear_width(fit, run, row[1:], rise), 1e-12, 0.3))
    weight = 3 * math.sqrt(rise) / step

    def depth_of(found: Run) -> float:
        """0 at the estimate and 1 at the end of the interval, and close to linear in between."""
        return math.sqrt(max(fit.deviance(found) - best, 0) / rise)

    def pulled(target: float, start: Run) -> tuple[Run, float, float]:
        found = fit.descend(start, Pull(name, sign * target, weight), _DEVIANCE_TOLERANCE)
        return found, sign * fit.quantities(found)[name][0], depth_of(found)

    origin = inside = row[0]
    inside_target, inside_depth = origin, depth_of(run)
    while True:
        target = inside_target + step
        found, outside, depth = pulled(target, run)
        if depth >= 1:
            break
        if target > origin + _REACH:
            # Short of the search's limits, only a cliff stops a profile: a catch that the stock cannot yield.
            unstopped = outside > origin + _REACH / 2 or fit.at_limit(found)
            return math.inf if unstopped else outside, found
        step *= float(np.clip(1.2 * (1 - depth) / max(depth - inside_depth, 1e-9), 1, 2.5))
        run, inside, inside_target, inside_depth = found, outside, target, depth
    for _ in range(8):
        share = (1 - inside_depth) / (depth - inside_depth)
        if min(1 - inside_depth, depth - 1) < _DEPTH_TOLERANCE:
            break
        middle = inside_target + min(max(share, 0.1), 0.9) * (target - inside_target)
        found, value, reached = pulled(middle, run)
        if reached >= 1:
            target, outside, depth = middle, value, reached
        else:
            run, inside, inside_target, inside_depth = found, value, middle, reached
    return inside + (1 - inside_depth) / (depth - inside_depth) * (outside - inside), run
