"""Policies across several scenarios, then within each."""

from planner.advice.comparison.scenarios import ScenarioComparison
from planner.report.blocks import Block, Cell, Heading, Paragraph, Table
from planner.report.views import comparison
from planner.report.words import chance


def blocks(result: ScenarioComparison) -> list[Block]:
    rows: list[list[Cell]] = [
        [
            standing.rank,
            name,
            *standing.present_values.values(),
            None if standing.regret is None else chance(round(standing.regret, 4)),
            "ruled out" if standing.ruled_out else "best" if name == result.recommended else "sound",
        ]
        for name, standing in result.policies.items()
    ]
    note = (
        "Present values. Regret is the largest share lost against a scenario's own winner. The built-in "
        "policies are solved afresh for each scenario, so they assume that you will know which is true."
    )
    header = ["Rank", "Policy", *result.scenarios, "Regret", "Verdict"]
    shown: list[Block] = [
        Paragraph(_lead(result), lead=True),
        Table(header, rows, 0 if result.recommended else None, note),
    ]
    for label, one in result.scenarios.items():
        shown += [Heading(label), *comparison.blocks(one)]
    return shown


def _lead(result: ScenarioComparison) -> str:
    if result.recommended is None:
        return "Every policy is ruled out in at least one scenario, so none can be recommended for all."
    regret = chance(round(result.policies[result.recommended].regret or 0.0, 4))
    return (
        f"{result.recommended} wins: no scenario rules it out, and its regret of {regret} is the smallest "
        "of such policies."
    )
