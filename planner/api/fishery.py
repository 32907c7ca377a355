"""A loaded scenario, on which every analysis is a method."""

from collections.abc import Mapping

from planner.api.advice import AdviceMethods
from planner.api.derivation import DerivationMethods
from planner.api.dynamics import DynamicsMethods
from planner.api.fitting import FittingMethods
from planner.api.listed_tables import read_with_tables
from planner.api.optima import OptimaMethods
from planner.api.paths import PathMethods
from planner.api.rules import RuleMethods
from planner.errors import InputError
from planner.files import PathLike
from planner.model.model import Model
from planner.scenario.reader import scenario_from_text


class Fishery(
    DynamicsMethods, OptimaMethods, PathMethods, RuleMethods, AdviceMethods, FittingMethods, DerivationMethods
):
    """A scenario ready for analysis. Make one with `load` or `loads`."""


def load(scenario: PathLike, values: Mapping[str, float] | None = None, /, **named: float) -> Fishery:
    """Read a scenario file, or the bundled scenario of that name.

    Values override parameters, fleets' current levels, `discount_rate`, `x.initial` or `x.minimum`.
    """
    return Fishery(Model(read_with_tables(scenario).with_values({**(values or {}), **named})))


def loads(text: str, values: Mapping[str, float] | None = None, /, **named: float) -> Fishery:
    """Read a scenario from TOML text."""
    if not isinstance(text, str) or (text.endswith(".toml") and "\n" not in text):
        raise InputError("planner.loads takes TOML text. For a file, use planner.load.")
    return Fishery(Model(scenario_from_text(text).with_values({**(values or {}), **named})))
