"""A rule that holds a target which constant controls would not."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field, replace
from itertools import chain, islice

import numpy as np

from planner.advice.comparison.rule_course import rule_course
from planner.advice.ensemble.settings import Settings
from planner.dynamics.breaches import room_at_rest
from planner.dynamics.rules import Rule, constant_rule, expression_rule
from planner.dynamics.simulation.integration import Integration
from planner.dynamics.steady.newton import absent
from planner.dynamics.steady.point import Point
from planner.dynamics.steady.stability import Stability, assess_stability, modes
from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.constraints import TOLERANCE
from planner.model.model import Model
from planner.results import INTERNAL, Array, Record, significant

SHOCKS = (0.1, 0.02)  # tried in turn, as shares of each stock
RECOVERED = 0.05  # of the shock
SHOCKED_ALONE = 3  # stocks that are also pushed one at a time
WEIGHTS = (1, 0.03, 30, 1e-3)  # of the states against the controls, in the regulators
MOST_SIMULATED = 4  # of the rules that are stable


@frozen
class Feedback(Record):
    """Each control is its target level plus its gains times the stocks' excess, within its bounds."""

    gains: Mapping[str, Mapping[str, float]]
    shock: float  # the share by which stocks were pushed up and down in the simulations
    recovery_time: float  # by when all of those had returned to within RECOVERED of the shock
    simulations: int
    rule: Rule = field(metadata=INTERNAL)
    stability: Stability = field(metadata=INTERNAL)


def decay_rate(model: Model, eigenvalues: Sequence[complex]) -> float:
    """Return how fast the slowest small disturbance fades."""
    return -float(modes(model, np.array(eigenvalues)).real.max())


def holds_itself(point: Point) -> bool:
    return point.stable and decay_rate(point.model, point.eigenvalues) >= point.model.stability_margin * (
        1 - 1e-6
    )


def find_feedback(model: Model, target: Point) -> Feedback | None:
    """Return the simplest rule found that is stable at the target and brings the stocks back after shocks."""
    if absent(model, target.x).all():
        return None  # no stock is left to hold
    tried: list[tuple[Array, Stability]] = []

    def first_stable() -> Iterator[tuple[Array, Stability]]:
        """Design a rule only once the simpler ones have failed."""
        for gain in _gains(model, target):
            stability = assess_stability(model, target.x, target.u, gain=gain)
            if stability.stable and -stability.growth >= model.stability_margin:
                tried.append((gain, stability))
                yield gain, stability

    for shock in SHOCKS:
        for gain, stability in tried or islice(first_stable(), MOST_SIMULATED):
            rule = _rule(model, target, gain)
            times = _recovery_times(model, target, rule, shock, -stability.growth)
            if times is not None:
                rows = [{name: g for name, g in model.by_stock(row).items() if g} for row in gain]
                return Feedback(model.by_fleet(rows), shock, max(times), len(times), rule, stability)
    return None


def _gains(model: Model, target: Point) -> Iterator[Array]:
    """Yield matrices du/dx, the simplest first. Controls on a bound can move only one way, so come last."""
    size = _sizes(model, target)
    now, past, by_control = model.jacobians(target.x, target.u)
    rate, control = model.scales.rate, model.scales.control
    a = np.nan_to_num(now + sum(past)) * size / size[:, None] / rate
    b = by_control * control / size[:, None] / rate
    inside = (target.u > model.lower) & (target.u < model.upper)
    margin = model.stability_margin / rate
    for used in (inside, *([model.lower < model.upper] if not inside.all() else [])):
        free = _free_moves(model, target, used)
        acting = b @ free
        if not acting.any():
            continue
        scaled: list[Array | None] = [
            _own_stock(acting * model.named[:, None], strength + margin) for strength in (0.5, 2.0)
        ]
        shifted = a + 1.05 * margin * np.eye(len(a))
        held = _over_interval(model, shifted * rate, acting * rate)
        regulators = (_regulator(held or (shifted, acting), weight, bool(held)) for weight in WEIGHTS)
        for gain in chain(scaled, regulators):
            gain = None if gain is None else free @ gain * model.named  # a rule cannot see the numbers by age
            if gain is not None and (
                not held or np.abs(np.linalg.eigvals(held[0] + held[1] @ gain)).max() < 1
            ):
                yield _rounded(gain * (np.abs(gain) > 1e-6 * np.abs(gain).max()) * control[:, None] / size)


def _on_controls_alone(model: Model) -> list[int]:
    """Return the places of the lasting constraints that no shock to the stocks can excuse a rule from."""
    return [
        k
        for k, item in enumerate(model.relations)
        if item.lasting
        and (item.relation.greater.names | item.relation.lesser.names).isdisjoint(model.stock_names)
    ]


def _free_moves(model: Model, target: Point, used: Array) -> Array:
    """Return the projection onto scaled moves of the `used` controls that keep binding constraints."""
    moves = np.diag(used * 1.0)
    room = room_at_rest(model, target.x, target.u)
    if binding := [k for k in _on_controls_alone(model) if room[k] < TOLERANCE]:
        slopes = model.equations.slack_slopes(target.x, target.u, 0.0, model.parameters)[1][binding]
        slopes = slopes * model.scales.control * used
        moves -= np.linalg.pinv(slopes) @ slopes
    return np.where(np.abs(moves) > 1e-12, moves, 0.0)


