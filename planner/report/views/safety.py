"""The distance to each edge, in plain words."""

from planner.dynamics.safety.assessment import Safety
from planner.dynamics.safety.basins import Attractor, Basins
from planner.dynamics.safety.margins import Edge, Margin
from planner.dynamics.safety.quotas import Quota
from planner.model.model import Model
from planner.report.blocks import Block, Bullets, Figure, Paragraph
from planner.report.figures.basins import draw_basins
from planner.report.figures.operating_space import draw_operating_space
from planner.report.labels import levels_text, setting_text
from planner.report.words import duration, listing, number, percent


def blocks(safety: Safety) -> list[Block]:
    model = safety.model
    shown: list[Block] = [Paragraph(_state_sentences(safety), lead=True)]
    if safety.margins:
        shown.append(Paragraph("Changing one thing at a time, slowly:"))
        shown.append(Bullets([_margin_sentences(model, margin) for margin in safety.margins]))
    if safety.quotas:
        shown.append(Paragraph(_quota_sentences(model, safety.quotas)))
    if safety.basins:
        shown.append(Paragraph(_basin_sentences(model, safety.basins)))
    return [*shown, *_figures(safety)]


def _outcome_text(model: Model, outcome: Attractor) -> str:
    protected = model.by_stock(model.protected)
    fates = {
        "lost": [n for n in outcome.lost if protected[n]],
        "eradicated": [n for n in outcome.lost if not protected[n]],
    }
    lost = ", ".join(f"{listing(map(model.label, names))} {fate}" for fate, names in fates.items() if names)
    levels = levels_text(model, {n: x for n, x in (outcome.stocks or {}).items() if n not in outcome.lost}, 3)
    plain = {"cycle": "lasting cycles", "unbounded": "growth without bound", "unknown": "not determined"}
    return plain.get(outcome.kind) or ", ".join(filter(None, [levels, lost]))


def _state_sentences(safety: Safety) -> str:
    model, state, unit = safety.model, safety.state, safety.model.scenario.time_unit
    setting = setting_text(model, safety.controls)
    if state is None:
        return f"{setting} there is no steady state: the stocks cannot stay at any constant level."
    stocks = levels_text(model, state.stocks)
    if safety.recovery is None:
        verdict = "on the edge of stability" if state.marginal else "not stable"
        return (
            f"{setting}, held constant, the steady state ({stocks}) is {verdict}. "
            "There is no margin, and the stocks do not recover from a shock by themselves."
        )
    if model.protected.any() and not state.x[model.population].any():
        return f"{setting} every stock is lost."
    period, subject = safety.recovery.period, "the stocks take" if model.population.any() else "it takes"
    swings = f", swinging in cycles of {duration(period, unit)}" if period else ""
    return (
        f"{setting} the steady state ({stocks}) is stable. After a small shock {subject} about "
        f"{duration(safety.recovery.time, unit)} to come nine tenths of the way back{swings}."
    )


def _margin_sentences(model: Model, margin: Margin) -> str:
    name = f"The delay {margin.label.removeprefix('delay ')}" if margin.is_delay else margin.label
    rise, fall = ("lengthen", "shorten") if margin.is_delay else ("rise", "fall")
    ways = ((rise, margin.up, margin.floor_up), (fall, margin.down, margin.floor_down))
    texts = [text for verb, edge, floor in ways if (text := _way(model, margin, verb, edge, floor))]
    gone = "".join(
        f" At {number(edge.value)}, {listing(map(model.label, edge.stocks))} would "
        + ("be eradicated." if edge.stocks[0] in model.scenario.stocks else "fall to zero.")
        for edge in margin.eradications
    )
    return (
        f"{name}, at {number(margin.value)}, {'. It '.join(texts) or 'has no room within its bounds'}.{gone}"
    )


