"""From a refined trajectory to the rows that are reported."""

import numpy as np

from planner.paths.long_run.ending import Ending
from planner.paths.mesh import among, split
from planner.paths.problem import Tail
from planner.paths.radau import Basis, Piecewise, locate
from planner.paths.refinement.switches import runs
from planner.paths.verification.audit import Audit
from planner.paths.verification.replay import SAMPLES, Replay, replay
from planner.results import Array

_LINE = Basis(np.array([0.0, 1.0]))
_CLEARANCE = 5e-8  # above the replay's own error
_ROUNDING = 1e-7  # of its scale: what the solver leaves in a state that stays at zero
_TRACE = 1e-12  # of a stock's largest level
_VISIBLE = 1e-3  # rows are added until straight lines between them stray less than this


class Rows:
    """Times, stocks, controls and costates, one row each. The last is the steady state or a cycle's start."""

    def __init__(self, ending: Ending) -> None:
        audit, count = ending.audit, ending.count
        model, path = audit.model, audit.trajectory
        self.t = split(path.nodes[: count + 1], _pieces(audit)[:count])
        self.source = locate(path.nodes[: count + 1], self.t)[0]
        between = ~among(self.t, path.nodes)[:, None]
        x = np.where(between, Piecewise(path.nodes, audit.stocks, SAMPLES)(self.t), path.stocks(self.t))
        # The solver was given a hair of room below each floor.
        x = np.where(
            np.abs(x - model.minimum) < 3e-8 * np.where(model.minimum > 0, model.minimum, 0), model.minimum, x
        )
        self.x, self.u = np.where(model.population, np.maximum(x, 0), x), path.controls[self.source]
        unused = (model.initial == 0) & (np.abs(x).max(0) < _ROUNDING * audit.problem.stock_scale)
        self.x[:, unused], self.x[0] = 0.0, model.initial
        self.costates = self._costates(audit, count)
        if rest := ending.rest:
            self.x[-1], self.u[-1], self.costates[-1] = rest.x, rest.u, rest.costates
        self.repeated = int(self.source.searchsorted(ending.repeats_from or count))  # the cycle's first row
        if ending.tail == Tail.CYCLE:
            for column in (self.x, self.u, self.costates):
                column[-1] = column[self.repeated]
        self.replay = self._replayed_above_zero(audit)

    def _replayed_above_zero(self, audit: Audit) -> Replay:
        """Replay the rows. A step in which rounding takes a stock below zero starts a hair higher."""
        history = Piecewise(audit.trajectory.nodes, audit.stocks, SAMPLES)
        for tries_left in (2, 1, 0):
            lines = Piecewise(self.t, np.stack([self.x[:-1], self.x[1:]], axis=1), _LINE)
            again = replay(audit.model, lines, self.u[:-1], audit.problem.money, history)
            levels = again.stocks.values[1:]
            short = _CLEARANCE * audit.largest - levels[:, 1:].min(1)
            short = np.where(levels.any(1) & np.isfinite(audit.problem.lowest_state) & (short > 0), short, 0)
            if not (tries_left and short.any()):
                break
            self.x[1:-1] += 1.2 * short
        return again

    def _costates(self, audit: Audit, count: int) -> Array:
        path = audit.trajectory.part(0, count)
        adjoints = path.adjoints(self.t)
        # Along a floor only each interval's mean is determined: the multiplier can sit at any stage.
        means, middles = audit.mean(audit.adjoints), path.nodes[:-1] + path.steps / 2
        along = audit.along_limit[:count].max(1)
        for start, end in runs(along):
            inside = (self.source >= start) & (self.source < end)
            for stock in range(adjoints.shape[1]) if along[start] else ():
                adjoints[inside, stock] = np.interp(
                    self.t[inside], middles[start:end], means[start:end, stock]
                )
        stocks = path.stocks(self.t)
        # The value of a mere trace of a stock is lost in rounding, so its costate stays as it was.
        known = (stocks > _TRACE * audit.largest) | ~audit.problem.logarithmic
        latest = np.maximum.accumulate(np.arange(len(known))[:, None] * known)
        return np.take_along_axis(adjoints / audit.problem.unit(stocks), latest, axis=0)


def _pieces(audit: Audit) -> Array:
    model, steps = audit.model, audit.trajectory.steps
    chord = _LINE.values(SAMPLES.points) @ audit.stocks[:, [0, -1]]
    bulge = (np.abs(audit.stocks - chord) / audit.largest).max((1, 2))
    pieces = 2.0 ** np.clip(np.ceil(np.log2(np.maximum(bulge / _VISIBLE, 1)) / 2), 0, 3)
    if model.has_delay:
        # Whoever replays the rows must find each delayed level in an earlier step, or on a straight one.
        within_delay = steps / model.delays[model.delays > 0].min() * (1 + 1e-9)
        straight = np.sqrt(bulge * np.maximum(1, model.scales.rate * steps) / 2e-7)
        pieces = np.maximum(pieces, np.ceil(np.minimum(within_delay, straight)))
    return np.asarray(pieces, int)
