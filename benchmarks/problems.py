"""The problems of the race, stated in plain arithmetic so that every tool can use its own symbols."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from benchmarks.community import FOOD_CHAIN, MOST_EFFORT, Community, random_community

Levels = Sequence[Any]


class Rest(NamedTuple):
    """The steady state in which an endless plan ends."""

    stocks: Levels
    controls: Levels


class Problem(NamedTuple):
    """Maximise the discounted profit, with each control between 0 and its maximum."""

    title: str
    scenario: str  # the name of the scenario that states the same for the planner
    rates: Callable[[Levels, Levels], Levels]
    profit: Callable[[Levels, Levels], Any]
    initial: Levels
    floors: Levels
    maxima: Levels
    horizon: float  # with `rest`, the time by which the other tools must be there
    discount_rate: float
    stock_scales: Levels
    profit_scale: float
    rest: Rest | None = None
    text: str | None = None  # that scenario, unless it is bundled
    reference_mesh: int = 1000  # intervals, for the value that counts as the optimum

    def scaled(self) -> "Problem":
        """Return the problem in units of order one, as an expert would restate it by hand."""

        def raw(x: Levels, u: Levels) -> tuple[Levels, Levels]:
            return _times(x, self.stock_scales), _times(u, self.maxima)

        return self._replace(
            rates=lambda x, u: _over(self.rates(*raw(x, u)), self.stock_scales),
            profit=lambda x, u: self.profit(*raw(x, u)) / self.profit_scale,
            initial=_over(self.initial, self.stock_scales),
            floors=_over(self.floors, self.stock_scales),
            maxima=[1.0] * len(self.maxima),
            stock_scales=[1.0] * len(self.initial),
            profit_scale=1.0,
            rest=self.rest
            and Rest(_over(self.rest.stocks, self.stock_scales), _over(self.rest.controls, self.maxima)),
        )


class Piece(NamedTuple):
    """Until `end`, each control is the polynomial through its row of `values` at `times`."""

    end: float
    times: Levels
    values: Sequence[Levels]


class Schedule(NamedTuple):
    """A tool's answer."""

    pieces: Sequence[Piece]
    uncounted: float = 0.0  # CPU seconds of work that the tool's usual installation would not do


def steps(nodes: Levels, controls: Sequence[Levels]) -> list[Piece]:
    """Return the pieces of controls that are constant between nodes, given one row for each control."""
    return [
        Piece(float(end), [float(end)], [[float(row[k])] for row in controls])
        for k, end in enumerate(nodes[1:])
    ]


def _times(values: Levels, scales: Levels) -> Levels:
    return [value * scale for value, scale in zip(values, scales, strict=True)]


def _over(values: Levels, scales: Levels) -> Levels:
    return [value / scale for value, scale in zip(values, scales, strict=True)]


def _schaefer(title: str, scenario: str, capacity: float, q: float, price: float, cost: float) -> Problem:
    return Problem(
        title,
        scenario,
        rates=lambda x, u: [0.5 * x[0] * (1 - x[0] / capacity) - q * u[0] * x[0]],
        profit=lambda x, u: price * q * u[0] * x[0] - cost * u[0],
        initial=[0.2 * capacity],
        floors=[0],
        maxima=[1 / q],
        horizon=100,
        discount_rate=0.05,
        stock_scales=[capacity],
        profit_scale=price * capacity,
    )


def _predator_prey() -> Problem:
    # With the predator on its floor, the prey's golden rule is a quadratic; this is its positive root.
    discount_rate = 0.005
    linear = 0.855 - discount_rate
    prey = (linear + (linear**2 + 0.04 * discount_rate) ** 0.5) / 0.04
    return Problem(
        "Prey and predator with a floor, for ever",
        "predator-prey",
        rates=lambda x, u: [x[0] * (1 - x[0] / 100 - 0.2 * x[1] - u[0]), x[1] * (0.1 * x[0] - 1 - u[1])],
        profit=lambda x, u: u[0] * (x[0] - 0.5) + u[1] * (x[1] - 0.5) - 2,
        initial=[10, 4.5],
        floors=[0, 1],
        maxima=[2, 10],
        horizon=5,
        discount_rate=discount_rate,
        stock_scales=[50, 5],
        profit_scale=20,
        rest=Rest([prey, 1], [0.8 - prey / 100, 0.1 * prey - 1]),
    )


def _community(title: str, scenario: str, species: Community, horizon: float, reference_mesh: int) -> Problem:
    def rates(x: Levels, u: Levels) -> Levels:
        return [
            x[i] * (species.rates[i] - sum(a * x[j] for j, a in enumerate(effects) if a) - u[i])
            for i, effects in enumerate(species.effects)
        ]

    count = len(species.initial)
    return Problem(
        title,
        scenario,
        rates=rates,
        profit=lambda x, u: sum((species.prices[i] * x[i] - species.costs[i]) * u[i] for i in range(count)),
        initial=species.initial,
        floors=[0] * count,
        maxima=[MOST_EFFORT] * count,
        horizon=horizon,
        discount_rate=0.05,
        stock_scales=species.initial,
        profit_scale=max(_times(species.prices, species.initial)),
        text=species.text(),
        reference_mesh=reference_mesh,
    )


PROBLEMS = {
    problem.scenario: problem
    for problem in (
        Problem(
            "Lotka–Volterra fishing",
            "lotka-volterra-fishing",
            rates=lambda x, u: [x[0] * (1 - x[1] - 0.4 * u[0]), x[1] * (x[0] - 1 - 0.2 * u[0])],
            profit=lambda x, u: -((x[0] - 1) ** 2) - (x[1] - 1) ** 2,
            initial=[0.5, 0.7],
            floors=[0, 0],
            maxima=[1],
            horizon=12,
            discount_rate=0,
            stock_scales=[1, 1],
            profit_scale=1,
        ),
        _schaefer("Gordon–Schaefer, 100 years", "schaefer", 1000, 0.01, 2, 4),
        _schaefer("The same in raw units", "schaefer-raw-units", 1e9, 1e-6, 2e4, 4e6),
        Problem(
            "Halibut",
            "halibut",
            rates=lambda x, u: [0.71 * x[0] * (1 - x[0] / 80.5) - 20 * u[0]],
            profit=lambda x, u: (1 - 17.5 / x[0]) * 20 * u[0],
            initial=[70],
            floors=[0],
            maxima=[1],
            horizon=10,
            discount_rate=0,
            stock_scales=[80],
            profit_scale=20,
        ),
        _predator_prey(),
        _community("A food chain of four, 10 years", "food-chain", FOOD_CHAIN, 10, 1000),
        _community("Ten species, 10 years", "ten-species", random_community(10, seed=1), 10, 500),
    )
}