def _way(model: Model, margin: Margin, verb: str, edge: Edge, floor: Edge | None) -> str:
    """Tell what happens in one direction, in the order in which it happens."""

    def room(to: Edge) -> str:
        if not to.change:
            return f"cannot {verb} at all before"
        telling = abs(to.change) < 20 * abs(margin.value)
        share = f" ({percent(abs(to.change / margin.value))})" if telling else ""
        return f"can {verb} by {number(abs(to.change), 3)}{share} to {number(to.value)} before"

    bound = "its bound of " if edge.value in (*model.lower, *model.upper) and edge.value else ""
    end = f"{bound}{number(edge.value)}"
    if floor is None:
        return {
            "none": f"can {verb} to {end} without loss of stability" if edge.change else "",
            "unknown": f"can {verb} to {end} at least, but the state could not be followed further",
        }.get(edge.kind, f"{room(edge)} {_consequence(model, edge)}")
    if floor.constraint:
        broken = next(c.describe() for c in model.relations if c.name == floor.constraint)
        happens, doing = f"the constraint {broken} is broken", f"breaking the constraint {broken}"
    else:
        stock = model.label(floor.stocks[0])
        happens, doing = f"{stock} falls below its minimum", f"taking {stock} below its minimum"
    first = (
        f"{room(floor)} {happens}"
        if abs(floor.change) > 1e-9 * abs(edge.change)
        else f"cannot {verb} without {doing}"
    )
    then = {
        "none": f"the state stays stable as far as {end}",
        "unknown": f"the state could not be followed past {end}",
    }.get(edge.kind, f"at {number(edge.value)} {_consequence(model, edge)}")
    return f"{first}; {then}"


def _consequence(model: Model, edge: Edge) -> str:
    stocks = f"{listing(map(model.label, edge.stocks))} {'are' if len(edge.stocks) > 1 else 'is'}"
    if edge.period:
        return f"the stocks start to cycle, every {duration(edge.period, model.scenario.time_unit)}"
    return {
        "transcritical": f"{stocks} lost" if edge.stocks else "an absent stock can return",
        "depleted": f"{stocks} down to 1% of its unfished level",
        "fold": "the steady state vanishes and the stocks tip abruptly",
        "unbounded": "a level grows without bound",
    }.get(edge.kind, "the steady state turns unstable")


def _quota_sentences(model: Model, quotas: tuple[Quota, ...]) -> str:
    unit = model.scenario.time_unit
    amounts = listing(
        f"{'not determined' if quota.largest is None else number(quota.largest, 3 if quota.horizon else 4)} "
        f"for {model.label(quota.stock)}"
        for quota in quotas
    )
    text = f"The largest constant quota per {unit} that today's stock survives is {amounts}."
    if horizons := [quota.horizon for quota in quotas if quota.horizon]:
        others = ", with the other stocks fished as above" if len(quotas) > 1 else ""
        text += f" Survival was simulated for at least {duration(min(horizons), unit)}{others}."
    return f"{text} It is a brink, not a target."


def _basin_sentences(model: Model, basins: Basins) -> str:
    texts = [_outcome_text(model, outcome) for outcome in basins.outcomes]
    return (
        f"Under these controls, held constant, the outcome depends on the start: {'; or '.join(texts)}. "
        f"Today's levels lead to: {texts[basins.today]}."
    )


def _figures(safety: Safety) -> list[Block]:
    model = safety.model
    figures: list[Block] = []
    if space := safety.operating_space:
        caption = "Safe operating space: what each constant policy leads to in the long run."
        if set(model.fleet_names) - set(space.names):
            caption += f" The other {'fleets' if model.fishing.all() else 'controls'} stay as above."
        figures.append(Figure(caption, lambda ax: draw_operating_space(ax, space, model)))
    if basins := safety.basins:
        caption = "Basins of attraction: the outcome from each pair of starting levels."
        meanings = [_outcome_text(model, outcome) for outcome in basins.outcomes]
        figures.append(Figure(caption, lambda ax: draw_basins(ax, safety, basins, meanings)))
    return figures
