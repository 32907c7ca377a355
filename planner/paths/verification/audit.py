"""Measuring a trajectory against its replay and against Pontryagin's conditions."""

from functools import cached_property

import numpy as np

from planner.model.numeric import finite
from planner.paths.decisions import decision_of, decision_starts, mean_by_decision
from planner.paths.hamiltonian import Slopes, slopes_along
from planner.paths.problem import Problem, Tail, Trajectory
from planner.paths.radau import STAGES, WEIGHTS, Piecewise, times_within
from planner.paths.restocking import deadlines
from planner.paths.steady.stationary import rest_prices
from planner.paths.verification.feasibility import Feasibility
from planner.paths.verification.replay import SAMPLE_WEIGHTS, SAMPLES, replay
from planner.results import Array

LOWER, FREE, UPPER = -1, 0, 1
_TOUCHING = 1e-4  # the slack, as a share of the limit, that the solver's barrier and the mesh may leave
_ALONG = 3e-3  # likewise at the ends of an interval in which a constant control follows a limit
_WEIGHTLESS = 1e-6  # a discount factor
_PRICED = 1e-4  # the least multiplier, in typical flows of money, that the barrier alone cannot explain


class Audit:
    """Arrays are by interval, unless they say otherwise."""

    def __init__(self, problem: Problem, trajectory: Trajectory) -> None:
        self.problem, self.model, self.trajectory = problem, problem.model, trajectory
        self.replay = replay(self.model, trajectory.stocks, trajectory.controls, problem.money)
        self.times = times_within(trajectory.nodes, SAMPLES.points)
        self.discount = np.exp(-self.model.discount_rate * trajectory.nodes[:-1])
        largest = np.abs(trajectory.stocks.at_nodes).max(0)
        self.largest = np.where(largest > 1e-7 * problem.stock_scale, largest, problem.stock_scale)
        self.replayed = np.isfinite(self.replay.stocks.values).all((1, 2)) & np.isfinite(self.replay.values)
        own = trajectory.stocks.within(SAMPLES.points)
        self.adjoints = trajectory.adjoints.within(SAMPLES.points)
        self.stocks = np.where(self.replayed[:, None, None], self.replay.stocks.values, own)

    def mean(self, samples: Array) -> Array:
        """Average over each interval, weighted as discounting weights it."""
        weights = SAMPLE_WEIGHTS * np.exp(-self.model.discount_rate * (self.times - self.times[:, :1]))
        return np.asarray((weights[:, None] @ samples)[:, 0] / weights.sum(1, keepdims=True))

    @cached_property
    def defects(self) -> Array:
        """How far the replay lands from the next node, against each stock's largest level."""
        miss = np.abs(self.stocks[:, -1] - self.trajectory.stocks.values[:, -1]) / self.largest
        return np.where(self.replayed, miss.max(1), np.inf)

    @cached_property
    def floors(self) -> Array:
        """By interval and stock: the floor in force."""
        in_force = np.arange(len(self.times))[:, None] >= self.trajectory.floor_from
        return np.where(in_force | ~self.model.population, self.model.minimum, 0.0)

    @cached_property
    def feasibility(self) -> Feasibility:
        states = Piecewise(self.trajectory.nodes, self.stocks, SAMPLES)
        return Feasibility(self.model, states, self.trajectory.controls, self.problem.endless)

    @cached_property
    def _on_means(self) -> Array:
        """By relation: whether it is imposed on each interval's mean, so that it is missed at the ends."""
        quantities, count = self.problem.limited, len(self.model.relations)
        return ~quantities.on_states_alone[:count] & (not self.model.management.interval)

    @cached_property
    def misses(self) -> Array:
        """How far the replay misses the relations that are imposed on means."""
        return (
            self.feasibility.misses[:, self._on_means].max(1, initial=0)
            if self.model.relations
            else np.zeros(1)
        )

    @cached_property
    def touching(self) -> Array:
        """By interval and relation: whether it leaves no slack somewhere in the interval."""
        if not self.model.relations:
            return np.zeros((len(self.times), 0), bool)
        return np.asarray(
            np.minimum(self.feasibility.slack.min(1), self.feasibility.totals_slack) <= _TOUCHING
        )

    @cached_property
    def along(self) -> Array:
        """By interval and relation: whether the path keeps to it throughout."""
        if not self.touching.any():
            return self.touching
        ends = np.abs(self.feasibility.slack[:, [0, -1]]).max(1)
        return np.where(
            self._on_means, self.touching & np.isfinite(ends), (ends <= _ALONG) & self.touching.any(0)
        )

    def _states_in(self, relations: Array) -> Array:
        """Turn marks on the relations that limit states alone into marks on those states."""
        quantities, count = self.problem.limited, relations.shape[1]
        return np.asarray(relations @ (quantities.on_states * quantities.on_states_alone[:, None])[:count])

    @cached_property
    def on_limit(self) -> Array:
        """By interval and state: whether it touches a floor or another limit, whose price can make its
        costate jump."""
        return np.asarray(self.on_floor | self._states_in(self.touching))

    @cached_property
    def along_limit(self) -> Array:
        return np.asarray(self.along_floor | self._states_in(self.along))

    @cached_property
    def multipliers(self) -> Array:
        """By interval and constraint, floors included: in current money per unit of slack and of time."""
        path, floored = self.trajectory, self.model.minimum > 0
        of_floors = (path.floor_price / self.problem.unit(self.model.minimum))[:, floored]
        return np.hstack([path.multipliers[:, : len(self.model.relations)], of_floors])

    @cached_property
    def active(self) -> Array:
        """By interval and constraint, floors included: whether it holds the path back."""
        model, floored = self.model, self.model.minimum > 0
        pressed = np.abs(self.multipliers) * model.constraint_scales > _PRICED * self.problem.money
        touching = np.hstack([self.touching, self.on_floor[:, floored]])
        equal = np.array([constraint.relation.equal for constraint in model.constraints], bool)
        return np.asarray(
            np.hstack([self.along, self.along_floor[:, floored]]) | (touching & (pressed | equal))
        )

    @cached_property
    def constraint_prices(self) -> Array:
        """By constraint: the present value of a unit of slack at all times, or for a total of one unit."""
        model, path, turnpike = self.model, self.trajectory, self.problem.rest
        discount = model.time.discount(times_within(path.nodes, STAGES)) @ WEIGHTS
        prices = (path.steps * discount) @ self.multipliers
        if turnpike:
            later = rest_prices(model, turnpike)
            prices += [
                price and model.time.discount(path.nodes[-1]) * model.time.perpetuity(price)
                for price in later
            ]
        summed = np.flatnonzero(self.problem.limited.summed)
        prices[summed] = discount[0] * self.multipliers[0, summed]
        return np.asarray(prices)

    @cached_property
    def dips(self) -> Array:
        """How far the replay falls below a floor, as a share of it, or for zero of 1% of the stock. The
        relations that are imposed at stages count too."""
        size = np.where(self.floors > 0, self.floors, self.largest / 100)
        dips = np.maximum((self.floors - self.stocks.min(1)) / size, 0).max(1)
        if self.model.relations:
            dips = np.maximum(dips, self.feasibility.misses[:, ~self._on_means].max(1, initial=0))
        return np.asarray(dips)

    @cached_property
    def on_floor(self) -> Array:
        """By interval and stock: whether the stock touches its floor anywhere in the interval."""
        lowest = self.trajectory.stocks.values.min(1)
        return np.asarray(
            lowest
            <= self.floors * (1 + _TOUCHING)
            + 1e-7 * self.largest * (self.floors == 0) * ~self.problem.logarithmic
        )

    @cached_property
    def along_floor(self) -> Array:
        """By interval and stock: whether the stock keeps to a positive floor throughout."""
        ends = self.trajectory.stocks.values[:, [0, -1]].max(1)
        return np.asarray((ends <= self.floors * (1 + _ALONG)) & self.on_floor.any(0) & (self.floors > 0))

    @cached_property
    def collocation_values(self) -> Array:
        path, model = self.trajectory, self.model
        times = times_within(path.nodes, STAGES)
        past = path.stocks.delayed(times, model.delays)
        at = (path.stocks.values[:, 1:], past, path.controls[:, None], times[..., None], model.parameters)
        profit = model.equations.flows.over(*at)[2][..., 0]
        return np.asarray(path.steps * ((profit * np.exp(-model.discount_rate * times)) @ WEIGHTS))

    @cached_property
    def value_scale(self) -> float:
        """The sum of money against which errors in value are judged."""
        problem, values = self.problem, self.collocation_values
        duration = float((self.discount * self.trajectory.steps).sum())
        total = np.abs(values).sum()
        if problem.endless and self.model.discount_rate:
            total += abs(problem.rest_profit) * self.discount[-1] / self.model.discount_rate
        # Under slight discounting the far future would excuse any error in the approach.
        return max(min(float(total), 30 * problem.worth), 1e-3 * min(problem.money * duration, problem.worth))

    @cached_property
    def value_errors(self) -> Array:
        """The replay's disagreement in profit, and the worth of its miss, against the value."""
        miss = self.stocks[:, -1] - self.trajectory.stocks.values[:, -1]
        worth = np.abs(miss * self.costates[:, -1]).sum(1) * self.discount * ~self.rebuilding
        errors = (np.abs(self.replay.values - self.collocation_values) + worth) / self.value_scale
        return np.where(self.replayed, errors, 0.0)

    @cached_property
    def rebuilding(self) -> Array:
        """Mark the intervals in which speed counts for more than value."""
        hurried = self.trajectory.floor_from * (deadlines(self.model) == 0)
        return np.asarray(np.arange(len(self.times)) < hurried.max())

    @cached_property
    def costates(self) -> Array:
        """By interval, sample and stock."""
        return np.asarray(self.adjoints / self.problem.unit(self.trajectory.stocks.within(SAMPLES.points)))

    @cached_property
    def slopes(self) -> Slopes:
        """The Hamiltonian's derivatives along the replay, by interval and sample."""
        model, path = self.model, self.trajectory
        controls = self.problem.off_zero(path.controls, 1e-12)
        slopes = slopes_along(
            model, self.times, self.stocks, path.stocks, controls, self.costates, path.multipliers
        )
        problem, turnpike = self.problem, self.problem.turnpike
        if not (any(problem.damping) and turnpike):
            return slopes
        away = problem.away(self.stocks)
        stiffness = 2 * problem.damping[1] / problem.control_scale**2
        return slopes._replace(
            by_stock=slopes.by_stock - 2 * problem.damping[0] * away / problem.unit(self.stocks),
            by_control=slopes.by_control - stiffness * (path.controls - turnpike.u)[:, None],
            curvature=slopes.curvature - stiffness,
        )

    @cached_property
    def push(self) -> Array:
        """By interval and control: the switching function's mean over its decision, in typical units."""
        model, nodes, means = self.model, self.trajectory.nodes, self.mean(self.slopes.by_control)
        if model.management.interval:
            decision = decision_of(model, nodes)
            weights = self.trajectory.steps * (
                model.time.discount(self.times - nodes[decision_starts(model, nodes)][decision, None])
                @ SAMPLE_WEIGHTS
            )
            means = mean_by_decision(model, nodes, means, weights)[decision]
        return np.asarray(means * self.control_units / self.problem.money)

    @cached_property
    def control_units(self) -> Array:
        """By interval and control: a typical change. For a steep control that is at most its own size."""
        problem = self.problem
        sizes = np.minimum(problem.off_zero(self.trajectory.controls, 1e-12), problem.control_scale)
        return np.where(problem.steep, sizes, problem.control_scale)

    @cached_property
    def _cornered(self) -> Array:
        """By interval and control: whether the Hamiltonian falls endlessly steeply from a zero control."""
        near = self.problem.steep & (self.trajectory.controls < 1e-3 * self.problem.control_scale)
        return np.asarray(near & (self.push < 0) & (self.mean(self.slopes.curvature) > 0))

    @cached_property
    def _tied(self) -> Array:
        """By interval and relation: whether it binds the controls in the interval."""
        quantities, count = self.problem.limited, len(self.model.relations)
        return np.asarray(self.touching & ~(quantities.on_states_alone | quantities.summed)[:count])

    @cached_property
    def switching(self) -> Array:
        """The switching function by interval, sample and control.

        The program has one multiplier for each interval, where the true one varies so as to keep the
        free controls' switching functions at zero. That variation is restored by least squares.
        """
        switching, model, path = self.slopes.by_control, self.model, self.trajectory
        if not self._tied.any():
            return switching
        scale, middle = self.problem.control_scale, self.times[:, 4]
        at = (self.stocks[:, 4], path.stocks.delayed(middle, model.delays), path.controls, middle[:, None])
        slopes = finite(self.problem.limited.slopes.over(*at, model.parameters)[1]).reshape(
            len(middle), len(scale), -1
        )
        slopes = slopes[..., : len(model.relations)] * self._tied[:, None] * scale[:, None]
        weights = np.where(self.sides == FREE, 1.0, 1e-3)[..., None]
        varying = ((switching - self.mean(switching)[:, None]) * scale).transpose(0, 2, 1)
        explained = slopes @ np.linalg.pinv(weights * slopes) @ (weights * varying)
        return np.asarray(switching - explained.transpose(0, 2, 1) / scale)

    @cached_property
    def switchable(self) -> Array:
        """By control: whether its jumps get nodes of their own. Those of a control that a constraint ties
        to others are found by splitting intervals, since holding them all would leave the row no unknown."""
        tied = self._tied.any(0) @ self.problem.limited.on_controls[: len(self.model.relations)]
        return np.asarray(~tied & (not self.model.management.interval))

    @cached_property
    def linear(self) -> Array:
        """By control: whether the Hamiltonian is linear in it, so that it jumps between arcs."""
        bend = np.abs(self.slopes.curvature).max((0, 1)) * self.problem.control_scale**2
        return np.asarray(bend < 1e-6 * self.problem.money)

    @cached_property
    def sides(self) -> Array:
        """By interval and control: LOWER, FREE or UPPER.

        The solver stops a little inside a bound: the closer, the longer the interval and the harder the push.
        """
        model, scale, controls = self.model, self.problem.control_scale, self.trajectory.controls
        slack = np.clip(2e-7 / (model.scales.rate * self.trajectory.steps[:, None]) ** 2, 1e-5, 1e-2)
        at_lower = (controls - model.lower) / scale <= np.maximum(slack, np.minimum(-self.push, 3e-3))
        at_upper = (model.upper - controls) / scale <= np.maximum(slack, np.minimum(self.push, 3e-3))
        at_lower = np.where(self.problem.steep, self._cornered | (controls == 0), at_lower)
        sides = np.where(at_lower, LOWER, np.where(at_upper, UPPER, FREE))
        # A control that has lost all effect, with its stock, stays where it was.
        for i, k in np.argwhere(self._without_effect()[1:]):
            sides[i + 1, k] = sides[i, k]
        return sides

    def _without_effect(self) -> Array:
        model, path, scale = self.model, self.trajectory, self.problem.control_scale
        gone = np.asarray(((self.stocks[:, 0] < 1e-4 * self.largest) & model.population).any(1))
        if not gone.any():
            return np.zeros(path.controls.shape, bool)
        starts = path.nodes[:-1]
        at = (self.stocks[:, 0], path.stocks.delayed(starts, model.delays), path.controls, starts[:, None])
        effects = model.equations.jacobians.over(*at, model.parameters)[2].reshape(
            len(starts), len(scale), -1
        )
        effect = np.abs(effects / self.largest).max(2) * scale / model.scales.rate
        return np.asarray((effect < 1e-3) & (np.abs(self.push) < 2e-5) & gone[:, None])

    @cached_property
    def held(self) -> Array:
        """By interval and control: whether a linear or cornered control is on a bound and belongs there."""
        pressed = (self.sides != FREE) & (self.sides * self.push > -2e-5) & self.linear
        return np.asarray((pressed | self._cornered) & self.switchable)

    @cached_property
    def gains(self) -> Array:
        """An estimate of the value that a control free to vary within the interval would add."""
        path, model, scale = self.trajectory, self.model, self.problem.control_scale
        if model.management.interval:
            return np.zeros(len(self.times))
        switching, free = self.switching, self.sides == FREE

        # Between its bounds, a control would follow the trend that its neighbours show.
        smooth = free[1:] & free[:-1] & ~(path.movable | path.fixed)[1:-1, None]
        trend = np.abs(np.diff(path.controls, axis=0)) * smooth / (path.steps[1:] + path.steps[:-1])[:, None]
        edge = np.zeros((1, len(scale)))
        change = 2 * path.steps[:, None] * np.maximum(np.r_[edge, trend], np.r_[trend, edge])
        alone = ~(np.r_[edge, smooth] + np.r_[smooth, edge]).astype(bool)
        change = np.where(alone, np.minimum(scale, model.upper - model.lower), change)
        inside = change * np.abs(SAMPLE_WEIGHTS * (SAMPLES.points - 0.5) @ switching)

        # On a bound, it would leave wherever the switching function has the wrong sign.
        wrong = np.maximum(-self.sides[:, None] * switching, 0)
        stiffness = np.maximum(-self.slopes.curvature, 1e-2 * self.problem.money / scale**2)
        leaving = SAMPLE_WEIGHTS @ (wrong * np.minimum(wrong / stiffness, model.upper - model.lower))

        # Along a floor, a constant control leaves the stock bulging above it between nodes.
        bulge = np.where(self.on_floor, np.maximum(SAMPLE_WEIGHTS @ self.stocks - self.floors, 0), 0)
        bulge, price = bulge / self.problem.unit(self.stocks[:, 0]), path.floor_price
        if self.touching.any():
            slack = SAMPLE_WEIGHTS @ self.feasibility.slack * self.feasibility.sizes
            bulge = np.hstack(
                [bulge, np.where(self.touching & ~self._on_means, np.maximum(finite(slack), 0), 0)]
            )
            price = np.hstack([price, path.multipliers[:, : len(model.relations)]])
        price = np.minimum(price, np.r_[price[1:], price[-1:]])
        rate = np.where(free, inside, leaving).sum(1) / 2 + (bulge * np.maximum(price, 0)).sum(1)
        gains = rate * path.steps * self.discount / self.value_scale
        if self.problem.tail == Tail.NEGLIGIBLE:  # only the terminal condition gives weight to later times
            gains *= self.discount > _WEIGHTLESS
        return np.where(self.rebuilding, gains * 1e-3, gains)
