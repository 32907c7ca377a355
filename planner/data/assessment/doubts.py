"""What is wrong with an assessment, and what would mend it."""

import math
from collections.abc import Mapping

import numpy as np

from planner.data.assessment.estimate import LABELS, MIN_FREEDOM, Fitted, Precision, freedom
from planner.data.assessment.observation import ObservationFit
from planner.data.assessment.retrospective import Hindcast, Retrospective
from planner.data.intervals import autocorrelation, pattern_notices, width_notices
from planner.frozen import frozen
from planner.results import Array, Notice, Record

_NEAR_COLLAPSE = 0.05  # of K
_FAST = 0.75  # an Fmsy that few stocks reach
_USUAL = 0.5  # one that many do
_ABOVE_CAPACITY = 1.5  # of K: more than good years would explain
# Mohn's rho outside this range is commonly taken for a pattern, even in short-lived species.
_USUAL_RHO = (-0.22, 0.30)
# The log sd that outside knowledge can give, and where that is found; the easiest to come by first.
_OUTSIDE = {
    "r": (0.5, "r=MEDIAN,0.5, with the median from the species' life history or from similar stocks"),
    "n": (0.3, "n=2,0.3, which keeps the production curve near Schaefer's"),
    "initial_share": (0.25, "initial_share=MEDIAN,0.25, with a median near 1 if little was caught before"),
    "K": (0.5, "K=MEDIAN,0.5, with the median from a survey of absolute biomass or from the habitat's area"),
}
_NEARLY_AS_GOOD = 0.8  # of the best prior's gain: enough to prefer one that is easier to come by
_USEFUL_GAIN = 0.1  # of the variances


@frozen
class FreeStart(Record):
    """The fit that also estimates the first biomass, beside one that takes the stock as unfished."""

    preferred: bool  # by a likelihood-ratio test at 5%
    ran_away: bool
    initial_share: float
    msy: float
    b_over_bmsy: float
    f_over_fmsy: float
    aic: float


def try_free_start(fit: ObservationFit) -> FreeStart | None:
    if fit.specification.start == "free" or freedom(fit.series, fit.specification) <= MIN_FREEDOM:
        return None
    free = fit.with_free_start()
    estimate = free.estimate
    # Residuals that run in streaks count for fewer, or any further parameter would seem to be needed.
    streaks = max(0.0, *map(autocorrelation, free.innovations().indices))
    gain = (fit.deviance - free.deviance) * (1 - streaks) / (1 + streaks)
    return FreeStart(
        preferred=gain > free.significant_rise and not fit.is_exact,
        ran_away=bool(estimate.ran_away),
        aic=estimate.aic,
        **{name: estimate.values[name] for name in ("initial_share", "msy", "b_over_bmsy", "f_over_fmsy")},
    )


def free_start_notices(free: FreeStart | None, fit: Fitted) -> list[Notice]:
    if not (free and free.preferred):
        return []
    opening = (
        f"The data do not support an unfished stock in {fit.series.years[0]}: a free start lowers the AIC by "
        f"{fit.estimate.aic - free.aic:.1f}"
    )
    outcome = (
        ", but does not settle on a fit. Use --prior initial_share=MEDIAN,0.25, from what is known of the "
        "fishery before then."
        if free.ran_away
        else f". It begins at {free.initial_share:.0%} of K, and gives B/Bmsy = {free.b_over_bmsy:.2f} and "
        f"F/Fmsy = {free.f_over_fmsy:.2f}. Use --start free if earlier fishing or poor years "
        "could explain that, and else --method state-space."
    )
    return [Notice("free-start-preferred", opening + outcome)]


def runaway_message(fit: Fitted) -> str:
    values = fit.estimate.values
    ends = " and ".join(f"{LABELS[name]} ran away to {values[name]:.3g}" for name in fit.estimate.ran_away)
    return f"{ends}, at the limit of the search, so the estimates mean nothing and there is no verdict."


def _is_too_fast(fit: Fitted, precision: Precision) -> bool:
    """Only the observation method's interval is good enough to establish so high an Fmsy."""
    assumed = fit.specification
    established = assumed.method == "observation" and precision.intervals["fmsy"][0] > _USUAL
    unchecked = not established and "r" not in {*assumed.priors, *assumed.fixed}
    return unchecked and fit.estimate.values["fmsy"] > _FAST


def precision_notices(fit: Fitted, precision: Precision) -> list[Notice]:
    if fit.estimate.ran_away:
        return [Notice("poorly-determined", runaway_message(fit))]
    if _is_too_fast(fit, precision):
        message = (
            f"Fmsy is {fit.estimate.values['fmsy']:.2g} a year, which only a short-lived species sustains. "
            "This model can take a steady decline for a small, fast stock. Its MSY is then too high, "
            "and the intervals miss the truth."
        )
        return [Notice("poorly-determined", message)]
    multiples = ("bmsy", "fmsy") if "n" in fit.specification.known else ()  # of K and r
    skipped = (*multiples, "process_sd", "observation_sd")
    judged = {LABELS[name]: ends for name, ends in precision.intervals.items() if name not in skipped}
    return width_notices(judged, "The series needs more contrast: years of decline and years of recovery.")


