"""Integrating many columns from one stop to the next, each with its own steps."""

import numpy as np

from planner.advice.ensemble.closed_loop import ClosedLoop
from planner.advice.ensemble.history import History
from planner.advice.ensemble.timetable import SAME_TIME
from planner.results import Array

MAX_ATTEMPTS = 200_000  # at steps, beyond one for each stop
STIFF_STEPS = 3  # held back by stability within one stretch, after which the implicit method may take over
IMPLICIT_STEPS = 20  # about what it needs to follow a stock back to rest, so fewer explicit ones are cheaper


class Stepper:
    """`now` names the rows of `columns`. A column that has `failed` is left as it is."""

    def __init__(self, loop: ClosedLoop, width: int, times: Array, history: History | None) -> None:
        self.loop, self.times, self.history = loop, times, history
        self.columns = np.zeros((loop.height, width))
        self.now = {name: self.columns[rows] for name, rows in loop.rows.items()}
        self.now["h"][:] = np.clip(1 / loop.model.scales.rate, SAME_TIME * times[-1], times[-1])
        self.failed, self._stiff, self._attempts = np.zeros(width, bool), np.zeros(width, bool), 0

    def enter(self, stretch: int, end: float | None = None, bias: Array | None = None) -> None:
        """Set the clocks and the delayed levels. With a `bias`, the past seems that many times as high."""
        now, start = self.now, self.times[stretch]
        now["t"][:], now["start"][:], now["stiff"][:] = start, start, 0.0
        now["end"][:] = self.times[stretch + 1] if end is None else end
        if self.history:
            now["past"][:] = self.history.ahead(stretch)
            if bias is not None:
                now["past"] *= np.tile(bias, (len(now["past"]) // len(bias), 1))

    def cross(self, stretch: int, held: bool, end: float | None = None, bias: Array | None = None) -> None:
        """Take the columns to the end of a stretch or, in a model without delays, to any later time."""
        self.enter(stretch, end, bias)
        if self.history is None:
            self._integrate(held)
            return
        first = self.now["x"].copy(), self.loop.rates[held](self.columns)
        self._integrate(held)
        ends = *first, self.now["x"], self.loop.rates[held](self.columns)
        self.history.add(stretch, *(ends if bias is None else (part / bias for part in ends)))

    def _integrate(self, held: bool) -> None:
        """Each draw takes the implicit method for as long as it proves stiff."""
        self._advance(np.flatnonzero(~self.failed & ~self._stiff), held, implicit=False)
        self._advance(np.flatnonzero(~self.failed & self._stiff), held, implicit=True)
        self._stiff &= (self.now["stiff"][0] > 0) | self.failed

    def _advance(self, active: Array, held: bool, implicit: bool) -> None:
        if not active.size:
            return
        changing, end = self.loop.changing, self.now["end"][0, 0]
        t, h, stiff = (self.loop.rows[name].start for name in ("t", "h", "stiff"))
        part = self.columns if active.size == len(self.failed) else self.columns.take(active, axis=1)
        patience = STIFF_STEPS + len(self.now["x"]) ** 2 // 5  # many stocks make an implicit step dear
        self._attempts -= 1
        step = self.loop.step(held, implicit)
        while True:
            after = step(part)
            np.copyto(part[:changing], after[:-1], where=after[-1] != 0)
            part[h] = after[h]
            self._attempts += 1
            staying = part[t] < end * (1 - 1e-13)
            stuck = ~(part[h] > 1e-14 * end) | (self._attempts > MAX_ATTEMPTS)
            stiffened = part[stiff] >= (np.inf if implicit else patience)
            if (stuck | stiffened).any():
                stiffened &= end - part[t] > IMPLICIT_STEPS * part[h]
                self.failed[active[staying & stuck]] = self._stiff[active[staying & stiffened]] = True
                staying &= ~(stuck | stiffened)
            kept = staying.nonzero()[0]
            if len(kept) == len(active):
                continue
            if part is not self.columns:
                # Row by row and for every column, which is quicker than picking those that leave.
                for row, values in zip(self.columns, part[:changing], strict=False):
                    row[active] = values
            if not len(kept):
                return
            active, part = active[kept], part.take(kept, axis=1)
