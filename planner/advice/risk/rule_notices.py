"""What the person who signs a rule must be told about it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from planner.results import Notice

if TYPE_CHECKING:
    from planner.advice.risk.robust import RobustAdvice

ABOVE_FMSY = 1.005  # less is the rounding of a rule's numbers
MUCH_MORE = 0.05  # of the value: worth more than the simplicity of a rule


def rule_notices(advice: "RobustAdvice", planned: Mapping[str, float]) -> list[Notice]:
    """`planned` is F/Fmsy of each stock in the deterministic plan."""
    notices = [] if advice.meets_limit else [Notice("risk-limit-unmet", _unmet(advice))]
    notices += [
        Notice("above-fmsy", _above_fmsy(advice, stock, planned.get(stock, 0.0)))
        for stock, ratio in advice.f_ratio.items()
        if ratio > ABOVE_FMSY
    ]
    if not advice.stable:
        message = "The stocks keep cycling under this rule, as under every other as safe."
        notices.append(Notice("unstable", message))
    plan, value = advice.deterministic_outcome, advice.expected_value
    if plan.worst_risk <= advice.limit and (
        not advice.meets_limit or plan.present_value["mean"] > value + MUCH_MORE * abs(value)
    ):
        message = (
            "The deterministic optimal plan did better than any of these rules on the same draws: a mean "
            f"value of {plan.present_value['mean']:.4g} against {value:.4g}, at a risk of "
            f"{100 * plan.worst_risk:.2g}%. Rules of this form suit the problem poorly; consider that plan."
        )
        notices.append(Notice("plan-does-better", message))
    if advice.assumed:
        notices.append(Notice("management-assumed", _assumed(advice)))
    return notices


def _unmet(advice: "RobustAdvice") -> str:
    outcome, limit = advice.outcome, advice.limit
    lead, share = f"No rule tried keeps the risk within {100 * limit:g}%", f"{100 * outcome.worst_risk:.3g}%"
    if broken := [name for name, risk in outcome.constraint_risk.items() if risk == outcome.worst_risk]:
        return (
            f"{lead}. The constraint '{broken[0]}' is broken in {share} of the draws under the safest rule. "
            "Narrow the uncertainty, or review the constraint."
        )
    stock = max(advice.risk, key=advice.risk.__getitem__)
    hopeless = max(advice.closure_risk.values()) > limit
    limited = advice.settings.max_change and not hopeless
    return (
        f"{lead}{', not even closing the fishery' * hopeless}. {advice.model.label(stock)} falls below its "
        f"floor in {share} of the draws{' at the worst time' * advice.settings.yearly_risk} under the safest "
        f"rule, and {100 * advice.closure_risk[stock]:.3g}% under closure. "
        + (
            "Allow a deeper cut than max_change."
            if limited
            else "Narrow the uncertainty, or review the floor."
        )
    )


def _above_fmsy(advice: "RobustAdvice", stock: str, planned: float) -> str:
    model, ratio = advice.model, advice.f_ratio[stock]
    fact = f"The rule fishes {model.label(stock)} at up to {ratio:.3g} times Fmsy"
    if ratio > ABOVE_FMSY * planned:
        return f"{fact}. That takes a surplus quickly, and is cut back as the stock falls below its trigger."
    if len(model.scenario.stocks) > 1:
        why = "it counts the profit from all stocks together, not the catch of this one"
    elif model.horizon:
        why = "it counts no catch beyond the horizon"
    elif model.discount_rate:
        why = (
            f"at a discount rate of {100 * model.discount_rate:.3g}%, catch today outweighs more catch later"
        )
    else:
        why = "profit is greatest there"
    return f"{fact}, because the economic optimum is at {planned:.3g} times: {why}."


def _assumed(advice: "RobustAdvice") -> str:
    keys = ", ".join(
        f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {value:g}"
        for key, value in advice.assumed.items()
    )
    return f"The rule was tested as if [management] said {keys}. State there what holds for this fishery."
