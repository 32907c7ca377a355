"""One policy followed at the nominal parameters, with decisions made as [management] says, but no errors."""

import math

import numpy as np

from planner.advice.comparison.course import Course, Rates, Series
from planner.advice.ensemble.draws import Sampler
from planner.advice.ensemble.policy import Policy
from planner.advice.ensemble.run import WHY_DRAWS_FAIL, Futures, Run
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.simulator import Simulator
from planner.advice.ensemble.timetable import SAME_TIME
from planner.advice.ensemble.tolerances import NOMINAL_STEP_ERROR
from planner.advice.ensemble.trials import Entrant
from planner.advice.ensemble.valuation import SETTLED_SHARE, tail_value
from planner.advice.ensemble.yearly_steps import YearlyStepper
from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.results import Array

ROW_PACE = 0.1  # the time between rows times the typical rate; straight lines then hold to about 0.1%
MOST_ROWS = 4000
AT_REST = 1e-7  # the change of every level and decision, against its scale, per typical time
LONG_RUN = 100.0  # typical times, after which what has not come to rest is taken to go on as it does
MOST_DECISIONS = 1000  # beyond the years asked for
SWINGING = 0.01  # of a stock's level


def managed_course(model: Model, policy: Policy, years: float | None = None) -> Course:
    """Follow a policy to the horizon, or until it comes to rest, or else for at least `years`.

    The scenario must make decisions: it has an interval, a lag or yearly steps.
    """
    settings = Settings(years).completed(model)
    step, rate = settings.decision_step, model.scales.rate
    assert step is not None
    length = max(settings.span, policy.times[-1] / SETTLED_SHARE, min(LONG_RUN / rate, MOST_DECISIONS * step))
    settings = settings.calm(model.horizon or step * math.ceil(length / step))
    simulator = Simulator(model, policy, NOMINAL_STEP_ERROR)
    longest = 1.0 if model.time.discrete else max(ROW_PACE / rate, settings.span / MOST_ROWS)
    early = settings.calm(min(settings.span, math.ceil(50 / rate)))
    longest = min(longest, simulator.checked_stretch(early))
    run = Run(simulator.loop, policy, Sampler(model).nominal(), settings, longest)
    record, restless = _Record(run), bool(model.horizon or model.equations.seasonal or policy.timed)
    memory = max(step, settings.lag + model.delays.max(initial=0))
    for stop in run.stops():
        if run.failed[0]:
            raise NoAnswerError(f"{model.scenario.origin}: the policy cannot be followed: {WHY_DRAWS_FAIL}.")
        record.add(stop)
        begun = run.timetable.times[stop] > policy.times[-1] + memory
        if run.timetable.decisions[stop] and record.at_rest(memory) and begun and not restless:
            return record.course(since=run.timetable.times[stop] - step, stable=True)
    if model.horizon:
        return record.course(since=0.0, stable=None)
    since = step * math.floor(SETTLED_SHARE * settings.span / step)
    return record.course(since, stable=None if restless else record.calms_down(), converged=False)


def nominal_futures(entrant: Entrant, settings: Settings) -> Futures:
    """Follow a family's members at the nominal parameters, for long enough to see where they lead."""
    assert entrant.knobs is not None
    draws = Sampler(entrant.simulator.model).nominal().tiled(len(entrant.knobs))
    return entrant.simulator.run(draws, settings.calm(3 * settings.span), entrant.longest, entrant.knobs.T)


def settling(model: Model, futures: Futures) -> Array:
    """Flag the columns that come to rest. With seasons the stocks swing under any rule, and all pass."""
    return np.asarray(_calms_down(futures.levels) | model.equations.seasonal)


