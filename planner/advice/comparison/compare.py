"""Policies followed from today's stocks, measured alike, and ranked with reasons."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace

import numpy as np

from planner.advice.aims import has_aim
from planner.advice.comparison.errors import DRAWS, Errors, has_errors
from planner.advice.comparison.objections import Flaw, Objection
from planner.advice.comparison.performance import Performance, measure
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.valuation import endless
from planner.advice.floors import below_floor
from planner.advice.policies.candidates import PRECAUTIONARY, Candidates, Known
from planner.advice.reasons import reason
from planner.advice.recommend_plan import Plan, pest_notices
from planner.advice.risk.rebuilding import GRACE
from planner.errors import NoAnswerError, PlannerError
from planner.frozen import frozen
from planner.model.model import Model
from planner.paths.restocking import deadlines
from planner.results import INTERNAL, Array, Notice, Result, significant

REBUILT_SHARE = 0.95  # of Bmsy, which fishing at MSY would need for ever to reach
TIE = 1e-6


@frozen
class Comparison(Result):
    policies: Mapping[str, Performance]  # in order of rank
    recommended: str | None
    reason: str
    ranked_by: str
    rebuild_to: Mapping[str, float]  # for the stocks that start too low
    years: float  # over which catch variability is measured
    draws: int | None  # of the errors of [management], if any were drawn
    model: Model = field(metadata=INTERNAL, repr=False)


def compare_policies(
    model: Model,
    *,
    names: Sequence[str] | None = None,
    known: Known | None = None,
    plan: Plan | None = None,
    with_errors: bool = True,
) -> Comparison:
    """`known` optima are not solved again. With a `plan`, that is the policy `optimal`.

    Unless `with_errors`, the errors of [management] are left out.
    """
    candidates, settings = Candidates(model, known, plan), Settings().completed(model)
    goals, errors = (
        _rebuilding_goals(candidates),
        Errors(model) if with_errors and has_errors(model) else None,
    )

    def follow(name: str) -> Performance:
        try:
            row = measure(model, candidates.course(name, settings.span), goals, settings)
            return errors.applied(candidates[name], row) if errors else row
        except PlannerError as error:
            return Performance(error=reason(model, error))

    rows = {name: follow(name) for name in candidates.select(names)}
    # The plan of `run` differs from the optimal path only by the floors that it adds.
    may_differ = names is None and plan is None and (model.protected & (model.minimum == 0)).any()
    if may_differ and rows[candidates.unused_name("optimal")].ruled_out:
        fallback = candidates.unused_name(PRECAUTIONARY)
        rows[fallback] = follow(fallback)
    if all(row.error for row in rows.values()):
        raise NoAnswerError(" ".join(f"{name}: {row.error}" for name, row in rows.items()))
    ranked = _ranked(_without_laggards(model, rows))
    best = next((name for name, row in ranked.items() if not (row.ruled_out or row.error)), None)
    return Comparison(
        policies=ranked,
        recommended=best,
        reason=_why(ranked, best, "long-run profit" if endless(model) else "present value"),
        ranked_by="profit" if endless(model) else "present_value",
        rebuild_to={name: goal for name, goal in model.by_stock(goals).items() if goal},
        years=settings.span,
        draws=DRAWS if errors else None,
        model=model,
        warnings=(*pest_notices(model), *_notices(model, ranked)),
    )


def _rebuilding_goals(candidates: Candidates) -> Array:
    """Return the floor for a stock that starts below it, nearly Bmsy for one below that, and else 0."""
    model, msy = candidates.model, candidates.msy()
    healthy = REBUILT_SHARE * np.where(model.protected, msy.x, 0.0) if msy else np.zeros_like(model.initial)
    depleted = below_floor(model.initial, model.minimum)
    return np.where(depleted, model.minimum, healthy * below_floor(model.initial, healthy))


def _depleted(model: Model) -> list[str]:
    return [name for name, low in model.by_stock(below_floor(model.initial, model.minimum)).items() if low]


def _without_laggards(model: Model, rows: Mapping[str, Performance]) -> dict[str, Performance]:
    """Rule out what leaves a stock below its floor over twice as long as the quickest sound policy.

    Where restocking makes that quick, the time that a closure takes is still allowed.
    """
    judged = dict(rows)
    for stock in _depleted(model):
        times = {n: (row.time_to_rebuild or {}).get(stock) for n, row in rows.items() if not row.ruled_out}
        known = {name: time for name, time in times.items() if time is not None}
        quickest = min(known.values(), default=0.0)
        allowed = max(GRACE * quickest, 1.01 * model.by_stock(deadlines(model))[stock])
        for name in (name for name, time in known.items() if time > allowed):
            slow = (
                f"it leaves {model.label(stock)} below the floor until t = {known[name]:.3g}, "
                f"where {quickest:.3g} is possible"
            )
            judged[name] = judged[name].objected(Objection(Flaw.SLOW, slow))
    return judged


def _ranked(rows: Mapping[str, Performance]) -> dict[str, Performance]:
    def merit(name: str) -> tuple[bool, bool, float]:
        row = rows[name]
        return bool(row.error), bool(row.ruled_out), -significant(row.score or 0.0, 7)

    order = enumerate(sorted(rows, key=merit), 1)
    return {name: replace(rows[name], rank=None if rows[name].error else rank) for rank, name in order}


def _why(ranked: Mapping[str, Performance], best: str | None, ranked_by: str) -> str:
    if best is None:
        return "Every policy is ruled out, so none can be recommended."
    top = ranked[best].score or 0.0
    others = {name: row.score for name, row in ranked.items() if name != best and row.score is not None}
    rivals = [name for name in others if not ranked[name].ruled_out]
    richer = [name for name, score in others.items() if score > top + TIE * abs(top)]
    tempting = f" Worth more, but ruled out: {', '.join(richer)}." if richer else ""
    if not rivals:
        return f"{best} wins: it is the only policy that nothing rules out.{tempting}"
    gap = top - others[rivals[0]]
    margin = f"{100 * gap / abs(top):.2g}% less" if 0 < gap < abs(top) * 0.995 else "less"
    second = f"{rivals[0]} is as good" if gap <= TIE * abs(top) else f"Next is {rivals[0]}, worth {margin}"
    return (
        f"{best} wins: it has the highest {ranked_by} of the policies that nothing rules out. "
        f"{second}.{tempting}"
    )


def _notices(model: Model, ranked: Mapping[str, Performance]) -> list[Notice]:
    notices = [
        Notice(
            "below-minimum",
            f"The stock '{model.label(name)}' starts below its floor, which applies once it is reached.",
        )
        for name in _depleted(model)
    ]
    if model.fleet_names and not has_aim(model):
        message = "No stock has a price, so fishing earns nothing and the ranking says little. Add one."
        notices.append(Notice("no-prices", message))
    if deadly := [name for name, row in ranked.items() if row.extinctions]:
        notices.append(Notice("extinction", f"A stock is lost under {', '.join(deadly)}."))
    if rough := [name for name, row in ranked.items() if row.course and not row.course.converged]:
        message = (
            f"The value of {', '.join(rough)} extends a pattern that had not settled, and is approximate."
        )
        notices.append(Notice("approximate-value", message))
    return notices
