"""The steady state at which fleets, free to enter and leave, have competed their rent away."""

from itertools import compress

import numpy as np

from planner.dynamics.steady.notices import steady_notices
from planner.dynamics.steady.point import Point
from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.model import Model
from planner.optima.conflicts import conflict
from planner.optima.limits import Limit, relation_limit
from planner.optima.notices import passing_constraint_notices, unpriced_notices
from planner.optima.open_access.entry import Entry, EntryEquilibrium
from planner.optima.reference_points import ReferencedPoint
from planner.optima.refusals import in_conflict
from planner.optima.statement.problem import require_steady
from planner.optima.tolerances import VERIFIED
from planner.optima.verified import imbalance, point_at, require_constraints, slacks, violations
from planner.results import Notice, Record

MAX_OTHERS = 10
_ZOOMS = (3e2, 1e5)


@frozen
class FleetAccount(Record):
    state: str  # break-even, at-max, idle (at its least level), or constrained (held by one of `constraints`)
    rent: float  # revenue less its own cost


@frozen
class OpenAccess(ReferencedPoint):
    objective: str
    fleets: dict[str, FleetAccount]
    other_solutions: tuple[Point, ...]
    constraints: tuple[Limit, ...] = ()  # a price is the rent per unit that the constraint gives way


def open_access(model: Model) -> OpenAccess:
    """Where several steady states qualify, return the one that the fishery is likeliest to reach."""
    require_steady(model)
    if not any(control.catch or control.fishing for control in model.scenario.controls.values()):
        raise NoAnswerError(
            f"{model.scenario.origin}: has no fleet that could enter, so open access has no meaning. "
            "For the steady states under today's controls, use `planner equilibria`."
        )
    entry, solutions = _best_first(model)
    if not solutions:
        if entry.constraints and (names := conflict(model, allow_unstable=True, floors=False)):
            raise in_conflict(model, names)
        raise NoAnswerError(
            f"{model.scenario.origin}: no steady state was found at which every fleet breaks even, is idle "
            "or is at its max. Check that the stocks' growth can stop, or try `planner simulate`."
        )
    chosen = solutions[0]
    if chosen.endless.any():
        raise _endless_entry(model, chosen)
    others = [
        rest
        for rest in solutions[1:]
        if not (rest.invadable or rest.endless.any()) and imbalance(model, rest.z) <= VERIFIED
    ][:MAX_OTHERS]
    point = point_at(model, chosen.z, chosen.present)
    require_constraints(model, chosen.z, entry.constraints)
    notices = [*steady_notices(point), *_notices(entry, chosen), *passing_constraint_notices(model)]
    return OpenAccess(
        **{**point.point_fields(), "warnings": (*notices, *unpriced_notices(model))},
        objective="open-access",
        fleets=_accounts(entry, chosen),
        constraints=_limits(entry, chosen),
        other_solutions=tuple(point_at(model, rest.z, rest.present) for rest in others),
    )


def _accounts(entry: Entry, rest: EntryEquilibrium) -> dict[str, FleetAccount]:
    model, u, rents = entry.model, rest.z[len(rest.present) :], entry.unit_rents(rest.z)
    cases = [
        (u <= entry.idle) & ((rents <= 0) | ~rest.prices.any()),
        u >= model.upper,
        (rents != 0) & rest.prices.any(),
    ]
    states = np.select(cases, ["idle", "at-max", "constrained"], "break-even")
    return {
        model.fleet_names[j]: FleetAccount(str(states[j]), float(rents[j] * u[j]))
        for j in np.flatnonzero(model.fishing)
    }


def _limits(entry: Entry, rest: EntryEquilibrium) -> tuple[Limit, ...]:
    model, pairs = entry.model, zip(entry.constraints, rest.prices, strict=True)
    prices = {c: -price if c.relation.equal else price for c, price in pairs}  # the right side is subtracted
    room = slacks(model, *np.split(rest.z, [len(rest.present)]))
    return tuple(
        relation_limit(model, c, c in prices and bool(abs(room[c]) <= VERIFIED), prices.get(c, 0.0), None)
        for c in model.relations
    )


def _endless_entry(model: Model, rest: EntryEquilibrium) -> NoAnswerError:
    name = model.fleet_names[rest.endless.argmax()]
    lost = ", ".join(model.label(stock) for stock in compress(model.stock_names, ~rest.present))
    return NoAnswerError(
        f"{model.scenario.origin}: fleets.{name}: under open access {model.label(name)} grows without limit"
        f"{f', and the fishery loses {lost}' if lost else ''}. Give the fleet a cost or a max."
    )


def _best_first(model: Model) -> tuple[Entry, list[EntryEquilibrium]]:
    entry = Entry(model)
    solutions = sorted(entry.solutions(), key=lambda rest: _rank(entry, rest))
    if (solutions and not solutions[0].doubtful) or not entry.exhaustible.any():
        return entry, solutions
    for zoom in _ZOOMS:
        closer = Entry(model, zoom)
        found = [rest for rest in closer.solutions() if not rest.doubtful]
        if found:
            return closer, sorted(found, key=lambda rest: _rank(entry, rest))
    return entry, solutions


def _rank(entry: Entry, rest: EntryEquilibrium) -> tuple[float, ...]:
    """Put first what no outsider could upset and no dynamics must leave, then what is nearest to today."""
    n = len(rest.present)
    distance = float(np.linalg.norm((rest.z[:n] - entry.model.initial) / entry.sizes[:n]))
    return rest.tempting, rest.saddle, rest.exhausted.sum(), rest.invadable, -rest.present.sum(), distance


def _notices(entry: Entry, rest: EntryEquilibrium) -> list[Notice]:
    model, notices = entry.model, []
    for name, level, floor in zip(model.stock_names, rest.z, model.minimum, strict=False):
        if level < floor * (1 - 1e-9):
            message = (
                f"Open access heeds no floor, and leaves {model.label(name)} below its minimum of {floor:g}."
            )
            notices.append(Notice("below-minimum", message))
    for constraint, miss in violations(model, rest.z).items():
        if not miss <= VERIFIED:
            message = (
                f"Open access breaks the constraint {constraint.describe()}, which puts no cap on any fleet."
            )
            notices.append(Notice("breaks-constraint", message))
    if not model.fishing.all():
        held = (j for j, fishing in enumerate(model.fishing) if not fishing)
        levels = ", ".join(
            f"{model.label(model.fleet_names[j])} = {rest.z[len(rest.present) + j]:g}" for j in held
        )
        message = f"Only fleets enter and leave. The other controls stay at their current levels: {levels}."
        notices.append(Notice("controls-held", message))
    for name in np.array(model.stock_names)[rest.exhausted]:
        message = f"Fishing pays until {model.label(name)} is gone, and stops only because nothing is left."
        notices.append(Notice("exhausted", message))
    if rest.tempting:
        message = (
            "A fleet that stays out could cover its costs by entering at a large scale, so this may not last."
        )
        notices.append(Notice("entry-pays", message))
    if entry.by_contribution and model.fishing.any():
        message = (
            "The file gives a profit formula, so a fleet's rent is taken as what it adds to that profit."
        )
        notices.append(Notice("rent-from-profit", message))
    return notices
