"""How the nodes of a mesh follow its switching times, and how far those may move in one solve."""

import numpy as np

from planner.model.model import Model
from planner.paths.problem import Trajectory
from planner.results import Array


class MovingMesh:
    """Node i moves by `shares[i] @ shifts[leaders[i]]`, where each of `switches` has one shift.

    The nodes between two switches keep their proportions. Past levels follow moving nodes to first
    order only, so with delays nothing moves but the switches and the kinks that they leave a delay later.
    """

    def __init__(self, model: Model, mesh: Trajectory, free_end: bool = False) -> None:
        nodes, count = mesh.nodes, len(mesh.nodes)
        self.switches = np.flatnonzero(np.append(mesh.movable[1:-1], free_end)) + 1
        self.leaders, self.shares = np.zeros((count, 2), int), np.zeros((count, 2))
        self.earliest = self.latest = np.zeros(0)
        if not self.switches.size:
            return
        if len(model.delays):
            marks, leader = np.arange(count), _leaders_of_kinks(nodes, self.switches, model.delays)
            leader[mesh.fixed] = -1
        else:
            marks = np.r_[0, np.flatnonzero((mesh.movable | mesh.fixed)[1:-1]) + 1, count - 1]
            leader = np.full(count, -1)
            leader[self.switches] = np.arange(len(self.switches))
            leader = leader[marks]
        before = np.minimum(np.searchsorted(marks, np.arange(count), side="right") - 1, len(marks) - 2)
        gaps = np.diff(nodes[marks])
        position = (nodes - nodes[marks[before]]) / gaps[before]
        around = leader[before[:, None] + np.arange(2)]
        self.leaders, self.shares = (
            np.maximum(around, 0),
            np.array([1 - position, position]).T * (around >= 0),
        )

        # A switch may cross most of the gap to the next mark, or under half if that one moves too.
        gaps, leader = np.append(gaps, gaps[-1]), np.append(leader, -1)
        room = gaps * np.where((leader[:-1] >= 0) & (leader[1:] >= 0), 0.45, 0.85)
        reach = 2 * np.minimum(gaps[:-1], gaps[1:]) + 0.2 / model.scales.rate
        led = leader[1:-1] == np.arange(len(self.switches))[:, None]
        self.earliest = -np.where(led, np.minimum(room[:-1], reach), np.inf).min(1)
        self.latest = np.where(led, np.minimum(room[1:], reach), np.inf).min(1)

    def of_nodes(self, shifts: Array) -> Array:
        return np.asarray((self.shares * shifts[self.leaders]).sum(1)) if shifts.size else self.shares[:, 0]

    def stuck(self, shifts: Array) -> Array:
        """Return the switches that went as far as they might."""
        left = np.minimum(shifts - self.earliest, self.latest - shifts)
        return np.asarray(self.switches[left < 1e-3 * (self.latest - self.earliest)])

    @property
    def key(self) -> tuple[bytes, bytes]:
        """The same for any two meshes that move alike, as a mesh does before and after it has moved."""
        return self.leaders.tobytes(), self.shares.round(9).tobytes()


def _leaders_of_kinks(nodes: Array, switches: Array, delays: Array) -> Array:
    """Return the switch that each node is, or lies one delay after, or else -1."""
    leader = np.full(len(nodes), -1)
    for delay in delays[delays > 0]:
        kinks, causes = np.nonzero(np.abs(nodes[:-1, None] - nodes[switches] - delay) < 1e-9 * delay)
        leader[kinks] = causes
    leader[switches] = np.arange(len(switches))
    return leader
