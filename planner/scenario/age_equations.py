"""The equations of a stock by age, as expression trees.

With Z = M + Σ control·(selectivity + discards) at each age, and S = Σ N·weight·maturity,

    N₁′ = R(S),    Nₐ₊₁′ = Nₐ·exp(−Zₐ),    and the plus group keeps its own survivors;
    a fleet lands Σ N·landed_weight·(control·selectivity/Z)·(1 − exp(−Z))    (Baranov's equation).

Each age becomes a state. So does S, which moves by S′ = Σ N′·weight·maturity, so that floors, rules and
past levels apply to it as to any stock. It adds one multiplier of zero and changes no other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from planner.frozen import frozen_value
from planner.scenario.expression import Call, Derived, Expression, Name, Node, Number
from planner.scenario.schema import AgeClasses, Control, Scenario, State, Steepness
from planner.scenario.trees import ONE, ZERO, decay, minus, over, plus, times

_STEEPEST = 1 - 1e-12  # for a steepness that is a parameter: at 1, recruitment is 0/0 without spawners


@frozen_value
class Cohorts:
    """One stock under the given controls. Without any, it is unfished."""

    name: str
    ages: AgeClasses
    controls: Mapping[str, Control]

    @cached_property
    def fleets(self) -> dict[str, Control]:
        """The controls that kill some of this stock."""
        return {k: c for k, c in self.controls.items() if self.name in (*c.selectivity, *c.discards)}

    @cached_property
    def mortality(self) -> list[Node]:
        """Z at each age."""
        return [self._mortality_over([age]) for age in range(len(self.ages.weight))]

    def _mortality_over(self, ages: Sequence[int]) -> Node:
        def fishing(name: str, fleet: Control) -> Node:
            lists = [by_stock.get(self.name) for by_stock in (fleet.selectivity, fleet.discards)]
            return times(plus(row[age].tree for row in lists if row for age in ages), Name(name))

        natural = plus(self.ages.mortality[age].tree for age in ages)
        return plus([natural, *(fishing(name, fleet) for name, fleet in self.fleets.items())])

    @cached_property
    def per_recruit(self) -> list[Node]:
        """The steady numbers at each age for one recruit a year."""
        alive = [decay(self._mortality_over(range(age))) for age in range(len(self.ages.weight))]
        if self.ages.plus_group:
            alive[-1] = over(alive[-1], minus(ONE, decay(self.mortality[-1])))
        return alive

    @cached_property
    def recruits(self) -> Node:
        """R(S), which for steepness h is 4h·R₀·S/((1 − h)·R₀·φ₀ + (5h − 1)·S), φ₀ being S/R unfished."""
        law = self.ages.recruitment
        if not isinstance(law, Steepness):
            return law.tree
        h, unfished, spawners = law.steepness.tree, law.unfished.tree, Name(self.name)
        if h == ONE:
            return unfished
        h = h if isinstance(h, Number) else Call("min", (h, Number(_STEEPEST)))
        virgin = self.spawning(replace(self, controls={}).per_recruit)
        crowding = times(minus(times(Number(5.0), h), ONE), spawners)
        return over(
            times(Number(4.0), h, unfished, spawners),
            plus([times(minus(ONE, h), unfished, virgin), crowding]),
        )

    def spawning(self, numbers: Sequence[Node]) -> Node:
        return plus(times(Number(w), n) for w, n in zip(self.ages.spawning_weight, numbers, strict=True))

    def next_numbers(self, numbers: Sequence[Node]) -> list[Node]:
        *moved, oldest = (times(n, decay(z)) for n, z in zip(numbers, self.mortality, strict=True))
        following = [self.recruits, *moved]
        if self.ages.plus_group:
            following[-1] = plus([following[-1], oldest])
        return following

    def landings(self, fleet: str, numbers: Sequence[Node], priced: bool = False) -> Node:
        """The weight that a fleet lands, or its value at the prices by age."""
        ages, selectivity = self.ages, self.controls[fleet].selectivity.get(self.name, ())
        weights = ages.landed_weight or ages.weight
        terms = []
        for age, (selected, z) in enumerate(zip(selectivity, self.mortality, strict=False)):
            price = ages.price[age].tree if priced and ages.price else ONE
            dying = over(minus(ONE, decay(z)), z)
            terms.append(times(Number(weights[age]), price, selected.tree, numbers[age], dying))
        return times(Name(fleet), plus(terms))


def age_names(name: str, ages: AgeClasses) -> list[str]:
    """Return the names of the states that hold a stock's numbers. No expression can spell them."""
    return [f"{name}[{age}]" for age in range(1, len(ages.weight) + 1)]


def expand_ages(scenario: Scenario) -> Scenario:
    """Add a state for each age, and give each stock by age its motion and its catches."""
    states, controls = dict(scenario.states), dict(scenario.controls)
    for name, ages in scenario.ages.items():
        cohorts, stock, names = Cohorts(name, ages, scenario.controls), states[name], age_names(name, ages)
        numbers, place = [Name(age) for age in names], f"{scenario.origin}: stocks.{name}"
        following = cohorts.next_numbers(numbers)
        states[name] = stock.moving_to(name, Derived(cohorts.spawning(following), "by age", place))
        nothing = Derived(ZERO, "0", place)
        plain = replace(stock, ages=None, age_of=name, price=nothing, minimum=nothing, protect=False, unit="")
        for age, (key, tree) in enumerate(zip(names, following, strict=True), 1):
            older = "+" * (ages.plus_group and age == len(names))
            state: State = replace(plain, label=f"{stock.label}, age {age}{older}")
            states[key] = state.moving_to(key, Derived(tree, "by age", place))
        controls |= _with_catches(cohorts, controls, numbers, ONE, place)
    return replace(scenario, states=states, controls=controls)


def steady_form(scenario: Scenario) -> Scenario:
    """Return a scenario without ages that has the same steady states, catches and profits.

    At rest N = R(S)·(numbers per recruit), so S = R(S)·φ(u), with φ the spawning biomass per recruit.
    The rate of S is the difference, times the share of the oldest fish that die in a year, which gives
    it about the real pace. Stability and paths are not those of the stock by age.
    """
    states = {name: state for name, state in scenario.states.items() if not state.age_of}
    controls = dict(scenario.controls)
    for name, ages in scenario.ages.items():
        cohorts, place = Cohorts(name, ages, scenario.controls), f"{scenario.origin}: stocks.{name}"
        surplus = minus(times(cohorts.recruits, cohorts.spawning(cohorts.per_recruit)), Name(name))
        rate = times(minus(ONE, decay(ages.mortality[-1].tree)), surplus)
        growth, following = (Derived(tree, "by age", place) for tree in (rate, plus([Name(name), rate])))
        states[name] = replace(states[name], ages=None, growth=growth, next=following)
        controls |= _with_catches(cohorts, controls, cohorts.per_recruit, cohorts.recruits, place)
    return replace(scenario, states=states, controls=controls)


def _with_catches(
    cohorts: Cohorts, controls: Mapping[str, Control], numbers: Sequence[Node], factor: Node, place: str
) -> dict[str, Control]:
    def landed(fleet: str, priced: bool) -> dict[str, Expression]:
        return {
            cohorts.name: Derived(times(factor, cohorts.landings(fleet, numbers, priced)), "by age", place)
        }

    return {
        name: replace(
            controls[name],
            catch={**controls[name].catch, **landed(name, False)},
            landed_value={
                **controls[name].landed_value,
                **(landed(name, True) if cohorts.ages.price else {}),
            },
        )
        for name in cohorts.fleets
    }
