"""The switching structure: which arcs a path has, and whether their ends still get nodes of their own."""

import numpy as np

from planner.paths.long_run.reading import reported_until
from planner.paths.refinement.splitting import GAIN, LOOSE
from planner.paths.refinement.switches import Switch, crowded, find_switches
from planner.paths.search.rivals import worth
from planner.paths.verification.audit import Audit
from planner.results import Array

_ROUNDS = 10  # a control that chatters has no last switch to find
_TRAVELLING_ROUNDS = 15  # further rounds, in which switches travel
_ROUNDS_FOR_CROWDS = 2
_ROUNDS_FOR_PULSES = 16


class SwitchingStructure:
    """Call `look` once in each round. The attributes then describe that round."""

    def __init__(self) -> None:
        self.switches: list[Switch] | None = None  # None where the nodes should be fixed, and controls free
        self.until = np.inf  # later arcs are not reported, so their ends get no nodes
        self.travelling = False  # switches ran to the ends of their ranges, and the value rose
        self.pulses_frozen = False  # endless pulses that are still moving are kept as they are
        self.crowds: Array = np.zeros(0, int)  # the pieces that would part switches too close to order
        self._rounds = self._travelling_rounds = self._multiplied = 0
        self._worth, self._given_up = np.inf, False

    def look(self, audit: Audit) -> None:
        path, delayed = audit.trajectory, audit.model.has_delay
        earlier, self._worth = self._worth, worth(audit)
        rising = self._worth > earlier + GAIN * audit.value_scale
        travelled = bool(rising and path.stuck.size and self._travelling_rounds < _TRAVELLING_ROUNDS)
        self._travelling_rounds += travelled
        pulsing = audit.problem.endless and bool(np.isfinite(audit.problem.cycle)) and not audit.problem.rest
        self.pulses_frozen = pulsing and self._rounds >= (0 if delayed else _ROUNDS_FOR_PULSES)

        # With delays each move of a switch spoils the accuracy, so one that gains nothing is the last.
        self._given_up |= bool(delayed and path.stuck.size and self._rounds > 1 and not rising)
        self._given_up |= self._rounds - self._travelling_rounds >= _ROUNDS or self._multiplied >= (
            1 if delayed else 2
        )
        hopeful = not (self._given_up or self.pulses_frozen or audit.defects.max() >= LOOSE or _misled(audit))
        self.until = reported_until(audit)
        found = [switch for switch in find_switches(audit) if switch.time <= self.until] if hopeful else []
        crowds = crowded(path, found)
        self.switches = found if hopeful and not crowds.any() else None
        self.travelling = travelled and self.switches is not None
        self.crowds = crowds * (self._rounds < _ROUNDS_FOR_CROWDS)
        # New switches that appear each time the old ones are placed are a sign of chatter.
        self._multiplied += 0 < path.movable.sum() < len(self.switches or ()) - 1
        self._rounds += 1

    def freeze(self) -> None:
        self.switches, self.pulses_frozen = None, True

    def give_up(self) -> None:
        self.switches, self._given_up = None, True


def _misled(audit: Audit) -> bool:
    """Tell whether the arcs were guessed badly, so that the controls should be set free again."""
    wrong = (audit.trajectory.pinned & ~audit.held).any(1)
    return bool(audit.gains[wrong].sum() > 100 * GAIN)
