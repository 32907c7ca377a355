"""Everything that a plan must obey, other than constant bounds on its controls, in one form."""

import math
from collections.abc import Iterator, Mapping
from enum import StrEnum
from typing import Any

from planner.errors import InputError
from planner.frozen import frozen_value
from planner.model.constants import constant, is_constant
from planner.scenario.expression import Expression, Name
from planner.scenario.schema import Control, Relation, Scenario, State

TOLERANCE = 1e-3  # a constraint holds if it is missed by no more than this share of its larger side


class Kind(StrEnum):
    FLOOR = "floor"  # a stock's minimum. A stock that starts below it is rebuilt first.
    BOUND = "bound"  # a state's min or max, or a control's where that is not constant
    PATH = "path"  # holds from `start` to `end`
    POINT = "point"  # holds at the time `start`, which is infinite for the horizon
    TOTAL = "total"  # one side is integrated over the plan


@frozen_value
class Constraint:
    """`relation.greater` >= `relation.lesser`, or with `relation.equal` both the same."""

    name: str
    kind: Kind
    relation: Relation
    start: float = 0.0
    end: float = math.inf
    subject: str = ""  # the state or control of a floor or bound

    @property
    def lasting(self) -> bool:
        """Whether it holds at every time in the long run, so that steady states obey it."""
        return self.kind not in (Kind.POINT, Kind.TOTAL) and self.end == math.inf

    def in_force(self, t: Any) -> Any:
        """Tell at which times it holds. A total holds at no single time."""
        return (t >= self.start) & (t <= self.end) & (self.kind != Kind.TOTAL)

    def describe(self) -> str:
        """Return it as messages name it: 'rebuilt' (x >= 700 from t = 10)."""
        text = self.relation.text
        if self.kind == Kind.TOTAL:
            text += " in total"
        elif self.kind == Kind.POINT:
            text += " at the horizon" if self.start == math.inf else f" at t = {self.start:g}"
        else:
            text += f" from t = {self.start:g}" * (self.start > 0)
            text += f" until t = {self.end:g}" * (self.end < math.inf)
        return f"'{self.name}' ({text})"


def stated_relations(scenario: Scenario) -> Iterator[tuple[str, Relation, str]]:
    """Yield the name, relation and bounded variable of each constraint whose form no number can change."""
    for name, relation in scenario.constraints.items():
        yield name, relation, ""
    variables: dict[str, State | Control] = {**scenario.states, **scenario.controls}
    for name, entry in variables.items():
        for key, bound in (("min", entry.min), ("max", entry.max)):
            if bound and (name in scenario.states or not is_constant(bound, scenario.parameters)):
                yield f"{name}.{key}", _bound(name, key, bound), name


def read_constraints(scenario: Scenario) -> tuple[Constraint, ...]:
    return tuple(
        Constraint(name, Kind.BOUND, relation, subject=subject)
        if subject
        else _timed(name, relation, scenario.parameters)
        for name, relation, subject in stated_relations(scenario)
    )


def floor_constraint(stock: str, level: float) -> Constraint:
    relation = _bound(stock, "min", Expression.constant(level))
    return Constraint(f"{stock}.minimum", Kind.FLOOR, relation, subject=stock)


def _bound(name: str, key: str, bound: Expression) -> Relation:
    variable, text = Expression(Name(name), name, bound.place), bound.text.removesuffix(".0")
    if key == "min":
        return Relation(f"{name} >= {text}", variable, bound)
    return Relation(f"{name} <= {text}", bound, variable)


def _timed(name: str, relation: Relation, parameters: Mapping[str, float]) -> Constraint:
    if relation.total:
        return Constraint(name, Kind.TOTAL, relation)
    if relation.at:
        time = constant(relation.at, parameters, 0) if isinstance(relation.at, Expression) else math.inf
        return Constraint(name, Kind.POINT, relation, time, time)
    start = constant(relation.start, parameters, 0) if relation.start else 0.0
    end = constant(relation.end, parameters, 0) if relation.end else math.inf
    if relation.end and end <= start:
        raise InputError(
            f"{relation.end.place}: is {end:g}, but must be after {start:g}. For one time, use at."
        )
    return Constraint(name, Kind.PATH, relation, start, end)
