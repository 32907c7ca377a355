"""The last approach to a steady state.

An optimal path nears its steady state for ever, and may do so far more slowly than money is discounted.
Where a somewhat longer horizon does not bring it there, and the distance is harmless, the approach is
finished by least squares: the squared distances of states and controls from their steady levels are summed
over time and minimised.
"""

from dataclasses import replace

import numpy as np

from planner.paths.long_run.reading import trusted_until
from planner.paths.mesh import (
    at_decision,
    constraint_times,
    divided,
    lengthened,
    longest_step,
    most_intervals,
)
from planner.paths.problem import Trajectory
from planner.paths.refinement.splitting import pieces_to_keep_up, resolving_delays
from planner.paths.transcription.collocation import snapped, solve
from planner.paths.transcription.terminal import EXACT, Terminal
from planner.paths.transcription.window import SolveError, Window
from planner.paths.verification.audit import Audit
from planner.results import Array

AT_REST = 2e-6  # a state this close to its steady level, against its largest, is at rest
_ROUNDS = 8


def distances(audit: Audit) -> Array:
    """Return how far each stage strays from the steady state, in units of the tolerance for rest."""
    rest = audit.problem.rest
    assert rest is not None
    rare = np.where(audit.model.population & (rest.x > 0), 1e-3 * rest.x, np.inf)
    allowed = np.minimum(AT_REST * audit.largest, rare)
    return np.asarray((np.abs(audit.trajectory.stocks.values - rest.x) / allowed).max(2))


def miss(audit: Audit) -> float:
    """Return how far the end, and the past that it remembers, is from rest. Up to 1 counts as there."""
    nodes, away = audit.trajectory.nodes, distances(audit)
    remembered = nodes[1:] > nodes[-1] - audit.model.delays.max(initial=0)
    return float(max(away[-1, -1], away[remembered].max(initial=0)))


def intervals_until_rest(audit: Audit) -> int:
    """Return how many intervals pass before the path, and its remembered past, is at rest."""
    nodes, away = audit.trajectory.nodes, distances(audit) > 1
    moving = np.flatnonzero(away.any(1))
    count = max(int(moving[-1]) + 1 if moving.size else 1, int(audit.trajectory.floor_from.max()))
    end = max(nodes[count] + audit.model.delays.max(initial=0), constraint_times(audit.model).max(initial=0))
    return min(int(nodes.searchsorted(at_decision(audit.model, end) * (1 - 1e-12))), len(away))


def brought_to_rest(audit: Audit) -> tuple[Audit, int] | None:
    """Return the path with its last approach, and the interval at which that begins."""
    model, path = audit.model, audit.trajectory
    first = min(int(path.nodes.searchsorted(at_decision(model, trusted_until(audit)))), len(path.steps) - 1)
    whole = _followed_longer(audit, first) or _tracked(audit, first)
    return (whole, first) if whole else None


def _followed_longer(audit: Audit, first: int) -> Audit | None:
    """Solve the end again on a horizon that, by the approach so far, is long enough."""
    problem, path, away = audit.problem, audit.trajectory, distances(audit).max(1)
    start, half = path.nodes[first], int(path.nodes.searchsorted(path.nodes[first] / 2))
    pace = np.log(max(away[min(half, first) :].max() / away[first], 1.01)) / (start / 2)
    length = 1.2 * np.log(3 * max(away[first], 1)) / pace
    if length > 3 * start or audit.along_limit[first:].any():  # along a floor, each step bulges above it
        return None
    guess = lengthened(
        audit.model, path.part(0, first), start + length, min(length / 12, longest_step(audit.model))
    )
    try:
        whole = Audit(problem, snapped(problem, solve(problem, guess, "cold", since=start * (1 + 1e-12))))
    except SolveError:
        return None
    return whole if miss(whole) <= 1 and pieces_to_keep_up(whole)[first:].max() == 1 else None


def _tracked(audit: Audit, first: int) -> Audit | None:
    problem, model, path = audit.problem, audit.model, audit.trajectory
    guess, start, away = path, path.nodes[first], float(distances(audit)[first].max())
    terminal = Terminal(problem.rest_states, problem.rest_adjoints, EXACT, tracks=True)
    for _ in range(_ROUNDS):
        guess = _holding_bounds(audit, guess, first)
        try:
            solved = Window(problem, guess, first, len(guess.steps), terminal).solve("cold")
        except SolveError:
            return None
        whole = Audit(problem, _priced(audit, snapped(problem, guess.with_part(first, solved)), first))
        pieces, missed = pieces_to_keep_up(whole), miss(whole)
        pieces[:first] = 1
        if missed <= 1 and pieces.max() == 1:
            return whole
        pieces[first:] = resolving_delays(guess.nodes, pieces, model.delays)[first:]
        guess = divided(whole.trajectory, pieces)
        if missed > 1:  # extrapolate the approach so far to the time at which it will be complete
            more = np.clip(1.3 * np.log(3 * missed) / np.log(max(away / missed, 1.1)), 0.5, 6)
            length = more * (guess.nodes[-1] - start)
            guess = lengthened(model, guess, guess.nodes[-1] + length, length / 12)
        if len(guess.steps) > most_intervals(model):
            break
    return None


def _holding_bounds(audit: Audit, guess: Trajectory, first: int) -> Trajectory:
    """Fix the nodes, and keep a control on the bound on which it both is and will rest."""
    rest = audit.problem.rest
    assert rest is not None
    close = np.abs(audit.trajectory.controls[first] - rest.u) < 1e-3 * audit.problem.control_scale
    controls, pinned, movable = guess.controls.copy(), guess.pinned.copy(), guess.movable.copy()
    controls[first:], pinned[first:], movable[first:] = rest.u, audit.model.at_bound(rest.u) & close, False
    return replace(guess, controls=controls, pinned=pinned, movable=movable)


def _priced(audit: Audit, path: Trajectory, first: int) -> Trajectory:
    """Give the approach the costates of the optimum, which near their steady levels as the states do."""
    problem, optimal, rest = audit.problem, audit.trajectory, audit.problem.rest
    assert rest is not None
    stocks = path.stocks.values[first:]
    away = np.linalg.norm((stocks - rest.x) / audit.largest, axis=-1, keepdims=True)
    gap = (audit.mean(audit.costates)[first] - rest.costates) * np.minimum(away / (away[0, 0] or 1.0), 1)
    path.adjoints.values[first:] = (rest.costates + gap) * problem.unit(stocks)
    path.multipliers[first:], path.floor_price[first:] = rest.multipliers, optimal.floor_price[first]
    return path
