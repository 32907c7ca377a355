"""Columns that give an index's yearly error, as standard deviations of its logarithm."""

import numpy as np

from planner.data.tables.headers import CATCH, EFFORT, INDEX, words
from planner.data.tables.table import Table
from planner.data.tables.unread import note_unread
from planner.data.tables.yearly import Series, YearlyTable
from planner.results import Array

ERROR = "error"  # the role of every column in a table of standard errors
ERRORS = {"cv", "cvs", "se", "sd", "std", "stderr", "stdev", "sdlog", "logsd", "logse", "selog", "error"}
_LOGS = {"log", "ln", "sdlog", "logsd", "logse", "selog"}
_PLAIN = {"of", "the", "standard", "percent", "pct", "err", "dev"}
_SMALLEST_ERROR, _LARGEST_ERROR = 0.01, 2.0  # the typical relative error of any real index lies between


def is_error(title: str) -> bool:
    """Whether a title names a standard error or a CV."""
    return bool(ERRORS & set(words(title)))


def index_log_sds(tables: list[YearlyTable], indices: list[Series], years: Array) -> Array:
    """Return a row of log standard deviations for each index, with NaN where no table gives one."""
    spreads = np.full((len(indices), len(years)), np.nan)
    for yearly in tables:
        table = yearly.table
        titled = [c for c in table.others() if is_error(table.title(c)) and table.is_numeric(c)]
        for column in [*table.roles.get(ERROR, []), *titled]:
            owners = _owners(table, column, indices)
            if not owners:
                if not {*CATCH, *EFFORT} & set(words(table.title(column))):
                    note_unread(table, [column], "Name a column of errors after its index, as in cpue_se.")
                continue
            title = table.caption(column) + ("" if column in titled else f" {table.name}")
            errors = {series.part: series for series in yearly.each(column, table.amounts(column))}
            for i in (i for i in owners if indices[i].part in errors and np.isnan(spreads[i]).all()):
                given = errors[indices[i].part].over(years)
                spreads[i], meaning = log_sd(title, given, indices[i].over(years))
                if meaning:
                    remedy = "If it is not, give a CV as a share of 1, in a column named cv."
                    table.warn("unit-assumed", f"'{table.title(column)}' was read as {meaning}. {remedy}")
    return spreads


def _owners(table: Table, column: int, indices: list[Series]) -> list[int]:
    """Return the indices, all of one column, that these errors are named after or stand next to."""
    subject = set(words(table.title(column))) - ERRORS - _LOGS - _PLAIN
    titles = [set(words(series.table.title(series.column))) for series in indices]
    near = [i for i, series in enumerate(indices) if series.table is table]
    named = [i for i, title in enumerate(titles) if subject and subject <= title]
    exact = [i for i in named if subject == titles[i]]
    choices = [[i for i in exact if i in near], exact, [i for i in named if i in near], named]
    if named or subject <= set(INDEX):
        choices += [[i for i in near if indices[i].column == column - 1], near or list(range(len(indices)))]
    for choice in choices:
        if len({(id(indices[i].table), indices[i].column) for i in choice}) == 1:
            return choice
    return []


def log_sd(title: str, errors: Array, index: Array) -> tuple[Array, str]:
    """Return the log standard deviations, and how the errors were understood if the title leaves it open.

    A CV gives sqrt(ln(1 + CV²)). A plain standard error may be of the index or of its logarithm: it is
    taken for the one that it can be, and else for the one that varies less from year to year.
    """
    named, errors = set(words(title)), np.where((errors > 0) & (index > 0), errors, np.nan)
    known = np.isfinite(errors)
    if not known.any() or named & _LOGS:
        return errors, ""
    if named & {"cv", "cvs"}:
        if "%" in title or named & {"percent", "pct"}:
            return _from_cv(errors / 100), ""
        percent = np.median(errors[known]) > _LARGEST_ERROR
        return (_from_cv(errors / 100), "a CV in percent") if percent else (_from_cv(errors), "")
    ratios = errors / index
    as_log, as_level = (_SMALLEST_ERROR <= np.median(v[known]) <= _LARGEST_ERROR for v in (errors, ratios))
    if as_log and np.ptp(errors[known]) == 0:  # the same error in every year is a relative one
        return errors, ""
    if as_log == as_level:
        as_log = np.log(errors[known]).std() <= np.log(ratios[known]).std()
    if as_log:
        return errors, "the standard error of the index's logarithm"
    return _from_cv(ratios), "a standard error in the index's own unit"


def _from_cv(cv: Array) -> Array:
    return np.sqrt(np.log1p(np.minimum(cv, 1e100) ** 2))
