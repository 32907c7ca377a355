"""The Kobe matrix: for each constant catch, the chance of a healthy fishery in each year."""

from collections.abc import Sequence

import casadi
import numpy as np

from planner.advice.ensemble.draws import Draws, Sampler
from planner.advice.ensemble.policy import Policy, state_rule, within_bounds
from planner.advice.ensemble.run import Futures
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.simulator import Simulator
from planner.advice.ensemble.timetable import report_times
from planner.advice.ensemble.trials import Entrant, Sample, Summary, run_trials
from planner.advice.floors import FLOOR_SLACK, below_floor
from planner.advice.risk.msy_by_draw import msy_by_draw
from planner.dynamics.steady.point import Point
from planner.execution.job import Execution
from planner.frozen import frozen
from planner.model.equations import column
from planner.model.model import Model
from planner.results import Array, Record, significant

SHARES = (0, 0.5, 0.7, 0.8, 0.9, 1, 1.1, 1.25)  # of the MSY, or else of today's catch
MAX_OPTIONS = 50


@frozen
class Kobe(Record):
    """Each matrix has a row for each catch and a column for each time. It counts all stocks together."""

    catches: Array
    t: Array
    draws: int
    above_floor: Array
    above_bmsy: Array | None  # this and the rest are None without an MSY
    below_fmsy: Array | None
    green: Array | None  # both at once
    own_reference_points: float | None  # share of draws judged by their own MSY, not the nominal one


@frozen
class _Status:
    bmsy: Array | None  # by stock and draw
    fmsy: Array | None
    discrete: bool = False  # a step's catch is then measured against the level at its start

    def __call__(self, futures: Futures, draws: Draws) -> Summary:
        levels = futures.levels[1:]
        summary = {"above_floor": (~below_floor(levels, draws.minimum)).all(1).mean(-1)}
        if self.bmsy is None or self.fmsy is None:
            return summary
        ignored = ~(self.fmsy > 0)  # not caught at MSY
        before = futures.levels[:-1]
        mortality = futures.catch / (before if self.discrete else (before + levels) / 2)
        plenty = ((levels >= self.bmsy * (1 - FLOOR_SLACK)) | ignored).all(1)
        gentle = ((mortality <= self.fmsy * (1 + FLOOR_SLACK)) | ignored).all(1)
        shares = {"above_bmsy": plenty, "below_fmsy": gentle, "green": plenty & gentle}
        return summary | {name: flags.mean(-1) for name, flags in shares.items()}


def kobe_matrix(
    model: Model, msy: Point | None, catches: Sequence[float] | None, settings: Settings, execution: Execution
) -> Kobe | None:
    """Use the first batch of the policies' own draws. Return None if nothing can be caught."""
    msy, settings = msy if msy and msy.yield_ > 0 else None, settings.unmanaged()
    mix = msy.u if msy else model.current if model.current.any() else model.scales.control
    usual = msy.yield_ if msy else float(model.flows(model.initial, mix)[1].sum())
    if not (mix * model.fishing > 0).any() or not usual > 0:
        return None
    if catches is None:
        catches = [significant(share * usual, 3) for share in SHARES]
    options = np.array(catches, float)
    sample = Sample(Sample(settings.draws).batches(model, settings)[0])
    status, own = _Status(None, None), None
    if msy:
        draws = sample.draw(Sampler(model, settings.relative_floors), settings.seed, 0, sample.count)
        with np.errstate(all="ignore"):
            levels, taken, solved = msy_by_draw(msy, draws.parameters)
            status, own = _Status(levels, taken / levels, model.time.discrete), float(solved.mean())
    entrant = Entrant.of(Simulator(model, _constant_catch(model, mix)), settings, options[:, None])
    rows = run_trials([entrant], sample, settings, status, execution, "Kobe matrix")
    matrices = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return Kobe(
        catches=options,
        t=report_times(settings)[1:],
        draws=sample.count,
        above_floor=matrices["above_floor"],
        above_bmsy=matrices.get("above_bmsy"),
        below_fmsy=matrices.get("below_fmsy"),
        green=matrices.get("green"),
        own_reference_points=own,
    )


def _constant_catch(model: Model, mix: Array) -> Policy:
    """Scale the fleets together, within their bounds, until they land the catch that the knob gives."""
    equations, wanted = model.equations, casadi.SX.sym("catch")
    multiple = casadi.SX.sym("multiple")
    scaled = column([multiple * u if fishing else u for u, fishing in zip(mix, model.fishing, strict=True)])
    landed = casadi.substitute(equations.at_rest(casadi.sum1(equations.catch)), equations.u, scaled)
    upper, used = np.minimum(model.upper, model.control_range[1]), model.fishing & (mix > 0)
    most = float((upper[used] / mix[used]).max(initial=1.0))
    # Newton's method on the logarithms, which is exact at once for a catch in proportion to the control.
    linear = casadi.is_linear(landed, multiple)
    elasticity = 1 if linear else casadi.fmax(multiple * casadi.gradient(landed, multiple) / landed, 0.1)
    better = casadi.fmin(multiple * (wanted / casadi.fmax(landed, 1e-300)) ** (1 / elasticity), most)
    solved = casadi.SX(1)
    for _ in range(1 if linear else 4):
        solved = casadi.substitute(better, multiple, solved)
    controls = within_bounds(model, casadi.fmin(casadi.substitute(scaled, multiple, solved), upper))
    return Policy(state_rule(model, controls, wanted, informed=True))
