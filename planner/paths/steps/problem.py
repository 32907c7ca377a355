"""A problem in yearly steps, and a course of states and controls that answers it."""

import math
from functools import cached_property

import numpy as np

from planner.dynamics.steady.search import search_steady_states
from planner.dynamics.steady.unfished import idle_controls
from planner.frozen import frozen
from planner.model.model import Model
from planner.paths.problem import Problem
from planner.results import Array

# Discount factors within one window. The solver's errors are absolute, so a step is trusted only while it
# has some weight, and the window goes on until its own end can no longer disturb those steps.
_TRUSTED, _IGNORED = 1e-3, 1e-7
MOST_STEPS = 20_000
LONG = 10 * MOST_STEPS  # undiscounted plans are compared over this many steps
_ABOVE = 1e-4  # of a threshold, so that rounding cannot start the next window below it
_MOST_UNKNOWNS = 150_000  # in one window: some 2 s for each of IPOPT's iterations
# A steep control is this power of its unknown. With a higher one, a guess of zero would pass for an optimum.
_STEEP_POWER = 2


@frozen
class Course:
    """`x` and `multipliers` have one row more than there are steps. Prices are in their own step's money.

    `costates[t]` is the value of a unit more at t + 1. `multipliers` are of the limited quantities, and
    then of the floors.
    """

    x: Array
    u: Array
    costates: Array
    multipliers: Array

    @property
    def steps(self) -> int:
        return len(self.u)

    def until(self, step: int) -> "Course":
        return Course(self.x[: step + 1], self.u[:step], self.costates[:step], self.multipliers[: step + 1])


@frozen
class StepProblem(Problem):
    """Only the controls' `damping` is used. The first `free_cuts` steps begin below a floor."""

    horizon: int | None = None
    floor_from: Array | int = 0  # by state: the step from which its floor applies
    free_cuts: float = 0

    @property
    def endless(self) -> bool:
        return self.horizon is None

    @cached_property
    def interval(self) -> int:
        return round(self.model.management.interval or 1)

    @cached_property
    def lags(self) -> Array:
        return np.rint(self.model.delays).astype(int)

    @cached_property
    def memory(self) -> int:
        return int(self.lags.max(initial=0))

    @cached_property
    def floored(self) -> Array:
        return np.flatnonzero(self.model.minimum > 0)

    @cached_property
    def last_event(self) -> int:
        """The step after which the problem is the same at every decision."""
        times = [time for item in self.model.relations for time in (item.start, item.end + 1)]
        if self.change_limit:
            times += (self.change_limit.closed_until + self.interval).tolist()
        return int(max(np.max(self.floor_from), *filter(math.isfinite, times), 0))

    @cached_property
    def most_steps(self) -> int:
        """The longest window."""
        return min(MOST_STEPS, _MOST_UNKNOWNS // (len(self.model.initial) + len(self.model.lower)))

    @cached_property
    def declines(self) -> bool:
        """Whether levels may fall for ever and still matter, as they do to the logarithm of a catch."""
        return not self.turnpike and bool(self.steep.any())

    @cached_property
    def threshold(self) -> float:
        """The level above which a window must leave a lone stock whose floor lies below an Allee threshold,
        or 0. Otherwise the plan could end on its floor, and be bound to fall through it later."""
        model = self.model
        if len(model.initial) > 1 or not (self.endless and model.fishing.all()) or model.equations.seasonal:
            return 0.0
        idle = idle_controls(model)
        if not model.flows(model.minimum, idle)[0][0] < 0:
            return 0.0
        levels = search_steady_states(model, idle).states
        return float(min(levels[levels > model.minimum], default=0.0) * (1 + _ABOVE))

    def steps_to(self, discount: float) -> int:
        """Return after how many steps, in whole decisions, money is discounted to that factor."""
        rate = self.model.time.continuous_rate
        return self.whole(min(-math.log(discount) / rate, MOST_STEPS) if rate else MOST_STEPS)

    def whole(self, steps: float) -> int:
        """Round up to whole decisions."""
        return math.ceil(steps / self.interval) * self.interval

    @cached_property
    def trusted_steps(self) -> int:
        return self.steps_to(_TRUSTED)

    @cached_property
    def window_steps(self) -> int:
        """The length beyond which a window's end does not matter, even to a floor or after a delay."""
        margin = max(self.memory + 10, self.trusted_steps / 2)
        # Under heavy discounting that is only a few steps, too few for the stocks to forget the end.
        steps = max(self.steps_to(_IGNORED), min(self.steps_to(_IGNORED / 1e3), self.whole(100)))
        return max(steps, self.trusted_steps + self.whole(margin))

    @cached_property
    def stock_scale(self) -> Array:
        model = self.model
        return np.where(model.named, Problem(model, self.turnpike).stock_scale, model.scales.stock)

    @cached_property
    def undefined_below(self) -> Array:
        """Mark the stocks with a logarithm, root or pole at zero."""
        return np.asarray(self.model.population & ~self.model.at_zero.defined_below)

    @cached_property
    def singular_at_zero(self) -> bool:
        return bool(self.steep.any() or self.undefined_below[self.model.named].any())

    @cached_property
    def powers(self) -> Array:
        """Each scaled control is this power of its unknown."""
        return np.where(self.steep, _STEEP_POWER, 1)

    def damping_slope(self, u: Array) -> Array:
        """Return the controls' slopes of the charge on their unknowns' distance from the turnpike."""
        assert self.turnpike is not None
        v, rest = ((level / self.control_scale) ** (1 / self.powers) for level in (u, self.turnpike.u))
        return np.asarray(
            2 * self.damping[1] * (v - rest) / (self.powers * v ** (self.powers - 1) * self.control_scale)
        )

    def guessed(self, x: Array, u: Array) -> Course:
        """Return a course without prices."""
        return Course(x, u, np.zeros(x[1:].shape), np.zeros((len(x), self.limited.count + len(self.floored))))

    def inputs(self, x: Array, u: Array, first: int = 0) -> tuple[Array, Array, Array, Array, Array]:
        """Return x, past, u, t and p at the steps from `first` on. Leading axes are of other courses."""
        t = np.arange(first, u.shape[-2])
        past = x[..., np.maximum(t[:, None] - self.lags, 0), :]
        past = past.reshape(*past.shape[:-2], len(self.lags) * x.shape[-1])
        return x[..., t, :], past, u[..., t, :], t[:, None], self.model.parameters

    def profits(self, course: Course, first: int = 0) -> Array:
        """Return the profit of each step from `first` on, in the money of that step."""
        profit = self.model.equations.flows.over(*self.inputs(course.x, course.u, first))[2][:, 0]
        return np.asarray(profit * self.model.time.discount(np.arange(len(profit))))


def state_sizes(model: Model, x: Array) -> Array:
    """Return the size against which each state's errors count: its largest level.

    An age that holds next to none of its stock is judged against a tenth of the spawners.
    """
    sizes = np.abs(x).max(0)
    for stock in model.ages.values():
        least = 0.1 * sizes[stock.index] / stock.spawning_weight.max()
        sizes[stock.numbers] = np.maximum(sizes[stock.numbers], least)
    return np.where(sizes > 1e-6 * model.scales.stock, sizes, model.scales.stock)
