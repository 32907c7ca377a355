"""Following a rule until it is plain where it leads, and what it is worth for ever."""

import math
from dataclasses import replace

import casadi
import numpy as np

from planner.advice.comparison.course import Course, Rates, Series
from planner.advice.comparison.rest import CAPTURED, resting_state
from planner.advice.ensemble.policy import Policy, state_rule
from planner.advice.ensemble.settings import Settings
from planner.advice.risk.course import managed_course
from planner.dynamics.breaches import constraint_times
from planner.dynamics.rules import Rule
from planner.dynamics.simulation import integration
from planner.dynamics.steady.point import Point
from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.paths.mesh import seasonal_span

TOLERANCE = 1e-8
STEPS_PER_SEASON = 32  # at least, since a longer step could pass over a short opening unseen
LENGTHENINGS, LONGER = 3, 4
ENOUGH_ROWS = 10_000  # a run this costly is not continued to four times its length
REPEATS = 1e-4  # how nearly the means of two stretches agree once a pattern has settled
APPROXIMATE = 1e-3  # of the present value

_TRENDING = 0.05  # a change in the mean profit, between the stretches, that seasons do not explain
_STRETCHES = ((0.3, 0.65), (0.65, 1.0))  # an earlier and a later one, as shares of a run


def rule_course(model: Model, rule: Rule, aim: Point | None, years: float, closure: bool = False) -> Course:
    """Follow a rule as [management] says, without its errors, for at least `years` or to the horizon.

    The rule may `aim` at a state. A `closure` takes effect at once, whatever the limit on change.
    """
    years = model.horizon or max(years, 2 * constraint_times(model).max(initial=0))
    if Settings().completed(model).decision_step:
        return _managed(model, rule, aim, years, closure)
    timed = bool(casadi.depends_on(rule.symbolic(model), model.equations.t))
    season = min(model.shortest_period, years / 50 if timed else math.inf)
    run = integration.Integration(model, rule, TOLERANCE, season / STEPS_PER_SEASON)
    if model.horizon:
        return _to_horizon(model, run.trace(model.horizon))
    rate = model.scales.rate
    settling = min(100 / rate, max(30 / rate, 100 * season))  # less where seasons make each year dear
    span = max(years, settling, 20 * model.delays.max(initial=0.0))
    if timed or model.equations.seasonal:  # a calm may end, so look until discounting hides it
        span = max(span, 1 / max(model.discount_rate / 10, 1 / (8 * years)))
    course, plain = _for_ever(model, rule, run.trace(span), aim, timed)
    for _ in range(LENGTHENINGS):
        if plain or len(course.series.t) > ENOUGH_ROWS:
            break
        span *= LONGER
        try:
            course, plain = _for_ever(model, rule, run.trace(span), aim, timed)
        except NoAnswerError:
            break  # the shorter course stands, and says that it had not settled
    return course


def _managed(model: Model, rule: Rule, aim: Point | None, years: float, closure: bool) -> Course:
    years = math.ceil(years) if model.time.discrete else years
    course = managed_course(model, Policy(state_rule(model, rule.symbolic(model)), exempt=closure), years)
    # A state on the edge of stability is approached from one side, and the simulation cannot tell.
    on_edge = aim and not aim.stable and np.allclose(course.closing, aim.x, rtol=CAPTURED, atol=0)
    return replace(course, stable=False) if on_edge and course.stable else course


def _series(model: Model, trace: integration.SimulatedCourse) -> Series:
    if not (finite := np.isfinite(trace.profit)).all():
        raise NoAnswerError(
            f"{model.scenario.origin}: the profit is not a finite number at "
            f"t = {trace.t[finite.argmin()]:.4g}. Check for a division by zero, or the logarithm of zero."
        )
    return Series(trace.t, trace.x.T, trace.u.T, trace.catch.sum(1), trace.profit)


def _emptied(model: Model, trace: integration.SimulatedCourse) -> dict[str, float]:
    return {name: float(time) for name, time in model.by_stock(trace.gone_at).items() if time < math.inf}


def _to_horizon(model: Model, trace: integration.SimulatedCourse) -> Course:
    series, end, closing = _series(model, trace), trace.t[-1], trace.x[-1]
    salvage = model.salvage(model.off_zero(closing), end)
    return Course(
        series=series,
        lowest=trace.x.min(0),
        lasting=series.mean(0, end),
        closing=closing,
        present_value=trace.present_value + model.time.discount(end) * salvage,
        stable=None,
        emptied=_emptied(model, trace),
    )


def _for_ever(
    model: Model, rule: Rule, trace: integration.SimulatedCourse, aim: Point | None, timed: bool
) -> tuple[Course, bool]:
    """Return the course that a trace suggests, and whether a longer one would show the same."""
    series, emptied, end = _series(model, trace), _emptied(model, trace), trace.t[-1]
    earlier, lasting = (series.mean(start * end, stop * end, smooth=True) for start, stop in _STRETCHES)
    lost = any(model.by_stock(model.protected)[name] for name in emptied)
    rest = None if emptied else resting_state(model, rule, series, aim)
    plain, doubt = _repeats(model, series, earlier, lasting), abs(lasting.profit - earlier.profit)
    stable = None if model.equations.seasonal_rates or timed else False
    if rest:
        stable, plain = rest.stable, rest.reached
        if not (model.equations.seasonal or timed):
            doubt, lasting = abs(rest.rates.profit - series.profit[-1]), rest.rates
    weight = model.time.discount(end) * model.time.perpetuity(1.0) if model.discount_rate else 0.0
    value = trace.present_value + weight * lasting.profit
    if model.equations.seasonal and doubt > _TRENDING * abs(lasting.profit):
        # A trend leaves no long-run profit, so give that of the years by which an optimal path is judged.
        shown = min(seasonal_span(model)[0], end)
        lasting = lasting._replace(profit=series.mean(shown / 2, shown, smooth=True).profit)
    size = abs(value) + 1e-3 * model.scales.money / model.scales.rate
    course = Course(
        series=series,
        lowest=np.minimum(trace.x.min(0), lasting.stocks),
        lasting=lasting,
        closing=lasting.stocks,
        present_value=value,
        stable=False if lost else None if emptied else stable,
        emptied=emptied,
        converged=weight * doubt <= APPROXIMATE * size,
    )
    return course, plain and weight * doubt <= 1e-6 * size


def _repeats(model: Model, series: Series, earlier: Rates, later: Rates) -> bool:
    """Whether the stocks have the same means, and swing as widely, in the two stretches."""
    share, slack = series.t / series.t[-1], REPEATS * np.abs(later.stocks) + 1e-9 * model.scales.stock
    first, second = (
        np.ptp(series.stocks[:, (share >= start) & (share <= stop)], axis=1) for start, stop in _STRETCHES
    )
    same_means = np.abs(later.stocks - earlier.stocks) <= slack
    return bool((same_means & (np.abs(second - first) <= 0.01 * second + slack)).all())
