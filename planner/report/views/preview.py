"""A quick estimate of the advice: the sentence with which the sheet would open."""

from dataclasses import replace

from planner.advice.preview import Preview
from planner.report.blocks import Block, Paragraph
from planner.report.views.advice_sheet import first_sentence


def blocks(preview: Preview) -> list[Block]:
    robust = preview.confirmed.robust
    # The earlier advice lends the rounding. Its verdict on risk does not carry over.
    worded = replace(
        preview.confirmed,
        advice=preview.advice,
        path=preview.path,
        model=preview.model,
        robust=robust and replace(robust, meets_limit=True),
    )
    return [Paragraph(first_sentence(worded), lead=True)]
