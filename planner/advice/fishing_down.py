"""The warning for a first catch far above what the stock can sustain."""

from planner.advice.aims import harvested
from planner.advice.catch_advice import CatchAdvice, Status
from planner.advice.recommend_plan import Plan
from planner.dynamics.steady.point import Point
from planner.paths.problem import Tail
from planner.results import Notice, significant

FAR_ABOVE = 1.5  # times MSY or Fmsy
_FALLS = 0.02  # the least loss of a stock in the first interval that counts as fishing it down
_CAUGHT = 1e-3  # of the total MSY: a stock that gives less has no MSY of its own
_AT_LIMIT = 1e-2  # a cut this near to `max_change` is the largest allowed


def fishing_down_notices(
    plan: Plan, first: CatchAdvice | None, status: Status, by_rule: bool
) -> list[Notice]:
    """Of several stocks that are fished down, tell of the one that falls most."""
    msy = status.msy
    if not (first and msy and msy.yield_ > 0):
        return []
    model = plan.model
    today = model.by_stock(model.initial)
    falls = {
        name: 1 - first.stocks[name] / today[name]
        for name, fished in model.by_stock(harvested(model)).items()
        if fished and first.stocks[name] < (1 - _FALLS) * today[name]
    }
    for name in sorted(falls, key=falls.__getitem__, reverse=True):
        if excess := _excess(plan, first, status, msy, name):
            fall = f"{falls[name]:.0%}" if falls[name] < 0.995 else "over 99%"
            fact = f"The advised catch is {excess}, and {model.label(name)} falls by {fall} meanwhile."
            return [Notice("fishing-down", f"{fact} {_cause(plan, first, status, name, by_rule)}")]
    return []


def _excess(plan: Plan, first: CatchAdvice, status: Status, msy: Point, name: str) -> str:
    """Say how far the catch of a stock is above MSY, or nothing if it is not far."""
    model, rate, own = plan.model, first.catch[name] / first.interval, msy.catch[name]
    alone, shared = len(model.scenario.stocks) == 1, own < _CAUGHT * msy.yield_
    catch = rate / (msy.yield_ if shared else own)
    pressure = 0.0
    if alone and len(status.fmsy) == 1 and (fmsy := sum(status.fmsy.values())) > 0:
        pressure = sum(first.controls.values()) / fmsy
    elif not shared:
        pressure = catch * msy.stocks[name] / model.by_stock(model.initial)[name]
    if max(catch, pressure) < FAR_ABOVE:
        return ""
    whose = "MSY" if alone else "the MSY of all stocks" if shared else "the stock's part of MSY"
    if catch < FAR_ABOVE:
        return f"taken at {significant(pressure, 2):g} times Fmsy"
    above = f", at {significant(pressure, 2):g} times Fmsy" if pressure >= FAR_ABOVE else ""
    return f"{significant(catch, 2):g} times {whose}{above}"


def _cause(plan: Plan, first: CatchAdvice, status: Status, name: str, by_rule: bool) -> str:
    model, path = plan.model, plan.path
    if by_rule:
        return "This fishes the stock down, and cannot last: the rule lowers the catch as the stock falls."
    if share := model.management.max_change:
        new, old = sum(first.controls.values()), model.current.sum()
        if model.management.sets == "catch":
            new, old = sum(first.catch.values()) / first.interval, sum(status.last_catch.values())
        if 0 < new <= old * (1 - share) * (1 + _AT_LIMIT):
            return "This cannot last, but the limit on change allows no deeper cut."
    if path and path.tail == Tail.CYCLE:
        kind = "The economic optimum fishes the stock down in pulses; this is not a yield for every year."
    elif (path and path.horizon) or not plan.target:
        kind = "The economic optimum fishes the stock down; this is not a yield that can last."
    elif plan.target.stocks[name] >= model.by_stock(model.initial)[name]:
        kind = "The economic optimum fishes the stock down only at first, and then lets it grow."
    elif plan.target.catch[name] * first.interval >= first.catch[name]:
        kind = "The economic optimum fishes the stock down, and keeps it lower than today."
    else:
        kind = "This is a one-off fishing down to the economic optimum, not a yield that can last."
    if share:
        return f"{kind} A lower cap on fishing gives a more gradual plan."
    if not model.current.any():  # what is closed may open at any level
        limit = "a limit on change from a stated level of fishing today"
    else:
        limit = "a limit on the change from one decision to the next"
    return f"{kind} For a gradual plan, cap fishing lower, or set {limit}."
