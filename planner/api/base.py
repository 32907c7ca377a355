"""What every group of a Fishery's methods shares."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Self, TypeVar

from planner.errors import InputError
from planner.model.model import Model
from planner.results import Result
from planner.scenario.doubts import doubts

Answer = TypeVar("Answer", bound=Result)


class Loaded:
    def __init__(self, model: Model) -> None:
        if not isinstance(model, Model):
            raise InputError("A Fishery is made by planner.load(FILE) or planner.loads(TEXT).")
        self._model = model

    def __setattr__(self, name: str, value: object) -> None:
        """Warn of `fishery.r = 0.3`, which every analysis would silently ignore."""
        if name != "_model" and name in (*self.parameters, *self._model.fleet_names, "discount_rate"):
            message = f"A Fishery does not change. For a copy, call with_values({name}={value})."
            warnings.warn(message, stacklevel=2)
        super().__setattr__(name, value)

    @property
    def title(self) -> str:
        """The scenario's title, or else the name of its file."""
        return self._model.scenario.title

    @property
    def origin(self) -> str:
        """The file that the scenario was read from."""
        return self._model.scenario.origin

    @property
    def parameters(self) -> Mapping[str, float]:
        """The values under [parameters], read-only. `with_values` changes them in a copy."""
        return self._model.scenario.parameters

    def with_values(self, values: Mapping[str, float] | None = None, /, **named: float) -> Self:
        """Return a copy with other parameters, current controls, `discount_rate`, `x.initial` or `x.minimum`.

        The copy shares compiled functions with this one, so solving it again is quick.
        """
        return type(self)(self._model.with_values({**(values or {}), **named}))

    def to_toml(self) -> str:
        """Return the scenario as text for `loads`, without comments, and with any tables written out."""
        from planner.scenario.writer import scenario_text

        return scenario_text(self._model.scenario)

    def _answer(self, result: Answer) -> Answer:
        """Add what was noticed about the scenario itself."""
        scenario = self._model.scenario
        noticed = tuple(n for n in (*scenario.warnings, *doubts(scenario)) if n not in result.warnings)
        return replace(result, warnings=(*result.warnings, *noticed)) if noticed else result

    def __repr__(self) -> str:
        stocks, fleets = ", ".join(self._model.scenario.named_states), ", ".join(self._model.fleet_names)
        return f"<{type(self).__name__} {self.title!r}: stocks {stocks}; fleets {fleets or 'none'}>"
