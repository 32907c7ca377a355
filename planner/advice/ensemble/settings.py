"""What a user chooses about a simulation under uncertainty."""

import math
from collections.abc import Mapping
from dataclasses import field, replace
from typing import Any

from planner.advice.ensemble.ages import owners
from planner.errors import InputError, require_choice
from planner.frozen import frozen
from planner.model.management import RANGES
from planner.model.model import Model
from planner.results import INTERNAL, Record, significant
from planner.scenario.arguments import require_between, require_count

DEFAULT_YEARS = 50.0
MAX_YEARS = 1e9
MAX_DRAWS = 1_000_000
MAX_DECISIONS = 20_000
MAX_NOISE = 5.0
MAX_SHOCKS = 5000
LAG_STEPS = 8  # decisions within a lag, where they stand for a rule that acts continuously
_MANAGED = ("sets", *(key for key in RANGES if key != "first_year"))


@frozen
class Settings(Record):
    """From `observation_error` to `implementation_error`, the fields are those of [management]."""

    years: float | None = None  # in the scenario's time unit; None: its horizon, or else usually 50
    draws: int = 2000
    seed: int = 0
    process_noise: float = 0.0  # sd of a shock to each stock's log level, per square root of the time unit
    observation_error: float = 0.0
    interval: float | None = None
    sets: str = "control"
    max_change: float | None = None
    observation_correlation: float = 0.0
    lag: float = 0.0
    implementation_error: float = 0.0
    noise: Mapping[str, float] = field(default_factory=dict)  # by stock, the sd in dx = rate dt + sd x dW
    starts_from_estimate: bool = False  # the first decision sees the scenario's own levels, in every draw
    indexed: tuple[str, ...] = ()  # stocks seen through an index, so that the error of that estimate lasts
    first_cut: float | None = None  # the share that the first decision may cut, if more than max_change
    relative_floors: tuple[str, ...] = ()  # stocks whose floor moves with each draw's unfished level
    yearly_risk: bool = False  # the limit is on the largest risk in one report step, not on that of ever
    whole_steps: bool = field(default=False, metadata=INTERNAL, repr=False)
    complete: bool = field(default=False, metadata=INTERNAL, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("draws", self.draws, 1, MAX_DRAWS)
        require_count("seed", self.seed, 0, 2**64 - 1)
        require_between("process noise", self.process_noise, 0, MAX_NOISE)
        require_between("observation error", self.observation_error, 0, MAX_NOISE)
        require_choice("sets", self.sets, ("control", "catch"))
        for name in ("observation_correlation", "lag", "implementation_error"):
            require_between(name.replace("_", " "), getattr(self, name), *RANGES[name])
        if self.max_change is not None:
            require_between("max change", self.max_change, *RANGES["max_change"])
        for name, value in (("years", self.years), ("interval", self.interval)):
            if value is not None:
                require_between(name, value, 1e-9, MAX_YEARS)
        for name in ("years", "interval", "lag") if self.whole_steps else ():
            if (value := getattr(self, name)) and value != round(value):
                raise InputError(f"{name}: is {value:g}, but time passes in steps. Give a whole number.")

    @property
    def span(self) -> float:
        return float(self.years or DEFAULT_YEARS)

    @property
    def report_step(self) -> float:
        """One time unit, unless that gives too few or too many rows. A single decision needs one row."""
        if self.starts_from_estimate and self.interval == self.span and not self.whole_steps:
            return self.span
        if (self.whole_steps or self.span >= 5) and self.span <= 200:
            return 1.0
        decade = 10.0 ** math.floor(math.log10(self.span / 100))
        return next(decade * factor for factor in (1, 2, 5, 10) if self.span / (decade * factor) <= 100)

    @property
    def shock_step(self) -> float:
        return 1.0 if self.whole_steps or 5 <= self.span <= MAX_SHOCKS else self.report_step

    @property
    def decision_step(self) -> float | None:
        """The interval. Without one, a rule that sees the past is followed by frequent decisions."""
        if self.interval or not self.lag:
            return self.interval
        return max(min(self.lag, self.report_step) / LAG_STEPS, self.span / MAX_DECISIONS)

    @property
    def noisy(self) -> bool:
        return bool(self.process_noise or self.noise or self.observation_error or self.implementation_error)

    @property
    def alters_decisions(self) -> bool:
        """Whether what is done may differ from what a policy asks for."""
        return bool(self.sets == "catch" or self.max_change or self.implementation_error)

    def calm(self, years: float) -> "Settings":
        """Return the same way of deciding, without noise or errors, over other years."""
        quiet = replace(self, process_noise=0.0, noise={}, observation_error=0.0, implementation_error=0.0)
        return replace(quiet, years=min(years, MAX_YEARS))

    def unmanaged(self) -> "Settings":
        """Return the same nature, with a rule that acts continuously and exactly."""
        free = Settings()
        return replace(self, **{key: getattr(free, key) for key in _MANAGED})

    def completed(self, model: Model, **options: Any) -> "Settings":
        """Fill in what the scenario says. The `options` that are not None override it, even with a zero."""
        if self.complete:
            return self
        given = {key: value for key, value in options.items() if value is not None}
        stated = {key: getattr(self, key) or getattr(model.management, key) for key in _MANAGED}
        stated["sets"] = "catch" if "catch" in (self.sets, model.management.sets) else "control"
        if not (self.process_noise or "process_noise" in given):
            noise = zip(owners(model), model.noise, strict=True)
            stated["noise"] = {model.stock_names[i]: float(sd) for i, sd in noise if sd}
        if given.get("max_change") == math.inf:
            given["max_change"] = None
        years = self.years or model.horizon or default_years(model)
        settings = replace(
            self, **(stated | given), years=years, whole_steps=model.time.discrete, complete=True
        )
        stepwise = settings.whole_steps or settings.observation_error or settings.alters_decisions
        if settings.interval is None and stepwise:
            settings = replace(settings, interval=settings.shock_step)
        if settings.whole_steps and settings.span > MAX_DECISIONS:
            raise InputError(
                f"years: {years:g} is past the limit of {MAX_DECISIONS:,} steps. Simulate fewer."
            )
        if settings.interval and settings.span / settings.interval > MAX_DECISIONS:
            raise InputError(
                f"interval: {settings.interval:g} gives more than the limit of {MAX_DECISIONS:,} decisions. "
                "Lengthen it, or leave it out to let rules act continuously."
            )
        return settings


def default_years(model: Model) -> float:
    """Return 50 time units, or longer for stocks so slow that nothing would happen in that time."""
    rate = model.scales.rate
    most = MAX_DECISIONS if model.time.discrete else MAX_YEARS
    return DEFAULT_YEARS if rate * DEFAULT_YEARS >= 1 else min(significant(10 / rate, 1), most)
