"""Where an optimal rule leads, in words."""

from planner.bellman.optimal import LongRun
from planner.model.model import Model
from planner.report.words import listing, rounded


def long_run_text(model: Model, outcome: LongRun) -> str:
    if outcome.grows:
        return "to growth past every level that was tried"
    if outcome.rests:
        digits = 3 if len(outcome.stocks) == 1 else 2
        return "to rest with " + listing(
            f"{model.label(name)} near {rounded(x, digits)}" for name, x in outcome.stocks.items()
        )
    ranges = (
        f"{model.label(name)} between {rounded(low, 2)} and {rounded(outcome.highest[name], 2)}"
        for name, low in outcome.lowest.items()
    )
    return f"to a cycle with {listing(ranges)}"
