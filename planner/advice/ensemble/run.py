"""Taking many draws through a timetable, with its shocks and decisions."""

import math
from dataclasses import dataclass

import numpy as np

from planner.advice.ensemble.closed_loop import ClosedLoop
from planner.advice.ensemble.draws import Draws, Stream, generator
from planner.advice.ensemble.history import History
from planner.advice.ensemble.policy import Policy
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.timetable import SAME_TIME, make_timetable, report_times
from planner.advice.ensemble.valuation import SETTLED_SHARE, endless, tail_value
from planner.results import Array

MAX_ATTEMPTS = 200_000  # at steps, beyond one for each stop
WHY_DRAWS_FAIL = "a stock grows without bound, a rate is not a number, or the model is too fast for so long"
STIFF_STEPS = 3  # held back by stability within one stretch, after which the implicit method takes over


@dataclass(frozen=True, eq=False)
class Futures:
    """The last axis runs over draws, and the one before it over stocks. A failed draw holds NaN."""

    levels: Array  # at each report time
    lowest: Array  # between each two report times
    catch: Array  # rate, likewise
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
        self.timetable = make_timetable(settings, np.append(self.policy.times, self.last), longest)
        self.history = History(self.timetable.times, draws) if loop.delayed else None
        self.shocks, self.errors = generator(draws.key, Stream.SHOCKS), generator(draws.key, Stream.ERRORS)
        self.columns = np.zeros((self.loop.height, draws.width))
        self.now = {name: self.columns[rows] for name, rows in self.loop.rows.items()}
        self.now["x"][:] = self.now["lowest"][:] = draws.initial
        self.now["alive"][:] = (draws.initial > 0) | self.loop.drainable[:, None]
        self.now["drawn"][:], self.now["discount_rate"][:] = draws.parameters, draws.discount_rate
        self.now["knobs"][:] = 0.0 if knobs is None else knobs
        self.now["h"][:] = np.clip(1 / self.model.scales.rate, SAME_TIME * span, span)
        self.failed = ~np.isfinite(np.vstack([self.columns, draws.delays, draws.minimum])).all(0)
        self.attempts, self.stiff = 0, np.zeros(draws.width, bool)
        self.value_when_late = self.value = np.zeros(draws.width)

    def finish(self, until: float = math.inf) -> Futures:
        """Stop early at the first report from `until` on, if the value is not wanted."""
        now, table = self.now, self.timetable
        levels, lowest, catch, reported = [now["x"].copy()], [], [], 0.0
        with np.errstate(all="ignore"):
            for stretch, end in enumerate(table.times[1:]):
                self._cross(stretch)
                if table.shocks[stretch + 1]:
                    sd = self.settings.process_noise * math.sqrt(self.settings.shock_step)
                    now["x"] *= self.draws.lognormal(self.shocks, sd)
                    np.minimum(now["lowest"], now["x"], out=now["lowest"])
                self._count_value(end)
                if table.reports[stretch + 1]:
                    levels.append(now["x"].copy())
                    lowest.append(now["lowest"].copy())
                    catch.append(now["catch"] / (end - reported))
                    now["lowest"][:], now["catch"][:], reported = now["x"], 0.0, end
                    if end >= until:
                        break
        self.failed |= ~np.isfinite(self.value)
        records = np.array(levels), np.array(lowest), np.array(catch), self.value
        for record in records:
            record[..., self.failed] = np.nan
        return Futures(*records, self.failed)

    def _cross(self, stretch: int) -> None:
        """Take every draw to the end of a stretch."""
        now = self.now
        start, end = self.timetable.times[stretch : stretch + 2]
        now["t"][:], now["start"][:], now["end"][:], now["stiff"][:] = start, start, end, 0.0
        held = self._set_controls(stretch)
        if self.history is None:
            self._integrate(end, held)
            return
        now["past"][:] = self.history.ahead(stretch)
        first, first_rate = now["x"].copy(), self.loop.rates[held](self.columns)
        self._integrate(end, held)
        self.history.add(stretch, first, first_rate, now["x"], self.loop.rates[held](self.columns))

    def _set_controls(self, stretch: int) -> bool:
        """Return whether the controls are held through the stretch."""
        start, slack = self.timetable.times[stretch], 2 * SAME_TIME * self.settings.span
        due = self.timetable.decisions[stretch]
        if due:  # drawn even if unused, so that all policies meet the same errors
            self.misjudged = self.draws.lognormal(self.errors, self.settings.observation_error)
        if (scheduled := self.policy.scheduled(start + slack)) is not None:
            self.now["held"][:] = scheduled[:, None]
            return True
        if self.settings.interval and (due or abs(start - self.policy.times[-1]) <= slack):
            seen = self.columns.copy()
            seen[self.loop.rows["x"]] *= self.misjudged
            self.now["held"][:] = self.loop.decide(seen)
        return bool(self.settings.interval)

    def _integrate(self, end: float, held: bool) -> None:
        """Each draw takes the implicit method for as long as it proves stiff."""
        self._advance(np.flatnonzero(~self.failed & ~self.stiff), end, held, implicit=False)
        self._advance(np.flatnonzero(~self.failed & self.stiff), end, held, implicit=True)
        self.stiff &= self.now["stiff"][0] > 0

    def _advance(self, active: Array, end: float, held: bool, implicit: bool) -> None:
        changing = self.loop.changing
        t, h, stiff = (self.loop.rows[name].start for name in ("t", "h", "stiff"))
        part = self.columns if active.size == self.draws.width else self.columns.take(active, axis=1)
        patience = STIFF_STEPS + len(self.draws.initial) ** 2 // 5  # many stocks make an implicit step dear
        self.attempts -= bool(active.size)
        while active.size:
            after = self.loop.step(held, implicit)(part)
            part[:changing] = after
            self.attempts += 1
            staying = after[t] < end * (1 - 1e-13)
            if not staying.any() and part is self.columns:
                return
            stuck = staying & (~(after[h] > 1e-14 * end) | (self.attempts > MAX_ATTEMPTS))
            stiffened = staying & (after[stiff] >= patience) & (not implicit)
            leaving = ~staying | stuck | stiffened
            if leaving.any():
                self.failed[active[stuck]] = self.stiff[active[stiffened]] = True
                if part is not self.columns:
                    self.columns[:changing, active[leaving]] = after[:, leaving]
                active, part = active[~leaving], part.compress(~leaving, axis=1)

    def _count_value(self, t: float) -> None:
        earned, rate, slack = self.now["value"][0], self.draws.discount_rate, SAME_TIME * self.settings.span
        if abs(t - self.late) <= slack:
            self.value_when_late = earned.copy()
        if abs(t - self.last) > slack:
            return
        late_value, horizon = earned - self.value_when_late, self.model.horizon or math.inf
        if endless(self.model):
            self.value = late_value / (t - self.late)
            return
        self.value = earned.copy()
        if horizon > t + slack:
            self.value += tail_value(rate, late_value, t - self.late, horizon - t)
        if self.model.horizon:
            self.now["t"][:] = horizon
            self.value += np.exp(-rate * horizon) * self.loop.salvage(self.columns)[0]
