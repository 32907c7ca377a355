"""Refining the rough paths that could be best, and choosing among them."""

from dataclasses import field, replace
from itertools import compress

import numpy as np

from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.model import Model
from planner.paths.long_run.ending import Ending, ending
from planner.paths.long_run.horizon import continued
from planner.paths.refinement.refine import BeatenError, refine
from planner.paths.search.conflict import ConflictError
from planner.paths.search.rivals import worth
from planner.paths.search.starts import SearchOptions, Starts, at_most, pulses_pay, start_problems
from planner.paths.search.undefined import undefined_term
from planner.paths.steady.candidates import same_state
from planner.paths.steady.second_order import Cycle, better_cycle
from planner.paths.steady.stationary import Rest
from planner.paths.time_limit import OutOfTimeError
from planner.paths.transcription.window import SolveError
from planner.paths.verification.audit import Audit

_TIE = 1e-5  # a later rival must be better by this share, which is what refinement leaves
_FOR_SETTLING = 0.3  # the share of the time limit that pulses leave for a path to rest, in case they fail


@frozen
class Search:
    refined: Audit  # the optimum on a finite mesh
    ending: Ending  # the same, with what follows
    others: list[tuple[Rest, float]] = field(default_factory=list)  # each with the rough value of going there
    cycle: Cycle | None = None  # pulses that would beat the steady state, and were given up
    incomplete: bool = False  # whether the solver failed on the way to another steady state


def search(model: Model, horizon: float | None, turnpikes: list[Rest], options: SearchOptions) -> Search:
    """Sketch a path by way of each turnpike, refine those that could be best, and return the best."""
    problems = start_problems(model, horizon, turnpikes, options)
    if horizon or options.settle or not pulses_pay(problems):
        return _best(Starts(problems, horizon, options.global_start))
    try:
        with problems[0].time_limit.holding_back(_FOR_SETTLING):
            return _best(Starts(problems, horizon, options.global_start))
    except ConflictError:
        raise
    except NoAnswerError:
        return search(model, horizon, turnpikes, options._replace(settle=True))  # its warning says as much


def rank(model: Model, turnpikes: list[Rest]) -> list[tuple[Rest, float]]:
    """Order steady states by the value of the path to each, refining only for a close call."""
    starts = Starts(start_problems(model, None, turnpikes, SearchOptions(settle=True)), None)
    if starts.sketches and starts.sketches[0].problem.rest:
        first, *others = starts.sketches
        if all(at_most(other) <= worth(first) for other in others):
            return _arrivals(starts.sketches)
    found = _best(starts)
    if not found.ending.limit:
        raise NoAnswerError("the optimum from today's stocks was not seen to near any. See `planner path`.")
    return [(found.ending.limit, found.ending.value), *found.others]


def _best(starts: Starts) -> Search:
    model, failures, pending = starts.model, starts.failures, list(starts.sketches)
    best: Search | None = None
    unverified = -np.inf
    for rough in pending:
        to_beat = best.ending.value + _TIE * best.refined.value_scale if best else -np.inf
        try:
            found = _finished(rough, to_beat) if at_most(rough) > to_beat else None
            if found and found.ending.value > to_beat:
                best = found
                pending += starts.staying(found.refined)
        except BeatenError:
            continue
        except NoAnswerError as error:
            failures.append(error)
            if not isinstance(error, ConflictError | OutOfTimeError) and rough.defects.max() < 1e-2:
                unverified = max(unverified, 2 * worth(rough) - at_most(rough))
    # A worse path must not pass for the optimum just because it could be verified.
    if not best or best.ending.value < unverified:
        raise search_failure(model, failures)
    problem, limit = best.refined.problem, best.ending.limit
    others = [item for item in _arrivals(pending) if not (limit and same_state(model, item[0], limit))]
    beaten = problem.rest and (any(problem.damping) or problem.cycle < np.inf)
    incomplete = any(not isinstance(failure, ConflictError | OutOfTimeError) for failure in failures)
    return replace(
        best, others=others, cycle=better_cycle(problem) if beaten else None, incomplete=incomplete
    )


def _finished(rough: Audit, to_beat: float) -> Search:
    """Refine a sketch and end it. A finer mesh can show that its horizon is too short for that."""
    while True:
        unsettled = rough.problem.endless and not rough.problem.rest
        refined = refine(rough, to_beat=-np.inf if unsettled else to_beat)
        if ended := ending(refined):
            return Search(refined, ended)
        rough = continued(refined)


def _arrivals(sketches: list[Audit]) -> list[tuple[Rest, float]]:
    found: list[tuple[Rest, float]] = []
    for audit in sketches:
        rest = audit.problem.rest
        if rest and not any(same_state(audit.model, rest, other) for other, _ in found):
            found.append((rest, worth(audit)))
    return found


def search_failure(model: Model, failures: list[NoAnswerError]) -> NoAnswerError:
    for failure in failures:
        if isinstance(failure, ConflictError):
            return failure
    if term := undefined_term(model):
        return NoAnswerError(term)
    late = [failure for failure in failures if isinstance(failure, OutOfTimeError)]
    cause = (late or failures)[0]
    return NoAnswerError(
        f"{model.scenario.origin}: no optimal path could be verified: {cause}. {_remedy(model, cause)}, or "
        "plan over a shorter --horizon."
    )


def _remedy(model: Model, cause: NoAnswerError) -> str:
    if isinstance(cause, OutOfTimeError):
        return "Raise --time-limit"
    if not isinstance(cause, SolveError):
        return "Add a floor, a bound or a limit to growth"
    at_zero = model.at_zero
    emptied = at_zero.absorbing & ~at_zero.proportional & ~at_zero.defined_below & (model.minimum == 0)
    if names := list(compress(model.stock_names, emptied)):
        return (
            f"A power below 1 can take {' or '.join(names)} to zero, where its slope is endless. Set a "
            "minimum, write a term like x^0.8 as x/(x + a)^0.2 with a small level a"
        )
    if (model.minimum > 0).any():
        return "Check that each minimum is above any Allee threshold, and that `planner optimize` can keep it"
    return "Check that no stock can grow without limit or must go negative"
