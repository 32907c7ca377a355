import math
import re
from xml.etree import ElementTree

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import planner
from planner.report.terminal import render_text
from planner.report.typeset.equations import Equation
from planner.report.typeset.latex import equation_latex
from planner.report.typeset.mathml import equation_html
from planner.report.typeset.symbols import symbols_of
from planner.report.views.model_equations import model_equations
from planner.scenario.expression import Name, evaluate
from planner.scenario.notation import as_text
from planner.scenario.parser import PARAMETER, Vocabulary, parse

VALUES = {"a": 0.7, "b": 1.9, "x_min": 0.31, "alpha": 2.3}
FORMS = [
    "{} + {}",
    "{} - {}",
    "{}*{}",
    "{}/{}",
    "({})^({})",
    "{}*({})",
    "{}/({})",
    "-({}) - ({})",
    "min({}, {})",
]
EXPRESSIONS = st.recursive(
    st.sampled_from([*VALUES, "0", "1", "-2", "2.5e-7", "pi", "-a", "sqrt(b)", "abs(-a)"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=7,
)


def tree(text):
    return parse(text, Vocabulary(dict.fromkeys(VALUES, PARAMETER)), "test").tree


def number(text):
    try:
        return evaluate(tree(text), VALUES)
    except (ArithmeticError, ValueError):
        return math.nan


def read_back(element):
    """Turn MathML into text again, with brackets around whatever its layout groups."""
    parts = [read_back(child) for child in element]
    forms = {"mfrac": "(({})/({}))", "msup": "(({})^({}))", "msqrt": "sqrt({})", "msub": "{}_{}"}
    if element.tag in forms:
        return forms[element.tag].format(*parts)
    if parts[:1] == ["|"]:
        return f"abs({parts[1]})"
    text = "".join(parts) or element.text
    return {"α": "alpha", "\u2062": "*"}.get(text, text)


@settings(max_examples=200)
@given(EXPRESSIONS)
def test_an_expression_keeps_its_value_as_text_and_as_mathml(text):
    assume(math.isfinite(expected := number(text)))
    assert number(as_text(tree(text))) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    page = equation_html(Equation(Name("y"), tree(text)), {})
    pieces = [ElementTree.fromstring(piece) for piece in re.findall("<math.*?</math>", page)]
    assert number("".join(map(read_back, pieces)).removeprefix("y=")) == pytest.approx(
        expected, rel=1e-9, abs=1e-9
    )


def test_latex():
    latex = equation_latex(Equation(Name("E1"), tree("alpha*(1 - a/b)^2 - x_min*2e-7"), ">="), {})
    right = r"{\alpha}\,\left(1 - \frac{a}{b}\right)^{2} - x_{\textit{min}} \cdot 2 \cdot 10^{-7}"
    assert latex == rf"$\displaystyle E_{{1}} \geq {right}$"


def test_different_names_never_look_the_same():
    symbols = symbols_of(["x1", "x_1", "alpha", "α", "beta2", "fixed_cost"])
    assert len(set(symbols.values())) == 6 and symbols["beta2"] == ("β", "2")


def test_the_model_is_shown_as_it_was_written():
    fishery = planner.loads(
        'time = "discrete"\n[definitions]\ns = "x - h"\n'
        '[stocks.x]\nnext = "2*s/(1 + s)"\ninitial = 1\nprice = 3\n'
        '[stocks.y]\ngrowth = "-y(t - 2)/9"\ninitial = 1\n'
        '[fleets.h]\ncatch = { x = "h" }\ncost = "h^2"\nmax = 1'
    )
    lines = render_text(model_equations(fishery._model.scenario)).split("\n")
    expected = ["x(t + 1) = 2*s/(1 + s)", "y(t + 1) = y - y(t - 2)/9", "profit = 3*h - h^2", "s = x - h"]
    assert [line.strip() for line in lines] == expected
