"""The conditions under which `run` tests a rule, where the scenario does not state them."""

from dataclasses import replace
from typing import Any

from planner.advice.ensemble.settings import Settings
from planner.advice.recommend_plan import Plan
from planner.model.model import Model

MAX_CHANGE = 0.2  # the usual bound of a stability clause
DEEPER_CUTS = (0.3, 0.4, 0.5, 1.0)  # for the first decision, where that bound is itself a risk
OBSERVATION_ERROR, OBSERVATION_CORRELATION = 0.24, 0.42  # typical of errors in ICES assessments


def real_conditions(plan: Plan) -> tuple[Settings, dict[str, Any]]:
    """Return the settings, and the keys of [management] that were assumed."""
    model, assumed = plan.model, _assumed(plan.model)
    settings = Settings().completed(model, **assumed)
    floors, indexed = tuple(plan.precautionary), assessed(model)
    # Under process noise the chance of ever being below a floor grows with the years simulated, even
    # without fishing. So the largest yearly chance is limited, as by ICES.
    settings = replace(settings, yearly_risk=bool(settings.noise))
    return replace(settings, starts_from_estimate=True, relative_floors=floors, indexed=indexed), assumed


def assessed(model: Model) -> tuple[str, ...]:
    return tuple(model.scenario.history.stocks) if model.scenario.history else ()


def _assumed(model: Model) -> dict[str, Any]:
    """A [management] table with an interval says how decisions are made, unless an assessment wrote it."""
    stated = model.scenario.management
    if "interval" in stated and not assessed(model):
        return {}
    interval = Settings().completed(model).shock_step
    usual: dict[str, Any] = {"interval": interval, "sets": "catch", "max_change": MAX_CHANGE}
    if "observation_error" not in stated:
        usual |= {"observation_error": OBSERVATION_ERROR, "observation_correlation": OBSERVATION_CORRELATION}
    return {key: value for key, value in usual.items() if key not in stated}
