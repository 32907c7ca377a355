"""Choosing rows with --where, and making sure that those left are of one population."""

from typing import TYPE_CHECKING

from planner.data.tables.cells import is_text, shown
from planner.data.tables.groups import (
    EVERY,
    distinct,
    filled_down,
    is_total,
    label,
    listed,
    matching,
    names_fleet,
    names_group,
    names_stock,
    names_unit,
    where_option,
)
from planner.data.tables.headers import named_columns
from planner.data.tables.sheets import Row, name_rows
from planner.errors import suggest

if TYPE_CHECKING:
    from planner.data.tables.table import Table


def choose_rows(table: "Table", totals: list[Row]) -> dict[int, str]:
    """Keep the rows that --where asks for, and return the columns that it names, with those names."""
    selected = {column: name for name in table.layout.where for column in _column(table, name)}
    _drop_label_roles(table)
    used = {column for columns in table.roles.values() for column in columns}
    groups = [c for c in range(table.width) if c not in used and names_group(table.title(c))]
    _fill_labels(table, [*groups, *selected])
    if any(is_total(shown(value)) for wanted in table.layout.where.values() for value in wanted):
        table.rows, totals = sorted([*table.rows, *totals], key=lambda row: row.number), []
    for column, name in selected.items():
        table.rows = _chosen(table, column, name)
        totals = matching(totals, column, table.layout.where[name])
    if totals:
        table.warn("rows-ignored", f"{name_rows(totals)} seemed to be totals or means, and were not read.")
    for column in groups:
        _check_group(table, column, column in selected)
    return selected


def _column(table: "Table", name: str) -> list[int]:
    columns = named_columns(table.header.cells, name)
    if len(columns) > 1:
        table.fail(
            f"several columns are named '{name}'. Give its number, as in --where {columns[0] + 1}=VALUE."
        )
    if not columns and not table.layout.partial:
        titles = [shown(cell) for cell in table.header.cells if cell != ""]
        table.fail(f"--where: no column is named '{name}'. {suggest(name, titles)}")
    return columns


def _drop_label_roles(table: "Table") -> None:
    """A column called survey that holds the surveys' names is no index."""
    for role in set(table.layout.several) & set(table.roles) - set(table.layout.chosen):
        columns = table.roles[role]
        labels = [c for c in columns if all(is_text(row.at(c)) for row in table.rows)]
        if labels and len(labels) < len(columns):
            table.roles[role] = [column for column in columns if column not in labels]


def _fill_labels(table: "Table", columns: list[int]) -> None:
    if any(names_fleet(table.title(column)) for column in columns):  # then a year may span its gears
        columns = [*columns, *table.roles.get("year", [])]
    for column in dict.fromkeys(columns):
        filled = filled_down(table.rows, column)
        if filled is not table.rows and len(distinct(row.at(column) for row in filled)) > 1:
            table.warn("column-assumed", f"empty cells in '{table.title(column)}' took the value above them.")
        table.rows = filled


def _chosen(table: "Table", column: int, name: str) -> list[Row]:
    wanted, values = table.layout.where[name], table.values(column)
    present = {label(row.at(column)) for row in table.rows}
    for value in wanted:
        if value != EVERY and label(value) not in present:
            table.fail(f"--where: no row has '{shown(value)}'. {suggest(shown(value), values)}", None, column)
    if EVERY not in wanted and "" in present - set(map(label, wanted)):
        blank = name_rows(matching(table.rows, column, [""]))
        table.warn("rows-ignored", f"'{table.title(column)}' is empty in {blank}, which --where left out.")
    return matching(table.rows, column, wanted)


def _check_group(table: "Table", column: int, chosen: bool) -> None:
    title, values = table.title(column), table.values(column)
    if len(values) < 2 or (table.is_numeric(column) and not repeats(table, column)):
        return
    choice = f"Choose one, as in {where_option(title, values[0])}."
    if names_stock(title) and not chosen:
        problem = f"holds {listed(values)}. Different species, stocks or areas cannot be analysed as one."
        table.fail(f"{problem} {choice}", None, column)
    if names_unit(title):
        table.fail(f"holds several units ({listed(values)}). Convert them to one.", None, column)
    if total := next(filter(is_total, values), None):
        problem = f"holds both '{total}' and its parts, which would be counted twice."
        table.fail(f"{problem} Choose, as in {where_option(title, total)}.", None, column)


def repeats(table: "Table", column: int) -> bool:
    """Whether a column's values recur, as labels and codes do, and measurements do not."""
    labels = [text for row in table.rows if (text := label(row.at(column)))]
    return 2 * len(set(labels)) <= len(labels)


def note_pooling(table: "Table", columns: list[int], how: str) -> None:
    """Say which of these columns tell apart rows that were taken together."""
    for column in columns:
        values = table.values(column)
        if len(values) > 1:
            title = table.title(column)
            choice = f"To use one, give {where_option(title, values[0])}."
            table.warn("pooled", f"the rows of each '{title}' ({listed(values)}) were {how}. {choice}")
            table.accounted.add(column)


def label_columns(table: "Table") -> list[int]:
    """Return the other columns that divide the rows: those so named, and text that repeats."""
    found = []
    for column in [*table.others(), *table.selected]:
        count = len(table.values(column))
        named = names_group(table.title(column)) or column in table.selected
        if count > 1 and (named or not table.is_numeric(column)) and repeats(table, column):
            found.append(column)
    return found
