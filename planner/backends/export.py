"""An optimisation problem written for other solvers."""

import io
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from planner.files import PathLike, write_atomically
from planner.frozen import frozen
from planner.results import Notice, Record, Result


@frozen
class ExportedVariable(Record):
    name: str
    start: float | None
    scale: float | None  # times the variable, gives the level in the scenario's units


@frozen
class Export(Result):
    file: str
    problem: str
    constraints: int
    variables: tuple[ExportedVariable, ...]  # in the file's order


def export_model(stated: Any, problem: str, path: PathLike, inputs: Iterable[PathLike]) -> Export:
    """Write a Pyomo model as an AMPL .nl file."""
    text = io.StringIO()
    written = NLWriter().write(stated, text, linear_presolve=False, scale_model=False)
    write_atomically(path, text.getvalue(), inputs)
    variables = [ExportedVariable(v.name, v.value, _scale(v)) for v in written.variables]
    return Export(
        file=str(path),
        problem=problem,
        constraints=sum(1 for _ in stated.component_data_objects(pyo.Constraint, active=True)),
        variables=tuple(variables),
        warnings=(Notice("stability-not-stated", stated.doc),) if problem != "path" and stated.doc else (),
    )


def _scale(variable: Any) -> float | None:
    """A variable `scaled_stock[i]` has a twin `stock[i]`, an expression in the scenario's units."""
    name = variable.parent_component().local_name
    twin = variable.parent_block().component(name.removeprefix("scaled_"))
    if not name.startswith("scaled_") or twin is None:
        return None
    start = variable.value
    variable.set_value(1.0, skip_validation=True)
    scale = float(pyo.value(twin[variable.index()]))
    variable.set_value(start, skip_validation=True)
    return scale
