"""Columns that give an index's yearly error, as standard deviations of its logarithm."""

import numpy as np

from planner.data.tables.headers import CATCH, EFFORT, INDEX, words
from planner.data.tables.table import Table
from planner.results import Array

ERRORS = {"cv", "cvs", "se", "sd", "std", "stderr", "stdev", "sdlog", "logsd", "logse", "selog", "error"}
_LOGS = {"log", "ln", "sdlog", "logsd", "logse", "selog"}
_PLAIN = {"of", "the", "standard", "percent", "pct", "err", "dev"}
_SMALLEST_ERROR, _LARGEST_ERROR = 0.01, 2.0  # the typical relative error of any real index lies between


def is_error(title: str) -> bool:
    """Whether a title names a standard error or a CV."""
    return bool(ERRORS & set(words(title)))


def error_columns(table: Table, indices: list[int]) -> dict[int, int]:
    """Return the column of errors for each column of an index that has one."""
    found: dict[int, int] = {}
    for column in range(table.width):
        if column in table.used or not is_error(table.title(column)):
            continue
        subject = set(words(table.title(column))) - ERRORS - _LOGS - _PLAIN
        owners = [index for index in indices if subject and subject <= set(words(table.title(index)))]
        owners = [i for i in owners if subject == set(words(table.title(i)))] or owners
        if len(owners) != 1 and not subject & {*CATCH, *EFFORT} and (owners or subject <= set(INDEX)):
            owners = [column - 1] if column - 1 in indices else indices
        if len(owners) == 1:
            found.setdefault(owners[0], column)
    return found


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
    if as_log == as_level:
        as_log = np.log(errors[known]).std() <= np.log(ratios[known]).std()
    if as_log:
        return errors, "the standard error of the index's logarithm"
    return _from_cv(ratios), "a standard error in the index's own unit"


def _from_cv(cv: Array) -> Array:
    return np.sqrt(np.log1p(np.minimum(cv, 1e100) ** 2))
