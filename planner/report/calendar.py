"""Times as a manager names them: by calendar year where the scenario has one."""

from planner.model.management import calendar_start, dated
from planner.model.model import Model
from planner.report.words import duration, number


def period(model: Model, length: float) -> str:
    """Name the time from t = 0: "in 1990", "from 1990 to 1992" or "in the coming year"."""
    start, first, unit = calendar_start(model), model.management.first_year, model.scenario.time_unit
    if start is not None and length == round(length):
        return f"in {start}" if length == 1 else f"from {start} to {start + round(length) - 1}"
    if first is not None:
        return f"in the first {unit if length == 1 else duration(length, unit)} from the start of {first}"
    return f"in the coming {unit}" if length == 1 else f"in the next {duration(length, unit)}"


def moment(model: Model, t: float) -> str:
    """Name an instant: "the start of 1991" or "t = 2.5"."""
    return dated(model, t) or f"t = {number(t, 3)}"
