"""What a global search says about a plan."""

import math

from planner.bellman.global_search import AGREEMENT, GlobalCheck
from planner.bellman.scope import obstacle
from planner.model.model import Model
from planner.report.labels import levels_text
from planner.report.views.rule_outcomes import long_run_text
from planner.report.words import percent


def search_sentences(model: Model, check: GlobalCheck | None) -> list[str]:
    if check is None:
        possible = len(model.initial) <= 2 and not obstacle(model) and (model.horizon or model.discount_rate)
        remedy = " Add --global-search to check it by dynamic programming." * bool(possible)
        return [f"The path is the best found from several starts; it is not proved best.{remedy}"]
    if check.gain:
        sentences = [f"A global search found a course worth {percent(check.gain)} more than the plan."]
    else:
        share = math.ceil(check.agreement / AGREEMENT - 1e-9) * AGREEMENT or AGREEMENT
        sentences = [f"The plan's value agrees with a global search to {percent(share)}."]
    if near := check.threshold:
        beyond = (
            f" From beyond it, the best plan leads {long_run_text(model, near.beyond)}."
            if near.beyond
            else ""
        )
        sentences.append(
            f"The nearest threshold has {levels_text(model, near.stocks, 3)}, which is "
            f"{percent(near.distance)} from today.{beyond}"
        )
    return sentences
