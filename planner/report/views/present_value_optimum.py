"""The steady state of the discounted problem."""

from planner.paths.steady.optimum import PresentValueOptimum
from planner.report.blocks import Block, Cell, Heading, Paragraph, Table
from planner.report.labels import limit_text
from planner.report.views import point, warning_block
from planner.report.views.ages import reference_blocks
from planner.report.views.landscape import around_point
from planner.report.words import number


def blocks(optimum: PresentValueOptimum) -> list[Block]:
    model, unit = optimum.model, optimum.model.scenario.time_unit
    prices: list[list[Cell]] = [[model.label(name), price] for name, price in optimum.shadow_prices.items()]
    where = " left in the water" if model.protected.all() else ""
    where += " a step later" * model.time.discrete
    shares = " A stock by age is priced by its spawning biomass, with all its ages in proportion." * bool(
        model.ages
    )
    shown: list[Block] = [
        Paragraph(
            f"Discounted at {number(100 * model.discount_rate)}% per {unit}, the best steady state earns "
            f"{number(optimum.profit, 6)} per {unit}.",
            lead=True,
        ),
        *point.blocks(optimum),
        warning_block(optimum),
        Table(["Stock", "Shadow price"], prices, note=f"The value of one more unit{where}.{shares}"),
        around_point("profit", {"present-value optimum": optimum}),
    ]
    if optimum.binding or any(item.binding for item in optimum.constraints):
        shown += [Heading("What holds it back"), binding_table(optimum)]
    if optimum.alternatives:
        rows: list[list[Cell]] = [
            [*other.stocks.values(), other.profit, other.present_value] for other in optimum.alternatives
        ]
        header = [*map(model.label, optimum.stocks), "Profit", "Rough value of going there"]
        note = "From other initial stocks, one of these may be the best."
        shown += [Heading("Other candidate steady states"), Table(header, rows, note=note)]
    error = max(optimum.residual, 1e-16)
    return [
        *shown,
        *reference_blocks(optimum.reference_points),
        Paragraph(f"Pontryagin's conditions were confirmed by finite differences, to {error:.0e}."),
    ]


def binding_table(optimum: PresentValueOptimum) -> Table:
    model = optimum.model
    rows: list[list[Cell]] = [
        [limit_text(model, limit.name, limit.kind, limit.level), limit.price] for limit in optimum.binding
    ]
    relations = optimum.constraints[: len(model.relations)]  # the floors are listed already
    rows += [[f"'{item.name}' ({item.relation})", item.price] for item in relations if item.binding]
    note = f"Price: the gain per {model.scenario.time_unit} for each unit that the limit gives way."
    return Table(["Limit", "Price"], rows, note=note)
