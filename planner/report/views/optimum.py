"""The steady state of highest yield or profit: the answer, its proof, its limits and its rivals."""

from collections.abc import Sequence
from itertools import compress

from planner.dynamics.steady.notices import extinction_levels
from planner.dynamics.steady.point import Point
from planner.optima.limits import Limit, StatedLimit
from planner.optima.static import Optimum
from planner.report.blocks import Block, Cell, Heading, Paragraph, Table
from planner.report.labels import limit_text
from planner.report.views import point, warning_block
from planner.report.views.ages import reference_blocks
from planner.report.views.landscape import around_point
from planner.report.words import listing, number, percent

_WIDE = 6  # with more stocks and fleets than this, rival points are summed up instead of listed


def blocks(optimum: Optimum) -> list[Block]:
    measure = "yield" if optimum.objective == "msy" else "profit"
    lead = f"{_headline(optimum, measure)} per {optimum.model.scenario.time_unit} ({verdict(optimum)})."
    shown: list[Block] = [Paragraph(lead, lead=True), *point.blocks(optimum)]
    shown += [*binding_sentences(optimum, optimum.constraints, measure), warning_block(optimum)]
    marks: dict[str, Point] = {f"maximum {measure}": optimum}
    marks |= {f"local optimum {i}": other for i, other in enumerate(optimum.local_optima[:4], 2)}
    shown.append(around_point(measure, marks))
    limits = [limit for limit in optimum.constraints if not isinstance(limit, StatedLimit) or limit.lasting]
    if limits:
        shown += [Heading("What holds it back"), _limits(optimum, limits, measure)]
    if optimum.local_optima:
        shown += [Heading("Other local optima"), rivals([optimum, *optimum.local_optima])]
    return [
        *shown,
        *reference_blocks(optimum.reference_points),
        Heading("How it was checked"),
        Paragraph(_checks(optimum)),
        Paragraph(_proof_sentence(optimum)),
    ]


def _headline(optimum: Optimum, measure: str) -> str:
    if optimum.objective == "profit" and optimum.value < 0 and optimum.model.equations.revenue.is_zero():
        return f"Least steady cost: {number(-optimum.value, 6)}"
    return f"Maximum sustainable {measure}: {number(optimum.value, 6)}"


def binding_sentences(at: Point, limits: Sequence[Limit], measure: str) -> list[Block]:
    """Name each of the scenario's constraints that binds, and say what it is worth."""
    shown: list[Block] = []
    for limit in limits:
        if isinstance(limit, StatedLimit) and limit.binding:
            change = "added to its right side" if limit.equation else "by which it is loosened"
            worth = (
                f"each unit {change} {'adds' if limit.price > 0 else 'takes away'} about "
                f"{number(abs(limit.price))} of {measure} per {at.model.scenario.time_unit}"
                if limit.price
                else f"a small change in it alone adds no {measure}"
            )
            shown.append(Paragraph(f"The constraint '{limit.name}' ({limit.text}) binds: {worth}."))
    return shown


def verdict(optimum: Optimum) -> str:
    return "proved best" if optimum.proof.global_ else "best found"


def _proof_sentence(optimum: Optimum) -> str:
    proof = optimum.proof
    kind = "steady state" if optimum.allow_unstable else "stable steady state"
    if proof.global_:
        method = {"intervals": "interval arithmetic", "scip": "SCIP's bound"}.get(
            proof.method or "", "a bound"
        )
        limits = "constraints" if optimum.model.relations else "floors"
        return f"Proved best: by {method}, no {kind} within the {limits} and bounds does better."
    if proof.bound is None or proof.gap is None:
        reason = {
            "skipped": "no proof was asked for",
            "time-limit": "no bound was found in the time allowed",
        }
        return f"Best found, not proved: {reason.get(proof.status, 'this model could not be bounded')}."
    reason = {
        "stability-limited": "The bound counts unstable states too, so it cannot meet this answer.",
        "time-limit": "A longer --time-limit may close the gap.",
    }
    return (
        f"Best found, not proved: no {kind} exceeds {number(proof.bound, 6)}, a gap of {percent(proof.gap)}. "
        + reason.get(proof.status, "The gap could not be closed.")
    )


def rivals(points: Sequence[Point]) -> Table:
    """Set steady states side by side, the first of them highlighted."""
    model = points[0].model
    listed = [*model.fleet_names, *points[0].stocks]
    listed = listed if len(listed) <= _WIDE else []
    rows: list[list[Cell]] = []
    for rank, rival in enumerate(points, 1):
        levels = {**rival.controls, **rival.stocks}
        gone = compress(model.stock_names, (rival.x < extinction_levels(model)) & model.protected)
        lost = listing(map(model.label, gone)) or "none"
        rows.append(
            [rank, rival.yield_, rival.profit, *(levels[name] for name in listed), rival.stable, lost]
        )
    header = ["", "Yield", "Profit", *map(model.label, listed), "Stable", "Stocks lost"]
    return Table(header, rows, highlight=0)


def _limits(optimum: Optimum, limits: Sequence[Limit], measure: str) -> Table:
    rows: list[list[Cell]] = [
        [_limit_name(optimum, limit), limit.binding, limit.price if limit.binding else None, limit.cost]
        for limit in limits
    ]
    note = (
        f"Price: the {measure} gained per unit that the limit gives way. Cost: the {measure} gained if it "
        "were dropped. A limit that does not bind can still have a cost, by ruling out a higher peak."
    )
    return Table(["Limit", "Binds", "Price", "Cost"], rows, note=note)


def _limit_name(optimum: Optimum, limit: Limit) -> str:
    if isinstance(limit, StatedLimit):
        return f"{limit.name}: {limit.text}"
    if limit.kind == "stability":
        return f"stability, by a margin of {number(limit.level)}" if limit.level else "stability"
    return limit_text(optimum.model, limit.name, limit.kind, limit.level or 0.0)


def _checks(optimum: Optimum) -> str:
    checks = optimum.checks
    searched = "Every combination" if checks.every_combination else "A selection of the combinations"
    found = {"be at rest": checks.imbalance}
    if any(constraint.lasting for constraint in optimum.model.relations):
        found["keep each constraint"] = checks.violation
    found["meet the conditions for an optimum"] = checks.optimality
    confirmed = listing(f"to {what} (to {max(miss, 1e-16):.0e})" for what, miss in found.items())
    species = f"{searched} of surviving species was searched. " if optimum.model.population.any() else ""
    return f"{species}Apart from the solver, the answer was confirmed {confirmed}."
