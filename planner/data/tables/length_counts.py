"""How many fish each row of a table of lengths stands for."""

import numpy as np

from planner.data.tables.groups import is_total, label, listed, names_stock
from planner.data.tables.headers import YEAR, bare_words, role_of, words
from planner.data.tables.periods import DATE, UNITS, is_month, period
from planner.data.tables.selection import label_columns
from planner.data.tables.table import Table
from planner.data.tables.totals import combined, is_derived, parts_of
from planner.data.tables.unread import counts_rows, note_unread, unread_numbers
from planner.results import Array

_MANY = 30  # so many numbers that all differ are tags, not counts
_WHEN = {*YEAR, *DATE, *UNITS["month"], *UNITS["week"], *UNITS["day"], "season", "musim", "time", "period"}
# What is measured on a fish or a haul, and so is no count.
_MEASURES = {
    *("weight", "wt", "w", "wgt", "berat", "bobot", "mass", "g", "gr", "gram", "grams", "kg", "age"),
    *("umur",),
}
_MEASURES |= {
    *("maturity", "mature", "stage", "tkg", "ikg"),
    *("gsi", "gonad", "girth", "width", "lebar", "tinggi"),
}
_MEASURES |= {
    *("depth", "lat", "latitude", "lon", "long"),
    *("longitude", "temperature", "temp", "mesh", "tag", "code"),
}
_SEXES = {"male", "males", "female", "females", "m", "f", "u", "unsexed", "unknown", "juvenile", "juveniles"}
_SEXES |= {"jantan", "betina"}
_COUNTS = {
    *("n", "no", "num", "number", "numbers"),
    *("count", "counts", "freq", "frequency", "frekuensi", "jumlah"),
}


def sample_columns(table: Table) -> list[int]:
    """Return the columns that say which sample a row is of, such as its year or its site."""
    dated = [column for column in table.others() if _is_when(table, column)]
    labels = [c for c in label_columns(table) if not _MEASURES & set(words(table.title(c)))]
    return sorted({*dated, *labels})


def _is_when(table: Table, column: int) -> bool:
    title = table.title(column)
    if _WHEN & set(bare_words(title)):
        return not any(word.isdigit() or is_month(word) or word in _COUNTS for word in words(title))
    return table.header.at(column) in ("", "label") and all(period(row.at(column)) for row in table.rows)


def read_counts(table: Table, lengths: Array) -> Array:
    if "count" in table.reading.columns:
        chosen = [table.amounts(column, whole=True) for column in table.roles.get("count", [])]
        counts = np.nansum(chosen, axis=0) if chosen else np.ones(len(lengths))
    else:
        counts = np.nan_to_num(_found_counts(table, lengths))
    if np.any(counts != counts.round()):
        table.warn(
            "fractional-counts", "the counts are not whole numbers. Intervals take them for numbers of fish."
        )
    return np.asarray(counts)


def _found_counts(table: Table, lengths: Array) -> Array:
    samples = sample_columns(table)
    classes = _are_classes(table, lengths, samples)
    free = [
        column
        for column in table.others()
        if column not in samples and role_of(table.title(column), table.layout) not in table.layout.keys
    ]
    others = [c for c in unread_numbers(table, free) if not _MEASURES & set(words(table.title(c)))]
    # A name such as "Long line" or "Age 1" suggests a measurement, but the numbers may still be counts.
    doubtful = [c for c in free if c not in others and _may_count(table, c, lengths)]
    others = [column for column in others if not is_derived(table.title(column))] or (
        [] if "count" in table.roles else others
    )
    if "count" in table.roles:
        return _named_counts(table, others, classes)
    if others and (classes or all(_is_sample(table, column) for column in others)):
        note_unread(table, doubtful, "To add them, repeat --column count=NAME for each count.")
        return _unnamed_counts(table, lengths, others)
    if classes and doubtful:
        _ask(table, "may count the fish of each class", doubtful[0])
    others = [column for column in others if len({row.at(column) for row in table.rows}) > 1]
    for column in others:
        values = np.nan_to_num(table.glance(column, True))
        if np.all(values % 1 == 0) and len(np.unique(values)) < max(len(values), _MANY):
            _ask(table, "may count the fish of each row", column)
    others += [column for column in doubtful if not set(bare_words(table.title(column))) <= _MEASURES]
    note_unread(
        table, others, "Each row was taken for one fish. If one is a count, give --column count=NAME."
    )
    if _in_order(lengths):
        table.warn("column-assumed", "the lengths look like classes, but without counts each is one fish.")
    return np.ones(len(lengths))


def _may_count(table: Table, column: int, lengths: Array) -> bool:
    """Whether a column holds whole numbers that vary, and that neither number the rows nor follow length."""
    if not table.is_numeric(column) or counts_rows(table, column):
        return False
    values = table.glance(column, True)
    known = np.isfinite(values) & np.isfinite(lengths)
    lengths, values = lengths[known], values[known]
    whole = bool(np.all(values % 1 == 0) and np.all(values >= 0))
    return whole and len(np.unique(values)) > 1 and not _rises_with(lengths, values)


