"""The steady states at which an optimal path could end."""

import itertools
import random
from dataclasses import replace

import numpy as np

from planner.dynamics.steady.newton import solve_steady
from planner.model.model import Model
from planner.model.numeric import finite
from planner.paths.hamiltonian import discounted_past, slopes_at_rest
from planner.paths.limited import limited, limited_at_rest
from planner.paths.steady.stationary import Rest, solve_stationary
from planner.results import Array

ENUMERATED_STOCKS = 5  # up to this many, every combination of survivors is tried
_AGED_STARTS = 6  # besides the optima of the form without ages
_AGED_WORK = 200  # starts times states: each start costs the cube of its states


def find_candidates(model: Model, effort: int = 1) -> list[Rest]:
    """Return the distinct solutions of Pontryagin's conditions at rest, most profitable first.

    An `effort` above 1 multiplies the starts, and spends them all on states in which no stock is absent.
    """
    starts = _starts_by_age(model, effort) if model.ages else _starts(model, effort)
    return distinct(model, solve_stationary(model, *starts))


def candidates_near(model: Model, x: Array, u: Array, costates: Array) -> list[Rest]:
    """Return the solutions near given rows, with each row's vanishing stocks both kept and dropped."""
    small = np.where(model.population, np.maximum(x, 1e-8 * model.scales.stock), x)
    versions = [
        np.where((x < share * model.scales.stock) & (model.minimum == 0), 0, small)
        for share in (0, 1e-5, 1e-2)
    ]
    # The rows show the sizes that matter here, which can be far from the model's typical ones.
    usual, used = model.scales, np.abs(u).max(0)
    scales = replace(
        usual,
        control=np.where(used > 1e-4 * usual.control, used, usual.control),
        money=max(usual.money, float(np.abs(finite(costates * x)).max()) * usual.rate),
    )
    starts = (np.vstack(versions), np.tile(u, (3, 1)), np.tile(costates, (3, 1)))
    return distinct(model, solve_stationary(model, *starts, scales))


def distinct(model: Model, rests: list[Rest]) -> list[Rest]:
    """Keep one of each state, most profitable first."""
    kept: list[Rest] = []
    for rest in rests:
        if not any(same_state(model, rest, other) for other in kept) and _is_defined(model, rest):
            kept.append(_holding_down(model, rest))
    return sorted(kept, key=lambda rest: -model.flows(rest.x, rest.u)[2])


def _is_defined(model: Model, rest: Rest) -> bool:
    """The conditions were solved with a trace of each absent stock, which a plan cannot hold."""
    rates, _, profit = model.flows(rest.x, rest.u)
    return bool(np.isfinite(profit + rates.sum()))


def _holding_down(model: Model, rest: Rest) -> Rest:
    """Raise the controls that cost nothing at rest, where that keeps an absent stock from returning."""
    absent, (_, highest) = model.absent(rest.x), model.control_range
    if not absent.any():
        return rest
    rates, _, profit = model.flows(rest.x, rest.u)
    for k in range(len(rest.u)):
        raised = replace(rest, u=np.where(np.arange(len(rest.u)) == k, highest, rest.u))
        new_rates, _, new_profit = model.flows(rest.x, raised.u)
        if (
            new_profit == profit
            and (new_rates == rates).all()
            and (limited_at_rest(model, rest.x, raised.u) >= limited_at_rest(model, rest.x, rest.u)).all()
            and _invasion(model, raised) < _invasion(model, rest)
        ):
            by_stock, by_past, _, _ = slopes_at_rest(model, rest.x, raised.u, rest.costates, rest.multipliers)
            excess = by_stock + discounted_past(model, by_past) - model.discount_rate * rest.costates
            change = np.linalg.lstsq(_costate_matrix(model, rest.x, raised.u), excess * absent, rcond=None)[0]
            rest = replace(raised, costates=rest.costates + change * absent)
    return rest


def same_state(model: Model, first: Rest, second: Rest) -> bool:
    size = np.where(model.population, second.x, model.scales.stock)
    return bool((np.abs(first.x - second.x) <= 1e-5 * size).all())


def approachable(model: Model, rest: Rest) -> bool:
    """Tell whether the stocks absent at `rest` can vanish, and those present can appear."""
    if (~model.possible & (rest.x > 0)).any():
        return False
    return _invasion(model, rest) <= 1e-9


def _invasion(model: Model, rest: Rest) -> float:
    """Return the fastest growth, against the typical rate, of absent stocks that no quota can remove."""
    vanished = model.absent(rest.x) & (model.initial > 0)
    if vanished.any():
        vanished &= model.flows(rest.x, model.control_range[1])[0] >= 0
    if not vanished.any():
        return -np.inf
    now, past, _ = model.jacobians(model.off_zero(rest.x), rest.u)
    block = np.nan_to_num(now + sum(past), posinf=1e100, neginf=-1e100)[np.ix_(vanished, vanished)]
    return float(model.time.growth_rates(np.linalg.eigvals(block)).max() / model.scales.rate)


