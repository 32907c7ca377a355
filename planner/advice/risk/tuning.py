"""Searching the hockey-stick rules for the highest expected value within a limit on risk."""

import itertools
import math

import numpy as np

from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.simulator import Simulator
from planner.advice.ensemble.tolerances import ROUGH_STEP_ERROR
from planner.advice.ensemble.trials import Entrant, Sample, run_trials
from planner.advice.policies.hockey_stick import HockeySticks
from planner.advice.risk.course import nominal_futures, settling
from planner.advice.risk.outcome import Verdicts, limited_risk
from planner.execution.job import Execution
from planner.frozen import frozen
from planner.results import Array

# A point of the search holds the logarithms of these three, for each fleet or stock, as multiples of
# the reference state. The narrowest ramp keeps a rule from switching a fleet on and off.
INTENSITY, LIMIT, WIDTH = (0.05, 3.0), (0.02, 20.0), (0.2, 5.0)
NARROW_WIDTH = 0.05
STARTS = [
    *itertools.product((0.5, 1.0), (0.02, 0.6), (0.5,)),
    *itertools.product((1.5, 3.0), (0.4, 0.7, 0.9, 1.15), (0.3, 1.0)),
    *itertools.product((0.25, 1.0), (1.2, 1.8), (0.5,)),
]
CAPPED_STARTS = [
    *itertools.product((0.4, 0.6, 0.8, 1.0), (0.02,), (0.2, 0.5, 1.0)),
    *itertools.product((0.25, 0.7, 1.0), (0.7, 1.2), (0.6,)),
]
SPREADS = (0.5, 0.25, 0.5)
BROOD, FINALISTS = 12, 8
MAX_GENERATIONS, STALLS, RESTARTS = 20, 3, 3
SHRINK = 0.55  # of the moves, after each generation that brings no clear gain
CLEAR_GAIN = 0.005
SHARES = (1.3, 1, 0.6, 0.3, 0)  # of the risk allowed: the best rule within each goes to the final
YEARLY_SHARES = (2, 1.6, 1.3, 1, 0.6)  # on few draws, the worst of many years overstates the risk


@frozen
class Tried:
    point: Array
    risk: Array  # of each stock, then of each constraint
    value: float
    settles: bool

    def rank(self, allowed: float) -> tuple[float, bool, float]:
        """Safe rules first, then those under which the stocks come to rest, then the most valuable."""
        return round(float((self.risk - allowed).clip(0).sum()), 9), not self.settles, -self.value

    def clearly_beats(self, other: "Tried", allowed: float) -> bool:
        *standing, loss = other.rank(allowed)
        return self.rank(allowed) < (*standing, loss - CLEAR_GAIN * abs(loss))


