"""What a user chooses about a simulation under uncertainty."""

import math
from dataclasses import dataclass, replace

from planner.errors import InputError
from planner.model.model import Model
from planner.results import Record, significant
from planner.scenario.arguments import require_between, require_count

DEFAULT_YEARS = 50.0
MAX_YEARS = 1e9
MAX_DRAWS = 1_000_000
MAX_DECISIONS = 20_000
MAX_NOISE = 5.0


@dataclass(frozen=True, eq=False)
class Settings(Record):
    years: float | None = None  # in the scenario's time unit; None: its horizon, or else usually 50
    draws: int = 2000
    seed: int = 0
    process_noise: float = 0.0  # sd of each stock's log level, per square root of the time unit
    observation_error: float = 0.0  # sd of the log of each level that a rule sees
    interval: float | None = None  # between decisions; None: a rule acts continuously

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("draws", self.draws, 1, MAX_DRAWS)
        require_count("seed", self.seed, 0, 2**64 - 1)
        require_between("process noise", self.process_noise, 0, MAX_NOISE)
        require_between("observation error", self.observation_error, 0, MAX_NOISE)
        for name, value in (("years", self.years), ("interval", self.interval)):
            if value is not None:
                require_between(name, value, 1e-9, MAX_YEARS)

    @property
    def span(self) -> float:
        return float(self.years or DEFAULT_YEARS)

    @property
    def report_step(self) -> float:
        """One time unit, unless that gives too few or too many rows."""
        if 5 <= self.span <= 200:
            return 1.0
        decade = 10.0 ** math.floor(math.log10(self.span / 100))
        return next(decade * factor for factor in (1, 2, 5, 10) if self.span / (decade * factor) <= 100)

    @property
    def shock_step(self) -> float:
        return 1.0 if 5 <= self.span <= 5000 else self.report_step

    @property
    def noisy(self) -> bool:
        return bool(self.process_noise or self.observation_error)

    def calm(self, years: float) -> "Settings":
        """Return the same way of deciding, without noise or errors, over other years."""
        return replace(self, years=min(years, MAX_YEARS), process_noise=0.0, observation_error=0.0)

    def completed(self, model: Model) -> "Settings":
        """Fill in the defaults that depend on the scenario."""
        settings = replace(self, years=self.years or model.horizon or default_years(model))
        if settings.interval is None and settings.observation_error:
            settings = replace(settings, interval=settings.shock_step)  # an error belongs to one survey
        if settings.interval and settings.span / settings.interval > MAX_DECISIONS:
            raise InputError(
                f"interval: {settings.interval:g} gives more than the limit of {MAX_DECISIONS:,} decisions. "
                "Lengthen it, or leave it out to let rules act continuously."
            )
        return settings


def default_years(model: Model) -> float:
    """Return 50 time units, or longer for stocks so slow that nothing would happen in that time."""
    rate = model.scales.rate
    return DEFAULT_YEARS if rate * DEFAULT_YEARS >= 1 else min(significant(10 / rate, 1), MAX_YEARS)
