"""Solving window after window, until the optimum shows its long run: rest, a cycle, or neither.

Each window is valued in the money of its own start, so that discounting hides no late mistake. Only the
steps that its end cannot disturb are read (McKenzie 1986, Handbook of Mathematical Economics 3, chapter 26).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.paths.problem import Tail
from planner.paths.steady.candidates import candidates_near, same_state
from planner.paths.steady.slow_approach import slowly_approached
from planner.paths.steady.stationary import Rest
from planner.paths.steps.guesses import apart, approach, lengthened, mismatches
from planner.paths.steps.limits import lasting_surplus, total_bound
from planner.paths.steps.problem import LONG, MOST_STEPS, Course, StepProblem, state_sizes
from planner.paths.steps.window import Aim, Window
from planner.paths.transcription.window import SolveError
from planner.results import Array

Solve = Callable[[Window, str], Course]

AT_REST = 1e-6  # of each state's largest level
_CLOSED = 3e-6  # likewise, for a cycle: its last step is joined to its first, within the limit of step_error
NEAR = 0.03  # likewise. From here on, motion about a turnpike is close to linear.
LEFT_OUT = 4e-7  # the share of the value that a path which never settles may leave out; 1e-6 is promised
_READ = 0.7  # the share of a window that is read, at most
_CLOSING = 0.3  # a distance that falls to this share within a window will soon be gone
_PATIENCE = 1e-30  # the discount factor at which the wait for a long run ends


@frozen
class Ending:
    """`count` steps of the course are reported. The maximum principle holds in the first `optimal`."""

    problem: StepProblem
    course: Course
    count: int
    optimal: int
    tail: Tail | None = None  # None with a horizon
    period: int = 0  # of the steps that repeat, with a cycle or a rest that is no turnpike
    limit: Rest | None = None  # the steady state that the path reaches or approaches

    @property
    def rest(self) -> Rest | None:
        return self.limit if self.tail == Tail.REST else None

    @property
    def value(self) -> float:
        """The present value. Without discounting, any gain in the steady profit outweighs the approach."""
        problem, model, course = self.problem, self.problem.model, self.course.until(self.count)
        profits, discount = problem.profits(course), model.time.discount(self.count)
        if self.rest or self.period:
            turn = self.period or 1
            flow = (
                model.flows(self.rest.x, self.rest.u)[2] * discount
                if self.rest
                else profits[-turn:].sum() * model.time.discount(turn)
            )
            turns = 1 / (1 - model.time.discount(turn)) if model.discount_rate else (LONG - self.count) / turn
            return float(profits.sum() + flow * turns)
        return float(
            profits.sum()
            + discount * model.salvage(course.x[-1], self.count) * (self.count == problem.horizon)
        )


def trusted_until(problem: StepProblem, course: Course, first: int = 0) -> int:
    if course.steps == problem.horizon:
        return min(first + problem.trusted_steps, course.steps)
    read = int(_READ * (course.steps - first)) // problem.interval * problem.interval
    return first + min(problem.trusted_steps, max(read, problem.interval))


def distances(problem: StepProblem, course: Course, rest: Rest) -> Array:
    """Return by time how far the states are from rest, against their sizes. A rare stock counts for more."""
    model = problem.model
    sizes = state_sizes(model, course.x)
    sizes = np.where(model.population & model.named & (rest.x > 0), np.minimum(sizes, 1e3 * rest.x), sizes)
    return np.asarray((np.abs(course.x - rest.x) / sizes).max(1))


def finished(
    problem: StepProblem, course: Course, turnpikes: list[Rest], first: int = 0, solve: Solve = Window.solve
) -> Ending:
    """Go on from a course that was solved from `first`."""
    if problem.horizon:
        return _to_horizon(problem, course, first, solve)
    before = np.inf
    while True:
        trusted, length = trusted_until(problem, course, first), course.steps - first
        read = course.until(trusted)
        problem.time_limit.note(f"following the path beyond step {trusted}")
        limit = nearby_rest(problem, read, turnpikes)
        if limit and limit is not problem.turnpike:  # the end was priced for another, so solve again
            turnpikes = [limit, *turnpikes]
            problem = replace(problem, turnpike=limit, damping=(0.0, 0.0))
            before = np.inf
        elif ended := _at_rest(problem, course, _exact_until(problem, course, first), limit) or _in_cycle(
            problem, course, trusted, limit
        ):
            return ended
        elif count := _steps_that_count(problem, course, trusted):
            turnpike = problem.turnpike
            away = distances(problem, read, turnpike)[-1] if turnpike else np.inf
            miss = min(away, mismatches(problem, read)[1].min(initial=np.inf))
            heading = turnpike is not None and not limit and _heads_for(problem, read, turnpike, first)
            if not (miss < _CLOSING * before or heading) or problem.model.time.discount(trusted) < _PATIENCE:
                steered = limit and _steered(problem, read, length, solve)
                limit = limit or _distant_limit(problem, read, turnpikes)
                return steered or Ending(problem, course, count, count, Tail.NEGLIGIBLE, limit=limit)
            before = miss
        elif problem.model.time.discount(trusted) < _PATIENCE**2 or trusted > MOST_STEPS:
            raise _unsettled(trusted)
        if trusted - first == problem.trusted_steps and (limit or length >= problem.window_steps):
            first = trusted
        elif length < problem.most_steps:
            length = problem.whole(min(2 * length, problem.window_steps, problem.most_steps))
        elif limit and (steered := _steered(problem, read, length, solve)):
            return steered
        else:
            raise _unsettled(trusted)
        cycling = not limit and problem.turnpike and mismatches(problem, read)[1].min(initial=np.inf) < NEAR
        guess = lengthened(problem, read, first + length)
        course = solve(Window(problem, guess, first), "hot" if cycling else "warm")


def _to_horizon(problem: StepProblem, course: Course, first: int, solve: Solve) -> Ending:
    assert problem.horizon is not None
    while (first := trusted_until(problem, course, first)) < problem.horizon:
        if course.steps < problem.horizon:
            steps = min(first + problem.window_steps, problem.horizon)
            course = lengthened(problem, course.until(first), steps)
        course = solve(Window(problem, course, first), "warm")
    return Ending(problem, course, first, first)


def _exact_until(problem: StepProblem, course: Course, first: int) -> int:
    """Once a path is all but at the turnpike, the window's end is priced rightly and disturbs little."""
    trusted, turnpike = trusted_until(problem, course, first), problem.turnpike
    if not turnpike or distances(problem, course, turnpike)[trusted] > 100 * AT_REST:
        return trusted
    return max(trusted, min(first + problem.trusted_steps, (trusted + 3 * course.steps) // 4))


def _unsettled(step: int) -> NoAnswerError:
    return NoAnswerError(
        f"by t = {step} the path had not settled, and what follows is not negligible. If a stock grows "
        "faster than the discount rate, the value is not finite"
    )


def nearby_rest(problem: StepProblem, course: Course, turnpikes: list[Rest]) -> Rest | None:
    """Return the steady state by which the last part of a course stays, if there is one."""
    model, late = problem.model, slice(int(0.8 * course.steps), None)
    if model.equations.seasonal or course.steps <= problem.last_event:
        return None

    def away(rest: Rest) -> float:
        return float(distances(problem, course, rest)[late].max())

    known = [rest for rest in (problem.turnpike, *turnpikes) if rest]
    motion = (np.ptp(course.x[late], axis=0) / state_sizes(model, course.x)).max()
    if motion < NEAR and min(map(away, known), default=np.inf) > 30 * motion + 10 * AT_REST:
        found = candidates_near(model, course.x[-1:], course.u[-1:], course.costates[-1:])
        known += [rest for rest in found if not any(same_state(model, rest, other) for other in known)]
    nearest = min(known, key=away, default=None)
    return nearest if nearest and away(nearest) < NEAR else None


def _distant_limit(problem: StepProblem, course: Course, turnpikes: list[Rest]) -> Rest | None:
    if problem.model.equations.seasonal:
        return None
    since = problem.last_event
    rows = (since + (course.steps - since) * np.linspace(0.4, 0.85, 4)).astype(int)
    return slowly_approached(problem.model, course.x[rows], course.u[rows], course.costates[rows], turnpikes)


def _heads_for(problem: StepProblem, course: Course, rest: Rest, first: int) -> bool:
    away = distances(problem, course, rest)[first:]
    return bool(
        away[len(away) // 2 :].max() < 0.99 * away[: len(away) // 2 + 1].max() and away[-1] <= away.min()
    )


def _at_rest(problem: StepProblem, course: Course, trusted: int, rest: Rest | None) -> Ending | None:
    if not rest:
        return None
    model, read = problem.model, course.until(trusted)
    moving = distances(problem, read, rest) > AT_REST
    # A control that has not arrived could not jump there under `max_change`, and may still earn something.
    profits = model.equations.flows.over(*problem.inputs(read.x, read.u))[2][:, 0]
    moving[:-1] |= np.abs(profits - model.flows(rest.x, rest.u)[2]) > 100 * AT_REST * problem.money
    settled = np.flatnonzero(moving).max(initial=-1) + 1
    count = problem.whole(
        max(
            settled + max(problem.memory, bool(problem.change_limit) * problem.interval),
            problem.last_event,
            1,
        )
    )
    if count + problem.interval > trusted:
        return None
    course, count = _meeting_totals(problem, course, count, rest)
    return Ending(problem, course, count, min(count, trusted), Tail.REST, limit=rest)


def _meeting_totals(problem: StepProblem, course: Course, count: int, rest: Rest) -> tuple[Course, int]:
    """List enough steps at rest for the totals that the steady state is left to make up."""
    model, summed = problem.model, np.flatnonzero(problem.limited.summed)
    if not summed.size:
        return course, count
    sums = problem.limited.values.over(*problem.inputs(course.x, course.u[:count]))[0].sum(0)
    flows = lasting_surplus(problem, rest)
    lacking = [(total_bound(problem, model.relations[k]) - sums[k]) / flows[k] for k in summed if flows[k]]
    more = problem.whole(min(max([0, *lacking]), MOST_STEPS))
    if not more:
        return course, count
    return _resting(problem, approach(problem, count + more, course.until(count)), count, rest), count + more


def _resting(problem: StepProblem, course: Course, first: int, rest: Rest) -> Course:
    """Give the steps from `first` on the prices of the steady state."""
    course.costates[first:], course.multipliers[first:] = rest.costates, 0
    course.multipliers[first:, : problem.limited.count] = rest.multipliers
    return course


def _in_cycle(problem: StepProblem, course: Course, trusted: int, limit: Rest | None) -> Ending | None:
    """A period of one decision in which nothing moves is a rest that Pontryagin's equations missed."""
    model, read = problem.model, course.until(trusted)
    periods, misses = mismatches(problem, read, problem.last_event)
    if model.equations.seasonal or not (misses < _CLOSED).any():
        return None
    period, sizes = int(periods[np.argmax(misses < _CLOSED)]), state_sizes(model, read.x)
    still = (np.ptp(read.x[-2 * period :], axis=0) / sizes).max() < 100 * AT_REST
    if still and (limit or (np.ptp(read.x[int(0.8 * trusted) :], axis=0) / sizes).max() > AT_REST):
        return None  # it is creeping towards a steady state
    open_ = apart(problem, read.x[period:], read.x[:-period], sizes) > _CLOSED
    remembered = max(problem.memory, bool(problem.change_limit) * problem.interval)
    count = (
        problem.whole(max(np.flatnonzero(open_).max(initial=-1) + 1 + remembered, problem.last_event))
        + period
    )
    if count > trusted:
        return None
    return Ending(problem, course, count, count, Tail.REST if still else Tail.CYCLE, period)


def _steps_that_count(problem: StepProblem, course: Course, trusted: int) -> int | None:
    """Return how many steps carry all but a negligible share of the value, if the trusted ones do."""
    model, profits = problem.model, problem.profits(course)
    if not model.discount_rate:
        return None
    sizes, span = np.abs(profits), max((course.steps - trusted) // 2, 1)
    left = np.cumsum(sizes[::-1])[::-1] + model.time.perpetuity(sizes[-span:].mean())
    small = left <= LEFT_OUT * max(abs(profits.sum()), 1e-3 * sizes.sum(), 1e-9 * problem.worth)
    count = problem.whole(max(int(small.argmax()), problem.last_event, 1))
    earning_later = not sizes[-span:].any() and model.time.discount(trusted) > LEFT_OUT
    return count if small.any() and count <= trusted and not earning_later else None


def _steered(problem: StepProblem, read: Course, length: int, solve: Solve) -> Ending | None:
    """Finish by least squares an approach that is too slow to follow, once that can cost nothing."""
    rest, first = problem.turnpike, read.steps
    assert rest is not None
    away = distances(problem, read, rest)
    if (
        away[-1] ** 2 * problem.model.time.discount(first) > LEFT_OUT
        or away[int(0.9 * first) :].max() > 0.999 * away[int(0.8 * first) : int(0.9 * first) + 1].max()
    ):
        return None
    for steps in sorted({problem.whole(min(times * length, problem.most_steps)) for times in (1, 8)}):
        try:
            course = solve(Window(problem, approach(problem, first + steps, read), first, Aim.REST), "cold")
        except SolveError:
            return None
        if ended := _at_rest(problem, _resting(problem, course, first, rest), first + steps, rest):
            return replace(ended, optimal=min(first, ended.optimal))
    return None
