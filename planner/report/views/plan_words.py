"""A path's arcs as instructions: "closed for 3.32 years, then hold at 21.6"."""

from collections.abc import Sequence

from planner.model.model import Model
from planner.paths.arcs import Arc
from planner.paths.optimal import OptimalPath
from planner.report.labels import opening
from planner.report.words import duration, number

MOST_ARCS = 6


def plan_sentences(path: OptimalPath) -> list[str]:
    """Return one sentence for each fleet."""
    return [
        f"{opening(path.model, fleet)}: {_instructions(path.model, arcs)}."
        for fleet, arcs in path.arcs.items()
    ]


def _instructions(model: Model, arcs: Sequence[Arc]) -> str:
    steps = [_step(model, arc, only=len(arcs) == 1) for arc in arcs]
    if len(steps) > MOST_ARCS:
        steps[3:-1] = [f"{len(steps) - 4} more changes (see the path)"]
    return ", then ".join(steps)


def _step(model: Model, arc: Arc, only: bool) -> str:
    first, last = number(arc.first, 3), number(arc.last, 3)
    low, high = number(arc.lowest, 3), number(arc.highest, 3)
    bound = {"closed": "closed", "minimum": f"at its minimum of {last}", "full": f"at its maximum of {last}"}
    steady = arc.kind in bound or arc.highest - arc.lowest <= 0.01 * abs(arc.last)
    if arc.kind in bound:
        action = bound[arc.kind]
    elif steady:
        action = f"hold at {last}"
    elif arc.highest - arc.lowest <= 1.15 * abs(arc.last - arc.first):
        action = f"{'raise' if arc.last > arc.first else 'lower'} from {first} to {last}"
    else:
        action = f"vary between {low} and {high}" + (f" and settle at {last}" if arc.end is None else "")
    if arc.end is not None:
        action += f" {'for' if steady else 'over'} {duration(arc.end - arc.start, model.scenario.time_unit)}"
    elif only and steady:
        action += " from now on"
    if arc.constraint:
        return f"{action}, as the constraint '{arc.constraint}' requires"
    return action + (f" to keep {model.label(arc.stock)} at its floor" if arc.stock else "")