def extrapolation_notices(fit: Fitted) -> list[Notice]:
    """For a poorly determined fit, in which process error can stand in for the effect of fishing.

    It then takes a depleted stock for a large, full one, and the truth lies on another peak of the
    likelihood, outside the intervals.
    """
    assumed, highest = fit.specification, fit.estimate.f.max() / fit.estimate.values["fmsy"]
    sized = "K" in {*assumed.fixed, *assumed.priors}
    if assumed.method != "state-space" or sized or highest >= 1 or fit.estimate.ran_away:
        return []
    message = (
        f"In this fit, fishing never passed {highest:.0%} of Fmsy, so the MSY is an extrapolation. A much "
        "smaller and depleted stock could give the same data. If little was caught before, try --start "
        f"unfished. Or else say how large the stock is: --prior {_OUTSIDE['K'][1]}."
    )
    return [Notice("extrapolated", message)]


def helpful_prior(fit: Fitted, precision: Precision) -> str | None:
    """Return the parameter whose prior would most reduce the variances of MSY, B/Bmsy and F/Fmsy.

    A prior with the log sd s on x lowers the variance of y by cov(x, y)²/(var x + s²).
    """
    if fit.estimate.ran_away:
        return fit.estimate.ran_away[0]
    if _is_too_fast(fit, precision):
        return "r"
    assumed, matrix, place = fit.specification, precision.covariance, precision.names.index
    targets = [place(name) for name in ("msy", "b_over_bmsy", "f_over_fmsy")]
    total, gains = matrix[targets, targets].sum(), {}
    for name, (sd, _) in _OUTSIDE.items():
        if name not in assumed.known and (
            name not in assumed.priors or assumed.priors[name].log_sd > 1.5 * sd
        ):
            i = place(name)
            gains[name] = (matrix[targets, i] ** 2).sum() / (matrix[i, i] + sd**2) / total
    enough = max([_USEFUL_GAIN, *(_NEARLY_AS_GOOD * gain for gain in gains.values())])
    return next((name for name, gain in gains.items() if gain >= enough), None)


def prior_notices(name: str | None) -> list[Notice]:
    if name is None:
        return []
    return [
        Notice("prior-would-help", f"A prior on {LABELS[name]} would help most: --prior {_OUTSIDE[name][1]}.")
    ]


def course_notices(fit: Fitted) -> list[Notice]:
    notices, shares = [], fit.estimate.biomass / fit.estimate.values["K"]
    if shares[0] > _ABOVE_CAPACITY and "initial_share" not in fit.specification.known:
        message = (
            f"The fit starts the stock at {shares[0]:.1f} times its unfished level. An index that fell "
            "faster than the stock in the first years would do that. Compare --prior initial_share=0.9,0.1."
        )
        notices.append(Notice("start-above-capacity", message))
    if fit.specification.method == "observation":
        if shares.min() < _NEAR_COLLAPSE and shares[-1] > 10 * shares.min():
            message = (
                f"The fit has the stock fall to {shares.min():.1%} of K and recover. Such a fit rests on a "
                "knife edge: a slightly different catch would change it. Compare --method state-space."
            )
            notices.append(Notice("near-collapse", message))
    elif count := int(np.sum(fit.series.catch == 0)):
        message = (
            f"The catch is 0 in {count} of the years. Lognormal errors cannot give 0, so it was taken as 1% "
            "of the mean catch, or as the smallest catch if that is less."
        )
        notices.append(Notice("zero-catch", message))
    return notices


def streak_notices(fit: Fitted, residuals: Mapping[str, Array]) -> list[Notice]:
    if fit.specification.method == "state-space":
        return pattern_notices(residuals)
    meaning = "The model misses something. If that is good and bad years, --method state-space follows them."
    return pattern_notices(residuals, meaning)


def retrospective_notices(retrospective: Retrospective) -> list[Notice]:
    rho = retrospective.rho["b_over_bmsy"]
    if math.isnan(rho) or _USUAL_RHO[0] <= rho <= _USUAL_RHO[1]:
        return []
    message = (
        f"Fits to fewer years put B/Bmsy {abs(rho):.0%} {'higher' if rho > 0 else 'lower'} on average "
        "than the whole series does (Mohn's rho). Expect today's status to be revised too."
    )
    return [Notice("retrospective-pattern", message)]


def hindcast_notices(hindcasts: Mapping[str, Hindcast]) -> list[Notice]:
    scores = [
        f"{name} (MASE {h.mase:.2f})" for name, h in hindcasts.items() if h.mase > 1 and len(h.years) > 2
    ]
    message = (
        f"In the last years, the model predicted {', '.join(scores)} worse than repeating the previous value "
        "would have. Trust its forecasts less."
    )
    return [Notice("poor-prediction", message)] if scores else []
