"""Verified optimal harvest plans for population models. Start with `planner.load`.

The names in `__all__` are the public interface; the submodules are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

from planner.errors import InputError, NoAnswerError, PlannerError

if TYPE_CHECKING:
    from planner.api.advice import compare
    from planner.api.catalogue import new, scenarios
    from planner.api.data import assess, lengths
    from planner.api.display import plot, save_report
    from planner.api.fishery import Fishery, load, loads
    from planner.api.optima import solve_pyomo
    from planner.api.stored import read_result

__version__ = "0.1.0"
__all__ = [
    "Fishery",
    "InputError",
    "NoAnswerError",
    "PlannerError",
    "assess",
    "compare",
    "lengths",
    "load",
    "loads",
    "new",
    "plot",
    "read_result",
    "save_report",
    "scenarios",
    "solve_pyomo",
]

# Imported on first use, so that `planner --help` loads no numerical library.
_HOMES = {
    "fishery": ("Fishery", "load", "loads"),
    "display": ("plot", "save_report"),
    "data": ("assess", "lengths"),
    "advice": ("compare",),
    "catalogue": ("new", "scenarios"),
    "stored": ("read_result",),
    "optima": ("solve_pyomo",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"planner.api.{module}"), name)
    raise AttributeError(
        f"module 'planner' has no attribute '{name}'. Most analyses are methods of a loaded scenario, "
        "as in planner.load(FILE).run()."
    )


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
