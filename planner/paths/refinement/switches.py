"""Finding the times at which a control jumps.

On a fixed mesh, a jump inside an interval shows as one value between the two sides, and ringing
after it. The jump is put where both sides together would do as much as that value does.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.paths.problem import Trajectory
from planner.paths.verification.audit import FREE, LOWER, UPPER, Audit
from planner.results import Array

_SAME_TIME = 1e-3  # in typical times


class Switch(NamedTuple):
    time: float
    control: int
    interval: int = -1  # the interval that hides it, if it is not on a node yet
    before: float = 0.0
    after: float = 0.0


def runs(labels: Array) -> Iterator[tuple[int, int]]:
    """Yield the start and end index of each stretch of equal labels."""
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return pairwise(edges)


def find_switches(audit: Audit) -> list[Switch]:
    fixed = audit.trajectory.nodes[audit.trajectory.fixed]  # a control may jump there already

    def found(shared: set[float]) -> list[Switch]:
        controls = (_Control(audit, k, shared) for k in np.flatnonzero(audit.switchable).tolist())
        every = (switch for control in controls for switch in control.switches())
        return [
            switch
            for switch in every
            if not (np.abs(fixed - switch.time) < _SAME_TIME * audit.problem.time_scale).any()
        ]

    switches = found(set())
    # One node cannot suit two controls unless their switches truly coincide.
    shared = {time for time, count in Counter(switch.time for switch in switches).items() if count > 1}
    return found(shared) if shared else switches


def crowded(trajectory: Trajectory, switches: list[Switch]) -> Array:
    """Return the pieces for each interval that hides the switches of three or more controls, and else 0.

    Nodes cannot pass each other, so the order of such switches must be found before they get nodes.
    """
    hidden = {(switch.interval, switch.control) for switch in switches if switch.interval >= 0}
    counts = np.bincount([interval for interval, _ in hidden], minlength=len(trajectory.steps))
    return np.where(counts > 2, np.minimum(2 * counts, 12), 0)


def all_placed(audit: Audit, switches: list[Switch], intervals: Array) -> bool:
    """Tell whether every switch is on a node that the solver was free to move, and left in range,
    and whether in the marked intervals just those controls were held on a bound that belong there."""
    path, times = audit.trajectory, {switch.time for switch in switches}
    needed = times.union(path.nodes[path.floor_from])
    misplaced = (path.pinned & ~audit.held) | (audit.held & ~audit.model.at_bound(path.controls))
    return (
        times <= set(path.nodes[path.movable])
        and needed.isdisjoint(path.nodes[path.stuck])
        and not misplaced[intervals].any()
    )


def ringing(trajectory: Trajectory, switches: list[Switch]) -> Array:
    """Mark the intervals whose errors will go when the switches get their nodes."""
    times = {switch.time for switch in switches}
    stuck = [node for node in trajectory.stuck if trajectory.nodes[node] in times]
    hidden = np.array([*(switch.interval for switch in switches if switch.interval >= 0), *stuck], int)
    return np.asarray((np.abs(np.arange(len(trajectory.steps))[:, None] - hidden) <= 2).any(1))


class _Control:
    def __init__(self, audit: Audit, index: int, shared: set[float]) -> None:
        self.path, self.index, self.shared = audit.trajectory, index, shared
        self.u, self.sides = self.path.controls[:, index], audit.sides[:, index]
        self.bound = {LOWER: audit.model.lower[index], UPPER: audit.model.upper[index]}
        self.scale, self.endless = audit.problem.control_scale[index], audit.problem.endless
        self.linear = audit.linear[index]

    def switches(self) -> Iterator[Switch]:
        sides, count = self.sides, len(self.sides)
        for start, end in runs(sides):
            left, right = (sides[start - 1] if start else FREE), (sides[end] if end < count else FREE)
            if sides[start] != FREE:
                if right != FREE:
                    yield Switch(self.path.nodes[end], self.index)
            elif end - start == 1 and left * right < 0:
                yield self._within(
                    start,
                    self._share(start, self.bound[left], self.bound[right]),
                    self.bound[left],
                    self.bound[right],
                )
            elif end - start == 1 and left == right:
                yield from (Switch(self.path.nodes[i], self.index) for i in (start, end) if 0 < i < count)
            else:
                yield from self._edge(start, 1, end - start, left)
                yield from self._edge(end - 1, -1, end - start, right)

    def _edge(self, i: int, inward: int, length: int, side: int) -> Iterator[Switch]:
        """Place the switch at one end of a free stretch: interval `i`, next to an arc on `side`."""
        node = i if inward > 0 else i + 1
        on_node = Switch(self.path.nodes[node], self.index)
        if side == FREE:
            side = self._hidden_arc(i, inward, length)
            if side == FREE:
                return
        elif (self.path.movable[node] and on_node.time not in self.shared) or (length == 1 and self.linear):
            yield on_node
            return
        elif not self.linear and abs(self.u[i] - self.bound[side]) < 0.1 * self.scale:
            return  # the control leaves its bound smoothly
        near = i + inward * np.arange(min(length, 4))
        further = float(self.u[near[-1]] if length < 6 else self.u[near[2:]] @ [0.25, 0.75])
        share = self._share(i, self.bound[side], further)
        if length >= 6 and (self.u[near[0]] - further) * (self.u[near[1]] - further) < 0:
            share += (
                self._share(near[1], self.bound[side], further)
                * 0.75
                * self.path.steps[near[1]]
                / self.path.steps[i]
            )
        if (2e-3 if on_node.time in self.shared else 0.03) < share < 1 or node in (0, len(self.u)):
            yield self._within(i, share if inward > 0 else 1 - share, *(self.bound[side], further)[::inward])
        else:
            yield on_node

    def _hidden_arc(self, i: int, inward: int, length: int) -> int:
        """Return the bound of an arc too short for the first or last interval, which then rings."""
        if not self.linear or length < 4 or (inward < 0 and self.endless):
            return FREE
        first, second, third = self.u[[i, i + inward, i + 2 * inward]]
        if abs(first - third) < 1e-3 * self.scale or (first - second) * (second - third) >= 0:
            return FREE
        side = UPPER if first > third else LOWER
        return side if np.isfinite(self.bound[side]) else FREE  # an impulse has no bound to run along

    def _share(self, i: int, before: float, after: float) -> float:
        return float((self.u[i] - after) / (before - after)) if before != after else 0.0

    def _within(self, i: int, share: float, before: float, after: float) -> Switch:
        share = float(np.clip(share, 1e-4, 1 - 1e-4))
        return Switch(self.path.nodes[i] + share * self.path.steps[i], self.index, i, before, after)
