import json
import math
import operator
import pickle
import re
import shutil
import subprocess
import sys
import threading
from functools import cache

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import planner
from planner import InputError, NoAnswerError
from planner.derivation import derivatives, equilibria, golden_rule, linearisation
from planner.derivation.budget import Budget
from planner.derivation.criteria import jury, routh_hurwitz
from planner.scenario.expression import evaluate
from planner.scenario.parser import PARAMETER, Vocabulary, parse

SIGNS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
# Not the scenario's values, so that only a right formula fits.
SCHAEFER = {"r": 0.7, "K": 800, "q": 0.03, "p": 1.7, "c": 5, "discount_rate": 0.08}


def value(text, **values):
    """Read a formula as a scenario would."""
    return evaluate(parse(str(text), Vocabulary(dict.fromkeys(values, PARAMETER)), "test").tree, values)


def hold(conditions, **values):
    parts = [re.split(r" ([<>]=?) ", condition) for condition in conditions]
    return all(SIGNS[sign](value(left, **values), value(right, **values)) for left, sign, right in parts)


@cache
def derived(name):
    return planner.load(name).derive()


def one_stock(growth, rest="", top=""):
    return planner.loads(f'{top}\n[stocks.x]\ngrowth = "{growth}"\ninitial = 0.5\nprice = 1\n{rest}')


def codes(result):
    return [notice.code for notice in result.warnings]


def test_the_conditions_of_the_gordon_schaefer_model():
    result, at = derived("schaefer").to_dict(), {**SCHAEFER, "x": 300, "E": 9, "lambda_x": 0.6}
    r, K, q, p, c, delta, x, E, price = at.values()
    growth = r * x * (1 - x / K) - q * E * x
    assert value(result["hamiltonian"], **at) == pytest.approx(p * q * E * x - c * E + price * growth)
    change = delta * price - p * q * E - price * (r - 2 * r * x / K - q * E)
    assert value(result["costate_equations"]["x"], **at) == pytest.approx(change)
    assert result["switching_functions"] == {"E": "q*x*(p - lambda_x) - c"}
    assert result["linear_controls"] == ["E"] and not result["warnings"]
    fished, lost = result["equilibria"]
    assert (fished["stocks"], fished["exists_if"]) == ({"x": "K*(r - q*E)/r"}, ["r > q*E"])
    assert (fished["stability"]["stable_if"], lost["stability"]["stable_if"]) == ([], ["q*E > r"])


def test_the_golden_rule_is_that_of_clark_and_munro():
    rule, (r, K, q, p, c, delta) = derived("schaefer").golden_rule, SCHAEFER.values()
    share = c / (p * q * K)
    x = K / 4 * (share + 1 - delta / r + math.sqrt((share + 1 - delta / r) ** 2 + 8 * share * delta / r))
    assert value(rule.stocks["x"], **SCHAEFER) == pytest.approx(x)
    assert value(rule.controls["E"], x=x, **SCHAEFER) == pytest.approx(r / q * (1 - x / K))
    assert rule.shadow_prices["x"] == "p - c/(q*x)"
    assert value(rule.equations[0].removeprefix("discount_rate == "), x=x, **SCHAEFER) == pytest.approx(delta)


def test_a_quota_has_two_equilibria_below_the_maximum_sustainable_yield():
    low, high = sorted(derived("logistic-quota").equilibria, key=lambda each: each.points[0].stocks["x"])
    assert [value(each.stocks["x"], r=1, K=100, H=16) for each in (low, high)] == pytest.approx([20, 80])
    assert high.exists_if == ("r*K >= 4*H",) and low.exists_if == ("r*K >= 4*H", "H > 0")
    assert low.stability.never_stable and not high.stability.never_stable and not high.stability.stable_if


def test_two_stocks_with_a_floor_that_binds():
    result = derived("predator-prey")
    both, prey, _ = result.equilibria
    assert both.stocks["x"] == "(c + Ey)/beta" and prey.absent == ("y",)
    for effort, invades in ((7.9, True), (8.1, False)):  # the predator is lost where βK(1 − Ex/r) = c + Ey
        at = {**result.model.scenario.parameters, "Ex": 0.1, "Ey": effort}
        assert hold(both.exists_if, **at) == invades != hold(prey.stability.stable_if, **at)
    assert result.golden_rule.binding == ("y.minimum",) and result.golden_rule.stocks["y"] == "y_min"


