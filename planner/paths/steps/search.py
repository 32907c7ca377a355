"""The best path among several starts: towards each steady state, in pulses, and from dynamic programming."""

from collections.abc import Callable
from dataclasses import field, replace
from typing import Any, TypeVar

import numpy as np

from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.model import Model
from planner.paths.search.best import search_failure
from planner.paths.search.conflict import ConflictError, require_possible_start
from planner.paths.search.rebuild import require_growth_from_zero
from planner.paths.search.starts import SearchOptions
from planner.paths.steady.candidates import same_state
from planner.paths.steady.second_order import Cycle, better_cycle
from planner.paths.steady.stationary import Rest
from planner.paths.steps.draft import TIE, Draft, carried, first_steps
from planner.paths.steps.feasibility import find_conflict, with_rebuilding
from planner.paths.steps.guesses import approach, lengthened
from planner.paths.steps.long_run import Ending, distances, finished, trusted_until
from planner.paths.steps.problem import Course, StepProblem, state_sizes
from planner.paths.steps.pulses import simulated, unfished
from planner.paths.steps.rivals import reconsidered, starts_allowed, with_rivals
from planner.paths.steps.window import Window
from planner.paths.time_limit import TimeLimit
from planner.paths.transcription.window import SolveError

Found = TypeVar("Found")

_HOPELESS = 0.2  # a plan that is simulated to fall this share short will not be best once it is optimised
_AMONG_PULSES = 1e-4  # a lesser gain is not worth following one more of their countless optima to its end
_DAMPINGS = 5  # each four times the last


@frozen
class StepSearch:
    ending: Ending
    turnpikes: list[Rest]
    others: list[tuple[Rest, float]] = field(default_factory=list)  # each with the value of going there
    cycle: Cycle | None = None  # pulses that would beat the steady state, and were given up
    incomplete: bool = False  # whether the solver failed on the way to another steady state


def search(
    model: Model,
    horizon: int | None,
    turnpikes: list[Rest],
    options: SearchOptions,
    near: Course | None = None,
) -> StepSearch:
    """With `near`, that is the only start."""
    settle, attempts = options.settle and not horizon, _Attempts()
    problem = StepProblem(
        model,
        next(iter(turnpikes), None),
        excused=options.excused,
        change_limit=options.change_limit,
        time_limit=options.time_limit or TimeLimit(),
        horizon=horizon,
    )
    require_growth_from_zero(problem)
    require_possible_start(model)
    if not (rebuilt := attempts.of(with_rebuilding, problem, first_steps(problem))):
        raise search_failure(model, attempts.failures)
    problem = rebuilt[0]
    drafts = _Attempts().of(Draft.solved, problem, carried(problem, near), "warm") if near else []
    if not drafts:
        drafts = _steady_drafts(problem, turnpikes, settle, attempts)
        if not settle:
            drafts = with_rivals(drafts)
    incomplete = len(turnpikes) > 1 and any(isinstance(error, SolveError) for error in attempts.failures[:1])
    drafts, endings = _distinct(drafts), list[Ending]()
    for draft in drafts:
        margin = (_AMONG_PULSES if draft.pulsing else TIE) * draft.size
        if not endings or draft.at_most > max(ending.value for ending in endings) + margin:
            endings += attempts.of(finished, draft.problem, draft.course, turnpikes)
        if not (endings or settle):  # a worse path must not pass for the optimum
            break
    if not endings:
        raise search_failure(model, attempts.failures[::-1])
    best = max(endings, key=lambda ending: (settle and ending.limit is not None, ending.value))
    best = best if settle or near else reconsidered(best, turnpikes)
    damped = best.limit and any(best.problem.damping)
    cycle = (better_cycle(best.problem) or Cycle(np.nan, 0.0)) if damped else None
    return StepSearch(best, turnpikes, _others(best, drafts), cycle, incomplete)


class _Attempts:
    def __init__(self) -> None:
        self.failures: list[NoAnswerError] = []

    def of(self, solve: Callable[..., Found], *arguments: Any) -> list[Found]:
        try:
            return [solve(*arguments)]
        except NoAnswerError as error:
            self.failures.append(error)
            return []


