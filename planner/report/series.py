"""Courses through time as CSV, with one row for each time."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from planner.report.csv_text import render_csv
from planner.results import Array

if TYPE_CHECKING:
    from planner.advice.recommend import Advice
    from planner.dynamics.simulation.simulate import Simulation
    from planner.paths.optimal import OptimalPath


def path_csv(path: "OptimalPath") -> str:
    return _course_csv(path, ((f"costate({name})", column) for name, column in path.costates.items()))


def simulation_csv(course: "Simulation") -> str:
    catches = ((f"catch.{name}", column) for name, column in course.catch.items())
    return _course_csv(course, [*catches, ("profit", course.profit)])


def advice_csv(advice: "Advice") -> str:
    """Return the plan's path, or else the simulated outlook, or else only a header."""
    if advice.path:
        return path_csv(advice.path)
    if advice.outlook:
        return _course_csv(advice.outlook)
    return render_csv(["t", *advice.model.stock_names, *advice.model.fleet_names], [])


def _course_csv(course: "OptimalPath | Simulation", more: Iterable[tuple[str, Array]] = ()) -> str:
    named = [("t", course.t), *course.stocks.items(), *course.controls.items(), *more]
    rows = zip(*(column.tolist() for _, column in named), strict=True)
    return render_csv([name for name, _ in named], rows)