def test_a_parameter_at_zero_may_take_either_sign():
    result = one_stock("x/(1 + x) - 0.3*x + inflow", top="[parameters]\ninflow = 0").derive()
    levels = [
        value(each.stocks["x"], inflow=-0.2) for each in result.equilibria if each.exists_if is not None
    ]
    assert sorted(levels) == pytest.approx([2 / 3, 1]) and not result.warnings


def test_the_ricker_map_flips_at_two():
    scenario = (
        'time = "discrete"\n[parameters]\nr = 1.5\n[stocks.x]\nnext = "x*exp(r*(1 - x))"\ninitial = 0.5'
    )
    result = planner.loads(scenario).derive()
    assert result.hamiltonian is None and result.equilibria[0].stocks == {"x": "1"}
    assert result.equilibria[0].stability.stable_if == ("r < 2",) and "Jury" in str(result)


def test_the_golden_rule_in_yearly_steps():
    rest = '[fleets.Y]\ncatch = { x = "Y" }\nmax = 1\n'
    rest += '[economics]\nprofit = "10*Y - Y^2/2"\nhorizon = 9\nsalvage = "x^2"'
    result = one_stock("r*x*(1 - x)", rest, 'time = "discrete"\n[parameters]\nr = 0.5').derive()
    at = {"r": 0.8, "discount_rate": 0.1, "x": 0.3, "lambda_x": 2}
    assert value(result.golden_rule.stocks["x"], **at) == pytest.approx((0.8 - 0.1) / 1.6)
    earlier = 2 - value(result.costate_equations["x"], **at)
    assert earlier == pytest.approx(2 * (1 + 0.8 * (1 - 0.6)) / 1.1)  # next year's return, discounted
    assert result.interior_controls == {"Y": "10 - lambda_x"}
    assert value(result.transversality["x"], **at) == pytest.approx(0.6 / 1.1)


def test_a_delay_brings_the_future_costate():
    rest = '[fleets.h]\ncatch = { x = "h" }\nmax = 1'
    result = one_stock("x*(1 - x(t - tau))", rest, "[parameters]\ntau = 0.5").derive()
    assert "x(t + tau)*lambda_x(t + tau)*exp(-discount_rate*tau)" in result.costate_equations["x"]
    assert "(1 - x(t - tau))" in result.costate_equations["x"]
    assert result.delayed_jacobians == {"tau": (("-x",),)} and result.equilibria[0].stability is None


def test_the_singular_control_follows_a_seasonal_price():
    rest = '[fleets.h]\ncatch = { x = "h" }\nmax = 1\n[economics]\nprofit = "exp(t/10)*h"'
    arc = one_stock("x*(1 - x)", rest).derive().singular_arc
    # A price that rises at 10% lowers the discount rate by as much: 1 − 2x = δ − 0.1, held by h = x(1 − x).
    at = {"discount_rate": 0.3, "x": 0.4, "lambda_x": math.exp(0.2), "t": 2}
    assert evaluate(arc.slope.tree, at) == pytest.approx(0, abs=1e-12)
    assert evaluate(arc.control.tree, at) == pytest.approx(0.24)


def test_kinks_are_written_in_a_scenarios_functions():
    (slope,) = one_stock("min(x, 1 - x, 0.4) - abs(x - 0.1)*max(x, 0.3)").derive().jacobian[0]
    assert [value(slope, x=x) for x in (0.05, 0.45, 0.7)] == pytest.approx([1.3, -0.8, -2.3])


def test_what_has_no_closed_form_is_left_as_an_equation():
    result = one_stock("x*(exp(-x) - x^3)").derive()
    found = result.equilibria[0]
    assert not found.closed_form and not found.stocks and "No closed form" in str(result)
    left, right = (value(side, **found.points[0].stocks) for side in found.equations[0].split("=="))
    assert left == pytest.approx(right)


def test_out_of_time_the_derivatives_are_still_given():
    result = planner.load("schaefer").derive(time_limit=1e-9)
    assert "time-limit" in codes(result) and not result.equilibria[0].closed_form
    assert value(result.switching_functions["E"], x=100, lambda_x=0.7, **SCHAEFER) == pytest.approx(-2)


