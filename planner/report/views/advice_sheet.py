"""The page with which the main job leads, in the manner of an ICES advice sheet. It fits one A4 sheet."""

import numpy as np

from planner.advice.aims import harvested
from planner.advice.catch_advice import CatchAdvice
from planner.advice.recommend import Advice
from planner.advice.risk.standard_rules import TUNED
from planner.report.blocks import Block, Bullets, Figure, Heading, Paragraph
from planner.report.calendar import period
from planner.report.figures.advice import draw_overview, overview
from planner.report.labels import unit_of
from planner.report.views import advice_words, rule_words
from planner.report.views.advice_tables import (
    SAME,
    amount,
    first_controls,
    option_table,
    status_table,
    with_unit,
)
from planner.report.views.plan_words import Shape, shape_of
from planner.report.words import capitalised, chance, listing
from planner.results import Notice

MOST_NAMED = 4  # stocks or controls in the first sentence
_JUMP = 0.2  # of a control's level: a larger step between two rows is a switch
_POORLY_KNOWN = 10.0  # the ratio of the ends of a 95% range
MOST_LINES = 5  # of instructions
# Whoever signs the page must know of these. Their messages hold no command and no TOML.
_ON_THE_PAGE = ("extinction", "allee-threshold", "floor-dropped", "above-fmsy", "unstable", "near-threshold")
_AT_THE_TOP = "fishing-down"  # qualifies the first sentence


def blocks(advice: Advice) -> list[Block]:
    shown: list[Block] = [Paragraph(first_sentence(advice), lead=True), *_why(advice), *_doubt(advice)]
    shown += [Bullets([note.message], warning=True) for note in advice.warnings if note.code == _AT_THE_TOP]
    shown += [Heading("Status"), status_table(advice), *_figure(advice)]
    if advice.advice:
        title = "Catch options" if harvested(advice.model).any() else "Options"
        when = period(advice.model, advice.advice.interval)
        shown += [Heading(f"{title} {when}"), option_table(advice, advice.advice)]
    shown += _later(advice)
    cautions = [notice.message for notice in _cautions(advice)]
    return [*shown, Bullets(cautions, warning=True), *_basis(advice)]


def on_the_page(advice: Advice, notice: Notice) -> bool:
    return notice.code == _AT_THE_TOP or notice in _cautions(advice)


def _cautions(advice: Advice) -> list[Notice]:
    """The page has room for two warnings."""
    codes = _ON_THE_PAGE if advice.robust else (*_ON_THE_PAGE, "below-minimum")  # a rule tells its own risk
    return [notice for notice in advice.warnings if notice.code in codes][:2]


def holds_all_instructions(advice: Advice) -> bool:
    return not advice.robust and len(advice_words.instructions(advice)) <= MOST_LINES


def first_sentence(advice: Advice) -> str:
    model, first = advice.model, advice.advice
    if first is None:
        return advice_words.headline(advice)
    action = _catch(advice, first) if harvested(model).any() else _settings(advice, first)
    sentence = f"{capitalised(period(model, first.interval))}, {action}."
    if advice.robust and not advice.robust.meets_limit:
        sentence += " This is the safest advice found, but it does not meet the limit on risk."
    return sentence


def _why(advice: Advice) -> list[Block]:
    """Say where advice under uncertainty comes from, if that is not simply the rule."""
    robust, first = advice.robust, advice.advice
    if not (robust and first):
        return []
    catches = {option.name: sum(option.catch.values()) for option in first.options}
    text = "This follows from the harvest rule below."
    if "rule" in catches:
        asked, step = ("less", "cut") if catches["rule"] < catches["advice"] else ("more", "rise")
        text = (
            f"The harvest rule below asks for {asked}, but the limit on change spreads the {step} over time."
        )
    at_fmsy = catches.get("fmsy", np.nan) if len(advice.status.bmsy) == 1 else np.nan
    if catches["advice"] > (1 + SAME) * at_fmsy:
        text += (
            " Fishing is above Fmsy meanwhile." if "rule" in catches else " It is above the catch at Fmsy."
        )
    elif catches.get("rule", catches["advice"]) < (1 - SAME) * at_fmsy and robust.rebuild_by:
        text += " It is below the catch at Fmsy, since the stock may be below its floor and must be rebuilt."
    return [Paragraph(text)]


def _doubt(advice: Advice) -> list[Block]:
    """Say so where the advice is cautious because little is known, and not because the stock is low."""
    robust, spread = advice.robust, advice.status.spread
    factors = {name: high / low for name, (low, high) in spread.items() if low > 0}
    if not robust or max(factors.values(), default=0) < _POORLY_KNOWN:
        return []
    if any(rule.meets_limit for name, rule in robust.rules.items() if name != TUNED):
        return []
    name = max(factors, key=factors.__getitem__)
    # A yearly risk without fishing is given beside the rule's.
    closed = 0 if robust.settings.yearly_risk else max(robust.closure_risk.values(), default=0)
    text = (
        f"Doubt drives this advice more than the state of the stock: {advice.model.label(name)} is known "
        f"only within a factor of {factors[name]:,.0f}"
        + f", and the risk is {chance(closed)} even without fishing" * (closed > robust.limit / 5)
        + ". More data, or a prior in the assessment, could change it greatly."
    )
    return [Bullets([text], warning=True)]


