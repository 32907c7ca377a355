"""How well a surplus-production fit is determined: intervals to report, and a covariance to save."""

import math

import numpy as np

from planner.data.assessment.production_fit import ProductionFit
from planner.data.intervals import covariance, critical_value, derivatives, profile_end
from planner.results import Array, Interval

MULTIPLES = {"bmsy": "K", "fmsy": "r"}  # so they need no profile of their own


def profile_intervals(fit: ProductionFit, optima: list[Array], sse: float) -> dict[str, Interval]:
    """Profile each quantity, from whichever well-fitting optimum lies furthest out."""
    best, rise = fit.misfit(optima[0]), sse * critical_value(fit.freedom) ** 2 / fit.freedom
    rivals = [z for z in optima if fit.misfit(z) < best + rise]
    values = fit.quantities(optima[0])

    def end(name: str, sign: int) -> float:
        def measure(z: Array) -> tuple[Array, float]:
            run = fit.run(z)
            return fit.residuals(z, run), sign * math.log(fit.quantities(z, run)[name])

        start = max(rivals, key=lambda z: measure(z)[1])
        reached, z = profile_end(measure, start, fit.bounds, best, rise)
        rivals.append(z)
        return math.exp(sign * reached)

    found: dict[str, Interval] = {}
    for name, value in values.items():
        if base := MULTIPLES.get(name):
            found[name] = (found[base][0] * value / values[base], found[base][1] * value / values[base])
        else:
            found[name] = (end(name, -1), end(name, 1)) if value > 0 else (0.0, 0.0)
    for plausible in map(fit.quantities, rivals):  # one profile may have found a valley that another missed
        found = {name: (min(a, plausible[name]), max(b, plausible[name])) for name, (a, b) in found.items()}
    low, high = found["b_over_bmsy"]
    if high == math.inf:  # not open, but at the level of a stock that fishing has not touched
        found["b_over_bmsy"] = (low, max(1 / fit.shape.bmsy, values["b_over_bmsy"]))
    return found


def log_estimates(fit: ProductionFit, z: Array) -> Array:
    """Return the logarithms of r, K, the current biomass and, given effort, its catchability."""
    run, per_effort = fit.run(z), fit.series.catch_per_effort
    log_q = [] if per_effort is None else [np.nanmean(np.log(per_effort / run.seen))]
    return np.array([*z[:2], np.log(run.biomass[-1]), *log_q])


def log_covariance(fit: ProductionFit, z: Array, variance: float) -> Array:
    slopes = derivatives(lambda trial: log_estimates(fit, trial), z)
    of_unknowns = covariance(derivatives(lambda trial: fit.run(trial).errors[fit.observed], z), variance)
    matrix = np.asarray(slopes @ of_unknowns @ slopes.T)
    if (per_effort := fit.series.catch_per_effort) is not None:
        # Given the unknowns, log q is a mean over the years, and has that mean's variance too.
        gaps = np.log(per_effort / fit.run(z).seen)
        matrix[-1, -1] += max(variance, np.nanvar(gaps)) / np.isfinite(gaps).sum()
    return matrix
