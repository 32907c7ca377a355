"""The stable ranges and the tipping points of a scan."""

from collections.abc import Sequence

from planner.dynamics.tipping.events import Event
from planner.dynamics.tipping.scan import Scan
from planner.model.model import Model
from planner.report.blocks import Block, Cell, Figure, Heading, Paragraph, Table
from planner.report.figures.bifurcation import draw_bifurcation
from planner.report.words import capitalised, duration, listing, number

_MAX_PANELS = 4
_MAX_ROWS = 40


def blocks(result: Scan) -> list[Block]:
    model = result.model
    method = "In the Taylor approximation, " if result.exact else ""
    sentence = method + _stable_sentence(result, result.stable_ranges)
    shown: list[Block] = [Paragraph(capitalised(sentence), lead=True)]
    if result.exact:
        shown.append(
            Paragraph(f"With the exact delay, {_stable_sentence(result, result.exact.stable_ranges)}")
        )
    shown.append(_events(result, result.events))
    if result.exact:
        shown += [Heading("With the exact delay"), _events(result, result.exact.events)]

    cycles = "Dots are the levels visited in" if model.time.discrete else "A band runs from trough to peak of"
    caption = (
        "Bifurcation diagram. Solid lines are stable equilibria and dashed ones unstable; grey ones lack a "
        f"stock. {cycles} the cycles, and a cross marks swings that end in collapse."
    )
    panels = min(len(model.scenario.named_states), _MAX_PANELS)
    return [*shown, Figure(caption, lambda *axes: draw_bifurcation(axes, result), panels, stacked=True)]


def _stable_sentence(result: Scan, ranges: Sequence[tuple[float, float]]) -> str:
    subjects = {0: "the system can rest", 1: "the stock persists"}
    subject = subjects.get(len(result.model.scenario.stocks), "all stocks persist")
    if not ranges:
        low, high = map(number, result.range)
        return f"there is no value of {result.vary} from {low} to {high} at which {subject} stably."
    spans = listing(f"from {number(a, 6)} to {number(b, 6)}" for a, b in ranges)
    return f"{subject} stably for {result.vary} {spans}. Its value now is {number(result.current)}."


def _events(result: Scan, events: Sequence[Event]) -> Block:
    model = result.model
    if not events:
        return Paragraph("No equilibrium appears, vanishes or changes its stability in this range.")
    # If they cannot all be shown, those that change what is stable matter most.
    chosen = sorted(sorted(events, key=lambda e: not e.changes_stability)[:_MAX_ROWS], key=lambda e: e.value)
    names = list(model.scenario.named_states)[:_MAX_PANELS]
    rows: list[list[Cell]] = [
        [number(e.value, 7), e.kind, *(e.stocks[name] for name in names), _meaning(model, e)] for e in chosen
    ]
    notes = ["* On a branch that is unstable on both sides."] * any(not e.changes_stability for e in chosen)
    notes += [f"{len(events) - len(chosen)} more are listed by --json."] * (len(events) > len(chosen))
    return Table([result.vary, "Kind", *map(model.label, names), "What happens"], rows, note=" ".join(notes))


def _meaning(model: Model, event: Event) -> str:
    if event.period:
        verb = "grow" if event.direction == "destabilising" else "fade"
        text = f"cycles of {duration(event.period, model.scenario.time_unit)} {verb} above this"
    elif event.lost:
        text = f"{listing(map(model.label, event.lost))} reach{'es' * (len(event.lost) == 1)} zero"
    else:
        text = {
            "fold": "two equilibria meet and vanish",
            "transcritical": "an absent stock can just invade",
            "branch": "two branches cross",
            "unbounded": "a level grows without bound",
            "jump": "stability changes abruptly",
        }[event.kind]
    return text if event.changes_stability else f"{text} *"
