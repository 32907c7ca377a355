"""Putting mesh nodes on the times at which a control jumps, for the solver to move."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from planner.paths.mesh import among, merged, resampled, split
from planner.paths.problem import Trajectory
from planner.paths.radau import locate
from planner.paths.refinement.switches import Switch
from planner.paths.verification.audit import LOWER, Audit
from planner.results import Array


def remeshed(
    trajectory: Trajectory, times: list[float], pieces: Array, delays: Iterable[float] = ()
) -> Trajectory:
    """Split the intervals into `pieces`, and add a movable node at each of the times.

    A jump comes back as a kink after each delay, so those times get nodes too.
    """
    movable = merged(times, trajectory.nodes[trajectory.floor_from])
    nodes = merged(split(trajectory.nodes, pieces).tolist(), movable)
    # A node that is a switch no longer may have moved up close to another.
    former = among(nodes, set(trajectory.nodes[trajectory.movable]) - set(movable))
    steps = np.diff(nodes)
    former[1:-1] &= np.minimum(steps[1:], steps[:-1]) < 0.3 * np.maximum(steps[1:], steps[:-1])
    marked = movable[movable > 0].tolist()
    for kink in (time + delay for time in movable for delay in delays if delay):
        step = trajectory.steps[locate(trajectory.nodes, np.array(kink))[0]]
        if min(abs(time - kink) for time in (*marked, nodes[-1])) > 0.05 * step and kink < nodes[-1]:
            marked.append(kink)
    nodes = merged(nodes[~former].tolist(), marked)
    marked += trajectory.nodes[trajectory.fixed].tolist()
    return resampled(trajectory, _with_room(nodes, among(nodes, marked)), movable)


def with_arcs(audit: Audit, switches: list[Switch], pieces: Array, until: float) -> Trajectory:
    """Remesh with a node on each switch, and hold the linear controls along their bounds until a time.

    A control left free beside a movable node could stand in for the move, which stalls the solver.
    """
    model, old = audit.model, audit.trajectory.nodes
    new = remeshed(audit.trajectory, [switch.time for switch in switches], pieces, model.delays)
    middles = (new.nodes[:-1] + new.nodes[1:]) / 2
    source = locate(old, middles)[0]
    held, bounds = audit.held[source], np.where(audit.sides[source] == LOWER, model.lower, model.upper)
    controls = np.where(held, bounds, new.controls)
    for switch in switches:
        inside, k = source == switch.interval, switch.control
        controls[inside, k] = np.where(middles[inside] < switch.time, switch.before, switch.after)
        held[inside, k] = audit.linear[k] & model.at_bound(controls[inside])[:, k]
    return replace(new, controls=controls, pinned=held & (middles < until)[:, None])


def _with_room(nodes: Array, is_switch: Array) -> Array:
    """Drop an ordinary node that crowds a switch, since the sliver would pin it."""
    keep = np.ones(len(nodes), bool)
    for i in np.flatnonzero(is_switch):
        for near, far in ((i - 1, i - 2), (i + 1, i + 2)):
            if 0 <= far < len(nodes) and not is_switch[near] and keep[far]:
                keep[near] &= abs(nodes[near] - nodes[i]) > 0.25 * abs(nodes[far] - nodes[near])
    return np.asarray(nodes[keep])
