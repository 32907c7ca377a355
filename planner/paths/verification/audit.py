"""Measuring a trajectory against its replay and against Pontryagin's conditions."""

from functools import cached_property

import numpy as np

from planner.paths.hamiltonian import Slopes, slopes_along
from planner.paths.problem import Problem, Trajectory
from planner.paths.radau import STAGES, WEIGHTS, times_within
from planner.paths.verification.replay import SAMPLE_WEIGHTS, SAMPLES, replay
from planner.results import Array

LOWER, FREE, UPPER = -1, 0, 1


class Audit:
    """Arrays are by interval, unless they say otherwise."""

    def __init__(self, problem: Problem, trajectory: Trajectory) -> None:
        self.problem, self.model, self.trajectory = problem, problem.model, trajectory
        self.replay = replay(self.model, trajectory.stocks, trajectory.controls, problem.money)
        self.times = times_within(trajectory.nodes, SAMPLES.points)
        self.discount = np.exp(-self.model.discount_rate * trajectory.nodes[:-1])
        largest = trajectory.stocks.at_nodes.max(0)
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
        return np.where(in_force, self.model.minimum, 0.0)

    @cached_property
    def dips(self) -> Array:
        """How far the replay falls below a floor, as a share of it, or for zero of 1% of the stock."""
        size = np.where(self.floors > 0, self.floors, self.largest / 100)
        return np.asarray(np.maximum((self.floors - self.stocks.min(1)) / size, 0).max(1))

    @cached_property
    def on_floor(self) -> Array:
        """By interval and stock: whether the stock touches its floor anywhere in the interval."""
        lowest = self.trajectory.stocks.values.min(1)
        return np.asarray(
            lowest
            <= self.floors * (1 + 1e-4) + 1e-7 * self.largest * (self.floors == 0) * ~self.problem.logarithmic
        )

    @cached_property
    def along_floor(self) -> Array:
        """By interval and stock: whether the stock keeps to a positive floor throughout."""
        ends = self.trajectory.stocks.values[:, [0, -1]].max(1)
        return np.asarray((ends <= self.floors * 1.003) & self.on_floor.any(0) & (self.floors > 0))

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
        return np.asarray(np.arange(len(self.times)) < self.trajectory.floor_from.max())

    @cached_property
    def costates(self) -> Array:
        """By interval, sample and stock."""
        return np.asarray(self.adjoints / self.problem.unit(self.trajectory.stocks.within(SAMPLES.points)))

    @cached_property
    def slopes(self) -> Slopes:
        """The Hamiltonian's derivatives along the replay, by interval and sample."""
        model, path = self.model, self.trajectory
        slopes = slopes_along(model, self.times, self.stocks, path.stocks, path.controls, self.costates)
        problem, anchor = self.problem, self.problem.anchor
        if not (any(problem.damping) and anchor):
            return slopes
        onset = 2 * problem.damping_onset(self.times)[..., None]
        away = problem.away(self.stocks)
        stiffness = problem.damping[1] * onset / problem.control_scale**2
        return slopes._replace(
            by_stock=slopes.by_stock - problem.damping[0] * onset * away / problem.unit(self.stocks),
            by_control=slopes.by_control - stiffness * (path.controls - anchor.u)[:, None],
            curvature=slopes.curvature - stiffness,
        )

    @cached_property
    def push(self) -> Array:
        """By interval and control: the mean switching function, in typical units."""
        return np.asarray(self.mean(self.slopes.by_control) * self.problem.control_scale / self.problem.money)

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
        sides = np.where(at_lower, LOWER, np.where(at_upper, UPPER, FREE))
        # A control that has lost all effect, with its stock, stays where it was.
        for i, k in np.argwhere(self._without_effect()[1:]):
            sides[i + 1, k] = sides[i, k]
        return sides

    def _without_effect(self) -> Array:
        model, path, scale = self.model, self.trajectory, self.problem.control_scale
        gone = (self.stocks[:, 0] / self.largest).min(1) < 1e-4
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
        """By interval and control: whether a linear control is on a bound and belongs there."""
        return np.asarray((self.sides != FREE) & (self.sides * self.push > -2e-5) & self.linear)

    @cached_property
    def gains(self) -> Array:
        """An estimate of the value that a control free to vary within the interval would add."""
        path, model, scale = self.trajectory, self.model, self.problem.control_scale
        switching, free = self.slopes.by_control, self.sides == FREE

        # Between its bounds, a control would follow the trend that its neighbours show.
        smooth = free[1:] & free[:-1] & ~path.movable[1:-1, None]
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
        bulge = (
            np.maximum(SAMPLE_WEIGHTS @ self.stocks - self.floors, 0)
            * self.on_floor
            / self.problem.unit(self.stocks[:, 0])
        )
        price = np.minimum(path.floor_price, np.r_[path.floor_price[1:], path.floor_price[-1:]])
        rate = np.where(free, inside, leaving).sum(1) / 2 + (bulge * np.maximum(price, 0)).sum(1)
        gains = rate * path.steps * self.discount / self.value_scale
        return np.where(self.rebuilding, gains * 1e-3, gains)
