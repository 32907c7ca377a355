"""The steady state at which fleets, free to enter and leave, have competed their rent away."""

from dataclasses import dataclass

import numpy as np

from planner.dynamics.steady.notices import steady_notices
from planner.dynamics.steady.point import Point
from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.optima.open_access.entry import Entry, Rest
from planner.optima.statement.functions import balance_of
from planner.optima.statement.problem import require_steady
from planner.optima.verified import point_at, unpriced_notices
from planner.results import Notice, Record

MAX_OTHERS = 10
_ZOOMS = (3e2, 1e5)


@dataclass(frozen=True, eq=False)
class FleetAccount(Record):
    state: str  # break-even, at-max, or idle (at its least level)
    rent: float  # revenue less its own cost


@dataclass(frozen=True, eq=False)
class OpenAccess(Point):
    objective: str
    fleets: dict[str, FleetAccount]
    other_solutions: tuple[Point, ...]


def open_access(model: Model) -> OpenAccess:
    """Where several steady states qualify, return the one that the fishery is likeliest to reach."""
    require_steady(model)
    entry, solutions = _best_first(model)
    if not solutions:
        raise NoAnswerError(
            f"{model.scenario.origin}: no steady state was found at which every fleet breaks even, is idle "
            "or is at its max. Check that the stocks' growth can stop, or try `planner simulate`."
        )
    chosen = solutions[0]
    others = [rest for rest in solutions[1:] if not rest.invadable][:MAX_OTHERS]
    point = point_at(model, chosen.z, chosen.present)
    states = np.where(point.u <= entry.idle, "idle", np.where(point.u >= model.upper, "at-max", "break-even"))
    accounts = [FleetAccount(str(s), float(r)) for s, r in zip(states, entry.rents(chosen.z), strict=True)]
    notices = [*steady_notices(point), *_notices(entry, chosen), *unpriced_notices(model)]
    return OpenAccess(
        **{**point.point_fields(), "warnings": tuple(notices)},
        objective="open-access",
        fleets=model.by_fleet(accounts),
        other_solutions=tuple(point_at(model, rest.z, rest.present) for rest in others),
    )


def _best_first(model: Model) -> tuple[Entry, list[Rest]]:
    entry = Entry(model)
    solutions = sorted(entry.solutions(), key=lambda rest: _rank(entry, rest))
    if all(balance_of(model).per_head) or (solutions and not solutions[0].doubtful):
        return entry, solutions
    for zoom in _ZOOMS:
        closer = Entry(model, zoom)
        found = [rest for rest in closer.solutions() if not rest.doubtful]
        if found:
            return closer, sorted(found, key=lambda rest: _rank(entry, rest))
    return entry, solutions


def _rank(entry: Entry, rest: Rest) -> tuple[float, ...]:
    """Put first what no outsider could upset and no dynamics must leave, then what is nearest to today."""
    n = len(rest.present)
    distance = float(np.linalg.norm((rest.z[:n] - entry.model.initial) / entry.sizes[:n]))
    return rest.tempting, rest.saddle, rest.exhausted.sum(), rest.invadable, -rest.present.sum(), distance


def _notices(entry: Entry, rest: Rest) -> list[Notice]:
    model, notices = entry.model, []
    for name, level, floor in zip(model.stock_names, rest.z, model.minimum, strict=False):
        if level < floor * (1 - 1e-9):
            message = (
                f"Open access heeds no floor, and leaves {model.label(name)} below its minimum of {floor:g}."
            )
            notices.append(Notice("below-minimum", message))
    for name in np.array(model.stock_names)[rest.exhausted]:
        message = f"Fishing pays until {model.label(name)} is gone, and stops only because nothing is left."
        notices.append(Notice("exhausted", message))
    if rest.tempting:
        message = (
            "A fleet that stays out could cover its costs by entering at a large scale, so this may not last."
        )
        notices.append(Notice("entry-pays", message))
    if entry.by_contribution:
        message = (
            "The file gives a profit formula, so a fleet's rent is taken as what it adds to that profit."
        )
        notices.append(Notice("rent-from-profit", message))
    return notices
