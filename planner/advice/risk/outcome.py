"""What becomes of one policy over many draws."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from planner.advice.ensemble.breaches import watched
from planner.advice.ensemble.draws import Draws
from planner.advice.ensemble.run import WHY_DRAWS_FAIL, Futures
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.timetable import SAME_TIME, report_times
from planner.advice.ensemble.trials import Summary
from planner.advice.floors import below_floor
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import Array, Interval, Notice, Record

PERCENTILES = (5, 25, 50, 75, 95)
Z95 = 1.959964

Percentiles = Mapping[str, Array]  # "p5" to "p95"


@frozen
class Fan(Record):
    t: Array
    stocks: Mapping[str, Percentiles]
    catch: Percentiles  # entry i is the mean rate from t[i] to t[i + 1]


@frozen
class Outcome(Record):
    """Risks are shares of the draws. Intervals are Wilson's, at 95%."""

    risk: Mapping[str, float]  # ever below the floor
    risk_error: Mapping[str, float]
    risk_interval: Mapping[str, Interval]
    risk_any: float
    risk_after_rebuilding: Mapping[str, float]  # the same as `risk`, unless a stock starts too low
    risk_after_rebuilding_interval: Mapping[str, Interval]
    extinction: Mapping[str, float]
    extinction_interval: Mapping[str, Interval]
    present_value: Mapping[str, float]  # mean, its standard error, and percentiles
    catch: Mapping[str, float]  # likewise, of each draw's mean rate
    catch_variability: float
    failed: float  # share of draws that could not be simulated; they count as below every floor
    fan: Fan
    constraint_risk: Mapping[str, float]  # of ever breaking each; NaN if it falls due after the last year
    constraint_risk_interval: Mapping[str, Interval]
    yearly_risk: Mapping[str, float] | None = None  # the largest after rebuilding, if the limit is on that
    yearly_risk_interval: Mapping[str, Interval] | None = None

    @property
    def limited_risk(self) -> Mapping[str, float]:
        """By stock, the risk to which the limit applies."""
        return self.yearly_risk or self.risk_after_rebuilding

    @property
    def worst_risk(self) -> float:
        """That of the likeliest fault: a stock below its floor, or a broken constraint."""
        return self.worst[0]

    @property
    def worst(self) -> tuple[float, Interval]:
        """The same, with its interval."""
        risks = [*self.limited_risk.values(), *self.constraint_risk.values()]
        by_stock = self.yearly_risk_interval or self.risk_after_rebuilding_interval
        intervals = [*by_stock.values(), *self.constraint_risk_interval.values()]
        judged = (pair for pair in zip(risks, intervals, strict=True) if not math.isnan(pair[0]))
        return max(judged, default=(0.0, (0.0, 0.0)))


@frozen
class Verdicts:
    """Summarises a batch by what tuning needs: the risks, and the mean value."""

    times: Array
    deadlines: Array

    def __call__(self, futures: Futures, draws: Draws) -> Summary:
        judged = self.times[:-1, None] >= self.deadlines * (1 - SAME_TIME)
        lowest = np.where(judged[..., None], futures.lowest, np.inf).min(0)
        values, by_year = futures.value[~futures.failed], below_floor(futures.lowest, draws.minimum).mean(-1)
        return {
            "judged": below_floor(lowest, draws.minimum).mean(-1),
            "by_year": by_year * judged,
            "while_rebuilding": by_year * ~judged,
            "broken": futures.broken.mean(-1),
            "value": values.sum() / np.float64(values.size),
            "failed": futures.failed.mean(),
        }


