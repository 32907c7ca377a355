"""The times at which all draws stop together: to report, to be shocked, or to decide."""

import math

import numpy as np

from planner.advice.ensemble.settings import Settings
from planner.frozen import frozen
from planner.results import Array

SAME_TIME = 1e-9  # of the whole span


@frozen
class Timetable:
    times: Array
    reports: Array  # this and the next two flag the times
    shocks: Array
    decisions: Array
    surveys: dict[int, int]  # for the stop of each decision, the stop whose levels it sees

    def next_decision(self, stop: int) -> int:
        """Return the stop at which a decision ends, or the last."""
        later = np.flatnonzero(self.decisions[stop + 1 :])
        return stop + 1 + int(later[0]) if later.size else len(self.times) - 1


def multiples(step: float, end: float) -> Array:
    return step * np.arange(math.floor(end / step * (1 + SAME_TIME)) + 1)


def merge_times(span: float, *groups: Array) -> Array:
    """Return the sorted times from 0 to `span`, taking those that nearly coincide as one."""
    times = np.sort(np.concatenate([[0.0], *groups]))
    times = np.append(times[times < span * (1 - SAME_TIME)], span)
    return times[np.diff(times, prepend=-span) > SAME_TIME * span]


def report_times(settings: Settings) -> Array:
    return merge_times(settings.span, multiples(settings.report_step, settings.span))


def make_timetable(settings: Settings, shock_step: float | None, others: Array, longest: float) -> Timetable:
    """`others` are further stops. No stretch between two stops is longer than `longest`."""
    span, reports, step = settings.span, report_times(settings), settings.decision_step
    shocks = multiples(shock_step, span) if shock_step else np.zeros(0)
    decisions = multiples(step, span) if step else np.zeros(0)
    # Decisions that stand for continuous ones are centred on their steps, which makes them second order.
    lag = settings.lag - (step / 2 if step and not settings.interval else 0)
    surveys = (decisions - max(lag, 0)).clip(0)
    stops = merge_times(span, reports, shocks, decisions, surveys, others)
    parts = np.ceil(np.diff(stops) / longest - SAME_TIME).clip(1).astype(int)
    filled = [np.linspace(a, b, n, endpoint=False) for a, b, n in zip(stops, stops[1:], parts, strict=False)]
    times = np.concatenate([*filled, [span]])

    def places(chosen: Array) -> list[int]:
        return list(np.searchsorted(times, chosen - 2 * SAME_TIME * span).tolist())

    flags = [np.isin(np.arange(len(times)), places(chosen)) for chosen in (reports, shocks, decisions)]
    return Timetable(
        times, flags[0], flags[1], flags[2], dict(zip(places(decisions), places(surveys), strict=True))
    )
