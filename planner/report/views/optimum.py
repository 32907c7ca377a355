"""The steady state of highest yield or profit: the answer, its proof, its limits and its rivals."""

from collections.abc import Sequence
from itertools import compress

from planner.dynamics.steady.notices import extinction_levels
from planner.dynamics.steady.point import Point
from planner.optima.limits import Limit
from planner.optima.static import Optimum
from planner.report.blocks import Block, Cell, Heading, Paragraph, Table
from planner.report.labels import limit_text
from planner.report.views import point, warning_block
from planner.report.views.landscape import around_point
from planner.report.words import listing, number, percent

_WIDE = 6  # with more stocks and fleets than this, rival points are summed up instead of listed


def blocks(optimum: Optimum) -> list[Block]:
    measure = "yield" if optimum.objective == "msy" else "profit"
    lead = (
        f"Maximum sustainable {measure}: {number(optimum.value, 6)} per {optimum.model.scenario.time_unit} "
        f"({verdict(optimum)})."
    )
    shown: list[Block] = [Paragraph(lead, lead=True), *point.blocks(optimum), warning_block(optimum)]
    marks: dict[str, Point] = {f"maximum {measure}": optimum}
    marks |= {f"local optimum {i}": other for i, other in enumerate(optimum.local_optima[:4], 2)}
    shown.append(around_point(measure, marks))
    if optimum.constraints:
        shown += [Heading("What holds it back"), _limits(optimum, measure)]
    if optimum.local_optima:
        shown += [Heading("Other local optima"), rivals([optimum, *optimum.local_optima])]
    return [
        *shown,
        Heading("How it was checked"),
        Paragraph(_checks(optimum)),
        Paragraph(_proof_sentence(optimum)),
    ]


def verdict(optimum: Optimum) -> str:
    return "proved best" if optimum.proof.global_ else "best found"


def _proof_sentence(optimum: Optimum) -> str:
    proof = optimum.proof
    kind = "steady state" if optimum.allow_unstable else "stable steady state"
    if proof.global_:
        method = {"intervals": "interval arithmetic", "scip": "SCIP's bound"}.get(
            proof.method or "", "a bound"
        )
        return f"Proved best: by {method}, no {kind} within the floors and bounds does better."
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
    listed = [*model.fleet_names, *model.stock_names]
    listed = listed if len(listed) <= _WIDE else []
    rows: list[list[Cell]] = []
    for rank, rival in enumerate(points, 1):
        levels = {**rival.controls, **rival.stocks}
        gone = compress(model.stock_names, rival.x < extinction_levels(model))
        lost = listing(map(model.label, gone)) or "none"
        rows.append(
            [rank, rival.yield_, rival.profit, *(levels[name] for name in listed), rival.stable, lost]
        )
    header = ["", "Yield", "Profit", *map(model.label, listed), "Stable", "Stocks lost"]
    return Table(header, rows, highlight=0)


def _limits(optimum: Optimum, measure: str) -> Table:
    rows: list[list[Cell]] = [
        [_limit_name(optimum, limit), limit.binding, limit.price if limit.binding else None, limit.cost]
        for limit in optimum.constraints
    ]
    note = (
        f"Price: the {measure} gained per unit that the limit gives way. Cost: the {measure} gained if it "
        "were dropped. A limit that does not bind can still have a cost, by ruling out a higher peak."
    )
    return Table(["Limit", "Binds", "Price", "Cost"], rows, note=note)


def _limit_name(optimum: Optimum, limit: Limit) -> str:
    if limit.kind == "stability":
        return f"stability, by a margin of {number(limit.level)}" if limit.level else "stability"
    return limit_text(optimum.model, limit.name, limit.kind, limit.level)


def _checks(optimum: Optimum) -> str:
    checks = optimum.checks
    searched = "Every combination" if checks.every_combination else "A selection of the combinations"
    return (
        f"{searched} of surviving species was searched. Apart from the solver, the answer was confirmed "
        f"to be at rest (to {max(checks.imbalance, 1e-16):.0e}) and to meet the conditions for an optimum "
        f"(to {max(checks.optimality, 1e-16):.0e})."
    )
