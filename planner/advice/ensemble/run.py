"""Taking many draws through a timetable, with its shocks and decisions."""

import math
from collections.abc import Iterator

import numpy as np

from planner.advice.ensemble.closed_loop import ClosedLoop
from planner.advice.ensemble.decisions import Decisions
from planner.advice.ensemble.draws import Draws
from planner.advice.ensemble.history import History
from planner.advice.ensemble.policy import Policy
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.shocks import Shocks, shock_step
from planner.advice.ensemble.timetable import SAME_TIME, make_timetable, report_times
from planner.advice.ensemble.valuation import SETTLED_SHARE, endless, tail_value, time_base
from planner.advice.ensemble.yearly_steps import stepper_for
from planner.frozen import frozen
from planner.results import Array

WHY_DRAWS_FAIL = "a stock grows without bound, a rate is not a number, or the model is too fast for so long"


@frozen
class Futures:
    """The last axis runs over draws, and the one before it over named states. A failed draw holds NaN."""

    levels: Array  # at each report time
    lowest: Array  # between each two report times
    catch: Array  # rate, likewise
    broken: Array  # by watched constraint: 1 if it ever was, and NaN if the simulation ends too soon to say
    value: Array
    failed: Array


class Run:
    """One simulation of all the draws."""

    def __init__(
        self,
        loop: ClosedLoop,
        policy: Policy,
        draws: Draws,
        settings: Settings,
        longest: float,
        knobs: Array | None = None,
    ) -> None:
        self.model, self.policy, self.loop = loop.model, policy, loop
        self.settings, self.draws, span = settings, draws, settings.span
        reports = report_times(settings)
        self.late = reports[reports <= SETTLED_SHARE * span][-1]
        self.last = min(span, self.model.horizon or span)
        switches = policy.times[:1] if settings.alters_decisions else policy.times  # a decision averages them
        stops = np.concatenate([switches, [self.last], loop.breaches.stops()])
        self.timetable = table = make_timetable(settings, shock_step(self.model, settings), stops, longest)
        foresight = settings.interval if settings.interval and settings.sets == "catch" else 0.0
        history = History(table.times, draws, foresight) if loop.delayed else None
        self.stepper = stepper_for(loop, draws.width, table.times, history)
        self.now, self.failed = self.stepper.now, self.stepper.failed
        self.now["x"][:] = self.now["lowest"][:] = draws.initial
        lasting = loop.drainable | ~self.model.population | self.model.time.discrete
        self.now["alive"][:] = (draws.initial > 0) | lasting[:, None]
        self.time = time_base(self.model, draws.discount_rate)
        self.now["drawn"][:], self.now["discounting"][:] = draws.parameters, -np.log(self.time.discount(1.0))
        self.now["knobs"][:] = 0.0 if knobs is None else knobs
        self.failed |= ~np.isfinite(np.vstack([self.stepper.columns, draws.delays, draws.minimum])).all(0)
        self.shocks = Shocks(self.model, settings, draws, table.shocks)
        self.decisions = Decisions(self.stepper, policy, draws, settings, table, self.shocks)
        self.value_when_late = self.value = np.zeros(draws.width)
        self.broken = np.zeros_like(self.now["broken"])

    def stops(self) -> Iterator[int]:
        """Go from stop to stop, and yield each on arrival, before its decision."""
        x, lowest = self.now["x"], self.now["lowest"]
        for stretch, end in enumerate(self.timetable.times[1:]):
            with np.errstate(all="ignore"):
                held = self.decisions.set_controls(stretch)
                if not stretch:
                    self._judge_constraints(0.0, held)
                self.shocks.strike(x, stretch, True, lowest)
                self.stepper.cross(stretch, held)
                self.shocks.strike(x, stretch + 1, False, lowest)
                np.minimum(lowest, x, out=lowest)
                self._judge_constraints(end, held)
                self._count_value(end)
            yield stretch + 1

    def finish(self, until: float = math.inf) -> Futures:
        """Stop early at the first report from `until` on, if the value is not wanted."""
        now, table, named = self.now, self.timetable, self.model.named
        levels, lowest, catch, reported = [now["x"][named]], [], [], 0.0
        for stop in self.stops():
            if table.reports[stop]:
                end = table.times[stop]
                levels.append(now["x"][named])
                lowest.append(now["lowest"][named])
                catch.append(now["catch"][named] / (end - reported))
                now["lowest"][:], now["catch"][:], reported = now["x"], 0.0, end
                if end >= until:
                    break
        self.failed |= ~np.isfinite(self.value)
        records = np.array(levels), np.array(lowest), np.array(catch)
        for record in (*records, self.value):
            record[..., self.failed] = np.nan
        self.broken[:, self.failed] = 1.0
        self.broken[self.loop.breaches.unjudged(self.last)] = np.nan
        return Futures(*records, self.broken, self.value, self.failed)

    def _judge_constraints(self, t: float, held: bool) -> None:
        """Steps watch those that last. None binds beyond the horizon."""
        slack = SAME_TIME * self.settings.span
        if not self.broken.size or t > self.last + slack:
            return
        np.maximum(self.broken, self.now["broken"], out=self.broken)
        if (due := self.loop.breaches.due(t, self.last, slack)).any():
            self.broken[due] = self.loop.missed[held](self.stepper.columns)[due]

    def _count_value(self, t: float) -> None:
        earned, slack = self.now["value"][0], SAME_TIME * self.settings.span
        if abs(t - self.late) <= slack:
            self.value_when_late = earned.copy()
        if abs(t - self.last) > slack:
            return
        late_value, horizon = earned - self.value_when_late, self.model.horizon or math.inf
        if endless(self.model):
            self.value = late_value / (t - self.late)
            return
        self.value, time = earned.copy(), self.time
        if horizon > t + slack:
            self.value += tail_value(time, late_value, t - self.late, horizon - t)
        if self.model.horizon:
            self.now["t"][:] = horizon
            self.value += time.discount(horizon) * self.loop.salvage(self.stepper.columns)[0]
