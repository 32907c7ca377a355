"""The steady state that a rule leads to, if there is one, and its stability under that rule."""

from typing import NamedTuple

import casadi
import numpy as np

from planner.advice.comparison.course import Rates, Series
from planner.dynamics.rules import Rule
from planner.dynamics.steady.newton import smallest_sizes
from planner.dynamics.steady.point import Point
from planner.dynamics.steady.roots import Linearisation
from planner.dynamics.steady.stability import assess_stability
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.model.scales import TRACE
from planner.numerics.newton import Settings, solve
from planner.results import Array

REACHED = 1e-4  # distance from a steady state, against each stock's size
CAPTURED = 0.05  # likewise, within which a stable state that is being approached will be reached
CLOSING_IN = 0.9  # the most that the distance may keep, from one stretch to the next
AT_REST = 1e-8  # of each rate, against its state's size per typical time
# The start is near, so the damping only serves where steady states are not isolated.
_SEARCH = Settings(residual_tolerance=1e-15, step_tolerance=1e-10, damping=1e-6)


class Rest(NamedTuple):
    rates: Rates
    stable: bool
    reached: bool  # or so nearly that a longer look would show nothing new


def resting_state(model: Model, rule: Rule, series: Series, aim: Point | None) -> Rest | None:
    """`aim` is the steady state for which the rule's controls were chosen, if any."""
    if model.equations.seasonal_rates:
        return None
    end = series.t[-1]
    if aim and (rest := _approached(model, series, Rates(aim.x, aim.u, aim.yield_, aim.profit), aim.stable)):
        return rest
    response = _with_gain(model, rule, end)
    with np.errstate(all="ignore"):
        x = _steady_near(model, response, series.mean(0.8 * end, end, smooth=True).stocks)
    if x is None:
        return None
    controls, gain = response(x)
    u, present = controls[:, 0], (series.stocks.max(1) > 0) | ~model.population
    _, catch, profit = model.flows(x, u, end)
    x = np.where(np.abs(x) > 1e-9 * smallest_sizes(model), x, 0.0)
    stable = assess_stability(model, x, u, gain=gain).stable
    if not stable and present.any() and not present.all():
        stable = _stable_among(model, present, x, u, gain)
    return _approached(model, series, Rates(x, u, float(catch.sum()), profit), stable)


def holds(model: Model, rule: Rule, point: Point) -> bool:
    """Whether a steady state is stable under a rule."""
    _, gain = _with_gain(model, rule, 0.0)(point.x)
    return assess_stability(model, point.x, point.u, gain=gain).stable


def _with_gain(model: Model, rule: Rule, t: float) -> Numeric:
    """Return the controls at time t, and their derivatives, as a function of the stocks."""
    equations = model.equations
    decide = casadi.Function("rule", [equations.x, equations.t, equations.p], [rule.symbolic(model)])
    u = decide(equations.x, t, model.parameters)
    return Numeric([equations.x], [u, casadi.jacobian(u, equations.x)])


def _stable_among(model: Model, present: Array, x: Array, u: Array, gain: Array) -> bool:
    """Judge by the `present` stocks alone, since a species that was never there cannot invade."""
    now, past, by_control = model.jacobians(model.off_zero(x), u)
    terms = np.array([now + by_control @ gain, *past])[:, present][:, :, present]
    if not np.isfinite(terms).all():
        return False
    return bool((Linearisation.of(terms[0], terms[1:], model.delays).roots().real < 0).all())


def _steady_near(model: Model, response: Numeric, x: Array) -> Array | None:
    """Solve for rest under the rule. A stock that is dying out may go to zero but not beyond.

    `solve_steady` does not serve here: it holds the controls constant, and keeps every stock positive.
    """
    size, moving = np.maximum(np.abs(x), smallest_sizes(model)), (x > 0) | ~model.population
    least, unit = np.where(model.population, TRACE * size, -np.inf), size * model.scales.rate

    def system(points: Array, _: Array) -> tuple[Array, Array]:
        u, gain = response(points[0])
        now, past, by_control = model.jacobians(points[0], u[:, 0])
        matrix = (now + sum(past) + by_control @ gain) * size / unit[:, None] * moving
        return model.flows(points[0], u[:, 0])[0][None] / unit, matrix[None]

    def move(points: Array, steps: Array, *_: Array) -> Array:
        return np.asarray(np.maximum(points + steps * size, least))

    found = solve(system, np.maximum(x, least)[None], _SEARCH, move)
    return found.points[0] if found.residuals[0] < AT_REST else None


def _approached(model: Model, series: Series, rates: Rates, stable: bool) -> Rest | None:
    size = np.where(model.population & (rates.stocks > 0), rates.stocks, smallest_sizes(model))
    distance = (np.abs(series.stocks.T - rates.stocks) / size).max(1)
    share = series.t / series.t[-1]
    earlier, later = distance[(share >= 0.5) & (share <= 0.75)].max(), distance[share >= 0.75].max()
    if later <= REACHED:
        return Rest(rates, stable, reached=True)
    # On the edge of stability the approach is too slow to finish. Beyond it, a cycle may be in the way.
    approaching = later <= CLOSING_IN * earlier and (stable or later < 0.01)
    captured = stable and later < CAPTURED and bool(rates.stocks[model.population].all())
    return Rest(rates, stable, captured) if approaching else None
