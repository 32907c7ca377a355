"""How a rule becomes what the fleets do: a survey, a decision, the limit on change, and its error."""

import math

import numpy as np

from planner.advice.ensemble.ages import owners
from planner.advice.ensemble.catch_limits import CatchLimits
from planner.advice.ensemble.draws import Draws, Stream, generator
from planner.advice.ensemble.policy import Policy
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.shocks import Shocks
from planner.advice.ensemble.stepper import Stepper
from planner.advice.ensemble.timetable import SAME_TIME, Timetable
from planner.advice.ensemble.tolerances import CLOSED
from planner.advice.floors import below_floor
from planner.model.management import last_catch_rates, sets_catch
from planner.results import Array


class Surveys:
    """At decision k a rule sees x(t − lag)·exp(σ z_k − σ²/2), with z_k = ρ z_(k−1) + √(1 − ρ²) ε_k.

    Before t = 0 the stocks are taken to have been at their initial levels. An index tells only how a stock
    has changed, so what it shows is also multiplied by today's estimate over today's true level.
    """

    def __init__(self, truth: Stepper, draws: Draws, settings: Settings, table: Timetable) -> None:
        self._truth, self._draws, self._settings, self._surveys = truth, draws, settings, table.surveys
        self._last_use = {survey: decision for decision, survey in table.surveys.items()}
        self._random = generator(draws.key, Stream.ERRORS)
        self._levels: dict[int, Array] = {}
        self._score = self.error = np.ones(1)
        model = truth.loop.model
        self._estimate = np.broadcast_to(model.initial[:, None], draws.initial.shape)
        guess, true, self._owners = self._estimate[model.named], draws.initial[model.named], owners(model)
        misjudged = np.divide(guess, true, out=np.ones(true.shape), where=guess * true > 0)
        indexed = np.isin(model.stock_names, settings.indexed)[model.named, None]
        self._lasting, self._fading = np.where(indexed, misjudged, 1.0), np.where(indexed, 1.0, misjudged)

    def note(self, stop: int) -> None:
        if stop in self._last_use:
            self._levels[stop] = self._truth.now["x"].copy()

    def seen(self, stop: int) -> Array:
        survey, sd = self._surveys[stop], self._settings.observation_error
        levels = self._levels.pop(survey) if self._last_use[survey] == stop else self._levels[survey]
        if sd:
            fresh = self._draws.shared(self._random.standard_normal((len(self._fading), self._draws.count)))
            kept = self._settings.observation_correlation if stop else 0.0
            self._score = kept * self._score + math.sqrt(1 - kept**2) * fresh
            self.error = np.exp(sd * self._score - sd**2 / 2)[self._owners]
        if stop or not self._settings.starts_from_estimate:
            return levels * self.error * self._lasting[self._owners]
        if sd:  # today's estimate is out by a known factor in each draw, and that error persists like any
            self._score = np.log(self._fading) / sd
        return self._estimate


