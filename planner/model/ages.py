"""Stocks by age as numbers: their checks, their starting numbers, and their place among the states."""

from collections.abc import Mapping
from dataclasses import replace

import casadi
import numpy as np

from planner.errors import InputError
from planner.frozen import frozen
from planner.model.constants import constant
from planner.model.equations import Equations, column
from planner.model.numeric import Numeric, finite
from planner.numerics.bracket import sign_change
from planner.results import Array
from planner.scenario.age_equations import Cohorts, age_names
from planner.scenario.expression import Derived, Expression, Node, Number, evaluate
from planner.scenario.schema import AgeClasses, Scenario, Steepness
from planner.scenario.trees import over, times

_LEAST_MORTALITY = 1e-6  # the catch equation divides by Z, and loses its digits below this
_LEVELS = np.geomspace(1e-30, 1e30, 1201)  # among which the unfished spawning biomass is bracketed


@frozen
class AgedStock:
    """Where a stock by age stands in the vector of states."""

    index: int  # of its spawning biomass
    numbers: slice  # of its ages, youngest first
    spawning_weight: Array  # weight times maturity


def aged_stocks(scenario: Scenario) -> dict[str, AgedStock]:
    names, stocks = list(scenario.states), {}
    for name, ages in scenario.ages.items():
        first, weights = names.index(age_names(name, ages)[0]), np.array(ages.spawning_weight)
        stocks[name] = AgedStock(names.index(name), slice(first, first + len(weights)), weights)
    return stocks


def check_ages(scenario: Scenario) -> None:
    known = scenario.parameters
    for name, ages in scenario.ages.items():
        for mortality in ages.mortality:
            constant(mortality, known, at_least=_LEAST_MORTALITY)
        fishing = (by.get(name, ()) for c in scenario.controls.values() for by in (c.selectivity, c.discards))
        for values in (ages.initial, *fishing):
            for value in values:
                constant(value, known, at_least=0)
        if isinstance(law := ages.recruitment, Steepness):
            if not 0.2 <= (steepness := constant(law.steepness, known)) <= 1:
                raise InputError(
                    f"{law.steepness.place}: is {steepness:g}, but must lie from 0.2 to 1. It is the share "
                    "of the unfished recruits that a fifth of the unfished spawners produce."
                )
            if constant(law.unfished, known) <= 0:
                raise InputError(
                    f"{law.unfished.place}: must be positive. Give the unfished recruits a year."
                )


def with_starting_ages(scenario: Scenario, equations: Equations) -> Scenario:
    """Give each age its initial number, and each stock by age the spawning biomass of those numbers.

    The numbers are those listed, or else the unfished ones. A spawning biomass that is given scales them.
    """
    states = dict(scenario.states)
    # Stocks whose start must be solved for come last, since their recruits may depend on the others.
    for name, ages in sorted(scenario.ages.items(), key=lambda item: _needs_solving(scenario, item[0])):
        unfished, given = Cohorts(name, ages, {}), states[name].initial
        numbers = [number.tree for number in ages.initial] or unfished.per_recruit
        spawning, factor = unfished.spawning(numbers), Number(1.0)
        scale: Node = factor
        if not isinstance(given, Derived):
            if evaluate(spawning, scenario.parameters) > 0:
                scale = over(given.tree, spawning)
            elif constant(given, scenario.parameters) > 0:
                raise InputError(
                    f"{given.place}: the initial numbers hold no spawners to scale. Change them."
                )
        else:
            if _needs_solving(scenario, name):
                level = _unfished_level(replace(scenario, states=states), equations, unfished)
                scale = Number(level / evaluate(spawning, scenario.parameters))
            elif isinstance(ages.recruitment, Steepness) and not ages.initial:
                scale = ages.recruitment.unfished.tree
            states[name] = replace(
                states[name], initial=Derived(times(scale, spawning), "by age", given.place)
            )
        for key, number in zip(age_names(name, ages), numbers, strict=True):
            states[key] = replace(states[key], initial=Derived(times(scale, number), "by age", given.place))
    return replace(scenario, states=states)


