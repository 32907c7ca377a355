"""Following many draws through time under one policy."""

import math
from typing import Any

import numpy as np

from planner.advice.ensemble.closed_loop import ClosedLoop
from planner.advice.ensemble.draws import Draws, Sampler
from planner.advice.ensemble.policy import Policy
from planner.advice.ensemble.run import Futures, Run
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.tolerances import AGREEMENT, STEP_ERROR
from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.results import Array

MAX_STOPS = 50_000
PILOT_DRAWS = 16


class TooFastError(NoAnswerError):
    """No affordable step follows the model accurately."""


class Simulator:
    def __init__(self, model: Model, policy: Policy, tolerance: float = STEP_ERROR) -> None:
        self.model, self.policy = model, policy
        self.loop = ClosedLoop(model, policy, tolerance)

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulator, (self.model, self.policy, self.loop.tolerance)

    def run(self, draws: Draws, settings: Settings, longest: float, knobs: Array | None = None) -> Futures:
        """Simulate, stopping all draws together at least every `longest`."""
        return Run(self.loop, self.policy, draws, settings, longest, knobs).finish()

    def checked_stretch(self, settings: Settings, knobs: Array | None = None) -> float:
        """Return how far apart the stops may be.

        A step's own error estimate sees neither a coarse record of the past nor a short season
        that it strides over. So the stretches are halved until halving changes nothing.
        """
        model, span = self.model, settings.span
        if model.time.discrete:
            return 1.0 if self.loop.delayed else math.inf
        seasonal = model.equations.seasonal or self.policy.timed
        if not (self.loop.delayed or seasonal):
            return math.inf
        longest = min(settings.report_step, model.shortest_period) / (8 if seasonal else 1)
        longest = min(longest, settings.decision_step or math.inf)  # else halving it might add no stop
        while self.loop.delayed and longest * model.scales.rate > 2 and span / longest < MAX_STOPS / 64:
            longest /= 2
        # Only the start is compared, since in a chaotic model all simulations part in the end.
        early = max(5 * model.delays.max(initial=0) + 10 / model.scales.rate, span / 5)
        draws = Sampler(model).stratified((0,), PILOT_DRAWS)

        def pilot(stretch: float) -> Futures:
            return Run(self.loop, self.policy, draws, settings.calm(span), stretch, knobs).finish(early)

        coarse = pilot(longest)
        while span / longest < MAX_STOPS:
            fine = pilot(longest / 2)
            gaps = np.maximum(
                _gaps(coarse.levels, fine.levels), _gaps(coarse.catch.cumsum(0), fine.catch.cumsum(0))
            )
            if np.quantile(gaps, 0.8) <= AGREEMENT:  # a draw beside a tipping point never agrees
                return longest
            coarse, longest = fine, longest / 2
        raise TooFastError(
            f"{model.scenario.origin}: the simulation still changes when it is cut into {MAX_STOPS:,} steps. "
            "The model is too fast for so long a time. Simulate fewer years."
        )


def _gaps(coarse: Array, fine: Array) -> Array:
    """Return each draw's largest difference, against that record's own largest size."""
    return np.nan_to_num(np.abs(fine - coarse) / (np.abs(fine).max(0) + 1e-300)).max((0, 1))
