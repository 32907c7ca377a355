"""Bellman's principle as a check: a planner who starts afresh at a late row can do no better.

Discounting hides from today's value a mistake that is made late enough. So one late stretch is solved
again, from a guess that knows nothing of the path, and judged in the money of its own time.
"""

from dataclasses import replace

import numpy as np

from planner.errors import NoAnswerError
from planner.paths.decisions import decision_starts
from planner.paths.long_run.reading import NEAR, last_event, trusted_until
from planner.paths.mesh import lengthened, long_time, longest_step
from planner.paths.transcription.collocation import WINDOW
from planner.paths.transcription.terminal import Terminal, usual_terminal
from planner.paths.transcription.window import Window
from planner.paths.verification.audit import Audit

_LATE = 0.3  # a discount factor. Earlier mistakes show in today's value.


def fresh_gain(audit: Audit) -> float | None:
    """Return the share of its value that a fresh solve adds to the stretch, or None if nothing moves late."""
    problem, model, path = audit.problem, audit.model, audit.trajectory
    starts = decision_starts(model, path.nodes)
    times, trusted = path.nodes[starts], trusted_until(audit)
    away = (np.abs(path.stocks.values[starts, 0] - path.stocks.values[-1, -1]) / audit.largest).max(1)
    late = (
        (audit.discount[starts] < _LATE)
        & (times > last_event(audit))
        & (times < 0.7 * trusted)
        & (away > NEAR)
    )
    if not late.any() or problem.limited.summed.any():  # a total is no state, so no row can start afresh
        return None
    first = int(starts[np.argmax(away * late)])
    ends = np.append(starts, len(path.steps))
    last = int(
        ends[
            min(
                path.nodes[ends].searchsorted(path.nodes[first] + WINDOW / model.discount_rate), len(ends) - 1
            )
        ]
    )
    terminal = usual_terminal(problem, path, last)._replace(later_value=None)
    if last < len(path.steps):  # the costates price only a small change in what is left
        terminal = terminal._replace(states=problem.encode(path.stocks.values[last, 0]), penalty=1.0)
    longest = min(longest_step(model), problem.cycle / 16, long_time(model, 1))
    guess = lengthened(
        model, path.part(0, first), path.nodes[last], longest, min(longest, long_time(model, 0.3))
    )
    try:
        solved = Window(problem, guess, first, len(guess.steps), terminal).solve("sketch")
    except NoAnswerError:
        return None
    fresh, own = Audit(replace(problem, tail=None), guess.with_part(first, solved)), audit
    # What the coarse mesh gains by its own errors does not count.
    errors = 30 * (
        fresh.value_errors[first:].sum() * fresh.value_scale
        + fresh.dips[first:].max() * problem.worth * own.discount[first]
    )
    errors += 3 * own.gains[first:last].sum() * own.value_scale  # nor what the path's long late steps lose
    gain = _value(fresh, first, len(guess.steps), terminal) - _value(own, first, last, terminal) - errors
    scale = max(np.abs(own.collocation_values[first:last]).sum(), problem.worth * own.discount[first])
    return float(max(gain / scale, 0.0))


def _value(audit: Audit, first: int, last: int, terminal: Terminal) -> float:
    problem, path = audit.problem, audit.trajectory
    gap = problem.encode(path.stocks.values[last - 1, -1]) - terminal.states
    left = terminal.adjoints @ gap - terminal.penalty * problem.worth * (gap**2 @ ~problem.vanishing)
    return float(
        audit.collocation_values[first:last].sum() + audit.model.time.discount(path.nodes[last]) * left
    )
