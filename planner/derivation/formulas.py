"""The result of `derive`. Each formula is text in a scenario's syntax, and keeps its tree for typesetting."""

from collections.abc import Mapping
from dataclasses import field
from typing import Any

from planner.frozen import frozen
from planner.model.model import Model
from planner.results import INTERNAL, Record, Result
from planner.scenario.expression import Node
from planner.scenario.notation import as_text

DISCOUNT_RATE = "discount_rate"


def costate_name(state: str) -> str:
    return f"lambda_{state}"


class Formula(str):
    tree: Node

    def __new__(cls, tree: Node) -> "Formula":
        formula = super().__new__(cls, as_text(tree))
        formula.tree = tree
        return formula

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.tree,)


class Condition(str):
    """Two formulas with ==, >, >=, < or <= between them."""

    left: Node
    sign: str
    right: Node

    def __new__(cls, left: Node, sign: str, right: Node) -> "Condition":
        condition = super().__new__(cls, f"{as_text(left)} {sign} {as_text(right)}")
        condition.left, condition.sign, condition.right = left, sign, right
        return condition

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.left, self.sign, self.right


Rows = tuple[tuple[Formula, ...], ...]


@frozen
class Linearised(Record):
    """The stability of an equilibrium. A state's name stands for its level there."""

    jacobian: Rows
    characteristic_polynomial: tuple[Formula, ...]  # coefficients, highest power first
    stable_if: tuple[Condition, ...]  # all must hold; none if it is stable wherever it exists
    never_stable: bool


@frozen
class Level(Record):
    """An equilibrium as the solver finds it, at the scenario's values."""

    stocks: Mapping[str, float]
    stable: bool
    isolated: bool


@frozen
class EquilibriumFormula(Record):
    """Without a closed form, the states that `stocks` leaves out solve the `equations`."""

    absent: tuple[str, ...]
    closed_form: bool
    stocks: Mapping[str, Formula]
    equations: tuple[Condition, ...] = ()
    exists_if: tuple[Condition, ...] | None = None  # all must hold; None if they were not derived
    stability: Linearised | None = None
    points: tuple[Level, ...] = ()


@frozen
class GoldenRule(Record):
    """The optimal steady state, with the same bounds and constraints binding as at the solver's `point`."""

    equations: tuple[Condition, ...]
    closed_form: bool  # whether the equations are solved
    stocks: Mapping[str, Formula]
    controls: Mapping[str, Formula]
    shadow_prices: Mapping[str, Formula]
    binding: tuple[str, ...]
    point: Mapping[str, float]  # states, controls and costates


@frozen
class SingularArc(Record):
    """Where the only control's switching function stays at zero, so does its `slope` in time."""

    slope: Formula
    control: Formula


@frozen
class Check(Record):
    name: str
    points: int  # at which formula and solver were compared
    error: float  # the largest relative difference


@frozen
class Derivation(Result):
    """`rates` and `costate_equations` give derivatives in time, or in yearly steps the change in a step."""

    time: str
    rates: Mapping[str, Formula]
    profit: Formula
    jacobian: Rows  # of the rates, or in yearly steps of the next levels
    delayed_jacobians: Mapping[Formula, Rows]  # by delay
    equilibria: tuple[EquilibriumFormula, ...]
    hamiltonian: Formula | None  # None, and the rest empty, if there is no control
    costate_equations: Mapping[str, Formula]
    switching_functions: Mapping[str, Formula]
    linear_controls: tuple[str, ...]
    interior_controls: Mapping[str, Formula]  # at which a switching function is zero
    transversality: Mapping[str, Formula]  # the last costates of a plan with a horizon
    singular_arc: SingularArc | None
    golden_rule: GoldenRule | None
    checks: tuple[Check, ...]
    model: Model = field(metadata=INTERNAL, repr=False)
