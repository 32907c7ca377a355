"""The steady states, their stability, and how the stocks interact."""

from planner.dynamics.steady.equilibria import Equilibria, Equilibrium
from planner.dynamics.steady.interactions import Interaction
from planner.model.model import Model
from planner.report.blocks import Block, Bullets, Cell, Figure, Heading, Paragraph, Table
from planner.report.figures.phase import draw_phase
from planner.report.labels import setting_text, titled
from planner.report.views.point import ages_note, is_harvested, root_text, type_of
from planner.report.words import number
from planner.results import Array

_MAX_ROWS = 40
_RELATIONS = {
    "predation": "{0} feeds on {1} (predation).",
    "competition": "{0} and {1} hold each other back (competition).",
    "mutualism": "{0} and {1} help each other (mutualism).",
    "commensalism": "{0} helps {1} and is not affected (commensalism).",
    "amensalism": "{0} harms {1} and is not affected (amensalism).",
    "exchange": "{0} and {1} replenish each other, as life stages or linked areas do (exchange).",
    "supply": "{0} replenishes {1} (supply).",
    "mixed": "{0} and {1} help or harm each other, depending on their levels (mixed).",
}


def blocks(result: Equilibria) -> list[Block]:
    model, points = result.model, result.equilibria[:_MAX_ROWS]
    shown: list[Block] = [Paragraph(_summary(result), lead=True)]
    if points:
        more = f"The first {_MAX_ROWS} are shown; --json lists all." * (len(result.equilibria) > _MAX_ROWS)
        shown += [_states(model, points, more), Heading("Stability"), _roots(result, points)]
    if result.interactions:
        relations = [_relation(model, interaction) for interaction in result.interactions[:_MAX_ROWS]]
        shown += [Heading("How the stocks interact"), Bullets(relations)]

    return [*shown, Paragraph(_search_note(result)), phase_figure(result)]


def phase_figure(
    result: Equilibria, path: Array | None = None, path_label: str = "", note: str = ""
) -> Figure:
    model, controls = result.model, list(result.controls.values())
    return Figure(
        _phase_caption(model) + note,
        lambda ax: draw_phase(ax, model, controls, result.equilibria, path, path_label),
    )


def _phase_caption(model: Model) -> str:
    marks = "Filled points are stable equilibria, open ones are not."
    count = model.named.sum()
    if count == 1 and model.ages:
        return f"Recruits against spawning biomass. The stock is steady where the lines meet. {marks}"
    if count == 1 and model.time.discrete:
        past = " The curve is for a stock that has long been at each level." * model.has_delay
        return f"Cobweb diagram: the next level against this one.{past} {marks}"
    if count == 1:
        subject = "stock's net growth" if model.population[0] else "state's rate of change"
        return f"The {subject} at each level. {marks}"
    rest = " The lines hold the other stocks at the first equilibrium." if count > 2 else ""
    return f"Phase portrait: each line joins the levels at which one stock is steady. {marks}{rest}"


def _summary(result: Equilibria) -> str:
    setting = setting_text(result.model, result.controls)
    count, stable = len(result.equilibria), sum(point.stable for point in result.equilibria)
    if not count:
        return f"{setting} no equilibrium was found: the stocks cannot stay at any constant level."
    found = "is 1 equilibrium" if count == 1 else f"are {count} equilibria"
    if not all(point.isolated for point in result.equilibria):
        found = f"is a continuum of equilibria; {count} are listed"
    method = " in the Taylor approximation" if any(point.exact for point in result.equilibria) else ""
    verb = "are" if stable > 1 else "is"
    return f"{setting} there {found}, of which {stable or 'none'} {verb} stable{method}."


def _states(model: Model, points: tuple[Equilibrium, ...], note: str) -> Table:
    header = ["No.", *(titled(model, name) for name in model.scenario.named_states), "Type"]
    rows: list[list[Cell]] = [[k, *p.stocks.values(), type_of(p)] for k, p in enumerate(points, 1)]
    columns: dict[str, list[Cell]] = {}
    if is_harvested(model):
        columns["Yield"] = [point.yield_ for point in points]
    if model.fleet_names:
        columns["Profit"] = [point.profit for point in points]
    if any(point.breaks for point in points):
        columns["Breaks"] = [", ".join(point.breaks) for point in points]
    rows = [[*row, *(cells[k] for cells in columns.values())] for k, row in enumerate(rows)]
    return Table([*header, *columns], rows, note=f"{ages_note(model)} {note}".strip())


def _roots(result: Equilibria, points: tuple[Equilibrium, ...]) -> Table:
    polynomial = any(point.characteristic_polynomial for point in points)
    header = ["No.", "Rightmost roots" if result.model.has_delay and not polynomial else "Eigenvalues"]
    rows: list[list[Cell]] = [[k, _first_roots(point.eigenvalues)] for k, point in enumerate(points, 1)]
    notes = []
    if result.model.time.discrete:
        header[1:] = ["Multipliers", "Largest modulus"]
        notes.append("An equilibrium is stable exactly if every multiplier has a modulus below 1.")
        rows = [[*row, abs(point.eigenvalues[0])] for row, point in zip(rows, points, strict=True)]
    elif polynomial and len(result.model.stock_names) <= 4:
        header += ["Characteristic polynomial", "Hurwitz determinants"]
        notes.append("An equilibrium is stable exactly if all its Hurwitz determinants are positive.")
        for row, point in zip(rows, points, strict=True):
            determinants = ", ".join(map(number, point.hurwitz_determinants or ()))
            row += [_polynomial(point.characteristic_polynomial or ()), determinants]
    if any(point.exact for point in points):
        header += ["Exact root", "Exactly stable"]
        for row, point in zip(rows, points, strict=True):
            exact = point.exact
            row += [root_text(exact.eigenvalues[0]), exact.stable] if exact else [None, None]
    return Table(header, rows, note=" ".join(notes))


def _first_roots(roots: tuple[complex, ...]) -> str:
    texts = [root_text(root) for root in roots if not root.imag < 0]
    return ", ".join(texts[:4]) + (", …" if len(texts) > 4 else "")


def _polynomial(coefficients: tuple[float, ...]) -> str:
    powers = ["", "λ", "λ²", "λ³", "λ⁴"][: len(coefficients)][::-1]
    terms = (
        f" {'-' if value < 0 else '+'} {number(abs(value))}{power}"
        for value, power in zip(coefficients[1:], powers[1:], strict=True)
        if value
    )
    return "".join([*powers[:1], *terms])


def _relation(model: Model, interaction: Interaction) -> str:
    return _RELATIONS[interaction.kind].format(*map(model.label, interaction.stocks))


def _search_note(result: Equilibria) -> str:
    if result.exhaustive:
        return "The list is complete: the equations of each set of surviving stocks are linear."
    return (
        f"Searched from {result.starts:,} starts. A search cannot prove that there are no other equilibria."
    )
