"""Policies under the errors of [management], at the nominal parameters and without process noise."""

from dataclasses import replace

from planner.advice.comparison.objections import Flaw, Objection
from planner.advice.comparison.performance import Performance
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.trials import Sample, run_trials
from planner.advice.ensemble.valuation import endless
from planner.advice.policies.candidates import Candidate
from planner.advice.risk.outcome import make_outcome
from planner.advice.risk.rebuilding import judging
from planner.advice.risk.robust import DEFAULT_LIMIT
from planner.execution.job import Execution
from planner.model.model import Model

DRAWS = 500  # a risk of 5% is then known to one point, and a mean value to about 0.3%


def has_errors(model: Model) -> bool:
    return bool(model.management.observation_error or model.management.implementation_error)


class Errors:
    """Every policy meets the same errors."""

    def __init__(self, model: Model) -> None:
        self._model = Model(replace(model.scenario, uncertainty={}, noise={}), model.equations)
        self._settings = Settings(draws=DRAWS).completed(self._model)
        self._details = judging(self._model, self._settings, DEFAULT_LIMIT)

    def applied(self, candidate: Candidate, row: Performance) -> Performance:
        """Return the row with the mean value and variability over the draws, and with their risk."""
        model, settings = self._model, self._settings
        entrant, quietly = candidate.entrant(model, settings), Execution(workers=1, progress=False)
        (summary,) = run_trials([entrant], Sample(DRAWS), settings, self._details, quietly, "errors")
        outcome = make_outcome(model, summary, settings, DRAWS)
        events = [
            (f"{model.label(name)} falls below its floor", risk)
            for name, risk in outcome.risk_after_rebuilding.items()
        ]
        events += [(f"{model.label(name)} is lost", risk) for name, risk in outcome.extinction.items()]
        events += [
            (f"it breaks the constraint '{name}'", risk) for name, risk in outcome.constraint_risk.items()
        ]
        events = [(event, risk) for event, risk in events if risk > 0]  # one that is not yet due has NaN
        event, risk = max(events, key=lambda pair: pair[1], default=("", 0.0))
        row = replace(
            row,
            present_value=None if endless(model) else outcome.present_value["mean"],
            catch_variability=outcome.catch_variability,
            risk=outcome.risk_after_rebuilding,
            score=outcome.present_value["mean"],
        )
        if row.ruled_out or risk <= DEFAULT_LIMIT:
            return row
        return row.objected(Objection(Flaw.RISK, f"with the errors, {event} in {risk:.0%} of the draws"))
