"""Paths that end in a cycle: finding one, adding more turns, and closing the last exactly."""

from dataclasses import replace

import numpy as np

from planner.paths.decisions import decision_starts
from planner.paths.long_run.reading import HARMLESS, NEAR, recurrence
from planner.paths.long_run.rest import AT_REST
from planner.paths.mesh import cut_at, divided, repeated
from planner.paths.problem import Tail
from planner.paths.refinement.splitting import pieces_to_keep_up
from planner.paths.transcription.collocation import snapped
from planner.paths.transcription.terminal import EXACT, cycle_start, periodic_terminal
from planner.paths.transcription.window import SolveError, Window
from planner.paths.verification.audit import Audit

_ROUNDS = 8
_SAME_PERIOD = 1e-4  # the value is stationary in the period, so this changes it by about 1e-8


def as_cycle(audit: Audit) -> Audit | None:
    """Cut the path after its last trusted cycle, if it has one whose end could be joined to its start."""
    problem, model, path = audit.problem, audit.model, audit.trajectory
    remembers = model.has_delay or problem.change_limit or problem.limited.summed.any()
    if remembers or not (times := recurrence(audit)):
        return None
    start, end = times
    if model.management.interval:
        starts = path.nodes[decision_starts(model, path.nodes)]
        end = float(starts[np.abs(starts - end).argmin()])
    return Audit(replace(problem, tail=Tail.CYCLE, cycle=times[1] - start), cut_at(path, end))


def with_more_turns(audit: Audit) -> Audit:
    """Repeat the last cycle until the horizon is half as long again."""
    path, start = audit.trajectory, cycle_start(audit.problem, audit.trajectory)
    period = path.nodes[-1] - start
    return Audit(
        replace(audit.problem, cycle=period), repeated(path, start, int(np.ceil(start / period / 2)))
    )


def mismatch(audit: Audit) -> float:
    """Return how far the last cycle is from closing, against its own range."""
    path, start = audit.trajectory, cycle_start(audit.problem, audit.trajectory)
    x = path.stocks(np.linspace(start, path.nodes[-1], 50)) / audit.largest
    return float(np.abs(x[-1] - x[0]).max() / np.ptp(x, axis=0).max())


def closed(audit: Audit) -> tuple[Audit, int] | None:
    """Return the path with a last cycle that closes, and the interval at which that begins.

    One more turn is added and closed, so that the optimum stays as it is.
    """
    problem, path, start = audit.problem, audit.trajectory, cycle_start(audit.problem, audit.trajectory)
    if mismatch(audit) > min(NEAR, HARMLESS / audit.model.time.discount(path.nodes[-1]) ** 0.5):
        return None
    guess, first, x = repeated(path, start, 1), len(path.steps), path.stocks.values[-1, -1]
    for _ in range(_ROUNDS):
        terminal = periodic_terminal(problem, guess, path.nodes[-1], EXACT)
        try:
            solved = Window(problem, guess, first, len(guess.steps), terminal).solve("cold")
        except SolveError:
            return None
        whole = Audit(problem, snapped(problem, guess.with_part(first, solved)))
        pieces = pieces_to_keep_up(whole)
        pieces[:first] = 1
        if pieces.max() == 1 and abs(solved.nodes[-1] - guess.nodes[-1]) < _SAME_PERIOD * problem.cycle:
            size = np.where(problem.logarithmic, np.minimum(whole.largest, 500 * x), whole.largest)
            return (
                (whole, first) if (np.abs(solved.stocks.values[-1, -1] - x) < AT_REST * size).all() else None
            )
        guess = divided(whole.trajectory, pieces)
    return None
