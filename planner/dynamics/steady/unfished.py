"""Each stock's level when nothing is caught, against which depletion is measured."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import casadi
import numpy as np

from planner.dynamics.steady.newton import rest_rates, solve_steady
from planner.model.equations import Equations
from planner.model.model import Model
from planner.results import Array, freeze
from planner.scenario.expression import Expression
from planner.scenario.schema import Economics

_KNOWN: WeakKeyDictionary[Model, Array] = WeakKeyDictionary()


def unfished_levels(model: Model) -> Array:
    """Return where each stock settles, or the level it cycles about; infinity if it grows without bound.

    Every catch is removed, and the controls are idle. A stock that starts too depleted to recover still
    gets the level that a healthy one would keep. A state that is no population has none, and gets NaN.
    """
    if model not in _KNOWN:
        levels, stocks = np.full(len(model.population), np.nan), int(model.population.sum())
        if stocks:
            levels[:stocks] = _settled(_without_catch(model))[:stocks]
        _KNOWN[model] = freeze(levels)
    return _KNOWN[model]


def reference_levels(model: Model) -> Array:
    """Return the unfished levels, or today's where there is none, or it is zero or infinite."""
    unfished = unfished_levels(model)
    return np.where(np.isfinite(unfished) & (unfished > 0), unfished, model.initial)


def idle_controls(model: Model) -> Array:
    """Return the fleets at zero (the nearest allowed if zero has no meaning) and other controls as today."""
    idle = np.where(model.fishing, 0.0, model.current)
    rates, _, _ = model.flows(model.scales.stock, idle)
    return idle if np.isfinite(rates).all() else np.clip(idle, model.lower, model.upper)


def _without_catch(model: Model) -> Model:
    """Return the model with no catch, and only the states on which the stocks' growth depends."""
    scenario, equations, zero = model.scenario, model.equations, Expression.constant(0)
    caught = casadi.substitute(equations.catch, equations.u, casadi.SX(idle_controls(model)))
    if model.population.all() and caught.is_zero():
        return model
    needed = set(scenario.stocks)
    while (
        more := {n for name in needed for n in scenario.states[name].growth.names & {*scenario.states}}
        - needed
    ):
        needed |= more
    states = {
        name: replace(state, price=zero, min=None, max=None)
        for name, state in scenario.states.items()
        if name in needed
    }
    controls = {
        name: replace(
            control,
            catch={},
            cost=zero,
            min=control.min if np.isfinite(low) else None,
            max=control.max if np.isfinite(high) else None,
        )
        for (name, control), low, high in zip(
            scenario.controls.items(), model.lower, model.upper, strict=True
        )
    }
    bare = replace(
        scenario,
        states=states,
        controls=controls,
        economics=Economics(zero, zero, None, None, None),
        constraints={},
    )
    return Model(bare, equations.kept("without catch", lambda: Equations(bare)))


def _settled(model: Model) -> Array:
    """Where states that are no population end up can depend on where they start, so those are simulated."""
    u, plain = idle_controls(model), model.population.all() and not model.equations.seasonal_rates
    levels = _coexistence(model, u) if plain else None
    return _by_simulation(model, u) if levels is None else levels


def _coexistence(model: Model, u: Array) -> Array | None:
    """Return a steady state of all stocks that they settle at or circle, if Newton's method finds one."""
    scale = model.scales.stock
    for multiples in ([1], [2, 0.5, 30]):
        levels, found = solve_steady(model, np.outer(multiples, scale), u, iterations=25)
        for x in levels[found & (levels > 1e-9 * scale).all(1)]:
            if _holds_without_delay(model, x, u):
                return x
    return None


def _holds_without_delay(model: Model, x: Array, u: Array) -> bool:
    """A delay can only make the stocks cycle about a state that is stable without it."""
    slopes = rest_rates(model, x[None], u, model.parameters)[1][0] / x
    if not np.isfinite(slopes).all():
        return False
    roots = np.linalg.eigvals(slopes)
    sizes = np.abs(roots)
    return bool((roots.real <= 1e-9 * sizes).all() and sizes.min() > 1e-9 * model.scales.rate)


def _by_simulation(model: Model, u: Array) -> Array:
    from planner.dynamics.simulation.settling import settle  # most commands never get here

    scale = model.scales.stock
    fate = settle(model, model.initial, u)
    levels = fate.levels if fate else scale
    for abundance in (1, 30):
        lost, kept = model.population & (levels == 0), model.population & (levels > 0)
        if not lost.any():
            break
        # Try the lost stocks again from plenty, but not at the price of one that had survived.
        start = np.where(lost | (kept & (model.initial == 0)), abundance * scale, model.initial)
        fate = settle(model, start, u)
        if fate and fate.levels[kept].all() and fate.levels[lost].any():
            levels = fate.levels
    return levels
