"""Optima from other starts than flat ones: in pulses, and from dynamic programming."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from planner.errors import NoAnswerError
from planner.paths.problem import Tail
from planner.paths.steady.stationary import Rest
from planner.paths.steps.draft import Draft, first_steps
from planner.paths.steps.guesses import approach, joined, lengthened
from planner.paths.steps.long_run import Ending, finished, trusted_until
from planner.paths.steps.problem import Course, StepProblem
from planner.paths.steps.pulses import is_pulsing, periodic_starts, shifted_starts
from planner.paths.time_limit import OutOfTimeError
from planner.paths.transcription.window import SolveError

_WORK = 7000  # the unknowns, over all starts, that are solved for in each round
_MOST_STARTS = 4
_LATE, _LATE_GAIN = 0.03, 1e-4  # a discount factor, and the share that a fresh start there must add
_GAIN = 3e-6  # a round that adds a lesser share is the last
_ROUNDS = 12  # of shifting the pulses
# Where nothing points to pulses, a start is solved only if it is simulated to fall at most this share short.
_PROMISING = 0.05


def starts_allowed(problem: StepProblem) -> int:
    unknowns = first_steps(problem, pulses=True) * (len(problem.model.initial) + len(problem.model.lower))
    return int(np.clip(_WORK // unknowns, 1, _MOST_STARTS))


def with_rivals(drafts: list[Draft]) -> list[Draft]:
    """Add what other starts give. A short draft that pulses gives way to a longer one."""
    best = max(drafts, key=lambda draft: draft.value)
    problem, first = replace(best.problem, damping=(0.0, 0.0)), best.first
    steps, count = first + first_steps(problem, pulses=True), starts_allowed(problem)
    pulsing = any(draft.pulsing or any(draft.problem.damping) for draft in drafts)
    guesses = [
        guess
        for value, guess in periodic_starts(problem, best.course.until(first), steps, count)
        if pulsing or value > best.value - _PROMISING * best.size
    ]
    if best.pulsing and best.course.steps < steps:
        guesses.append(
            lengthened(problem, best.course.until(trusted_until(problem, best.course, first)), steps)
        )
    if not first:
        guesses += _dynamic_start(problem, steps, suspect=bool(guesses) or len(drafts) > 1)
    found = list(_solved(problem, guesses, first))
    if any(draft.value > best.value for draft in found):
        drafts = [
            draft
            for draft in drafts
            if draft.course.steps >= steps or not (draft.pulsing or any(draft.problem.damping))
        ]
    found += drafts
    for _ in range(_ROUNDS if count > 1 else 1):
        top = max(found, key=lambda draft: draft.value)
        guesses = shifted_starts(top.problem, top.course, first, (count + 1) // 2) if top.pulsing else []
        shifted = list(_solved(top.problem, guesses, first))
        found += shifted
        if not any(draft.value > top.value + _GAIN * top.size for draft in shifted):
            break
    return found


def reconsidered(ending: Ending, turnpikes: list[Rest]) -> Ending:
    """Let a planner start afresh at a late step, where today's value no longer tells pulses apart."""
    problem, first = ending.problem, ending.problem.steps_to(_LATE)
    if (
        ending.tail not in (Tail.CYCLE, Tail.NEGLIGIBLE)
        or ending.count <= first
        or starts_allowed(problem) == 1
    ):
        return ending
    steps = first + first_steps(problem, pulses=True)
    kept = lengthened(problem, ending.course.until(min(ending.count, steps)), steps)
    if not is_pulsing(kept.u[first : (first + steps) // 2] / problem.control_scale):
        return ending
    try:
        own = Draft.solved(problem, kept, "warm", first)
        best = max(with_rivals([own]), key=lambda draft: draft.value)
        if best.value < own.value + _LATE_GAIN * own.size:
            return ending
        whole = Draft.solved(problem, best.course, "warm")  # the earlier steps adapt to the new pulses
        return finished(problem, whole.course, turnpikes)
    except NoAnswerError:
        return ending


def _solved(problem: StepProblem, guesses: list[Course], first: int) -> Iterator[Draft]:
    for guess in guesses:
        try:
            problem.time_limit.check(reserve=0.5)
            problem.time_limit.note("trying pulses")
            yield Draft.solved(problem, guess, "warm", first, persist=False)
        except (SolveError, OutOfTimeError):
            continue


def _dynamic_start(problem: StepProblem, steps: int, suspect: bool) -> list[Course]:
    """A grid of two states takes a second or so, which is spent only where there are several optima."""
    from planner.bellman.global_search import best_course, is_quick

    model = problem.model
    wanted = is_quick(model) or (suspect and len(model.initial) <= 2)
    found = (
        best_course(model, None if problem.horizon == model.horizon else problem.horizon) if wanted else None
    )
    if found is None or len(found.t) < 2:
        return []
    t = np.arange(min(int(found.t[-1]), steps) + 1)
    x = np.column_stack([np.interp(t[1:], found.t, levels) for levels in found.x.T])
    u = found.u[np.searchsorted(found.t, t[:-1] + 0.5) - 1]
    return [lengthened(problem, joined(problem, approach(problem, 0), x, u), steps)]
