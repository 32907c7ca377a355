"""What one round of refinement has reached, and the mesh that it asks for."""

from typing import NamedTuple

import numpy as np

from planner.paths.refinement.splitting import (
    GAIN,
    pieces_for_accuracy,
    pieces_for_optimality,
    pieces_for_value,
)
from planner.paths.refinement.structure import SwitchingStructure
from planner.paths.refinement.switches import all_placed, ringing
from planner.paths.verification.audit import Audit
from planner.results import Array


class Convergence(NamedTuple):
    accurate: bool  # the replay agrees
    converged: bool  # no finer mesh would add value
    tidy: bool  # every switch is on a node, and no control waits on a bound that it should leave
    gain: float  # what splitting could add, apart from placing switches
    pieces: Array


def convergence_test(audit: Audit, structure: SwitchingStructure, earlier_gain: float) -> Convergence:
    needed = pieces_for_accuracy(audit)
    accurate = bool(needed.max() == 1)
    if structure.pulses_frozen:
        return Convergence(accurate, True, True, 0.0, needed)
    gains = audit.gains * np.where(ringing(audit.trajectory, structure.switches or []), 0.02, 1)
    gain = float(gains.sum())
    if structure.travelling:  # splitting would only slow the switches
        return Convergence(accurate, False, False, gain, np.minimum(needed, 2))
    pieces = np.max([needed, pieces_for_value(gains), structure.crowds], 0)
    little_left = gain <= GAIN or 0.9 * earlier_gain < gain < 3 * GAIN
    if not (accurate and little_left and audit.gains.sum() < 10 * GAIN) or structure.crowds.any():
        return Convergence(accurate, False, False, gain, pieces)
    reported = audit.trajectory.nodes[:-1] < structure.until
    finer = np.where(reported, pieces_for_optimality(audit), 1)
    placed = structure.switches is None or all_placed(audit, structure.switches, reported)
    return Convergence(True, True, finer.max() == 1 and placed, gain, np.maximum(pieces, finer))
