"""The page with which `run` leads, and the numbers behind it."""

import math
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from advice.fisheries import SCHAEFER, schaefer
from replaying import codes

import planner
from planner.advice.fishing_down import fishing_down_notices
from planner.advice.recommend_plan import Plan
from planner.report.blocks import Contents
from planner.report.html import render_page
from planner.report.terminal import render_text
from planner.report.views import advice_sheet, view
from planner.report.views.advice_policies import policy_table

# A depleted stock as `assess --save` writes one. The numbers are made up.
ASSESSED = """
title = "Hoki"
[parameters]
r = 0.4
K = 200
B_now = 62
[stocks.B]
growth = "r*B*(1 - B/K)"
initial = "B_now"
price = 1
label = "biomass"
unit = "thousand tonnes"
[fleets.F]
catch = { B = "F*B" }
max = 0.6
current = 0.35
label = "fishing mortality"
[management]
first_year = 2025
interval = 1
sets = "catch"
observation_error = 0.1
[uncertainty]
r = { log_sd = 0.1 }
B_now = { log_sd = 0.08 }
[history]
years = [2022, 2023, 2024]
stocks = { B = [80, 72, 66] }
low = { B = [70, 62, 56] }
high = { B = [92, 83, 77] }
catch = { B = [27, 24, 22] }
controls = { F = [0.36, 0.35, 0.35] }
"""


def page(advice):
    return " ".join(render_text(advice_sheet.blocks(advice)).split())


def options_of(advice):
    return {option.name: option for option in advice.advice.options}


def logistic_year(x, r, capacity, mortality):
    """Return the level after a year of constant fishing mortality, and the catch."""
    net = r - mortality
    factor = 1 + r * x * math.expm1(net) / (net * capacity)
    return x * math.exp(net) / factor, mortality * capacity / r * math.log(factor)


@pytest.fixture(scope="module")
def assessed():
    return planner.loads(ASSESSED).run()


def test_an_assessed_stock_gets_a_catch_for_a_named_year(assessed):
    advice, text = assessed.advice, page(assessed)
    assert (advice.year, advice.catch["B"]) == (2025, pytest.approx(0.8 * 22, rel=1e-4))
    assert text.startswith(
        "In 2025, catch no more than 17.6 thousand tonnes. The harvest rule below asks for less"
    )
    assert "Fishing is above Fmsy meanwhile" in text and "Assumed: the limit on change" in text
    assert "0.62 × Bmsy, above the floor" in text and "1.8 × Fmsy" in text
    assert not re.search(r"planner |\[\w+\]|max_change", text)


def test_the_options_follow_the_closed_form(assessed):
    options = options_of(assessed)
    assert list(options) == ["none", "last_catch", "fmsy", "rule", "advice", "optimum"]
    assert (options["last_catch"].catch["B"], options["fmsy"].controls["F"]) == pytest.approx(
        (22, 0.2), rel=1e-4
    )
    assert options["advice"].catch["B"] == pytest.approx(assessed.advice.catch["B"], rel=1e-5)
    for option in options.values():
        expected = logistic_year(62, 0.4, 200, option.controls["F"])
        assert (option.stocks["B"], option.catch["B"]) == pytest.approx(expected, rel=1e-5)
    assert assessed.status.spread["B"] == pytest.approx(
        [62 * math.exp(z * 0.08) for z in (-1.96, 1.96)], rel=1e-3
    )


def test_the_page_says_when_doubt_drives_the_advice(assessed):
    unsafe = {name: replace(rule, meets_limit=False) for name, rule in assessed.robust.rules.items()}
    vague = replace(assessed, status=replace(assessed.status, spread={"B": (10.0, 400.0)}))
    assert "Doubt drives" not in page(vague)
    assert "known only within a factor of 40" in page(
        replace(vague, robust=replace(vague.robust, rules=unsafe))
    )