def test_a_search_that_never_ends_is_stopped():
    def endless():
        while True:
            pass

    budget, before = Budget(0.2), threading.active_count()
    assert budget.attempt(endless) is None and budget.ran_out and threading.active_count() == before
    assert Budget(10).attempt(lambda: 7) == 7


def test_a_wrong_derivative_is_not_given(monkeypatch):
    right = derivatives.derive_conditions
    monkeypatch.setattr(
        derivatives,
        "derive_conditions",
        lambda s, tidy: right(s, lambda e, *_: e * sympy.Rational(10001, 10000)),
    )
    with pytest.raises(NoAnswerError, match="costate_equations"):
        planner.load("schaefer").derive()


def test_wrong_closed_forms_are_left_out(monkeypatch):
    monkeypatch.setattr(golden_rule, "shortest", lambda expression: 2 * expression)
    monkeypatch.setattr(equilibria, "sign_of", lambda expression: sympy.S.One)
    monkeypatch.setattr(linearisation, "routh_hurwitz", lambda a: [-a[1]])
    result = planner.load("schaefer").derive()
    assert result.golden_rule is None and codes(result) == ["unconfirmed"] * 3
    assert not result.equilibria[0].closed_form and not any(each.stability for each in result.equilibria)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 4))
def test_the_criteria_agree_with_the_roots(seed, degree):
    matrix = np.random.default_rng(seed).normal(size=(degree, degree)) / math.sqrt(degree)
    for criterion, shifted in ((routh_hurwitz, matrix - 0.5 * np.eye(degree)), (jury, matrix)):
        roots = np.linalg.eigvals(shifted)
        stable = np.abs(roots).max() < 1 if criterion is jury else roots.real.max() < 0
        assert all(each > 0 for each in criterion([*map(sympy.Float, np.poly(roots).real)])) == stable


def test_names_that_the_formulas_need_are_refused():
    with pytest.raises(InputError, match="'lambda_x' is the costate of x"):
        one_stock("lambda_x*x*(1 - x)", top="[parameters]\nlambda_x = 1").derive()


ODD = r"""
title = "50% of $ & <b>cod</b> \\input{secret} 鱼 é_^~ #1"
[parameters]
"π_2" = 1
I = 2
"r_é" = 0.5
"鱼" = 1e-7
__import__ = 1
[stocks.S]
growth = "r_é*S*(π_2 - S/I)*__import__ - 鱼*S*1e-9"
initial = 1
label = "</math><script>}\\end{document}"
"""


def test_a_users_text_stays_text(cli, tmp_path):
    (tmp_path / "odd.toml").write_text(ODD, encoding="utf-8")
    status, out, err = cli("derive", "odd.toml", "--latex", "odd.tex", "--report", "odd.html", "--json")
    assert status == 0 and "Wrote odd.tex" in err and "S/I" in json.loads(out)["rates"]["S"]
    page, source = ((tmp_path / name).read_text(encoding="utf-8") for name in ("odd.html", "odd.tex"))
    assert "<mfrac>" in page and "<script>" not in page and "<b>" not in page
    assert source.isascii() and "\\input" not in source and source.count("\\end{document}") == 1
    assert cli("derive", "odd.toml", "--latex", "odd.toml")[0] == 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(tmp_path):
    for name, fishery in (("odd", planner.loads(ODD)), ("two", planner.load("predator-prey"))):
        fishery.derive(latex=tmp_path / f"{name}.tex")
        words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
        done = subprocess.run(
            words, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=120
        )
        assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout


def test_a_notebook_gets_mathml_and_the_result_pickles():
    result = derived("schaefer")
    assert "<msqrt>" in result._repr_html_() and str(pickle.loads(pickle.dumps(result))) == str(result)


def test_nothing_else_imports_sympy():
    script = (
        "import sys, planner; from planner.report.views.assumptions import assumption_blocks;"
        "from planner.report.html import render_fragment;"
        "page = render_fragment(assumption_blocks(planner.load('schaefer')._model));"
        "assert '<mfrac>' in page and 'x/K' not in page and 'sympy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
