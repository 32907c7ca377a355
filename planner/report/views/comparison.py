"""Policies side by side."""

from collections.abc import Mapping

from planner.advice.comparison.compare import Comparison
from planner.advice.comparison.performance import Performance
from planner.report.blocks import Block, Bullets, Cell, Figure, Paragraph, Table
from planner.report.figures.comparison import draw_courses
from planner.report.labels import losses_text
from planner.report.words import chance, duration, listing, number, without_speck

MOST_STOCKS = 4


def blocks(comparison: Comparison) -> list[Block]:
    return [
        Paragraph(comparison.reason, lead=True),
        _table(comparison),
        _stock_table(comparison),
        objections(comparison),
        _figure(comparison),
    ]


def _table(comparison: Comparison) -> Table:
    """Return one row for each policy, with its value, its catch and its verdict."""
    model, valued = comparison.model, comparison.ranked_by == "present_value"
    risky = any(row.risk for row in comparison.policies.values())
    rows: list[list[Cell]] = [
        [
            row.rank,
            name,
            *([row.present_value] if valued else []),
            without_speck(row.yield_, model.scales.stock.max() * model.scales.rate),
            without_speck(row.profit, model.scales.money),
            None if row.catch_variability is None else chance(round(row.catch_variability, 3)),
            *([chance(max(row.risk.values())) if row.risk else None] if risky else []),
            row.stable,
            _verdict(comparison, name, row),
        ]
        for name, row in comparison.policies.items()
    ]
    header = ["Rank", "Policy", *["Present value"] * valued, "Yield", "Profit"]
    header += ["Catch variability", *["Risk"] * risky, "Stable", "Verdict"]
    span = duration(comparison.years, model.scenario.time_unit)
    note = "Yield and profit are " + ("means up to the horizon" if model.horizon else "those of the long run")
    note += f". Catch variability covers {span}."
    if comparison.draws:
        note += (
            f" The value, the variability and the risk of falling below a floor come from {comparison.draws} "
            "draws of the errors under [management]. The rest, and the figure, are without errors."
        )
    return Table(header, rows, 0 if comparison.recommended else None, note)


def _verdict(comparison: Comparison, name: str, row: Performance) -> str:
    if row.error:
        return "does not exist"
    if row.extinctions:
        return losses_text(comparison.model, (loss.stock for loss in row.extinctions))
    return "ruled out" if row.ruled_out else "best" if name == comparison.recommended else "sound"


def _stock_table(comparison: Comparison) -> Table:
    """Return each policy's lowest level of each stock, and the time that it needs to rebuild."""
    model, goals = comparison.model, comparison.rebuild_to
    sizes = model.by_stock(model.scales.stock)
    shown = sorted(sizes, key=lambda name: name not in goals)[: 2 * MOST_STOCKS]
    rebuilt = [name for name in shown if name in goals]
    rows: list[list[Cell]] = [
        [
            name,
            *(without_speck(row.lowest[stock], sizes[stock]) for stock in shown),
            *(
                "never" if (time := row.time_to_rebuild[stock]) is None else number(time, 3)
                for stock in rebuilt
            ),
        ]
        for name, row in comparison.policies.items()
        if row.lowest and row.time_to_rebuild
    ]
    header = ["Policy", *(f"Lowest {model.label(name)}" for name in shown)]
    header += [f"Time until {model.label(name)} is {number(goals[name])}" for name in rebuilt]
    note = (
        "A stock is rebuilt at its floor if it starts below that, and otherwise at 95% of its level at MSY."
    )
    return Table(header, rows, note=note if rebuilt else "")


def objections(comparison: Comparison, titles: Mapping[str, str] | None = None) -> Bullets:
    """Say what is wrong with each policy, under its name or its entry in `titles`."""
    items = []
    for name, row in comparison.policies.items():
        title = (titles or {}).get(name, name)
        if row.error:
            items.append(f"{title} does not exist: {row.error}")
        elif row.ruled_out:
            items.append(f"{title} is ruled out: {listing(row.ruled_out)}.")
    return Bullets(items)


def _figure(comparison: Comparison) -> Figure:
    stocks = list(comparison.model.scenario.named_states)[:MOST_STOCKS]

    return Figure(
        "The stocks and the catch under each policy. Those ruled out are dashed.",
        lambda *axes: draw_courses(axes, comparison, stocks),
        len(stocks) + 1,
        stacked=True,
    )