def _sizes(model: Model, target: Point) -> Array:
    """Return what shocks are shares of: a stock's level, and at least any other state's scale."""
    return np.where(
        model.population & (target.x > 0), target.x, np.maximum(np.abs(target.x), model.scales.stock)
    )


def _over_interval(model: Model, a: Array, b: Array) -> tuple[Array, Array] | None:
    """Return the map from one decision to the next under the rate a x + b u, or None without an interval."""
    interval, rate = model.management.interval, np.block([[a, b], [np.zeros((b.shape[1], sum(b.shape)))]])
    if model.time.discrete:
        step = np.linalg.matrix_power(np.eye(len(rate)) + rate, round(interval or 1))
    elif interval:
        from scipy.linalg import expm

        step = expm(rate * interval)
    else:
        return None
    step = np.nan_to_num(step[: len(a)])
    return step[:, : len(a)], step[:, len(a) :]


def _own_stock(b: Array, strength: float) -> Array:
    """Let each fleet answer only to the stock that it affects most."""
    gain = np.zeros(b.T.shape)
    for fleet, stock in enumerate(np.abs(b).argmax(0)):
        gain[fleet, stock] = -strength / b[stock, fleet] if b[stock, fleet] else 0.0
    return gain


def _regulator(system: tuple[Array, Array], weight: float, stepped: bool) -> Array | None:
    """Return the gain that minimises the integral, or sum, of weight·|x|² + |u|².

    With P from Riccati's equation it is −bᵀP, and in steps −(I + bᵀP b)⁻¹ bᵀP a (Anderson and Moore 1990,
    Optimal Control: Linear Quadratic Methods, chapter 3).
    """
    from scipy.linalg import solve_continuous_are, solve_discrete_are

    a, b = system
    q, r = weight * np.eye(len(a)), np.eye(b.shape[1])
    try:
        if not stepped:
            return np.asarray(-b.T @ solve_continuous_are(a, b, q, r))
        p = solve_discrete_are(a, b, q, r)
        return np.asarray(-np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a))
    except (np.linalg.LinAlgError, ValueError):
        return None


def _rounded(gain: Array) -> Array:
    """Round first, so that the rule that is tested is the rule that is printed."""
    return np.array([[significant(value, 3) for value in row] for row in gain])


def _rule(model: Model, target: Point, gain: Array) -> Rule:
    texts = {}
    for fleet, level, row in zip(model.fleet_names, target.u, gain, strict=True):
        terms = (
            f" {'-' if g < 0 else '+'} {abs(g):g}*({name} {'+' if x < 0 else '-'} {abs(x):.9g})"
            for name, x, g in zip(model.stock_names, target.x, row, strict=True)
            if g
        )
        texts[fleet] = f"{level:.9g}{''.join(terms)}"
    return expression_rule(model, texts, "feedback") if gain.any() else constant_rule(model, target.u)


def _recovery_times(
    model: Model, target: Point, rule: Rule, shock: float, decay: float
) -> list[float] | None:
    """Simulate shocks under the rule, with its bounds and [management]. Return None if one does not fade."""
    count, present, size = len(target.x), ~absent(model, target.x), _sizes(model, target)
    settled = model.with_values(target.controls).scenario
    economics = replace(settled.economics, horizon=None, salvage=None)
    settled = replace(settled, history=None, economics=economics)  # changes are limited from the target's
    owners = np.arange(count)  # a stock's ages are shocked with it
    for stock in model.ages.values():
        owners[stock.numbers] = stock.index
    alone = np.eye(count)[present & model.named][: SHOCKED_ALONE if model.named.sum() > 1 else 0, owners]
    directions = np.vstack([np.ones(count), alone])
    until, times = min(20 / decay + 10 * model.delays.max(initial=0), 5000 / model.scales.rate), []
    for direction in (*-directions, *directions):
        shocked = Model(settled, model.equations).with_initial(target.x + shock * direction * size * present)
        try:
            t, levels, controls = _followed(shocked, rule, until)
        except NoAnswerError:
            return None
        away = (np.abs(levels.T - target.x) / size)[:, present & model.named].max(1) > RECOVERED * shock
        broken = room_at_rest(model, levels.T, controls.T)[:, _on_controls_alone(model)] < -TOLERANCE
        if away[t > 0.75 * t[-1]].any() or broken.any():
            return None
        times.append(float(t[np.flatnonzero(away).max(initial=-1) + 1]))
    return times


def _followed(model: Model, rule: Rule, until: float) -> tuple[Array, Array, Array]:
    if Settings().completed(model).decision_step:
        series = rule_course(model, rule, None, until).series
        return series.t, series.stocks, series.controls
    course = Integration(model, rule, 1e-7).run(until, None)
    return course.t, course.x.T, course.u.T
