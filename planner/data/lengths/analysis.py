"""Growth, mortality and exploitation from a sample of lengths, as far as the sample supports them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field, replace

import numpy as np

from planner.data.intervals import central_range
from planner.data.lengths import life_history
from planner.data.lengths.cohorts import fit_cohorts, histogram, most_cohorts
from planner.data.lengths.growth_curve import DRAWS, REMEDY, GrowthCurve, estimate_growth, known_growth
from planner.data.tables.length_table import LengthSample
from planner.errors import InputError
from planner.frozen import frozen
from planner.results import INTERNAL, Array, Interval, Notice, Record, Result

_GULLAND = 0.5  # the exploitation rate at which F equals M
_MANY_TOO_LONG = 0.05


@frozen
class Cohort(Record):
    mean: float
    sd: float
    share: float


@frozen
class LengthAnalysis(Result):
    """What the sample cannot give is None."""

    n: int
    cohorts: tuple[Cohort, ...]
    bic: Mapping[str, float]  # by number of cohorts
    lc: float
    mean_length: float  # of the fish at or above lc
    sample: LengthSample = field(metadata=INTERNAL)
    classes: tuple[Array, Array] = field(metadata=INTERNAL)  # edges and counts, for figures
    given: frozenset[str] = field(metadata=INTERNAL)  # which of cohorts, means, growth and lc the user set
    linf: float | None = None
    k: float | None = None
    t0: float | None = None
    natural_mortality: float | None = None  # Pauly's
    natural_mortality_then: float | None = None
    total_mortality: float | None = None
    fishing_mortality: float | None = None
    exploitation: float | None = None
    e_max: float | None = None
    verdict: str | None = None  # moderate, heavy or past-maximum
    intervals: Mapping[str, Interval] = field(default_factory=dict)
    yield_per_recruit: Mapping[str, Array] | None = None


def analyse_lengths(
    sample: LengthSample,
    temperature: float,
    cohorts: int | None = None,
    cohort_means: Sequence[float] | None = None,
    growth: tuple[float, float] | None = None,
    lc: float | None = None,
) -> LengthAnalysis:
    _check_against_sample(sample, cohorts, cohort_means, growth, lc)
    fits = fit_cohorts(sample, cohorts, cohort_means)
    mixture = min(fits.values(), key=lambda fit: fit.bic)
    settings = {"cohorts": cohorts, "means": cohort_means, "growth": growth, "lc": lc}
    edges, counts = histogram(sample)
    if lc is None:
        lc = max(float(edges[counts.argmax()].round(9)), 0.0)
    caught = sample.lengths >= lc - 1e-9
    result = LengthAnalysis(
        n=round(sample.counts.sum()),
        cohorts=tuple(
            Cohort(*values) for values in zip(mixture.means, mixture.sds, mixture.shares, strict=True)
        ),
        bic={str(number): fit.bic for number, fit in fits.items()},
        lc=lc,
        mean_length=np.average(sample.lengths[caught], weights=sample.counts[caught]),
        sample=sample,
        classes=(edges, counts),
        given=frozenset(name for name, value in settings.items() if value is not None),
    )
    curve, doubts = (
        (known_growth(*growth), [])
        if growth
        else estimate_growth(mixture, sample.lengths[-1], bool(cohort_means))
    )
    result = replace(result, warnings=tuple(doubts))
    if curve:
        result = _with_mortality(_with_growth(result, curve, temperature), curve, temperature)
    return replace(result, warnings=(*result.warnings, *sample.notices))


def _check_against_sample(
    sample: LengthSample,
    cohorts: int | None,
    means: Sequence[float] | None,
    growth: tuple[float, float] | None,
    lc: float | None,
) -> None:
    shortest, longest = sample.lengths[0], sample.lengths[-1]
    extent = f"The fish measure {shortest:g} to {longest:g} cm, and options are in cm"
    if cohorts and cohorts > most_cohorts(sample):
        raise InputError(
            f"--cohorts {cohorts}: this sample can carry at most {most_cohorts(sample)}. Ask for fewer."
        )
    if means and (means[0] > longest or means[-1] < shortest):
        raise InputError(f"--cohort-means: all lie outside the sample. {extent}.")
    if lc is not None and lc >= longest:
        raise InputError(f"--lc {lc:g}: no fish is longer. {extent}.")
    if growth and growth[0] <= max(shortest, lc or 0):
        raise InputError(f"--linf {growth[0]:g}: must be above --lc and the shortest fish. {extent}.")


def _warned(result: LengthAnalysis, code: str, message: str) -> LengthAnalysis:
    return replace(result, warnings=(*result.warnings, Notice(code, message)))


def _with_growth(result: LengthAnalysis, curve: GrowthCurve, temperature: float) -> LengthAnalysis:
    """Add the curve, and what follows from it whatever the fishing."""
    linf, k = curve.linf, curve.k
    natural = float(life_history.pauly_mortality(linf, k, temperature))
    result = replace(
        result,
        linf=linf,
        k=k,
        intervals=curve.intervals,
        t0=life_history.age_at_zero_length(linf, k),
        natural_mortality=natural,
        natural_mortality_then=life_history.then_mortality(linf, k),
    )
    if result.lc >= linf:
        return result
    rates, ratios = np.linspace(0, 1, 101), (natural / k, result.lc / linf)
    yields = {"exploitation": rates, "yield": life_history.yield_per_recruit(rates, *ratios)}
    return replace(result, e_max=life_history.best_exploitation(*ratios), yield_per_recruit=yields)


def _with_mortality(result: LengthAnalysis, curve: GrowthCurve, temperature: float) -> LengthAnalysis:
    sample, lc, linf, natural = result.sample, result.lc, curve.linf, result.natural_mortality or 0.0
    if too_long := round(sample.counts[sample.lengths > linf].sum()):
        message = (
            f"{too_long} of {result.n} fish are longer than L∞ = {linf:.4g} cm. If L∞ is too low, so is Z."
        )
        result = _warned(result, "longer-than-linf", message)
    if not lc + 1e-9 < result.mean_length < linf:
        message = f"The mean length ({result.mean_length:.4g} cm) is not between Lc and L∞, so it gives no Z."
        return _warned(result, "mortality-inconsistent", f"{message} Check --linf and --lc.")
    total = float(life_history.total_mortality(linf, curve.k, result.mean_length, lc))
    totals, rates = _mortality_draws(result, curve.draws, temperature)
    intervals = {**result.intervals, "total_mortality": central_range(totals)}
    result = replace(result, total_mortality=total, intervals=intervals)
    if natural > total:
        message = (
            f"Natural mortality ({natural:.3g}) exceeds total mortality ({total:.3g}), which cannot be. "
            "So these data give no exploitation rate. Check the growth curve, Lc, and whether the gear "
            "favours large fish."
        )
        return _warned(result, "mortality-inconsistent", message)
    intervals["exploitation"] = central_range(rates)
    result = replace(
        result, fishing_mortality=total - natural, exploitation=1 - natural / total, intervals=intervals
    )
    return _with_verdict(result, total, too_long / result.n)


def _mortality_draws(
    result: LengthAnalysis, draws: tuple[Array, Array], temperature: float
) -> tuple[Array, Array]:
    """Return plausible Z and E, given the growth curves and the sampling error of the mean length."""
    caught = result.sample.lengths >= result.lc - 1e-9
    counts = result.sample.counts[caught]
    error = math.sqrt(counts @ (result.sample.lengths[caught] - result.mean_length) ** 2) / counts.sum()
    means = np.maximum(np.random.default_rng(1).normal(result.mean_length, error, DRAWS), result.lc + 1e-9)
    linf, k = (np.resize(values[draws[1] > 0], len(means)) for values in draws)
    totals = np.maximum(life_history.total_mortality(linf, k, means, result.lc), 1e-12)
    with np.errstate(all="ignore"):
        return totals, np.maximum(1 - life_history.pauly_mortality(linf, k, temperature) / totals, 0)


def _with_verdict(result: LengthAnalysis, total: float, too_long: float) -> LengthAnalysis:
    """Judge the exploitation only if growth is sound, and all that is plausible points the same way."""
    if any(notice.code == "poorly-determined" for notice in result.warnings):
        return result
    if too_long > _MANY_TOO_LONG:
        return _warned(
            result, "poorly-determined", f"So many fish exceed L∞ that Z cannot be trusted. {REMEDY}"
        )
    by_then = 1 - (result.natural_mortality_then or 0) / total
    if by_then < 0:
        message = (
            "Then's natural mortality exceeds total mortality, though Pauly's does not. No verdict is given."
        )
        return _warned(result, "poorly-determined", message)
    rates, peak = (*result.intervals["exploitation"], by_then), result.e_max or 1.0
    if min(rates) > peak:
        return replace(result, verdict="past-maximum")
    if min(rates) > _GULLAND:
        return replace(result, verdict="heavy")
    if max(rates) <= min(_GULLAND, peak):
        return replace(result, verdict="moderate")
    message = (
        f"The exploitation rate could be {min(rates):.2f} to {max(rates):.2f}, allowing for sampling "
        "error and for both estimates of natural mortality. That is too wide for a verdict."
    )
    return _warned(result, "inconclusive", message)
