"""A scenario as data: what its file says, parsed but not yet evaluated."""

from collections.abc import Iterator, Mapping
from dataclasses import field, replace
from typing import Any

from planner.errors import InputError, suggest
from planner.frozen import frozen_value
from planner.results import Notice, Record
from planner.scenario.arguments import require_between
from planner.scenario.expression import Chain, Derived, Expression, Name, Node
from planner.scenario.parser import CONTROL, FLEET, PARAMETER, STATE, STOCK, Vocabulary
from planner.scenario.tokens import canonical

FORMAT = 1
END = "end"  # as the time of a constraint: the horizon


@frozen_value
class Steepness:
    """Beverton–Holt recruitment, by its steepness and the unfished recruits."""

    steepness: Expression
    unfished: Expression


@frozen_value
class AgeClasses:
    """What a [stocks.NAME] table says by age, from age 1. A list that it does not give is empty."""

    weight: tuple[float, ...]
    maturity: tuple[float, ...]
    mortality: tuple[Expression, ...]
    recruitment: Expression | Steepness
    plus_group: bool
    landed_weight: tuple[float, ...]
    price: tuple[Expression, ...]
    initial: tuple[Expression, ...]

    @property
    def spawning_weight(self) -> tuple[float, ...]:
        return tuple(weight * share for weight, share in zip(self.weight, self.maturity, strict=True))


@frozen_value
class State:
    """A [stocks.NAME] table if `population`, and otherwise a [states.NAME] table."""

    population: bool
    growth: Expression  # the rate of change before any catch, or with `next` the whole change in a step
    initial: Expression
    price: Expression
    minimum: Expression  # a stock's floor
    min: Expression | None  # the bounds of a state that is no population
    max: Expression | None
    protect: bool | None  # None leaves it to the model to tell a pest
    label: str
    unit: str
    next: Expression | None = None  # the level a step later, from which no catch is subtracted
    ages: AgeClasses | None = None  # with these, the state is their spawning biomass
    age_of: str = ""  # the stock of which this state is one age

    @property
    def table(self) -> str:
        return "stocks" if self.population else "states"

    def moving_to(self, name: str, following: Expression) -> "State":
        """Return the state, which has this name, with that level a step later."""
        change = Derived(Chain(following.tree, (("-", Name(name)),)), following.text, following.place)
        return replace(self, growth=change, next=following)


@frozen_value
class Control(Record):
    """A [fleets.NAME] table if `fishing`, and otherwise a [controls.NAME] table."""

    fishing: bool
    catch: Mapping[str, Expression]
    cost: Expression
    min: Expression | None
    max: Expression | None
    current: Expression
    label: str
    unit: str
    # By stock and age: the fishing mortality per unit of the control, landed and not.
    selectivity: Mapping[str, tuple[Expression, ...]] = field(default_factory=dict)
    discards: Mapping[str, tuple[Expression, ...]] = field(default_factory=dict)
    landed_value: Mapping[str, Expression] = field(default_factory=dict)  # of the stocks priced by age

    @property
    def table(self) -> str:
        return "fleets" if self.fishing else "controls"


@frozen_value
class Relation:
    """An entry of [constraints]: `greater` >= `lesser`, or with `equal` both the same."""

    text: str
    greater: Expression
    lesser: Expression
    equal: bool = False
    start: Expression | None = None
    end: Expression | None = None
    at: Expression | str | None = None  # a time, or END
    total: str | None = None  # the side that is integrated over the plan: "greater" or "lesser"


@frozen_value
class Economics:
    """The [economics] table."""

    discount_rate: Expression
    fixed_cost: Expression
    horizon: Expression | None
    salvage: Expression | None
    profit: Expression | None


@frozen_value
class Spread(Record):
    """A parameter's uncertainty: lognormal (median at its value) or normal (mean at its value).

    `sd` and `correlation` are on the log scale for a lognormal. Each pair is listed under both.
    """

    sd: float
    lognormal: bool
    correlation: Mapping[str, float]


@frozen_value
class History(Record):
    """The [history] table: what an assessment found for past years. Levels are at each year's start."""

    years: tuple[float, ...]
    stocks: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    low: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # the stocks' 95% intervals
    high: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    catch: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    controls: Mapping[str, tuple[float, ...]] = field(default_factory=dict)


