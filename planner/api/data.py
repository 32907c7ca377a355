"""Analyses that start from a table alone."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from planner.errors import InputError, require_choice
from planner.files import PathLike, require_writable, write_atomically
from planner.scenario.arguments import require_between, require_count

if TYPE_CHECKING:
    from planner.data.assessment.equilibrium import EquilibriumAssessment
    from planner.data.assessment.status import Assessment
    from planner.data.lengths.analysis import LengthAnalysis


def assess(
    table: Any,
    *,
    method: str = "observation",
    model: str = "schaefer",
    time: str = "continuous",
    start: str | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
    fixed: Mapping[str, float] | None = None,
    weights: Mapping[str, float] | None = None,
    save: PathLike | None = None,
    price: float = 1.0,
    cost: float = 0.0,
    discount_rate: float = 0.05,
    **reading: Any,
) -> "Assessment | EquilibriumAssessment":
    """Fit a surplus-production model to yearly catch and abundance indices, or effort.

    `table` is a CSV, TSV or xlsx file, a DataFrame, or a dictionary of columns; a list of them is joined
    by year. `reading` takes where, columns, decimal, missing, encoding, sheet and dates.

    `method` is "observation", "state-space" or "equilibrium", and `model` "schaefer", "fox" or "pella".
    `priors` gives a parameter's median and log sd, as in {"r": (0.4, 0.5)}, `fixed` its value, and `weights`
    an index's weight. `save` writes a scenario with the given economics, unless the fit ran away.
    """
    from planner.data.assessment.equilibrium import regress_on_effort
    from planner.data.assessment.specification import specify
    from planner.data.assessment.status import assess_stock
    from planner.data.saving import assessed_scenario_text
    from planner.data.tables.catch_table import read_catch_series
    from planner.data.tables.table import Reading

    specification = specify(method, model, time, start, priors, fixed, weights)
    given = {"price": price, "cost": cost, "discount_rate": discount_rate}
    economics = [require_between(name, value, 0, 1e100) for name, value in given.items()]
    if save is not None:
        if method == "equilibrium":
            raise InputError(
                "The equilibrium regression gives no biomass and no growth rate, so it has no scenario to "
                "save. Use --method observation or --method state-space with --save."
            )
        require_writable(save, table_files(table))
    series = read_catch_series(table, Reading.of(reading))
    if method == "equilibrium":
        return regress_on_effort(series, specification)
    result = assess_stock(series, specification)
    if save is not None:
        write_atomically(save, assessed_scenario_text(result, *economics))
    return result


def lengths(
    table: Any,
    *,
    temperature: float,
    cohorts: int | None = None,
    cohort_means: Sequence[float] | None = None,
    linf: float | None = None,
    k: float | None = None,
    lc: float | None = None,
    unit: str | None = None,
    **reading: Any,
) -> "LengthAnalysis":
    """Estimate cohorts, growth, mortality and yield per recruit from lengths or from class counts.

    `temperature` is the water's yearly mean in °C. Arguments and results are in cm, whatever the
    table's `unit`. `table` is one table, and `reading` is as for `assess`.
    """
    from planner.data.lengths.analysis import analyse_lengths
    from planner.data.lengths.cohorts import MAX_COHORTS
    from planner.data.tables.length_table import CENTIMETRES, LONGEST, read_length_sample
    from planner.data.tables.table import Reading

    require_between("temperature (°C)", temperature, 0.1, 45)
    for name, value, highest in (("linf", linf, LONGEST), ("k", k, 50), ("lc", lc, LONGEST)):
        if value is not None:
            require_between(name, value, 0.001, highest)
    if (linf is None) != (k is None):
        raise InputError("A growth curve needs both --linf and --k. Give both, or neither.")
    if cohorts is not None:
        require_count("cohorts", cohorts, 1, MAX_COHORTS)
    if unit is not None:
        require_choice("unit", unit, CENTIMETRES)
    means = None if cohort_means is None else _cohort_means(cohort_means, cohorts)
    sample = read_length_sample(table, Reading.of(reading), unit)
    growth = None if linf is None or k is None else (float(linf), float(k))
    lc = None if lc is None else float(lc)
    return analyse_lengths(sample, temperature, None if means else cohorts, means, growth, lc)


def _cohort_means(given: Iterable[float] | float, cohorts: int | None) -> list[float]:
    from planner.data.lengths.cohorts import MAX_COHORTS
    from planner.data.tables.length_table import LONGEST

    listed = given if isinstance(given, Iterable) else [given]
    means = sorted(require_between("each cohort mean", mean, 0.001, LONGEST) for mean in listed)
    if not 0 < len(set(means)) == len(means) <= MAX_COHORTS or cohorts not in (None, len(means)):
        raise InputError(f"Give 1 to {MAX_COHORTS} different cohort means, and as many as --cohorts says.")
    return means


def table_files(table: Any) -> list[PathLike]:
    """Return the files behind a table or a list of tables, so that no output replaces one."""
    tables = table if isinstance(table, list | tuple) else [table]
    return [each for each in tables if isinstance(each, str | os.PathLike)]
