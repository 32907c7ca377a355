"""The harvest rules that agencies use, and fishing pressure measured against Fmsy."""

import numpy as np

from planner.advice.policies.hockey_stick import HockeySticks
from planner.dynamics.steady.point import Point
from planner.dynamics.steady.unfished import unfished_levels
from planner.results import Array

TUNED, FMSY, ICES, FORTY_TEN = "tuned", "fmsy", "ices", "40-10"
LABELS = {TUNED: "tuned rule", FMSY: "constant-Fmsy rule", ICES: "ICES hockey stick", FORTY_TEN: "40-10 rule"}
PREFERRED = (ICES, FORTY_TEN, FMSY)  # among equals: last, the one that never eases off
ICES_TRIGGER = 0.5  # of Bmsy


def standard_rules(family: HockeySticks) -> dict[str, Array]:
    """Return the knobs of each, in the family around MSY.

    All fish at Fmsy when the stock is high. The ICES rule is F = Fmsy·min(1, B/(0.5 Bmsy)). Under 40-10, F
    falls in a straight line from 40% of the unfished level to nothing at 10%.
    """
    if not family.guarded.size:
        return {}
    bmsy, unfished = family.levels, unfished_levels(family.model)[family.guarded]
    rules = {FMSY: family.member(1.0, -bmsy, bmsy), ICES: family.member(1.0, 0 * bmsy, ICES_TRIGGER * bmsy)}
    if (np.isfinite(unfished) & (unfished > 0)).all():
        rules[FORTY_TEN] = family.member(1.0, 0.1 * unfished, 0.3 * unfished)
    return rules


def pressure(family: HockeySticks, full: Array, msy: Point) -> dict[str, float]:
    """Return F/Fmsy of each guarded stock under full fishing: its catch at Bmsy, against its MSY."""
    model = family.model
    catch, most = (model.flows(msy.x, u)[1] for u in (family.full_controls(full, msy.x), msy.u))
    fished = [i for i in family.guarded if most[i] > 1e-6 * most.sum()]
    return {model.stock_names[i]: float(catch[i] / most[i]) for i in fished}
