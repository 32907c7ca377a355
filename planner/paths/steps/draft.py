"""The optimum of one window, as a candidate for the whole path."""

from typing import NamedTuple

import numpy as np

from planner.paths.steps.guesses import approach, joined, lengthened
from planner.paths.steps.long_run import NEAR, distances, trusted_until
from planner.paths.steps.problem import Course, StepProblem
from planner.paths.steps.pulses import is_pulsing
from planner.paths.steps.window import Window

TIE = 1e-8  # a later rival must be better by this share, which is what the solver leaves
_UNSEEN = 0.3  # the share of what follows a window by which its estimate may be wrong
_PULSES_SEEN = 1e-4  # the discount factor up to which starts in pulses are solved and compared


class Draft(NamedTuple):
    """One window's optimum, with its value in the money of `first`."""

    problem: StepProblem
    course: Course
    first: int
    value: float

    @classmethod
    def solved(
        cls, problem: StepProblem, guess: Course, options: str, first: int = 0, persist: bool = True
    ) -> "Draft":
        window = Window(problem, guess, first)
        course = window.course(window.optimum(options, persist))
        return cls(problem, course, first, window.value(course))

    @property
    def size(self) -> float:
        return max(
            float(np.abs(self.problem.profits(self.course, self.first)).sum()), 1e-3 * self.problem.worth
        )

    @property
    def at_most(self) -> float:
        """The most that the path could turn out to be worth."""
        problem, steps = self.problem, self.course.steps
        unseen = problem.model.time.discount(steps - self.first) * (steps != problem.horizon)
        return (
            float(self.value + _UNSEEN * unseen * self.size)
            if problem.model.discount_rate or problem.horizon
            else np.inf
        )

    @property
    def pulsing(self) -> bool:
        """Whether the controls go up and down, and still do so late in the trusted steps."""
        problem, trusted = self.problem, trusted_until(self.problem, self.course, self.first)
        u = self.course.u[self.first : trusted : problem.interval] / problem.control_scale
        return is_pulsing(u[len(u) // 3 * problem.endless :])

    @property
    def arrives(self) -> bool:
        """Whether its trusted steps end near the turnpike."""
        problem, trusted = self.problem, trusted_until(self.problem, self.course, self.first)
        return bool(problem.turnpike and distances(problem, self.course, problem.turnpike)[trusted] < NEAR)


def first_steps(problem: StepProblem, pulses: bool = False) -> int:
    """Return the length of a first window: some thirty typical times, or all that pulses need."""
    model = problem.model
    ages = max((len(stock.spawning_weight) for stock in model.ages.values()), default=0)
    steps = (
        np.clip(30 / model.scales.rate, 50, 150) + 4 * problem.memory + min(ages, 30) + 2 * problem.last_event
    )
    steps = max(steps, 10 * problem.interval, min(problem.steps_to(_PULSES_SEEN), 3 * steps) * pulses)
    # A constraint far ahead must be in sight from the start.
    longest = max(problem.window_steps, problem.whole(problem.last_event + 10))
    return (
        min(problem.horizon, longest)
        if problem.horizon
        else problem.whole(min(steps, longest, problem.most_steps))
    )


def carried(problem: StepProblem, near: Course) -> Course:
    steps, start = first_steps(problem), approach(problem, 0)
    steps = min(max(steps, near.steps), problem.horizon or steps + problem.window_steps)
    kept = joined(
        problem,
        start,
        near.x[1 : steps + 1],
        np.clip(near.u[:steps], problem.model.lower, problem.model.upper),
    )
    return lengthened(problem, kept, steps)
