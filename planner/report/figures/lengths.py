"""The figures of a length analysis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.data.lengths.analysis import LengthAnalysis
from planner.report.figures.style import GREY, INK, colour


def draw_cohorts(axes: Sequence[Any], result: LengthAnalysis) -> None:
    (edges, counts), (left, right) = result.classes, axes
    width, lengths = edges[1] - edges[0], np.linspace(edges[0], edges[-1], 400)
    left.stairs(counts, edges, fill=True, color="#d9dee3")
    total = np.zeros_like(lengths)
    for number, cohort in enumerate(result.cohorts):
        density = np.exp(-(((lengths - cohort.mean) / cohort.sd) ** 2) / 2) / (cohort.sd * np.sqrt(2 * np.pi))
        expected = result.n * width * cohort.share * density
        total += expected
        left.plot(lengths, expected, color=colour(number))
        # The logarithm of a normal curve is a parabola, so its differences lie on a line.
        ends = cohort.mean + 1.5 * cohort.sd * np.array([-1, 1])
        right.plot(ends, width * (cohort.mean - ends) / (cohort.sd**2 + width**2 / 12), color=colour(number))
    left.plot(lengths, total, color=INK, linewidth=0.8, linestyle=":")
    left.set(xlabel="Length (cm)", ylabel="Fish", title="Cohorts")
    right.axhline(0, color=GREY, linewidth=0.8)
    changes = np.diff(np.log(np.where(counts > 0, counts, np.nan)))
    right.plot(edges[1:-1], changes, "o", color=INK, markersize=3.5)
    right.set(xlabel="Length (cm)", ylabel="Change in log count", title="Bhattacharya", xlim=left.get_xlim())


def draw_growth(axes: Sequence[Any], result: LengthAnalysis) -> None:
    assert result.linf is not None and result.k is not None and result.t0 is not None
    linf, k, (left, right) = result.linf, result.k, axes
    means = np.array([cohort.mean for cohort in result.cohorts])
    span = np.array([0, min(1.1 * linf, 2 * means[-1])])
    left.plot(span, span, color=GREY, linewidth=0.8, linestyle="--")
    left.plot(span, linf + (span - linf) * np.exp(-k), color=colour(0))
    left.plot(means[:-1], means[1:], "o", color=INK, markersize=4)
    left.set(xlabel="Mean length (cm)", ylabel="A year later (cm)", title="Ford–Walford")
    first_age = result.t0 - np.log(max(1 - means[0] / linf, 1e-3)) / k
    ages = np.linspace(0, first_age + len(means) + 3, 200)
    right.plot(ages, linf * -np.expm1(-k * (ages - result.t0)), color=colour(0))
    right.plot(first_age + np.arange(len(means)), means, "o", color=INK, markersize=4)
    if linf <= span[1]:
        right.axhline(linf, color=GREY, linewidth=0.8, linestyle="--")
    right.set(xlabel="Age (years)", ylabel="Length (cm)", title="von Bertalanffy", ylim=(0, None))


def draw_yield(ax: Any, result: LengthAnalysis) -> None:
    assert result.yield_per_recruit is not None and result.e_max is not None
    rates, yields = result.yield_per_recruit["exploitation"], result.yield_per_recruit["yield"]
    ax.plot(rates, yields, color=colour(0))
    peak = np.interp(result.e_max, rates, yields)
    ax.plot(result.e_max, peak, "o", color=colour(0), label=f"Maximum, at {result.e_max:.2f}", clip_on=False)
    if result.exploitation is not None:
        label = f"Estimate, {result.exploitation:.2f}" + ("" if result.verdict else " (unreliable)")
        ax.axvline(result.exploitation, color=colour(1), label=label)
        ax.axvspan(*result.intervals["exploitation"], color=colour(1), alpha=0.12, linewidth=0)
    ax.set(xlabel="Exploitation rate, F/Z", ylabel="Relative yield per recruit", xlim=(0, 1), ylim=(0, None))
    ax.legend(loc="best")
