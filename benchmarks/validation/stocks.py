"""Simulated stocks whose truth is known. Their equations share no code with the planner's."""

import math
from dataclasses import dataclass

import numpy as np

STEPS = 32  # in a year
# F/Fmsy at shares of the series' length, and the share that passes before the index begins.
HISTORIES = {
    "decline and recovery": (([0, 0.4, 0.55, 0.7, 1], [0.2, 1.9, 1.6, 0.5, 0.8]), 0.0),
    "one-way trip": (([0, 1], [0.1, 1.8]), 0.0),
    "deep depletion": (([0, 0.25, 0.6, 0.75, 1], [0.5, 2.2, 2.0, 0.6, 0.6]), 0.0),
    "late index": (([0, 0.25, 0.65, 0.8, 1], [0.5, 2.0, 2.0, 0.6, 0.6]), 0.6),
}


@dataclass(frozen=True)
class Stock:
    """The truth. Growth is r·B·(1 − (B/K)^(n−1))/(n − 1), and Fox's r·B·ln(K/B) for n = 1."""

    r: float
    K: float
    n: float = 2.0
    q: float = 1e-3
    time: str = "continuous"
    process_sd: float = 0.0
    observation_sd: float = 0.0

    @property
    def bmsy(self) -> float:
        return self.K / (math.e if self.n == 1 else self.n ** (1 / (self.n - 1)))

    @property
    def fmsy(self) -> float:
        return self.r / self.n

    @property
    def msy(self) -> float:
        return self.bmsy * self.fmsy

    def growth_rate(self, biomass: float) -> float:
        share, p = biomass / self.K, self.n - 1
        return self.r * ((1 - share**p) / p if p else -math.log(share))

    def shocks(self, generator: np.random.Generator) -> np.ndarray:
        """Return one year's changes of ln B, for dB = rate·dt + process_sd·B·dW."""
        variance = self.process_sd**2 / STEPS
        return math.sqrt(variance) * generator.standard_normal(STEPS) - variance / 2

    def year(self, biomass: float, f: float, shocks: np.ndarray) -> tuple[float, float]:
        """Return the biomass after a year at the fishing mortality f, and the biomass that f applied to."""
        if self.time == "discrete":
            return biomass * max(1 + self.growth_rate(biomass) - f, 0.01) * math.exp(shocks.sum()), biomass
        mean, step = 0.0, 1 / STEPS
        for shock in shocks:  # by the midpoint rule
            middle = biomass * math.exp(step / 2 * (self.growth_rate(biomass) - f) + shock / 2)
            biomass *= math.exp(step * (self.growth_rate(middle) - f) + shock)
            mean += step * middle
        return biomass, mean


@dataclass(frozen=True, eq=False)
class Fishery:
    """A stock's true history, and the table that an assessment gets."""

    stock: Stock
    history: str
    biomass: np.ndarray  # at the start of each year, and after the last
    f: np.ndarray
    table: dict[str, np.ndarray]

    @property
    def truth(self) -> dict[str, float]:
        """The true values of what an assessment reports."""
        stock = self.stock
        return {
            "msy": stock.msy,
            "biomass": self.biomass[-1],
            "b_over_bmsy": self.biomass[-1] / stock.bmsy,
            "f_over_fmsy": self.f[-1] / stock.fmsy,
        }


def fish(
    stock: Stock,
    history: str,
    years: int,
    generator: np.random.Generator,
    first_share: float = 1.0,
    index_at_start: bool = False,
) -> Fishery:
    """Fish a stock along one of the HISTORIES, with F off its trend by 10% from year to year.

    The index measures the year's mean biomass, like a catch rate, or that at its start, like a survey.
    """
    (times, pressures), wait = HISTORIES[history]
    rates = stock.fmsy * np.interp(np.linspace(0, 1, years), times, pressures)
    rates *= generator.uniform(0.85, 1.15) * np.exp(0.1 * generator.standard_normal(years))
    biomass, fished = [first_share * stock.K], []
    for f in rates:
        end, mean = stock.year(biomass[-1], f, stock.shocks(generator))
        biomass.append(end)
        fished.append(mean)
    seen = np.array(biomass[:-1] if index_at_start else fished)
    index = stock.q * seen * np.exp(stock.observation_sd * generator.standard_normal(years))
    index[: int(wait * years)] = np.nan
    table = {"year": 1980 + np.arange(years), "catch": rates * fished, "index": index}
    return Fishery(stock, history, np.array(biomass), rates, table)


def random_fishery(
    seed: int,
    n: float = 2.0,
    time: str = "continuous",
    process_sd: float = 0.0,
    index_at_start: bool = False,
) -> Fishery:
    """Draw Fmsy from 0.08 to 0.4, the index's log sd from 0.05 to 0.3, and 25 to 45 years of a history."""
    generator = np.random.default_rng(seed)
    fmsy, capacity = np.exp(generator.uniform(np.log([0.08, 1e2]), np.log([0.4, 1e6])))
    stock = Stock(n * fmsy, capacity, n, 1e-3, time, process_sd, generator.uniform(0.05, 0.3))
    history = list(HISTORIES)[seed % len(HISTORIES)]
    return fish(stock, history, int(generator.integers(25, 46)), generator, index_at_start=index_at_start)
