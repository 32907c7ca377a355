"""What `solve_pyomo` cannot honour, and so refuses. Pyomo itself passes over such parts in silence."""

from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet

from planner.errors import InputError

# These are either solved or, on their own, restrict nothing. Any other kind might be a constraint.
_HONOURED = (
    *("Block", "Constraint", "Expression", "Objective", "Param", "Suffix", "Var"),
    *("BooleanVar", "BuildAction", "BuildCheck", "ExternalFunction", "Port", "RangeSet", "Set", "SetOf"),
)
_REMEDIES = {
    "Arc": "Apply the transformation network.expand_arcs",
    "Complementarity": "Apply the transformation mpec.simple_nonlinear",
    "DerivativeVar": "Apply the transformation dae.collocation",
    "Integral": "Apply the transformation dae.collocation",
}
_SOS_SUFFIXES = ("sos", "sosno")


def require_supported(concrete_model: Any) -> None:
    if not isinstance(concrete_model, pyo.Block):
        raise InputError("This is not a Pyomo model. Pass what `pyomo_model` returned, or a ConcreteModel.")
    for component in concrete_model.component_objects(active=True):
        kind = component.ctype.__name__
        if component.ctype is ContinuousSet:
            if not component.get_discretization_info():
                raise InputError(f"{component.name}: is not discretised. {_REMEDIES['Integral']}.")
        elif kind == "Suffix" and component.local_name in _SOS_SUFFIXES and len(component):
            raise _refusal(component, "SOS suffix")
        elif kind not in _HONOURED and _has_active_part(component):
            raise _refusal(component, kind)
    for variable in concrete_model.component_data_objects(pyo.Var, active=True):
        if variable.fixed and not _within_bounds(variable):
            raise InputError(f"{variable.name}: is fixed at {variable.value}, outside its bounds. Unfix it.")


def _has_active_part(component: Any) -> bool:
    parts = component.values() if component.is_indexed() else [component]
    return any(getattr(part, "active", True) for part in parts)


def _within_bounds(variable: Any) -> bool:
    level, lower, upper = variable.value, variable.lb, variable.ub
    if level is None:
        return True  # refused if it is used
    rounding = 1e-9 * abs(level)
    return (lower is None or level >= lower - rounding) and (upper is None or level <= upper + rounding)


def _refusal(component: Any, kind: str) -> InputError:
    remedy = _REMEDIES.get(kind, "Restate it with continuous variables and plain constraints")
    return InputError(
        f"{component.name}: solve_pyomo cannot honour this {kind}. {remedy}, or use another solver."
    )