def _steady_drafts(
    problem: StepProblem, turnpikes: list[Rest], settle: bool, attempts: _Attempts
) -> list[Draft]:
    """Return the optima from flat starts, one towards each turnpike."""
    drafts: list[Draft] = []
    for turnpike in turnpikes:
        aimed = replace(problem, turnpike=turnpike)
        if drafts and _is_hopeless(aimed, drafts[0]):
            continue
        # From a flat start a large model takes hundreds of iterations to find pulses, and poor ones.
        damped = settle or (starts_allowed(aimed) == 1 and not problem.horizon)
        drafts += attempts.of(_settling if damped else _flat, aimed)
        if not drafts and isinstance(attempts.failures[-1], ConflictError):
            raise attempts.failures[-1]
    if settle and any(draft.arrives for draft in drafts):
        return [draft for draft in drafts if draft.arrives or not draft.pulsing]
    drafts = drafts or attempts.of(_unguided, replace(problem, turnpike=None))
    if drafts:
        return drafts
    conflict = (
        None if turnpikes or problem.time_limit.reached else find_conflict(problem, first_steps(problem))
    )
    raise conflict or search_failure(problem.model, attempts.failures)


def _is_hopeless(problem: StepProblem, rival: Draft) -> bool:
    """The loss of a stock by age is costly to solve for, so its value is first judged by simulation."""
    model, turnpike = problem.model, problem.turnpike
    assert turnpike is not None
    if all(turnpike.x[stock.index] > 0 for stock in model.ages.values()):
        return False
    controls = np.tile(turnpike.u, (1, rival.course.steps, 1))
    value = simulated(problem, approach(problem, 0), controls, limited=False)[1][0]
    return bool(-np.inf < value < problem.profits(rival.course).sum() - _HOPELESS * rival.size)


def _flat(problem: StepProblem) -> Draft:
    """Where the turnpike cannot be reached, the solver may fail to mend a guess that heads for it."""
    steps = first_steps(problem)
    try:
        return Draft.solved(problem, approach(problem, steps), "cold")
    except SolveError:
        if conflict := find_conflict(problem, steps):
            raise conflict from None
        if guess := unfished(problem, steps):
            return Draft.solved(problem, guess, "warm")
        raise


def _settling(problem: StepProblem) -> Draft:
    """Where pulses beat the turnpike, charge the controls' distance from it until they no longer do."""
    cycle = better_cycle(problem)
    damping = 2 * cycle.damping if cycle and cycle.period < np.inf else 0.0
    assert problem.turnpike is not None
    for _ in range(_DAMPINGS):
        damped = replace(problem, damping=(0.0, damping))
        draft = _flat(damped)
        away = distances(damped, draft.course, problem.turnpike)[: trusted_until(damped, draft.course)]
        third = len(away) // 3
        empty = not problem.present.any()  # no charge on the controls is meant to lead there
        if empty or not draft.pulsing or away[-third:].max() < 0.5 * away[third:-third].max():
            break
        damping = 4 * damping or 0.03 * problem.money
    return draft


def _unguided(problem: StepProblem) -> Draft:
    """Without a turnpike, short plans show the trend that the longer ones start from."""
    steps, length = first_steps(problem, pulses=True), problem.whole(12 + 2 * problem.memory)
    guess = approach(problem, min(steps, max(length, problem.whole(problem.last_event + 1))))
    while True:
        # The first answer may be far from the guess by which it was scaled.
        draft = Draft.solved(problem, Window(problem, guess).solve("cold"), "warm")
        if guess.steps == steps:
            return draft
        kept = draft.course.until(problem.whole(guess.steps / 2))
        guess = lengthened(problem, kept, min(2 * guess.steps, steps))


def _distinct(drafts: list[Draft]) -> list[Draft]:
    """Keep one of each path, best first. Two are the same if their trusted steps agree."""
    kept: list[Draft] = []
    for draft in sorted(drafts, key=lambda draft: -draft.value):
        problem, x = draft.problem, draft.course.x
        sizes = state_sizes(problem.model, x)
        for other in kept:
            until = (
                min(trusted_until(problem, draft.course), trusted_until(problem, other.course)) * 2 // 3 + 1
            )
            if (np.abs(x[:until] - other.course.x[:until]) < 1e-3 * sizes).all():
                break
        else:
            kept.append(draft)
    return kept


def _others(best: Ending, drafts: list[Draft]) -> list[tuple[Rest, float]]:
    model, found = best.problem.model, list[tuple[Rest, float]]()
    for draft in drafts:
        rest, seen = draft.problem.turnpike, (best.limit, *dict(found))
        if rest and draft.arrives and not any(other and same_state(model, rest, other) for other in seen):
            found.append((rest, draft.value))
    return found
