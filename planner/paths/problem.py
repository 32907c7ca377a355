"""One optimal-control problem, and a trajectory that answers it."""

from dataclasses import field, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.frozen import frozen
from planner.model.model import Model
from planner.paths.hamiltonian import hamiltonian_slopes
from planner.paths.limited import Limited, limited, limited_at_rest, limited_scales
from planner.paths.radau import Piecewise
from planner.paths.steady.stationary import Rest
from planner.paths.time_limit import TimeLimit
from planner.results import Array

# A stock in logarithms counts as no smaller than this, or the second derivatives of its rate would overflow.
LEAST_SHARE = 1e-60
STEEP_POWER = 4  # a steep control is this power of its unknown, so that its powers down to 0.25 have a slope


class Tail(StrEnum):
    """What follows the last row of an endless path."""

    REST = "rest"
    CYCLE = "cycle"
    NEGLIGIBLE = "negligible"


class ChangeLimit(NamedTuple):
    """By control, how `max_change` applies. What is closed may reopen at any level, which no smooth row
    can say, so the closure at the start is chosen before each solve."""

    reference: Array  # what the first decision is compared with
    signs: Array  # of what is set, which a limited change cannot alter; 0 if it is not limited
    closed_until: Array

    def closed(self, nodes: Array) -> Array:
        """Mark, by interval and control, where the closure holds."""
        return np.asarray((nodes[:-1] + nodes[1:])[:, None] / 2 < self.closed_until)


@frozen
class Problem:
    """The turnpike, if any, is a steady state that guides the start and conditions the objective.

    With no `tail`, the plan ends at the mesh's last node. Otherwise what it leaves there is priced at the
    turnpike's costates, and with the tail REST its squared distance from the turnpike is charged too.
    """

    model: Model
    turnpike: Rest | None
    tail: Tail | None = None
    damping: tuple[float, float] = (0.0, 0.0)  # penalties on states and controls away from the turnpike's
    excused: Array | bool = False  # stocks that may dip below their floor first, as if they started there
    cycle: float = np.inf  # the period of pulses that beat the turnpike, which the mesh must resolve
    change_limit: ChangeLimit | None = None
    time_limit: TimeLimit = field(default_factory=TimeLimit)
    value_only: bool = False  # a slow approach to rest need not be followed once it is worth nothing

    @property
    def endless(self) -> bool:
        return self.tail is not None

    @property
    def rest(self) -> Rest | None:
        """The steady state at which the path is to end."""
        return self.turnpike if self.tail == Tail.REST else None

    @cached_property
    def logarithmic(self) -> Array:
        """Mark the stocks whose rate vanishes with them. They are solved for in logarithms, since a
        polynomial could reach zero, and so be rid of a species, which the true dynamics cannot."""
        return np.asarray(self.model.at_zero.proportional & (self.model.initial > 0))

    @cached_property
    def lowest_state(self) -> Array:
        """The bound that stands for zero. It leaves a hair of room, unless a logarithm or root forbids it."""
        bounded = self.model.population & ~self.logarithmic
        if not bounded.any():
            return np.full(len(bounded), -np.inf)
        # Where an inflow sets in, the polynomial undershoots zero until the mesh is refined there.
        at_zero = self.model.at_zero
        room = np.where((self.model.initial == 0) & ~at_zero.drained, -1e-2, -1e-8)
        return np.where(bounded, room * at_zero.defined_below, -np.inf)

    @cached_property
    def steep(self) -> Array:
        """Mark the controls with an endless slope at zero, as in log(h) or E^0.7."""
        model, count = self.model, len(self.control_scale)
        at_zero = np.clip(self.control_scale / 2, model.lower, model.upper) * (1 - np.eye(count))
        x, probes = model.off_zero(model.initial), np.array([1e-10, 1e-20])[:, None, None]
        at = (x, np.tile(x, len(model.delays)), at_zero + probes * np.diag(self.control_scale), 0.0)
        prices = (self.worth / self.stock_scale * 0.731, np.zeros(self.limited.count))  # no terms cancel
        slopes = np.abs(hamiltonian_slopes(model).over(*at, model.parameters, *prices)[2].diagonal(0, 1, 2))
        return np.asarray((slopes[1] > 1.5 * slopes[0]) & (model.lower == 0))

    def encode_controls(self, controls: Array) -> Array:
        """Return the unknowns that stand for the controls: scaled, or for a steep one a root of that."""
        scaled = controls / self.control_scale
        return (
            np.where(self.steep, np.abs(scaled) ** (1 / STEEP_POWER), scaled) if self.steep.any() else scaled
        )

    def decode_controls(self, unknowns: Array) -> Array:
        return np.asarray(np.where(self.steep, unknowns**STEEP_POWER, unknowns) * self.control_scale)

    def off_zero(self, controls: Array, share: float) -> Array:
        """Return the controls with each steep one at no less than that share of its scale."""
        return np.where(self.steep, np.maximum(controls, share * self.control_scale), controls)

    @cached_property
    def limited(self) -> Limited:
        return limited(self.model)

    @cached_property
    def limited_scale(self) -> Array:
        return limited_scales(self.model)

    @cached_property
    def limited_at_rest(self) -> Array:
        """The limited quantities at the turnpike, scaled."""
        assert self.turnpike is not None
        return np.asarray(limited_at_rest(self.model, self.turnpike.x, self.turnpike.u) / self.limited_scale)

    @cached_property
    def present(self) -> Array:
        """Mark the states that the turnpike has: all but its absent stocks."""
        return ~self.model.absent(self.turnpike.x) if self.turnpike else np.zeros(len(self.stock_scale), bool)

    def encode(self, stocks: Array) -> Array:
        """Return the states that the solver works on: scaled stocks, or their logarithms."""
        scaled = stocks / self.stock_scale
        return np.where(self.logarithmic, np.log(np.maximum(scaled, LEAST_SHARE)), scaled)

    def decode(self, states: Array) -> Array:
        shares = np.maximum(np.exp(np.minimum(states, 600)), LEAST_SHARE)
        return np.asarray(self.model.possible * self.stock_scale * np.where(self.logarithmic, shares, states))

    def unit(self, stocks: Array) -> Array:
        """Return the change in each stock per unit of its state."""
        return np.where(self.logarithmic, np.maximum(stocks, 1e-300), self.stock_scale)

    @cached_property
    def vanishing(self) -> Array:
        """Mark the stocks in logarithms that are absent from the steady state at which the path must end."""
        return self.logarithmic & (self.rest.x == 0 if self.rest else False)

    @cached_property
    def rest_states(self) -> Array:
        turnpike = self.turnpike
        return self.encode(turnpike.x) * self.present if turnpike else np.zeros(len(self.stock_scale))

    @cached_property
    def rest_adjoints(self) -> Array:
        turnpike = self.turnpike
        return turnpike.costates * self.unit(turnpike.x) if turnpike else np.zeros(len(self.stock_scale))

    def away(self, stocks: Array) -> Array:
        """Return how far the states are from the turnpike's, for the stocks that it has."""
        return np.asarray((self.encode(stocks) - self.rest_states) * self.present)

    @cached_property
    def stock_scale(self) -> Array:
        model = self.model
        level = np.maximum(
            np.abs(model.initial), np.where(model.population, model.minimum, model.scales.stock)
        )
        level = np.maximum(level, np.abs(self.turnpike.x) if self.turnpike else model.scales.stock)
        return np.where(level > 0, level, model.scales.stock)

    @cached_property
    def control_scale(self) -> Array:
        model = self.model
        # Where discounting is much quicker than growth, the stocks are mined rather than cropped.
        pace = max(1, model.discount_rate / 1.5 / model.scales.rate)
        usual = np.minimum(pace * model.scales.control, np.maximum(model.upper, model.scales.control))
        return np.maximum(usual, np.abs(self.turnpike.u) if self.turnpike else 0)

    @cached_property
    def rest_profit(self) -> float:
        return self.model.flows(self.turnpike.x, self.turnpike.u)[2] if self.turnpike else 0.0

    @cached_property
    def money(self) -> float:
        """A typical flow of money. Fixed costs would inflate it, so only differences count."""
        model = self.model
        if not self.turnpike:
            return model.scales.money
        idle = np.clip(0.0, model.lower, model.upper)
        earned = abs(self.rest_profit - model.flows(self.turnpike.x, idle)[2])
        return max(model.scales.money, earned if np.isfinite(earned) else 0.0)

    @cached_property
    def worth(self) -> float:
        """What a typical flow of money adds up to in a typical time."""
        return self.money / max(self.model.scales.rate, self.model.discount_rate)

    @cached_property
    def time_scale(self) -> float:
        return self.worth / self.money

    @cached_property
    def starts_low(self) -> Array:
        return np.asarray(self.model.initial < self.model.minimum * (1 - 1e-9)) | self.excused


