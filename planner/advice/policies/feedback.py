"""A rule that holds a target which constant controls would not."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from planner.dynamics.rules import Rule, constant_rule, expression_rule
from planner.dynamics.simulation.simulate import simulate
from planner.dynamics.steady.point import Point
from planner.dynamics.steady.stability import Stability, assess_stability
from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.results import INTERNAL, Array, Record, significant

SHOCKS = (0.1, 0.02)  # tried in turn, as shares of each stock
RECOVERED = 0.05  # of the shock
SHOCKED_ALONE = 3  # stocks that are also pushed one at a time
MOST_SIMULATED = 4  # of the rules that are stable


@dataclass(frozen=True, eq=False)
class Feedback(Record):
    """Each control is its target level plus its gains times the stocks' excess, within its bounds."""

    gains: Mapping[str, Mapping[str, float]]
    shock: float  # the share by which stocks were pushed up and down in the simulations
    recovery_time: float  # by when all of those had returned to within RECOVERED of the shock
    simulations: int
    rule: Rule = field(metadata=INTERNAL)
    stability: Stability = field(metadata=INTERNAL)


def holds_itself(point: Point) -> bool:
    return point.stable and point.eigenvalues[0].real <= -point.model.stability_margin * (1 - 1e-6)


def find_feedback(model: Model, target: Point) -> Feedback | None:
    """Return the simplest rule found that is stable at the target and brings the stocks back after shocks."""
    if not target.x.any():
        return None  # no stock is left to hold
    stable = []
    for gain in _gains(model, target):
        stability = assess_stability(model, target.x, target.u, gain=gain)
        if stability.stable and stability.eigenvalues[0].real <= -model.stability_margin:
            stable.append((gain, stability))
    for shock in SHOCKS:
        for gain, stability in stable[:MOST_SIMULATED]:
            rule = _rule(model, target, gain)
            times = _recovery_times(model, target, rule, shock, -stability.eigenvalues[0].real)
            if times is not None:
                rows = [{name: g for name, g in model.by_stock(row).items() if g} for row in gain]
                return Feedback(model.by_fleet(rows), shock, max(times), len(times), rule, stability)
    return None


def _gains(model: Model, target: Point) -> Iterator[Array]:
    """Yield matrices du/dx, the simplest first. Controls on a bound can move only one way, so come last."""
    size = np.where(target.x > 0, target.x, model.scales.stock)
    now, past, by_control = model.jacobians(target.x, target.u)
    rate, control = model.scales.rate, model.scales.control
    a = np.nan_to_num(now + sum(past)) * size / size[:, None] / rate
    b = np.nan_to_num(by_control) * control / size[:, None] / rate
    inside = (target.u > model.lower) & (target.u < model.upper)
    margin = model.stability_margin / rate
    for used in (inside, *([model.lower < model.upper] if not inside.all() else [])):
        acting = b * used
        if not acting.any():
            continue
        scaled: list[Array | None] = [_own_stock(acting, strength + margin) for strength in (0.5, 2.0)]
        scaled += [
            _regulator(a + 1.05 * margin * np.eye(len(a)), acting, weight) for weight in (1, 0.03, 30, 1e-3)
        ]
        for gain in scaled:
            if gain is not None:
                yield _rounded(gain * (np.abs(gain) > 1e-6 * np.abs(gain).max()) * control[:, None] / size)


def _own_stock(b: Array, strength: float) -> Array:
    """Let each fleet answer only to the stock that it affects most."""
    gain = np.zeros(b.T.shape)
    for fleet, stock in enumerate(np.abs(b).argmax(0)):
        gain[fleet, stock] = -strength / b[stock, fleet] if b[stock, fleet] else 0.0
    return gain


def _regulator(a: Array, b: Array, weight: float) -> Array | None:
    """Return the linear-quadratic regulator, with `weight` on the stocks against the controls."""
    from scipy.linalg import solve_continuous_are

    try:
        return np.asarray(-b.T @ solve_continuous_are(a, b, weight * np.eye(len(a)), np.eye(b.shape[1])))
    except (np.linalg.LinAlgError, ValueError):
        return None


def _rounded(gain: Array) -> Array:
    """Round first, so that the rule that is tested is the rule that is printed."""
    return np.array([[significant(value, 3) for value in row] for row in gain])


def _rule(model: Model, target: Point, gain: Array) -> Rule:
    texts = {}
    for fleet, level, row in zip(model.fleet_names, target.u, gain, strict=True):
        terms = (
            f" {'-' if g < 0 else '+'} {abs(g):g}*({name} - {x:.9g})"
            for name, x, g in zip(model.stock_names, target.x, row, strict=True)
            if g
        )
        texts[fleet] = f"{level:.9g}{''.join(terms)}"
    return expression_rule(model, texts, "feedback") if gain.any() else constant_rule(model, target.u)


def _recovery_times(
    model: Model, target: Point, rule: Rule, shock: float, decay: float
) -> list[float] | None:
    """Simulate shocks under the rule, with its bounds. Return None if one does not fade."""
    count, present = len(target.x), target.x > 0
    alone = np.eye(count)[present][: SHOCKED_ALONE if count > 1 else 0]
    directions = np.vstack([np.ones(count), alone])
    until, times = min(20 / decay + 10 * model.delays.max(initial=0), 5000 / model.scales.rate), []
    for direction in (*-directions, *directions):
        shocked = model.with_initial(target.x * (1 + shock * direction))
        try:
            run = simulate(shocked, until, rule, tolerance=1e-7)
        except NoAnswerError:
            return None
        away = np.abs(run.x[present].T / target.x[present] - 1).max(1) > RECOVERED * shock
        if away[run.t > 0.75 * until].any():
            return None
        times.append(float(run.t[np.flatnonzero(away).max(initial=-1) + 1]))
    return times
