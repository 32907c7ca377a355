"""What happens under one policy at the nominal parameters."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from planner.advice.ensemble.valuation import endless
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import Array


class Rates(NamedTuple):
    """A state and its flows, or their means over some time."""

    stocks: Array
    controls: Array
    catch: float
    profit: float


@frozen
class Series:
    """The last axis runs over times, which are close enough for straight lines between them."""

    t: Array
    stocks: Array
    controls: Array
    catch: Array  # of all stocks together
    profit: Array

    def mean(self, start: float, end: float, smooth: bool = False) -> Rates:
        """A `smooth` window makes the mean of a cycle independent of where it is cut."""
        t = self.t.clip(start, end)
        share = (t - start) / (end - start)
        spans = np.diff(share - smooth * np.sin(2 * np.pi * share) / (2 * np.pi))
        weights = (np.append(spans, 0) + np.append(0, spans)) / 2
        catch, profit = (float(np.where(weights, rate, 0) @ weights) for rate in (self.catch, self.profit))
        return Rates(self.stocks @ weights, self.controls @ weights, catch, profit)


@frozen
class Course:
    series: Series
    lowest: Array
    lasting: Rates  # in the long run, or on average up to a horizon
    closing: Array  # the levels in the long run, or at the horizon
    present_value: float
    stable: bool | None  # None where seasons or a horizon leave no steady state to judge
    emptied: Mapping[str, float]  # when a quota took a stock to zero
    converged: bool = True
    verified: bool = False  # it is an optimal path, whose replay has checked the constraints

    def score(self, model: Model) -> float:
        """Return the value by which policies are ranked."""
        return self.lasting.profit if endless(model) else self.present_value

    def caught_by(self, times: Array) -> Array:
        t, rate = self.series.t, self.series.catch
        total = np.append(0, np.cumsum(np.diff(t) * (rate[1:] + rate[:-1]) / 2))
        return np.interp(times, t, total) + self.lasting.catch * (times - t[-1]).clip(0)

    def first_time_at(self, stock: int, level: float, slack: float = 0.0) -> float | None:
        """Return when a stock first rises to a level. Coming within the share `slack` of it is enough."""
        levels = self.series.stocks[stock]
        reached = levels >= level * (1 - slack)
        if not reached.any():
            return None
        if reached[0]:
            return 0.0
        # The last bit of the way is extrapolated, so that the answer does not depend on where rows fall.
        row = int(reached.argmax())
        return min(self._crossing(levels, row - 1, level), 2 * float(self.series.t[row]))

    def last_time_at(self, stock: int, level: float) -> float:
        """Return when a stock falls below a level for good."""
        levels = self.series.stocks[stock]
        above = np.flatnonzero(levels >= level)
        if not above.size:
            return 0.0
        if above[-1] == len(levels) - 1:  # it falls only beyond the last row
            return float(self.series.t[-1])
        return self._crossing(levels, int(above[-1]), level)

    def _crossing(self, levels: Array, before: int, level: float) -> float:
        """Return where the line through two rows with different levels meets `level`."""
        (first, second), (start, end) = levels[before : before + 2], self.series.t[before : before + 2]
        return float(start + (level - first) / (second - first) * (end - start))
