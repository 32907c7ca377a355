"""What is assumed in an assessment: the model, priors, fixed values and the weights of the indices."""

import math
from collections.abc import Mapping
from dataclasses import field
from typing import Any, NamedTuple

import numpy as np

from planner.data.tables.catch_table import CatchSeries
from planner.errors import InputError, require_choice, suggest
from planner.frozen import frozen
from planner.results import Array, Record
from planner.scenario.arguments import require_between

EXPONENTS = {"schaefer": 2.0, "fox": 1.0, "pella": None}  # n, which Pella and Tomlinson's model estimates
MODEL_NAMES = {"schaefer": "Schaefer", "fox": "Fox", "pella": "Pella–Tomlinson"}
METHODS = ("observation", "state-space", "equilibrium")
PARAMETERS = ("r", "K", "n", "initial_share", "process_sd", "observation_sd")


class Prior(NamedTuple):
    """A lognormal distribution."""

    median: float
    log_sd: float


@frozen
class Specification(Record):
    method: str = "observation"
    model: str = "schaefer"
    time: str = "continuous"
    start: str = "unfished"
    priors: Mapping[str, Prior] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)  # by index

    @property
    def known(self) -> dict[str, float]:
        """The values that are not estimated: those fixed, and those that the model and the start imply."""
        implied = {"n": EXPONENTS[self.model], "initial_share": 1.0 if self.start == "unfished" else None}
        return {name: value for name, value in implied.items() if value is not None} | dict(self.fixed)

    def limits(self, series: CatchSeries) -> dict[str, tuple[float, float]]:
        """Return the range in which each parameter is sought."""
        top = float(series.catch.max())
        return {
            "r": (1e-3, 2.0 if self.time == "discrete" else 6.0),  # beyond 2, yearly steps do not settle at K
            "K": (top / 5, top * 1e5),
            "n": (0.1, 20.0),
            "initial_share": (0.005, 4.0),
            "process_sd": (1e-3, 3.0),
            "observation_sd": (1e-3, 3.0),
        }

    def relative_errors(self, series: CatchSeries) -> Array:
        """Return each index value's standard deviation as a multiple of σ, with a mean square of 1.

        It is in proportion to the table's standard error, over the root of the index's weight.
        """
        observed, given = np.isfinite(series.indices), series.index_log_sd
        errors = np.ones(observed.shape)
        if given is not None and (stated := observed & (given > 0)).any():
            for row, values, known in zip(errors, given, stated, strict=True):
                # A value without a standard error gets its index's usual one, or else the table's.
                usual = math.sqrt(np.mean((values[known] if known.any() else given[stated]) ** 2))
                row[:] = np.where(known, values, usual)
        errors /= np.sqrt([[self.weights.get(name, 1.0)] for name in series.names])
        return errors / math.sqrt(np.mean(errors[observed] ** 2))

    def check(self, series: CatchSeries) -> None:
        """Refuse what does not suit this table."""
        for name in self.weights:
            if name not in series.names:
                raise InputError(f"--weight: '{name}' is not an index. {suggest(name, series.names)}")
        limits = self.limits(series)
        for name, value in self.fixed.items():
            require_between(f"--fix {name}", value, *limits[name])
        for name, prior in self.priors.items():
            require_between(f"--prior {name}, median", prior.median, *limits[name])


def specify(
    method: str, model: str, time: str, start: str | None, priors: Any, fixed: Any, weights: Any
) -> Specification:
    """Check a caller's options against each other."""
    require_choice("method", method, METHODS)
    require_choice("model", model, EXPONENTS)
    require_choice("time", time, ("continuous", "discrete"))
    priors = {name: _prior(name, pair) for name, pair in _by_name("priors", priors).items()}
    fixed = {name: require_between(f"--fix {name}", x) for name, x in _by_name("fixed", fixed).items()}
    weights = {
        name: require_between(f"--weight {name}", weight, 1e-6, 1e6)
        for name, weight in _by_name("weights", weights).items()
    }
    named = [*priors, *fixed]
    for name in named:
        require_choice("parameter", name, PARAMETERS)
    if start is None:
        start = "free" if method == "state-space" or "initial_share" in named else "unfished"
    require_choice("start", start, ("unfished", "free"))
    conflicts = {
        "A parameter is either fixed or given a prior. Use --fix or --prior for it, not both.": (
            len(set(named)) < len(named)
        ),
        f"The {model} model fixes n. Add --model pella.": "n" in named and model != "pella",
        "An unfished start fixes initial_share at 1. Use --start free.": (
            "initial_share" in named and start == "unfished"
        ),
        "Only the state-space model has process_sd. Add --method state-space.": (
            "process_sd" in named and method != "state-space"
        ),
        "The state-space model runs in continuous time. Leave out --time discrete.": (
            method == "state-space" and time == "discrete"
        ),
        "The equilibrium regression has no form for --model pella. Choose schaefer or fox.": (
            method == "equilibrium" and model == "pella"
        ),
    }
    for message, found in conflicts.items():
        if found:
            raise InputError(message)
    return Specification(method, model, time, start, priors, fixed, weights)


def _by_name(argument: str, given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{argument}: is {given!r}, but must be a dictionary by name.")
    return {str(name): value for name, value in (given or {}).items()}


def _prior(name: str, pair: Any) -> Prior:
    if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
        raise InputError(f"--prior {name}: needs a median and a log sd, as in r=0.4,0.5.")
    median = require_between(f"--prior {name}, median", pair[0])
    return Prior(median, require_between(f"--prior {name}, log sd", pair[1], 1e-3, 100))