def _named_counts(table: Table, others: list[int], classes: bool) -> Array:
    named = table.roles["count"]
    if parts := parts_of(table, "count"):
        columns = sorted({*parts, *_under_same_title(table, parts[0], others)})
    elif len(named) == 1 and others and is_total(table.title(named[0])) and _adds_up(table, named[0], others):
        columns = [*others, *named]
    else:
        columns = [table.column("count")]
    counts = combined(table, "count", columns, whole=True)
    if len(columns) == 1 and not classes and np.all(np.diff(counts) > 0):
        _ask(table, "could number the fish or count them", columns[0])
    remedy = "To add them, repeat --column count=NAME for each count."
    note_unread(table, [column for column in others if column not in columns], remedy)
    return counts


def _under_same_title(table: Table, column: int, others: list[int]) -> list[int]:
    return [c for c in others if c in table.spanned and table.levels(c)[0] == table.levels(column)[0]]


def _adds_up(table: Table, total: int, parts: list[int]) -> bool:
    added = np.nansum([table.glance(column, True) for column in parts], axis=0)
    return bool(np.allclose(added, np.nan_to_num(table.glance(total, True))))


def _unnamed_counts(table: Table, lengths: Array, columns: list[int]) -> Array:
    """Take one column under any name, or add those of dates or sexes. Other names may be species."""
    if len(columns) > 1:
        if unknown := [column for column in columns if not _is_sample(table, column)]:
            titles = listed([f"'{table.title(column)}'" for column in columns])
            table.fail(
                f"{titles} could each be the count. "
                f"Choose, as in --column 'count={table.title(unknown[0])}', "
                "and repeat that only for samples of one species. For one fish a row, give --column count=."
            )
        return combined(table, "count", columns, whole=True)
    title, glanced = table.title(columns[0]), table.glance(columns[0], True)
    known = np.isfinite(glanced) & np.isfinite(lengths)
    if _rises_with(lengths[known], glanced[known]) and not _is_sample(table, columns[0]):
        _ask(
            table,
            "rises with length, as a weight or a running total does, but may count the fish",
            columns[0],
        )
    table.warn("column-assumed", f"'{title}' was taken for the count. Confirm with --column 'count={title}'.")
    return table.amounts(columns[0], whole=True)


def _is_sample(table: Table, column: int) -> bool:
    """Whether a title names a date, a sex or a total, as a column of counts may."""
    if any(map(names_stock, table.levels(column)[:-1])):
        return False
    title = table.levels(column)[-1]
    own = [word for word in words(title) if word not in _COUNTS]
    if period(title) is not None or is_total(title) or table.header.at(column) == "":
        return table.header.at(column) != "" or table.header.cells.count("") == len(table.header.cells) > 2
    plain = {*_WHEN, *_SEXES, "x", "v", "q", "sample", "sampel", "catch"}
    return bool(own) and all(word.isdigit() or is_month(word) or word in plain for word in own)


def _ask(table: Table, doubt: str, column: int) -> None:
    table.fail(
        f"{doubt}. Give --column count= for one fish a row, or --column 'count={table.title(column)}'.",
        None,
        column,
    )


def _are_classes(table: Table, lengths: Array, samples: list[int]) -> bool:
    """Whether the lengths lie on a grid and come once in each sample, or in runs, though some are skipped."""
    known = np.isfinite(lengths)
    values = np.unique(lengths[known].round(6))
    if len(values) < 3:
        return False
    steps = np.diff(values)
    on_grid = np.allclose(steps / steps.min(), (steps / steps.min()).round(), atol=0.02)
    dense = np.median(steps) <= 2.02 * steps.min()
    labels = [tuple(label(row.at(column)) for column in samples) for row in table.rows]
    keys = [
        (own, length) for own, length in zip(labels, lengths.tolist(), strict=True) if not np.isnan(length)
    ]
    return _in_order(lengths) or (bool(on_grid and dense) and len(set(keys)) == len(keys))


def _in_order(lengths: Array) -> bool:
    """Whether the lengths rise, or fall, in runs of four or more."""
    steps = np.diff(lengths[np.isfinite(lengths)])
    return len(steps) > 2 and bool(4 * (1 + min(np.sum(steps <= 0), np.sum(steps >= 0))) <= len(steps) + 1)


def _rises_with(lengths: Array, values: Array) -> bool:
    if len(lengths) < 4 or np.ptp(lengths) == 0 or np.ptp(values) == 0:
        return False
    ranks = [np.searchsorted(np.sort(each), each) for each in (lengths, values)]
    return bool(np.corrcoef(np.array(ranks, float))[0, 1] > 0.9)
