"""Each stock's level when nothing is caught, against which depletion is measured."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import casadi
import numpy as np

from planner.dynamics.steady.newton import rest_rates, solve_steady
from planner.model.equations import Equations
from planner.model.model import Model
from planner.results import Array, freeze
from planner.scenario.expression import Derived, Expression
from planner.scenario.schema import Economics, Scenario
from planner.scenario.trees import plus

_KNOWN: WeakKeyDictionary[Model, Array] = WeakKeyDictionary()


def unfished_levels(model: Model) -> Array:
    """Return where each stock settles, or the level it cycles about; infinity if it grows without bound.

    Every catch is removed, and the controls are idle. A stock that starts too depleted to recover still
    gets the level that a healthy one would keep. A state that is no population has none, and gets NaN.
    """
    if model not in _KNOWN:
        # Ages matter to a mean over the seasons, but not to a steady state.
        form = model if model.equations.seasonal_rates else model.steady_form
        settled: dict[str, float] = {}
        if model.population.any():
            bare = _without_catch(form)
            settled = dict(zip(bare.stock_names, _settled(bare), strict=True))
        levels = np.array([settled.get(name, np.nan) for name in form.stock_names])
        if form is not model:
            levels = model.with_steady_ages(levels, idle_controls(model))
        _KNOWN[model] = freeze(np.where(model.population, levels, np.nan))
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
    scenario, removed = _next_without_catch(model)
    needed = {name for name, state in scenario.states.items() if state.population}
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
            landed_value={},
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
    return Model(bare, equations.kept(("without catch", removed), lambda: Equations(bare)))


def _next_without_catch(model: Model) -> tuple[Scenario, tuple[str, ...]]:
    """Take out of each `next` the catch that closing the fleets leaves in it. Also return what was changed.

    The state or control that stands for the effort is held at zero. Failing one, the catch is added back.
    """
    scenario, equations, zero = model.scenario, model.equations, Expression.constant(0)
    states, controls, changed = dict(scenario.states), dict(scenario.controls), []
    symbols = zip((*states, *controls), casadi.vertcat(equations.x, equations.u).elements(), strict=True)
    efforts = {name: symbol for name, symbol in symbols if name not in states or not states[name].population}
    for name, control in scenario.controls.items():
        for stock, catch in control.catch.items():
            if not states[stock].next:
                continue
            term = equations.symbolic(catch)
            stopping = [k for k, symbol in efforts.items() if casadi.substitute(term, symbol, 0).is_zero()]
            if set(stopping) & set(scenario.fleets):
                continue
            changed.append(stopping[0] if stopping else f"{name}.{stock}")
            if not stopping:
                restored = Derived(plus([states[stock].growth.tree, catch.tree]), "", catch.place)
                states[stock] = replace(states[stock], growth=restored)
            elif stopping[0] in states:
                states[stopping[0]] = replace(states[stopping[0]], growth=zero, initial=zero)
            else:
                controls[stopping[0]] = replace(controls[stopping[0]], current=zero)
    return replace(scenario, states=states, controls=controls), tuple(changed)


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
    """A delay or a long step can only make the stocks cycle about a state that is stable without it."""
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
