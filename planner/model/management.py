"""How decisions are made: the [management] table as numbers."""

from typing import TYPE_CHECKING, Any

import casadi
import numpy as np

from planner.errors import InputError
from planner.frozen import frozen_value
from planner.model.constants import constant
from planner.results import Array
from planner.scenario.doubts import CALENDAR_YEARS
from planner.scenario.expression import Expression
from planner.scenario.schema import Scenario

if TYPE_CHECKING:
    from planner.model.model import Model

# The least and the most of each number.
RANGES = {
    "interval": (1e-9, 1e9),
    "max_change": (1e-6, 1e3),
    "first_year": (-1e6, 1e6),
    "observation_error": (0, 3),
    "observation_correlation": (0, 1),
    "lag": (0, 1e9),
    "implementation_error": (0, 3),
}
_YEAR = {"year", "years", "yr", "y", "a"}


@frozen_value
class Management:
    interval: float | None = None  # between decisions; None if controls vary continuously
    sets: str = "control"  # or "catch": a decision is each fleet's catch for the interval
    max_change: float | None = None  # of what is set, as a share, from one decision to the next
    first_year: int | None = None  # the calendar year that starts at t = 0
    observation_error: float = 0.0  # the log sd of the mean-1 factor on what a rule sees
    observation_correlation: float = 0.0  # from one decision to the next
    lag: float = 0.0  # a rule sees the stocks as they were this long before
    implementation_error: float = 0.0  # the log sd of the mean-1 factor between what is set and done


def read_management(scenario: Scenario) -> Management:
    values: dict[str, Any] = dict(scenario.management)
    for key, given in scenario.management.items():
        if isinstance(given, Expression):
            value, (least, most) = constant(given, scenario.parameters), RANGES[key]
            if not least <= value <= most:
                raise InputError(f"{given.place}: is {value:g}, but must lie from {least:g} to {most:g}.")
            if key == "first_year" and value != round(value):
                raise InputError(f"{given.place}: is {value:g}, but must be a whole year, such as 2027.")
            values[key] = round(value) if key == "first_year" else value
    if "first_year" in values and scenario.time_unit in ("year", "years"):
        _refuse_calendar_years(scenario, values["first_year"])
    if "interval" not in values and (values.get("sets") == "catch" or "max_change" in values):
        if scenario.discrete:
            return Management(**values, interval=1.0)
        key = "max_change" if "max_change" in values else "sets"
        raise InputError(
            f"{scenario.origin}: management.{key}: needs decisions at intervals. Add interval = 1 for one "
            f"in each {scenario.time_unit}."
        )
    return Management(**values)


def _refuse_calendar_years(scenario: Scenario, first_year: int) -> None:
    """A deadline of 2034 would lie two thousand years ahead, and so hold nothing back."""
    times = [time for item in scenario.constraints.values() for time in (item.start, item.end, item.at)]
    for time in (scenario.economics.horizon, *times):
        if isinstance(time, Expression):
            value = constant(time, scenario.parameters)
            if value in CALENDAR_YEARS and first_year in CALENDAR_YEARS and value >= first_year:
                raise InputError(
                    f"{time.place}: is {value:g}, but times count from 0 at the start of {first_year}. "
                    f"For the start of {value:g}, write {value - first_year:g}."
                )


def calendar_start(model: "Model") -> int | None:
    """Return the year that starts at t = 0, if time is counted in years."""
    return model.management.first_year if model.scenario.time_unit.lower() in _YEAR else None


def dated(model: "Model", t: float) -> str | None:
    """Return, for example, "the start of 1991", if a calendar year starts at `t`."""
    start = calendar_start(model)
    return f"the start of {start + round(t)}" if start is not None and abs(t - round(t)) < 1e-9 else None


def sets_catch(model: "Model", sets: str) -> Array:
    """Mark the controls for which a decision is a catch. A tax stays a tax."""
    catching = np.array([bool(control.catch) for control in model.scenario.controls.values()], bool)
    return np.asarray(model.fishing & catching & (sets == "catch"))


def last_catch_rates(model: "Model") -> Array:
    """Return the catch per unit time, by fleet and stock, with which the first catch limit is compared.

    It is today's rate. Where [history] gives a stock's catches it is the last of those, which the fleets
    share as they do today, or else equally.
    """
    equations, history, fleets = model.equations, model.scenario.history, model.scenario.controls.values()
    by_fleet = equations.at_rest(casadi.horzcat(casadi.SX(len(model.initial), 0), *equations.fleet_catch).T)
    catch = casadi.Function("catch", [equations.x, equations.u, equations.t, equations.p], [by_fleet])
    rates: Array = catch(model.off_zero(model.initial), model.current, 0, model.parameters).full()
    for i, name in enumerate(model.stock_names):
        past = np.array(history.catch.get(name, ()) if history else ())
        shares = rates[:, i] if rates[:, i].sum() > 0 else np.array([name in f.catch for f in fleets], float)
        if np.isfinite(past).any() and shares.any():
            rates[:, i] = past[np.isfinite(past)][-1] * shares / shares.sum()
    return rates