def _catch(advice: Advice, first: CatchAdvice) -> str:
    model = advice.model
    sizes = model.by_stock(model.scales.stock)
    named = [name for name, fished in model.by_stock(harvested(model)).items() if fished]
    taken = {name: first.catch[name] for name in named if first.catch[name] > 1e-7 * sizes[name]}
    in_all = " in all" * (first.interval > 1)
    if not taken:
        return "catch nothing"
    if len(named) > MOST_NAMED:
        total = amount(advice, sum(taken.values()))
        return f"catch no more than {total} of the {len(named)} stocks together, shared as the report lists"
    if len(model.scenario.stocks) == 1:
        return f"catch no more than {with_unit(advice, named[0], taken[named[0]])}{in_all}"
    amounts = listing(
        f"{with_unit(advice, name, catch)} of {model.label(name)}" for name, catch in taken.items()
    )
    spared = listing((model.label(name) for name in named if name not in taken), "or")
    return f"catch no more than {amounts}{in_all}" + (f", and no {spared}" if spared else "")


def _settings(advice: Advice, first: CatchAdvice) -> str:
    """Say what to do with each control, where the advice is not a catch."""
    model, path = advice.model, advice.path
    if len(first.controls) > MOST_NAMED:
        return f"set the {len(first.controls)} controls as the report lists"
    steps = []
    for k, (name, mean) in enumerate(first.controls.items()):
        levels = np.array([mean])
        if path and not advice.robust:
            levels = first_controls(path, first.interval)[k]
        levels = levels * (np.abs(levels) > 1e-6 * model.scales.control[k])
        label, start, end = model.label(name), levels[0], levels[-1]
        shape = shape_of(start, end, levels.min(), levels.max())
        as_today = np.isclose(start, model.current[k], rtol=SAME, atol=0)
        if shape == Shape.LEVEL:
            steps.append(f"{'hold' if as_today else 'set'} {label} at {with_unit(advice, name, mean)}")
        elif shape == Shape.MONOTONE and np.abs(np.diff(levels)).max() < _JUMP * np.abs(levels).max():
            verb, last = "raise" if end > start else "lower", with_unit(advice, name, end)
            steps.append(f"start {label} at {amount(advice, start)} and {verb} it to {last}")
        else:
            steps.append(f"set {label} as scheduled below, to {with_unit(advice, name, mean)} on average")
    return listing(steps)


def _figure(advice: Advice) -> list[Block]:
    drawn = overview(advice)
    if not drawn.panels:
        return []
    if advice.robust:
        future = "under the advised rule (the median, with 90% of the draws shaded)"
    else:
        future = "under the plan" if advice.advice else "under today's controls"
    history = advice.model.scenario.history
    caption = f"The future {future}."
    if history:
        band = ", with its 95% band" * bool(history.low)
        caption = f"The assessed past{band}, and the future {future}."
    caption += " Bands are cut off at the top." * any(panel.top() is not None for panel in drawn.panels)
    lines = [f"{kind} lines are {meaning}" for kind, meaning in drawn.line_meanings().items()]
    caption += f" {capitalised(listing(lines))}." if lines else ""
    return [Figure(caption, lambda *axes: draw_overview(axes, drawn), len(drawn.panels), strip=True)]


def _later(advice: Advice) -> list[Block]:
    if robust := advice.robust:
        sentences = rule_words.rule_sentences(robust)
        return [
            Heading("The rule for later years"),
            _at_most(sentences),
            Paragraph(f"{rule_words.finding(robust)} {rule_words.tested_under(robust)}"),
        ]
    if not (advice.path or advice.recommendation):
        return [Heading("Outlook"), Paragraph(advice_words.outlook(advice.outlook))] if advice.outlook else []
    return [
        Heading("The plan"),
        *([Paragraph(advice_words.headline(advice))] if advice.advice else []),
        _at_most(advice_words.instructions(advice)),
        Paragraph(advice_words.worth(advice)),
    ]


def _at_most(lines: list[str]) -> Bullets:
    if len(lines) > MOST_LINES:
        lines = [
            *lines[: MOST_LINES - 1],
            f"The report gives the other {len(lines) - MOST_LINES + 1} points.",
        ]
    return Bullets(lines)


def _basis(advice: Advice) -> list[Block]:
    model, sentences = advice.model, []
    history = model.scenario.history
    if source := model.scenario.source:
        sentences.append(f"{'' if history else 'Basis: '}{source.removesuffix('.')}.")
    if history and history.catch and not all(unit_of(model, name) for name in history.catch):
        sentences.append("Amounts are in the units of the catch data.")
    if not advice.robust and (advice.path or advice.recommendation):
        sentences.append("The plan takes the model and today's levels as exact, and is not tested for risk.")
    if any(notice.code == "end-effect" for notice in advice.warnings):
        sentences.append("It puts no value on what is left at the end, and may run the stocks down.")
    if pests := [
        model.label(name)
        for name, pest in model.by_stock(model.assumed_pests & model.population).items()
        if pest
    ]:
        sentences.append(f"No floor protects {listing(pests)}, which earns nothing and does harm.")
    if others := sum(not on_the_page(advice, notice) for notice in advice.warnings):
        sentences.append("One warning follows." if others == 1 else f"{others} warnings follow.")
    if history and source:  # which holds the assessment's own doubts
        return [Heading("Basis"), Paragraph(" ".join(sentences))]
    return [Paragraph(" ".join(sentences), note=True)] if sentences else []
