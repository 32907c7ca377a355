"""Rough paths from several starts: one towards each steady state that could be the optimum's end."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.paths.long_run.horizon import shown_long_run, staying
from planner.paths.long_run.reading import has_arrived, trusted_until
from planner.paths.problem import ChangeLimit, Problem, Tail
from planner.paths.search.guess import guess_from
from planner.paths.search.rivals import quickest_to_rebuild, same_path, worth
from planner.paths.search.sketch import prompt_sketch, sketch, solve_coarsely
from planner.paths.steady.candidates import ENUMERATED_STOCKS
from planner.paths.steady.second_order import better_cycle
from planner.paths.steady.stationary import Rest
from planner.paths.time_limit import TimeLimit
from planner.paths.verification.audit import Audit
from planner.results import Array

_CLOSE_CALL = 0.03  # the share of its value that refinement can add to a sketch
_RUGGED = 0.01  # a sketch that leaves this share to gain has features that its mesh cannot see
_UNSETTLED = 0.3  # the share of its later value by which a sketch that has not settled may be wrong


class SearchOptions(NamedTuple):
    settle: bool = False  # head straight for the steady state even where pulses would earn more
    excused: Array | bool = False  # stocks that may dip below their floor before it applies
    change_limit: ChangeLimit | None = None
    time_limit: TimeLimit | None = None
    global_start: bool = False  # start from dynamic programming even where only one optimum is seen
    value_only: bool = False  # as in Problem


def start_problems(
    model: Model, horizon: float | None, turnpikes: list[Rest], options: SearchOptions
) -> list[Problem]:
    """Return a problem for each turnpike, and last one that heads for none."""
    options = options._replace(time_limit=options.time_limit or TimeLimit())
    return [_problem(model, turnpike, horizon, options) for turnpike in (*turnpikes, None)]


def pulses_pay(problems: list[Problem]) -> bool:
    return any(problem.cycle < np.inf for problem in problems)


class Starts:
    """`sketches` are distinct, show their long run, and come best first. `failures` are of the others."""

    def __init__(self, problems: list[Problem], horizon: float | None, global_start: bool = False) -> None:
        self.model, self.failures = problems[0].model, list[NoAnswerError]()
        self._unvisited = [problem for problem in problems if problem.rest]
        rough: list[Audit] = []
        for problem in sorted(problems, key=_is_spare):
            listed = problem.turnpike or len(self.model.initial) <= ENUMERATED_STOCKS
            if not (rough and listed and _is_spare(problem)):
                rough += self._tried(partial(sketch, problem, horizon))
        self.sketches: list[Audit] = []
        for audit in sorted(quickest_to_rebuild(rough), key=lambda a: (not _settled(a), -worth(a))):
            if self._lingers(audit):
                for prompt in self._tried(partial(prompt_sketch, audit.problem)):
                    self._add(prompt)
            self._add(audit)
        for audit in list(self.sketches):
            self.sketches += self.staying(audit)
        rugged = len(self.sketches) > 1 or any(audit.gains.sum() > _RUGGED for audit in self.sketches)
        if (global_start or rugged) and not problems[0].starts_low.any():
            for audit in self._tried(partial(self._from_best_rule, problems, horizon)):
                self._add(audit)
        self.sketches.sort(key=lambda audit: -worth(audit))

    def _from_best_rule(self, problems: list[Problem], horizon: float | None) -> Audit | None:
        """Start from the course that dynamic programming finds, if no sketch is worth as much."""
        from planner.bellman.global_search import best_course, is_quick  # most paths never get here

        model = self.model
        if not is_quick(model):
            return None
        course = best_course(model, None if horizon == model.horizon else horizon)
        if not course or (pulses_pay(problems) and not course.rests):
            return None
        for audit in self.sketches:
            times = audit.trajectory.nodes[:-1][audit.discount > 1e-2]
            apart = np.abs(audit.trajectory.stocks(times)[:, 0] - np.interp(times, course.t, course.x[:, 0]))
            if worth(audit) >= course.value or apart.max() < 0.02 * audit.largest[0]:
                return None
        return solve_coarsely(
            problems[-1], guess_from(problems[-1], horizon, course.t, course.x, course.u), since=0.0
        )

    def staying(self, audit: Audit) -> list[Audit]:
        """Return the paths that stay at a steady state which this one comes near and leaves again."""
        found = []
        for problem in list(self._unvisited):
            if stays := self._tried(partial(staying, audit, problem)):
                self._unvisited.remove(problem)
                found += self._tried(partial(shown_long_run, stays[0]))
        return found

    def _lingers(self, rough: Audit) -> bool:
        """Tell whether a sketch follows another at first, and leaves for its own turnpike only late."""
        half = rough.trajectory.nodes[-1] / 2
        return (
            bool(rough.problem.rest)
            and any(same_path(rough, other, half) for other in self.sketches)
            and not _settled(rough)
        )

    def _add(self, rough: Audit) -> None:
        if not (settled := _settled(rough)):
            # A sketch that has not arrived is drawn to its turnpike late, so only its first half tells.
            half = rough.trajectory.nodes[-1] / 2
            if any(same_path(rough, other, half) or at_most(rough) < worth(other) for other in self.sketches):
                return
        for shown in [rough] if settled else self._tried(partial(shown_long_run, rough)):
            if not any(same_path(shown, other) for other in self.sketches):
                self.sketches.append(shown)

    def _tried(self, solve: Callable[[], Audit | None]) -> list[Audit]:
        try:
            return [found] if (found := solve()) else []
        except NoAnswerError as error:
            self.failures.append(error)
            return []


def at_most(rough: Audit) -> float:
    """Return the most that a sketch could turn out to be worth."""
    later = 0.0 if _settled(rough) else rough.model.time.discount(trusted_until(rough) / 2)
    return float(worth(rough) + (_CLOSE_CALL + _UNSETTLED * later) * rough.value_scale)


def _settled(audit: Audit) -> bool:
    problem = audit.problem
    return not problem.endless or bool(problem.rest and has_arrived(audit, problem.rest))


def _is_spare(problem: Problem) -> bool:
    """A start that heads for no turnpike is for when the others fail, or were too many to list."""
    return not problem.turnpike or (problem.tail == Tail.NEGLIGIBLE and problem.cycle == np.inf)


def _problem(model: Model, turnpike: Rest | None, horizon: float | None, options: SearchOptions) -> Problem:
    """Where pulses beat the turnpike, the mesh must resolve them, or a penalty must outweigh them."""
    assert options.time_limit is not None
    tail = None if horizon else Tail.REST if turnpike else Tail.NEGLIGIBLE
    problem = Problem(
        model,
        turnpike,
        tail,
        excused=options.excused,
        change_limit=options.change_limit,
        time_limit=options.time_limit,
        value_only=options.value_only,
    )
    cycle = better_cycle(problem) if turnpike else None
    if cycle is None:
        return problem
    if horizon:
        return replace(problem, cycle=cycle.period or np.inf)
    if not cycle.period:
        return replace(problem, damping=(0.0, 3 * cycle.damping))
    if options.settle and cycle.period < np.inf:
        return replace(problem, damping=(3 * cycle.damping, 0.0))
    return replace(problem, tail=Tail.NEGLIGIBLE, cycle=cycle.period)