def test_the_contents_lead_to_every_later_heading(assessed):
    sheet, rest = render_page(assessed.title, view(assessed)).split("</section>")
    assert sheet.count("<figure") == 1
    links = re.findall(r'<a href="#([\w-]+)">(.*?)</a>', rest)
    assert len(links) > 5 and links == re.findall(r'<h2 id="([\w-]+)">(.*?)</h2>', rest)
    assert all(rule in rest for rule in ("ICES hockey stick", "40-10", "against the free optimum"))


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_prints_on_one_sheet(assessed, tmp_path):
    file, pdf = tmp_path / "sheet.html", tmp_path / "sheet.pdf"
    file.write_text(
        render_page(assessed.title, [*advice_sheet.blocks(assessed), Contents()]), encoding="utf-8"
    )
    offline = [
        "--disable-background-networking",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    words = [
        "--headless",
        "--no-sandbox",
        f"--user-data-dir={tmp_path}",
        f"--print-to-pdf={pdf}",
        file.as_uri(),
    ]
    subprocess.run(["chromium", *offline, *words], check=True, capture_output=True, timeout=120)
    assert len(re.findall(rb"/Type /Page\b", pdf.read_bytes())) == 2  # the sheet, and the contents


def test_a_catch_limit_falls_as_fast_as_it_may():
    management = '[management]\ninterval = 1\nsets = "catch"\nmax_change = 0.15\nfirst_year = 2027'
    advice = schaefer(management, start=0.2, floor=0).run()
    assert (advice.advice.year, advice.advice.catch["x"]) == (2027, pytest.approx(68, rel=1e-4))
    assert advice.advice.controls["E"] == pytest.approx(32.836, rel=1e-4)
    assert "The first catch limits: 68; 57.8;" in page(advice)
    assert "costs 257 (9.6%) against the free optimum" in " ".join(str(advice).split())


def test_without_management_the_advice_is_the_first_year_of_the_path():
    advice = schaefer().run()
    options, singular = options_of(advice), advice.recommendation.stocks["x"]
    start = advice.path.arcs["E"][0].end
    burst = 2000 * math.log(1 + 0.9 * -math.expm1(-0.5 * start))  # at the maximum, 1 a year, from 900
    assert advice.advice.catch["x"] == pytest.approx(
        burst + (1 - start) * advice.recommendation.yield_, rel=1e-4
    )
    assert options["advice"].stocks["x"] == pytest.approx(singular, rel=1e-4)
    assert (advice.advice.year, options["current"].risk["x"]) == (None, 0)
    assert page(advice).startswith("In the coming year, catch no more than 4")


def test_a_binding_constraint_is_named_with_its_price():
    advice = schaefer('[constraints]\nrebuilt = { holds = "x >= 700", from = 10 }', start=0.2, floor=0).run()
    assert advice.path.present_value == pytest.approx(2470.4675, rel=1e-4)
    assert "The constraint 'rebuilt' (x >= 700) binds from t = 10 on. Easing it" in page(advice)
    assert advice.comparison.policies["msy"].flaws == ("constraint",)


def test_constraints_in_conflict_are_named(cli):
    Path("both.toml").write_text(
        SCHAEFER + '[constraints]\nbig = { holds = "x >= 950", from = 5 }\nfed = "0.01*E*x >= 100"'
    )
    status, out, err = cli("run", "both.toml")
    assert (status, out) == (3, "") and "'big'" in err and "'fed'" in err


def test_a_pest_is_not_protected():
    advice = planner.loads(
        '[stocks.x]\ngrowth = "0.5*x*(1 - x/1000)"\ninitial = 100\n[fleets.u]\ncatch = { x = "u*x" }\n'
        'max = 2\n[economics]\nprofit = "-x - 200*u^2"'
    ).run()
    assert advice.recommendation.stocks["x"] == pytest.approx(10.976, rel=1e-4)
    assert (advice.floors["x"], codes(advice), "msy" in advice.optima) == (0, ["pest-assumed"], False)
    text = page(advice)
    assert (
        text.startswith("In the coming year, start u at 0.946 and lower it") and "No floor protects x" in text
    )
    assert "catch" not in text.lower() and "surviv" not in text


def test_a_control_without_bounds_is_never_closed():
    advice = planner.loads(
        '[states.x]\nrate = "-0.1*x + u"\ninitial = -1\n[controls.u]\n[economics]\nprofit = "-x^2 - u^2"'
    ).run()
    assert advice.path.present_value == pytest.approx(-0.882782, rel=2e-4)
    assert list(advice.comparison.policies) == ["optimal", "current", "max_profit"]
    assert not re.search("closed|fish|floor|catch", page(advice).lower())


def test_the_advice_is_printed_before_the_report_is_drawn(cli, monkeypatch):
    def fail(*_):
        raise planner.InputError("the disk is full")

    monkeypatch.setattr("planner.api.stored.store_advice", fail)
    status, out, err = cli("run", "schaefer")
    assert status == 2 and "catch nothing" in out and "Report:" not in out and "full" in err


@pytest.mark.parametrize(("more", "floor"), [('[constraints]\nhigh = "x >= 600"', 200), ("", 600)])
def test_bmsy_and_fmsy_are_the_stocks_own_whatever_limits_the_plan(more, floor):
    advice = schaefer(more, floor=floor).run()
    assert advice.optima["msy"].stocks["x"] == pytest.approx(600)
    assert (advice.status.bmsy["x"], advice.status.fmsy["E"]) == pytest.approx((500, 25))
    assert "1.8 × Bmsy" in page(advice) and "(MSY) is 125 per" in page(advice)
    assert "MSY within the limits" in str(advice)


def test_the_standard_rules_fish_at_the_stocks_own_fmsy():
    robust = schaefer("[uncertainty]\nr = { log_sd = 0.05 }", floor=600).run().robust
    assert robust.bmsy["x"] == pytest.approx(500)
    assert robust.rules["ices"].sticks["E"].full == pytest.approx(25)
    assert not robust.rules["ices"].meets_limit and robust.meets_limit


def test_a_cull_is_no_part_of_the_yield():
    pest = '[stocks.y]\ngrowth = "y*(1 - y/100)"\ninitial = 50\nprotect = false\n'
    cull = '[fleets.C]\ncatch = { y = "C*y" }\ncost = "C"\nmin = 0.5\nmax = 0.6\n'
    advice = schaefer(pest + cull).run()
    catch = advice.recommendation.catch
    assert catch["y"] == pytest.approx(25) and f"That yields {catch['x']:.0f} and" in page(advice)
    assert "Yield and culls" in str(advice)


def test_open_access_is_shown_to_earn_nothing(assessed):
    policies = assessed.comparison.policies
    speck = replace(policies["optimal"], profit=1e-6 * policies["optimal"].profit)
    comparison = replace(assessed.comparison, policies={**policies, "open_access": speck})
    table = policy_table(assessed, comparison, full=False)
    profits = {row[0]: row[table.header.index("Profit")] for row in table.rows}
    assert profits["Open access"] == 0 < profits["Optimal"]


def test_an_assessed_effort_is_not_passed_off_as_the_one_in_the_data(assessed):
    text = ASSESSED.replace('"F*B"', '"q*F*B"').replace("K = 200", "K = 200\nq = 1")
    effort = replace(assessed, model=planner.loads(text)._model)
    assert "in 2024, as fitted" in page(effort) and "as fitted" not in page(assessed)


def test_a_catch_below_the_lasting_one_is_not_called_a_yield_that_cannot_last(assessed):
    target = assessed.recommendation  # above today's 62, with a catch of about 20
    first = replace(assessed.advice, catch={"B": 19.0}, controls={"F": 0.4}, stocks={"B": 58.0})
    plan = Plan(assessed.model, {}, target)
    (notice,) = fishing_down_notices(plan, first, assessed.status, by_rule=False)
    assert "taken at 2 times Fmsy" in notice.message and "lets it grow" in notice.message
    assert "times MSY" not in notice.message and "can last" not in notice.message
