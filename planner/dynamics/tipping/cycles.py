"""The size of the cycles around the oscillating states of a scan."""

import math

import numpy as np

from planner.dynamics.simulation.flow import flow_of
from planner.dynamics.steady.newton import shifted, step_units
from planner.dynamics.steady.stability import modes
from planner.dynamics.tipping.branches import Branch
from planner.dynamics.tipping.scan import Scan
from planner.errors import InputError
from planner.frozen import frozen
from planner.model.model import Model
from planner.numerics.deadline import Deadline
from planner.results import Array

_SAMPLES = 600
_VISITS = 32
_MAX_SECONDS = 10
_COLLAPSE = 1e-9  # a trough this far below the steady state leaves nothing to recover from


@frozen
class Cycles:
    """Troughs and peaks, one row per value. Not numbers where the stocks reach no lasting cycle."""

    values: Array
    lowest: Array
    highest: Array
    collapses: Array  # by value: whether the swings grow until a stock is lost
    visited: Array  # in yearly steps: by value, step and stock, the levels of the last few steps


def cycle_sizes(scan: Scan) -> list[Cycles]:
    """Simulate from just beside each state that an oscillation leaves."""
    if (
        scan.delay == "taylor"
        or scan.axis.group == "delays"
        or (scan.axis.is_delay and scan.model.time.discrete)
    ):
        return []
    deadline, coexistence = Deadline(_MAX_SECONDS), any(branch.coexisting for branch in scan.branches)
    return [
        _along(scan, branch, deadline)
        for branch in scan.branches
        if not branch.stable
        and branch.coexisting == coexistence
        and np.any(modes(scan.model, branch.leading).imag)
    ]


def _along(scan: Scan, branch: Branch, deadline: Deadline) -> Cycles:
    x = np.array(list(branch.stocks.values())).T
    travelled = np.append(0, np.cumsum(np.abs(np.diff(branch.values)))) / (scan.range[1] - scan.range[0])
    # Cycles open like a square root, so look more closely near the ends.
    ends = np.array([0, 0.003, 0.01, 0.02, 0.04])
    places = np.concatenate([ends, travelled[-1] - ends, np.arange(0.07, travelled[-1] - 0.05, 0.04)])
    if (
        scan.model.time.discrete and not scan.model.ages
    ):  # steps are cheap, and cycles double in quick succession
        places = travelled
    chosen = np.unique(np.searchsorted(travelled, places).clip(0, len(x) - 1))
    levels = np.full((len(chosen), 2 + _VISITS * scan.model.time.discrete, x.shape[1]), np.nan)
    reached = np.ones(len(chosen), bool)
    for place in _coarse_to_fine(len(chosen)):  # running out of time then thins the band, not shortens it
        row, k = levels[place], chosen[place]
        root = modes(scan.model, branch.leading[k])
        if root.imag and abs(root.real) < 1e-8 * abs(root) and k in (0, len(x) - 1):
            row[:] = x[k]  # the Hopf point itself
        elif root.imag and root.real > 1e-8 * abs(root):
            if deadline.passed():
                reached[place] = False
                continue
            try:
                late = _lasting(scan.model.with_values({scan.vary: float(branch.values[k])}), x[k], root)
            except InputError:  # the scenario itself is not valid at this value
                continue
            if late is not None:
                row[:] = np.vstack([late.min(0), late.max(0), late[len(late) + 2 - len(row) :]])
    chosen, levels = chosen[reached], levels[reached]
    collapses = _collapsed(scan.model, levels[:, 0], x[chosen])
    levels[collapses] = np.nan
    return Cycles(branch.values[chosen], levels[:, 0], levels[:, 1], collapses, levels[:, 2:])


def _collapsed(model: Model, levels: Array, steady: Array) -> Array:
    return np.asarray((model.steady_form.population & (levels < _COLLAPSE * steady)).any(1))


def _coarse_to_fine(count: int) -> list[int]:
    """Order the places: both ends, then the others by the highest power of two that divides them."""
    return sorted(range(count), key=lambda i: (0 < i < count - 1, -(i & -i)))


def _lasting(model: Model, x: Array, root: complex) -> Array | None:
    """Return the levels late in a run from beside the steady state x, if they go on swinging."""
    form = model.steady_form
    start = model.with_spawning(model.with_steady_ages(shifted(form, x, math.log(1.05)), model.current))
    period = 2 * math.pi / abs(root.imag)
    span = max(min(8 / root.real, 200 * period), 40 * period, 20 * model.delays.max(initial=0.0))
    flow = flow_of(model, _SAMPLES, share=0.2, tolerance=1e-5)
    for stretch in (1, 4):
        late = flow(start, model.current, stretch * span)
        if late is None or np.any(np.abs(late) > 1e6 * model.scales.stock):
            break
        late = late[:, model.named]
        earlier, later = (np.ptp(half, axis=0) for half in np.split(late, 2))
        # Swings that are still uneven after the longer run are irregular, and count too.
        lasting = stretch > 1 or np.allclose(earlier, later, rtol=0.05, atol=0)
        if _collapsed(model, late, x).any() or (lasting and np.any(later > 1e-3 * step_units(form, x))):
            return late
    return None