class Tuner:
    """An evolution strategy on a few stratified draws, then a final among the best on more.

    With `most`, no fleet fishes harder than that multiple of the reference state.
    """

    def __init__(
        self,
        family: HockeySticks,
        verdicts: Verdicts,
        settings: Settings,
        execution: Execution,
        most: float | None = None,
    ) -> None:
        self.family, self.verdicts, self.settings, self.execution = family, verdicts, settings, execution
        self.simulator = Simulator(family.model, family.policy())
        self._rough = Simulator(family.model, self.simulator.policy, ROUGH_STEP_ERROR)
        self._sizes = [len(family.usual), len(family.levels), len(family.levels)]
        self._low, self._high = (self._point(*ends) for ends in zip(INTENSITY, LIMIT, WIDTH, strict=True))
        _, limits, widths = self._parts(self._low)
        limits[:] = np.log((family.floors / family.levels).clip(*LIMIT))
        widths[family.floors > 0.9 * family.levels] = math.log(NARROW_WIDTH)  # a wide ramp there is costly
        self._starts, self._capped = [self._point(*start) for start in STARTS], most is not None
        if most is not None:
            self._parts(self._high)[0][family.guards.any(1)] = math.log(most)
            self._starts = [self._point(most * share, *ramp) for share, *ramp in CAPPED_STARTS]
        self.closure = self._point(1.0, 1.0, 1.0)
        self._parts(self.closure)[0][family.model.fishing] = -math.inf
        eager = self.knobs(self._point(most or 2.0, 0.7, 0.5))
        self.longest = self.simulator.checked_stretch(settings, eager[:, None])

    def _parts(self, point: Array) -> list[Array]:
        return np.split(point, np.cumsum(self._sizes)[:2])

    def _point(self, *shared: float) -> Array:
        return np.log(shared).repeat(self._sizes)

    def knobs(self, point: Array) -> Array:
        return self.family.knobs(*self._parts(np.exp(point)))

    def search(self, sample: Sample, allowed: float) -> list[Tried]:
        """Return all the rules that were tried."""
        rough = self._rough
        random = np.random.default_rng(self.settings.seed)
        starts = self._starts

        def shuffled() -> list[Array]:
            """Return starts in which the stocks and the fleets differ from each other."""
            return list(random.permuted(np.array(starts), axis=0))

        several = sum(self._sizes) > 3
        tried = self._evolve(rough, starts + shuffled()[: BROOD * several], sample, allowed, random)
        if self._capped or not self.settings.noisy:
            return tried
        # Under noise few of the rules that fish hard are safe, and they lie on separate hills.
        for _ in range(RESTARTS):
            tried += self._evolve(rough, shuffled(), sample, allowed, random)
        best = sorted(tried, key=lambda rule: rule.rank(allowed))[:3]
        return tried + self._evolve(rough, [rule.point for rule in best], sample, allowed, random)

    def _evolve(
        self,
        rough: Simulator,
        starts: list[Array],
        sample: Sample,
        allowed: float,
        random: np.random.Generator,
    ) -> list[Tried]:
        tried, stalls, former = self._trial(rough, starts, sample), 0, None
        for _ in range(MAX_GENERATIONS):
            parents = sorted(tried, key=lambda rule: rule.rank(allowed))[:3]
            together = random.standard_normal((BROOD, 3)).repeat(self._sizes, axis=1)
            apart = random.standard_normal(together.shape) * (random.random(together.shape) < 0.6)
            moves = SHRINK**stalls * np.repeat(SPREADS, self._sizes) * (0.5 * together + apart)
            points = [parents[max(0, i % 4 - 1)].point + move for i, move in enumerate(moves)]
            if former is not None and former is not parents[0]:  # go on in the direction that paid
                points[-2:] = [parents[0].point + k * (parents[0].point - former.point) for k in (0.7, 2)]
            brood, former = self._trial(rough, points, sample), parents[0]
            tried += brood
            stalls += not any(rule.clearly_beats(former, allowed) for rule in brood)
            if stalls == STALLS:
                break
        return tried

    def final(self, tried: list[Tried], sample: Sample, allowed: float) -> list[Tried]:
        """Try again, on more draws, the best rule for each of ever stricter limits, and closure.

        The best of many rules on a few draws was partly lucky, so stricter ones stand by.
        """
        shares = YEARLY_SHARES if self.settings.yearly_risk else SHARES
        winners = [min(tried, key=lambda rule: rule.rank(share * allowed)) for share in shares]
        points = [rule.point for rule in dict.fromkeys(winners)]
        caution = np.repeat([-1.0, 1.0, 0.0], self._sizes)
        steps = np.geomspace(0.02, 0.4, FINALISTS - len(points))
        points += [winners[1].point + step * caution for step in steps]
        simulator = self._rough if self._capped else self.simulator  # only a steep rule needs the accuracy
        return self._trial(simulator, [*points, self.closure], sample, final=True)

    def _trial(
        self, simulator: Simulator, points: list[Array], sample: Sample, final: bool = False
    ) -> list[Tried]:
        points = [point if point is self.closure else point.clip(self._low, self._high) for point in points]
        knobs = np.array([self.knobs(point) for point in points])
        entrant = Entrant(simulator, self.longest, knobs)
        summaries = run_trials([entrant], sample, self.settings, self.verdicts, self.execution, "tuning")
        values = [float(np.nan_to_num(summary["value"], nan=-math.inf)) for summary in summaries]
        settled = np.ones(len(points), bool)
        if final or not self.settings.alters_decisions:  # else it costs as much again
            settled = settling(self.family.model, nominal_futures(entrant, self.settings))
        risks = [np.append(limited_risk(s, self.settings), np.nan_to_num(s["broken"])) for s in summaries]
        return [
            Tried(point, risk, value, bool(calm))
            for point, risk, value, calm in zip(points, risks, values, settled, strict=True)
        ]