@frozen_value
class Scenario(Record):
    """A whole file, with defaults for what it leaves out. Definitions are expanded in every tree."""

    origin: str  # the file, for messages
    title: str
    source: str
    time_unit: str
    parameters: Mapping[str, float]
    definitions: Mapping[str, Expression]
    states: Mapping[str, State]  # the stocks, then the other states, then the ages
    controls: Mapping[str, Control]  # the fleets, then the other controls
    economics: Economics
    constraints: Mapping[str, Relation]
    stability_margin: Expression
    management: Mapping[str, Expression | str]  # the keys that the file gives
    policies: Mapping[str, Mapping[str, Expression]]
    uncertainty: Mapping[str, Spread]
    noise: Mapping[str, Expression]
    history: History | None
    omitted: frozenset[str]  # dotted keys that the file left to their defaults
    warnings: tuple[Notice, ...] = ()
    discrete: bool = False  # whether time passes in steps
    tables: tuple[str, ...] = ()  # the files from which lists by age were read

    @property
    def stocks(self) -> dict[str, State]:
        """The stocks that the file names."""
        return {name: state for name, state in self.named_states.items() if state.population}

    @property
    def files(self) -> tuple[str, ...]:
        """What it was read from, which no output may overwrite."""
        return (self.origin, *self.tables)

    @property
    def named_states(self) -> dict[str, State]:
        """The stocks and states that the file names: all but the ages."""
        return {name: state for name, state in self.states.items() if not state.age_of}

    @property
    def ages(self) -> dict[str, AgeClasses]:
        return {name: state.ages for name, state in self.states.items() if state.ages}

    @property
    def fleets(self) -> dict[str, Control]:
        return {name: control for name, control in self.controls.items() if control.fishing}

    def vocabulary(self) -> Vocabulary:
        """Return the names that a further expression, such as a rule, may use."""
        kinds = dict.fromkeys(self.parameters, PARAMETER)
        kinds |= {name: STOCK if state.population else STATE for name, state in self.named_states.items()}
        kinds |= {name: FLEET if control.fishing else CONTROL for name, control in self.controls.items()}
        return Vocabulary(kinds, self.definitions)

    def rate(self, name: str) -> Node:
        """Return a state's rate of change, after any catch."""
        state = self.states[name]
        catches = (control.catch[name].tree for control in self.controls.values() if name in control.catch)
        return Chain(state.growth.tree, () if state.next else tuple(("-", catch) for catch in catches))

    def flow_expressions(self) -> Iterator[Expression]:
        """Yield everything that the rates, the profit and the salvage value are made of."""
        for state in self.states.values():
            yield from (state.growth, state.price)
        for control in self.controls.values():
            yield from (*control.catch.values(), *control.landed_value.values(), control.cost)
        money = self.economics
        yield from (item for item in (money.fixed_cost, money.profit, money.salvage) if item)

    def settable(self, name: str) -> str:
        """Return the scenario's spelling of a name that `with_values` takes."""
        if name in self.parameters:
            return name
        of_states = (*(f"{s}.initial" for s in self.named_states), *(f"{s}.minimum" for s in self.stocks))
        known = {
            canonical(key): key for key in (*self.parameters, *self.controls, "discount_rate", *of_states)
        }
        if canonical(name) in known:
            return known[canonical(name)]
        if canonical(f"{name}.minimum") in known:
            remedy = f"For a stock, write {name}.initial or {name}.minimum."
        elif canonical(f"{name}.initial") in known:
            remedy = f"For a state, write {name}.initial."
        elif name in self.definitions or name.rpartition(".")[2] in ("price", "cost", "min", "max"):
            remedy = "To vary that number, give it a name under [parameters]."
        else:
            remedy = suggest(name, known.values())
        raise InputError(
            f"{self.origin}: '{name}' is not a parameter, a fleet, discount_rate, or a stock's initial or "
            f"minimum. {remedy}"
        )

    def with_values(self, values: Mapping[str, float]) -> "Scenario":
        """Override parameters, controls' current levels, the discount rate, or states' starts and floors."""
        if not values:
            return self
        parameters, states, controls = dict(self.parameters), dict(self.states), dict(self.controls)
        economics = self.economics
        given: set[str] = set()
        for key, value in values.items():
            name = self.settable(str(key))
            place = f"{self.origin}: the value set for {name}"
            number = Expression.constant(require_between(place, value), place)
            if name in parameters:
                parameters[name] = float(value)
            if name in controls:
                controls[name] = replace(controls[name], current=number)
                given.add(f"{controls[name].table}.{name}.current")
            if name == "discount_rate":
                economics = replace(economics, discount_rate=number)
                given.add("economics.discount_rate")
            if "." in name:
                state, _, entry = name.partition(".")
                change: dict[str, Any] = {entry: number}
                states[state] = replace(states[state], **change)
                given.add(f"{states[state].table}.{name}")
        omitted = self.omitted - given
        return replace(
            self,
            parameters=parameters,
            states=states,
            controls=controls,
            economics=economics,
            omitted=omitted,
        )