def _calms_down(levels: Array) -> Array:
    """Tell whether all stocks have ceased to swing, or do so less and less. The axes start time, stock."""

    def swing(part: Array) -> Array:
        return np.asarray(np.abs(np.diff(part, axis=0)).sum(0) - np.abs(part[-1] - part[0]))

    third = max(1, len(levels) // 3)
    earlier, later = levels[-2 * third : -third], levels[-third:]
    return np.asarray(
        ((swing(later) <= SWINGING * np.abs(later).max(0)) | (swing(later) < 0.7 * swing(earlier))).all(0)
    )


class _Record:
    """Two rows for each stretch, at its start and its end, so that controls may jump between them.

    In yearly steps both hold the levels and flows of the step.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._model = run, run.model
        self._rows: list[Array] = []
        self._start, self._emptied = run.stepper.columns.copy(), dict[str, float]()
        self._values, self._times = {0.0: 0.0}, list[float]()
        self._decisions: list[tuple[float, Array]] = []

    def add(self, stop: int) -> None:
        run, rows, end = self._run, self._run.loop.rows, self._run.stepper.columns.copy()
        start, t = end.copy(), float(run.timetable.times[stop])
        for name in ("x", "alive", "t"):
            start[rows[name]] = self._start[rows[name]]
        end[rows["t"]], self._values[t] = t, float(run.now["value"][0, 0])
        self._rows += [run.stepper.used] * 2 if isinstance(run.stepper, YearlyStepper) else [start, end]
        self._times += [float(start[rows["t"]][0, 0]), t]
        self._start, before, after = end, start[rows["x"]][:, 0], end[rows["x"]][:, 0]
        for i in np.flatnonzero(self._model.population & self._model.named & (before > 0) & (after == 0)):
            self._emptied[self._model.stock_names[i]] = t

    def at_rest(self, memory: float) -> bool:
        """Call at each decision. Tell whether levels and controls have stood still throughout `memory`."""
        now, scales = self._run.now, self._model.scales
        t, levels = float(now["t"][0, 0]), now["x"][:, 0]
        present = self._model.population & (levels > 0)
        size = np.where(present, levels, scales.stock)  # a rare stock may return
        state = np.concatenate([levels, now["held"][:, 0], self._run.decisions.decided[:, 0]])
        sizes = np.concatenate([size, scales.control, np.abs(state[-len(scales.control) :]) + 1e-300])
        self._decisions.append((t, state))
        if self._decisions[0][0] > t - memory * (1 - SAME_TIME):
            return False
        recent = np.array([past for when, past in self._decisions if when >= t - 2 * memory])
        return bool((np.ptp(recent, axis=0) <= AT_REST * sizes * min(1, memory * scales.rate)).all())

    def calms_down(self) -> bool:
        states = np.array([state for _, state in self._decisions])
        return bool(_calms_down(states[:, : len(self._model.initial)]))

    def course(self, since: float, stable: bool | None, converged: bool = True) -> Course:
        """The rows from `since` on stand for the long run."""
        run, model, rows = self._run, self._model, self._run.loop.rows
        columns, n, m = np.hstack(self._rows), len(model.stock_names), len(model.fleet_names)
        controls, catch, (profit,) = np.split(run.loop.flows_now(columns), [m, m + n])
        t = np.array(self._times)
        columns[rows["x"], -1] = run.now["x"][:, 0]  # in steps, the last level has no step of its own
        series = Series(t, columns[rows["x"]], controls, catch.sum(0), profit)
        end, earned = float(t[-1]), self._values[float(t[-1])]
        lasting: Rates = series.mean(since, end, smooth=not converged)
        late = earned - float(np.interp(since, list(self._values), list(self._values.values())))
        value = float(run.value[0]) if model.horizon else math.nan
        if model.discount_rate and not model.horizon:
            value = earned + float(tail_value(model.time, np.array(late), end - since))
        return Course(
            series=series,
            lowest=run.now["lowest"][:, 0].copy(),
            lasting=lasting,
            closing=series.stocks[:, -1] if model.horizon else lasting.stocks,
            present_value=value,
            stable=stable,
            emptied=self._emptied,
            converged=converged or bool(stable) or bool(model.time.discount(since) < 1e-4),
        )