def _needs_solving(scenario: Scenario, name: str) -> bool:
    ages: AgeClasses = scenario.ages[name]
    unsaid = isinstance(scenario.states[name].initial, Derived) and not ages.initial
    return unsaid and not isinstance(ages.recruitment, Steepness)


def _unfished_level(scenario: Scenario, equations: Equations, unfished: Cohorts) -> float:
    """Return the highest S with R(S)·φ₀ = S, with the other states at their initial levels."""
    name, known = unfished.name, scenario.parameters
    recruitment = Expression(unfished.recruits, "")
    refusal = f"{scenario.origin}: stocks.{name}.initial: is missing, and "
    if any(
        other != name and _needs_solving(scenario, other) for other in recruitment.names & {*scenario.ages}
    ):
        raise InputError(f"{refusal}so is that of a stock on which its recruits depend. Give one of them.")
    recruits = equations.kept(
        ("recruits", name),
        lambda: Numeric(
            [equations.x, equations.u, equations.t, equations.p],
            [equations.at_rest(equations.symbolic(recruitment))],
        ),
    )
    start = np.array([constant(state.initial, known) for state in scenario.states.values()])
    own = np.array([key == name for key in scenario.states])
    per_recruit = evaluate(unfished.spawning(unfished.per_recruit), known)

    @np.errstate(over="ignore")
    def surplus(levels: Array) -> Array:
        x = np.where(own, levels[:, None], start)
        born = recruits.over(x, np.zeros(len(scenario.controls)), 0.0, np.array(list(known.values())))[0]
        return np.asarray(finite(born[:, 0]) * per_recruit / levels - 1)

    growing = np.flatnonzero(surplus(_LEVELS) > 0)
    if not growing.size or growing[-1] == len(_LEVELS) - 1:
        fate = "grows without limit" if growing.size else "cannot replace itself"
        raise InputError(
            f"{refusal}the unfished stock {fate}. Check the recruitment, or give the initial numbers."
        )
    low, high = _LEVELS[growing[-1] :][:2]
    return float(
        low * sign_change(lambda share: float(surplus(np.array([share * low]))[0]), 1.0, high / low, 1e-15)
    )


def steady_numbers(scenario: Scenario, equations: Equations) -> Numeric:
    """(x, u, p) -> the numbers at every age that are steady under u, for the recruits that x produces."""
    numbers: list[casadi.SX] = []
    for name, ages in scenario.ages.items():
        cohorts = Cohorts(name, ages, scenario.controls)
        recruits = equations.at_rest(equations.symbolic(Expression(cohorts.recruits, "")))
        numbers += [recruits * equations.symbolic(Expression(alive, "")) for alive in cohorts.per_recruit]
    return Numeric(
        [equations.x, equations.u, equations.p], [casadi.substitute(column(numbers), equations.t, 0)]
    )


@np.errstate(over="ignore")
def telling_controls(scenario: Scenario) -> Array:
    """Return for each control the level at which it kills twice as fast as nature does, or infinity."""
    known, levels = scenario.parameters, dict.fromkeys(scenario.controls, np.inf)
    for name, ages in scenario.ages.items():
        natural = np.mean([constant(mortality, known) for mortality in ages.mortality])
        for key, fleet in Cohorts(name, ages, scenario.controls).fleets.items():
            rows = (by[name] for by in (fleet.selectivity, fleet.discards) if name in by)
            if most := np.sum([[constant(value, known) for value in row] for row in rows], axis=0).max():
                levels[key] = min(levels[key], 2 * natural / most)
    return np.array(list(levels.values()), float)


def listed_numbers(scenario: Scenario, stocks: Mapping[str, AgedStock], levels: Array) -> Scenario:
    """Return the scenario as if its file listed these initial numbers."""
    states = dict(scenario.states)
    for name, ages in scenario.ages.items():
        place = states[name].initial.place
        listed = tuple(Expression.constant(number, place) for number in levels[stocks[name].numbers])
        states[name] = replace(states[name], ages=replace(ages, initial=listed))
    return replace(scenario, states=states)