class Decisions:
    """`decided` is what was last set, a control or the catch of an interval, by fleet and draw."""

    def __init__(
        self,
        truth: Stepper,
        policy: Policy,
        draws: Draws,
        settings: Settings,
        table: Timetable,
        shocks: Shocks,
    ) -> None:
        self._truth, self._policy, self._draws = truth, policy, draws
        self._settings, self._table, self._model = settings, table, truth.loop.model
        self._surveys = Surveys(truth, draws, settings, table)
        self._random = generator(draws.key, Stream.IMPLEMENTATION)
        model, interval = self._model, settings.interval or 0.0
        self._by_catch = sets_catch(model, settings.sets)[:, None]
        self.decided, self._closed = model.current[:, None], CLOSED * model.scales.control[:, None]
        self._limits = CatchLimits(truth, draws, table, shocks, interval) if self._by_catch.any() else None
        # An assessment knows past catches, but not the F that took them: were the stock smaller, the same
        # fleet would have a higher F. A bound on F alone would shield the smallest draws from their limits.
        self._capacity = self._limits.effort_ratios() if self._limits and settings.indexed else np.ones(1)
        if self._limits:
            last = last_catch_rates(model).sum(1, keepdims=True) * interval
            self.decided = np.where(self._by_catch, last, self.decided)
            self._closed = np.where(self._by_catch, CLOSED * self._usual_catch(), self._closed)

    def _usual_catch(self) -> Array:
        model = self._model
        caught = [
            [name in fleet.catch for name in model.stock_names] for fleet in model.scenario.controls.values()
        ]
        return np.where(caught, model.scales.stock, np.inf).min(1, keepdims=True)

    def set_controls(self, stop: int) -> bool:
        """Set what is held from a stop on. Return False if instead the rule acts continuously."""
        settings, policy, held = self._settings, self._policy, self._truth.now["held"]
        start, slack = self._table.times[stop], 2 * SAME_TIME * settings.span
        self._surveys.note(stop)
        # A survey is made even if unused, so that all policies meet the same errors.
        seen = self._surveys.seen(stop) if self._table.decisions[stop] else None
        scheduled = policy.scheduled(start + slack)
        if settings.alters_decisions:
            if seen is not None:
                planned = None if scheduled is None else self._planned(start)
                held[:] = self._carry_out(stop, seen, self._ask(stop, seen) if planned is None else planned)
        elif scheduled is not None:
            held[:] = self.decided = scheduled[:, None]
        elif not settings.decision_step:
            return False
        elif seen is not None:
            held[:] = self.decided = self._ask(stop, seen)
        elif abs(start - policy.times[-1]) <= slack:  # the rule takes over between two decisions
            held[:] = self.decided = self._ask(stop, self._truth.now["x"] * self._surveys.error)
        return True

    def _planned(self, start: float) -> Array:
        mean = self._policy.mean_scheduled(start, start + (self._settings.interval or 0.0))
        return np.tile(mean[:, None], self._draws.width)

    def _ask(self, stop: int, seen: Array) -> Array:
        loop, columns = self._truth.loop, self._truth.columns.copy()
        columns[loop.rows["x"]], columns[loop.rows["t"]] = seen, self._table.times[stop]
        return loop.decide(columns)

    def _carry_out(self, stop: int, seen: Array, asked: Array) -> Array:
        """Return the controls that the fleets use, given those that the policy asks for."""
        model, by_catch, settings = self._model, self._by_catch, self._settings
        wanted, length = asked, np.full(asked.shape, settings.interval)
        if self._policy.gives_catch:
            asked = np.where(by_catch, 0.0, asked)
        elif self._limits:
            catch, lasting = self._limits.expected(stop, seen, asked)
            wanted, length = np.where(by_catch, catch, asked), np.where(np.isfinite(lasting), lasting, length)
        # A policy that stands outside the bounds, as a closure or today's controls may, is left there.
        low, high = np.minimum(model.lower[:, None], asked), np.maximum(model.upper[:, None], asked)
        amounts = self._within_change(stop, wanted, seen)
        amounts = self.decided = np.where(by_catch, amounts, amounts.clip(low, high))
        if settings.implementation_error:
            amounts = amounts * self._draws.lognormal(self._random, settings.implementation_error, len(asked))
        if not self._limits:
            return amounts.clip(low, high)
        if self._policy.gives_catch:
            low = np.where(amounts > 0, model.lower[:, None], low)
        reach = np.minimum(high, np.maximum(model.control_range[1][:, None], asked))
        high = np.where(by_catch, np.maximum(low, reach * self._capacity), high)
        solved = by_catch & (amounts > 0)
        fishing = np.where(asked > 0, asked, model.scales.control[:, None])
        start = np.where(solved, fishing, np.where(by_catch, np.minimum(asked, 0), amounts)).clip(low, high)
        controls = self._limits.control_for(stop, amounts, solved, start, (low, high), length)
        return np.where(np.isnan(amounts), np.nan, controls)

    def _within_change(self, stop: int, wanted: Array, seen: Array) -> Array:
        """A cut is free while a stock is seen below its floor. What was closed may reopen at any level."""
        share, last = self._settings.max_change, self.decided
        if share is None or self._policy.exempt:
            return wanted
        size = np.where(np.abs(last) <= self._closed, np.inf, np.abs(last))
        cut = share if stop else self._settings.first_cut or share
        emergency = below_floor(seen, self._model.minimum[:, None]).any(0)
        return wanted.clip(np.where(emergency, -np.inf, last - cut * size), last + share * size)