@frozen
class Details(Verdicts):
    """Summarises a batch by all that an Outcome holds."""

    extinct_below: Array

    def verdicts(self) -> Verdicts:
        return Verdicts(self.times, self.deadlines)

    def __call__(self, futures: Futures, draws: Draws) -> Summary:
        below = below_floor(futures.lowest.min(0), draws.minimum)
        kept = ~futures.failed | futures.failed.all()
        levels, catch, value = futures.levels[..., kept], futures.catch.sum(1)[:, kept], futures.value[kept]
        mean_catch = np.average(catch, 0, np.diff(self.times))
        return super().__call__(futures, draws) | {
            "below": below.mean(-1),
            "any": below.any(0).mean(),
            "extinct": (futures.levels[-1] < self.extinct_below[:, None] * draws.unfished).mean(-1),
            "value_variance": value.var(),
            "value_percentiles": np.percentile(value, PERCENTILES),
            "catch": mean_catch.mean(),
            "catch_variance": mean_catch.var(),
            "catch_percentiles": np.percentile(mean_catch, PERCENTILES),
            "variability": catch_variability(catch).mean(),
            "level_fan": np.percentile(levels, PERCENTILES, axis=-1),
            "catch_fan": np.percentile(catch, PERCENTILES, axis=-1),
        }


def limited_risk(summary: Summary, settings: Settings) -> Array:
    """Return each stock's risk as it is limited. The worst year is known only once batches are averaged."""
    return np.asarray(summary["by_year"].max(0) if settings.yearly_risk else summary["judged"])


def catch_variability(catch: Array) -> Array:
    """Return Σ|ΔC| / ΣC along the first axis, which unlike a mean of ratios survives closures."""
    total = np.abs(catch).sum(0)
    return np.abs(np.diff(catch, axis=0)).sum(0) / np.where(total > 0, total, 1.0)


def wilson_interval(share: float, count: int) -> Interval:
    if math.isnan(share):
        return share, share
    weight = Z95**2 / count
    reach = math.sqrt(weight * share * (1 - share) + weight**2 / 4)
    low, high = ((share + weight / 2 + side * reach) / (1 + weight) for side in (-1, 1))
    return (low if share > 0 else 0.0), (high if share < 1 else 1.0)


def by_population(model: Model, values: Iterable[Any]) -> dict[str, Any]:
    """Name the values of the stocks. Other states have no floor and cannot die out."""
    return {name: value for name, value in model.by_stock(values).items() if name in model.scenario.stocks}


def make_outcome(model: Model, summary: Summary, settings: Settings, count: int) -> Outcome:
    def intervals(key: str) -> dict[str, Interval]:
        return by_population(model, (wilson_interval(share, count) for share in summary[key]))

    def named(percentiles: Array) -> dict[str, Array]:
        return {f"p{level}": value for level, value in zip(PERCENTILES, percentiles, strict=True)}

    def distribution(key: str) -> dict:
        error = np.sqrt(summary[f"{key}_variance"] / max(1, count - 1))
        return {"mean": summary[key], "error": error, **named(summary[f"{key}_percentiles"])}

    below, yearly = summary["below"], settings.yearly_risk
    summary = summary | {"limited": limited_risk(summary, settings)}
    broken = {item.name: share for item, share in zip(watched(model), summary["broken"], strict=True)}
    stock_fans = model.by_stock(named(fan) for fan in np.moveaxis(summary["level_fan"], 2, 0))
    return Outcome(
        risk=by_population(model, below),
        risk_error=by_population(model, np.sqrt(below * (1 - below) / count)),
        risk_interval=intervals("below"),
        risk_any=float(summary["any"]),
        risk_after_rebuilding=by_population(model, summary["judged"]),
        risk_after_rebuilding_interval=intervals("judged"),
        extinction=by_population(model, summary["extinct"]),
        extinction_interval=intervals("extinct"),
        present_value=distribution("value"),
        catch=distribution("catch"),
        catch_variability=float(summary["variability"]),
        failed=float(summary["failed"]),
        fan=Fan(report_times(settings), stock_fans, named(summary["catch_fan"])),
        constraint_risk=broken,
        constraint_risk_interval={name: wilson_interval(share, count) for name, share in broken.items()},
        yearly_risk=by_population(model, summary["limited"]) if yearly else None,
        yearly_risk_interval=intervals("limited") if yearly else None,
    )


def failure_notices(name: str, outcome: Outcome) -> list[Notice]:
    if not outcome.failed:
        return []
    message = (
        f"Under {name}, {100 * outcome.failed:.3g}% of the draws could not be simulated: "
        f"{WHY_DRAWS_FAIL}. They count as below every floor, and are left out of the values. "
        "Check that [uncertainty] allows only possible values; log_sd keeps a parameter positive."
    )
    return [Notice("failed-draws", message)]
