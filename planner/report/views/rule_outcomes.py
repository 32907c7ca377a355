"""Where an optimal rule leads, in words."""

from planner.bellman.optimal import LongRun
from planner.model.model import Model
from planner.report.words import listing, number


def long_run_text(model: Model, outcome: LongRun) -> str:
    if outcome.grows:
        return "to growth past every level that was tried"
    if outcome.rests:
        return "to rest with " + listing(
            f"{model.label(name)} near {number(x, 3)}" for name, x in outcome.stocks.items()
        )
    ranges = (
        f"{model.label(name)} between {number(low, 2)} and {number(outcome.highest[name], 2)}"
        for name, low in outcome.lowest.items()
    )
    return f"to a cycle with {listing(ranges)}"
