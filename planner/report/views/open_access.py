"""The open-access steady state and each fleet's account."""

from planner.optima.open_access.equilibrium import OpenAccess
from planner.report.blocks import Block, Cell, Heading, Paragraph, Table
from planner.report.views import point, warning_block
from planner.report.views.ages import reference_blocks
from planner.report.views.landscape import around_point
from planner.report.views.optimum import binding_sentences, rivals
from planner.report.words import number

_STATES = {
    "break-even": "breaks even",
    "at-max": "held back by its max",
    "idle": "stays out",
    "constrained": "held by a constraint",
}


def blocks(result: OpenAccess) -> list[Block]:
    model = result.model
    lead = f"Under open access the fishery settles at a yield of {number(result.yield_, 5)} per "
    lead += (
        model.scenario.time_unit + ": each fleet grows until it no longer gains" * bool(result.fleets) + "."
    )
    accounts: list[list[Cell]] = [
        [model.label(name), _STATES[fleet.state], fleet.rent] for name, fleet in result.fleets.items()
    ]
    shown: list[Block] = [
        Paragraph(lead, lead=True),
        *point.blocks(result),
        *([Table(["Fleet", "Outcome", "Revenue less cost"], accounts)] if accounts else []),
        *binding_sentences(result, result.constraints, "rent"),
        warning_block(result),
        around_point("profit", {"open access": result}),
    ]
    if result.other_solutions:
        shown += [
            Heading("Other steady states of open access"),
            Paragraph(
                "Which of them is reached depends on where the stocks start and how fast the fleets react."
            ),
            rivals([result, *result.other_solutions]),
        ]
    return [*shown, *reference_blocks(result.reference_points)]