def _starts(model: Model, effort: int) -> tuple[Array, Array, Array]:
    """Return stocks, controls and costates, one start in each row."""
    n, m, scales = len(model.stock_names), len(model.fleet_names), model.scales
    optional = [(True, False) if floor == 0 else (True,) for floor in model.minimum]
    faces = list(itertools.product(*optional)) if n <= ENUMERATED_STOCKS and effort == 1 else [(True,) * n]
    counts = [effort * (min(20 * n + 4 * m, 64) if all(face) else 2 + 12 * sum(face)) for face in faces]
    present = np.repeat(faces, counts, axis=0)

    # Half of the starts lie where optima usually do, and half range widely.
    wide = (np.arange(len(present)) % 2 == 1)[:, None]
    draw = random.Random(effort).random  # numpy's generator takes longer to load than this search to run
    shares, efforts = np.split(np.array([[draw() for _ in range(n + m)] for _ in present]), [n], axis=1)
    x = scales.stock * np.where(wide, 10.0 ** (3.5 * shares - 2.5), 0.1 + 1.7 * shares)
    low, high = model.control_range
    # What may be negative is so in every third start.
    signs = np.where(np.arange(len(x))[:, None] % 3 == 2, -1, 1)
    x *= np.where(model.population, 1, signs)
    usual = np.clip(1.2 * scales.control * efforts * np.where(low < 0, signs, 1), low, high)
    u = np.where(wide, low + efforts * (high - low), usual)
    scarcity = np.resize([1.0, 1.0, 0.0, 0.4, 1.0], len(x))  # a stock that is not scarce has no price
    # Fleets often idle where stocks are absent, and that corner is hard to reach from inside.
    idle = np.cumsum(counts) - 1
    u[idle], scarcity[idle] = np.clip(0.0, low, high), 0.0
    x = np.maximum(x, model.minimum) * present
    return x, _where_defined(model, x, u), scarcity[:, None] * _prices(model)


def _where_defined(model: Model, x: Array, u: Array) -> Array:
    """Ease the controls of each start that leaves the model undefined, as a catch above the stock can."""
    x, idle = model.off_zero(x), np.clip(0.0, model.lower, model.upper)
    eased = idle + (u - idle) * 0.3 ** np.arange(6)[:, None, None]
    rates, _, profit = model.equations.flows.over(
        x, np.tile(x, len(model.delays)), eased, 0.0, model.parameters
    )
    defined = np.isfinite(rates).all(-1) & np.isfinite(profit[..., 0])
    return np.asarray(eased[defined.argmax(0), np.arange(len(u))])


def _starts_by_age(model: Model, effort: int) -> tuple[Array, Array, Array]:
    """Start from the form without ages: it has the same steady states, but discounts no growing up.

    Discounting favours the gear that takes the youngest fish, so each control is also tried alone.
    The costates solve their own equation there, which is linear.
    """
    form = model.steady_form
    levels, u, prices = _starts(form, effort)
    found = distinct(form, solve_stationary(form, levels, u, prices))
    alone = np.clip(np.diag(form.scales.control), form.lower, form.upper)
    held, steady = solve_steady(form, np.tile(form.scales.stock, (len(alone), 1)), alone)
    count = effort * int(np.clip(_AGED_WORK // len(model.initial), 2, _AGED_STARTS))
    spread = slice(0, len(u), max(len(u) // count, 1) // 2 * 2 or 1)
    levels, u = (
        np.vstack([*(r.x for r in found), held[steady], levels[spread]]),
        np.vstack([*(r.u for r in found), alone[steady], u[spread]]),
    )
    x = finite(model.with_steady_ages(levels, u))
    costates, unpriced = np.zeros(x.shape), (np.zeros(x.shape[1]), np.zeros(limited(model).count))
    for i in range(len(x)):
        slopes = slopes_at_rest(model, x[i], u[i], *unpriced)
        earned = finite(slopes.by_stock + discounted_past(model, slopes.by_past))
        costates[i] = np.linalg.lstsq(_costate_matrix(model, x[i], u[i]), earned, rcond=None)[0]
    return x, u, costates


def _costate_matrix(model: Model, x: Array, u: Array) -> Array:
    """Return δI less the transposed slopes of the rates, with each delayed one discounted."""
    now, past, _ = model.jacobians(model.off_zero(x), u)
    growth = now + sum(a * b for a, b in zip(model.time.discount(model.delays), past, strict=True))
    return finite(model.discount_rate * np.eye(len(x)) - growth.T)


def _prices(model: Model) -> Array:
    """Guess costates: a fish in the sea is worth somewhat less than it adds to profit when caught."""
    half, u = model.scales.stock / 2, np.clip(model.scales.control / 2, model.lower, model.upper)
    effects = model.jacobians(half, u)[2] * model.scales.control / model.scales.stock[:, None]
    step = 1e-3 * np.diag(model.scales.control)
    gains = np.array([model.flows(half, u + change)[2] - model.flows(half, u)[2] for change in step]) / 1e-3
    values = np.linalg.lstsq(finite(effects.T), -finite(gains), rcond=1e-6)[0]
    return np.asarray(0.8 * values / model.scales.stock)