@frozen
class Trajectory:
    """Stocks and adjoints as polynomials, and one constant control per interval.

    An adjoint is the current value of a unit of state: the costate times `Problem.unit`.
    """

    stocks: Piecewise
    controls: Array
    adjoints: Piecewise
    movable: Array  # by node: whether the solver may move it, as it does a switching time
    fixed: Array  # by node: whether it must stay, as a decision's time or the start of a constraint must
    pinned: Array  # by interval and control: whether it is held, as it is on an arc along a bound
    floor_from: Array  # by stock: the node from which its floor applies
    floor_price: Array  # by interval and stock: the floor's multiplier, per unit of state and time
    multipliers: Array  # by interval: of the limited quantities, in current money per unit and time
    stuck: Array = field(default_factory=lambda: np.zeros(0, int))  # nodes that moved as far as they might

    @property
    def nodes(self) -> Array:
        return self.stocks.nodes

    @cached_property
    def steps(self) -> Array:
        return np.diff(self.nodes)

    def part(self, first: int, last: int) -> "Trajectory":
        """Return the intervals from `first` up to `last`."""
        if (first, last) == (0, len(self.steps)):
            return self
        nodes = self.nodes[first : last + 1]
        return replace(
            self,
            stocks=replace(self.stocks, nodes=nodes, values=self.stocks.values[first:last]),
            adjoints=Piecewise(nodes, self.adjoints.values[first:last]),
            controls=self.controls[first:last],
            movable=self.movable[first : last + 1],
            fixed=self.fixed[first : last + 1],
            pinned=self.pinned[first:last],
            multipliers=self.multipliers[first:last],
            floor_from=np.maximum(self.floor_from - first, 0),
            floor_price=self.floor_price[first:last],
        )

    def with_part(self, first: int, part: "Trajectory") -> "Trajectory":
        """Put a part, solved anew, back in its place."""

        def joined(old: Array, new: Array) -> Array:
            return np.concatenate([old[:first], new, old[first + len(new) :]])

        nodes = joined(self.nodes, part.nodes)
        return replace(
            self,
            stocks=replace(self.stocks, nodes=nodes, values=joined(self.stocks.values, part.stocks.values)),
            adjoints=Piecewise(nodes, joined(self.adjoints.values, part.adjoints.values)),
            controls=joined(self.controls, part.controls),
            floor_price=joined(self.floor_price, part.floor_price),
            multipliers=joined(self.multipliers, part.multipliers),
            stuck=np.append(self.stuck[self.stuck <= first], first + part.stuck),
        )
