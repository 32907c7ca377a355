"""Paths and the golden rule in yearly steps, against closed forms and brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from age_models import MATURITY, SELECTIVITY, WEIGHT, cod, per_recruit
from hypothesis import given, settings
from hypothesis import strategies as st

import planner
from planner.paths.optimal import optimal_path
from planner.paths.search.shortlist import shortlist
from planner.paths.steps.checks import MAXIMUM_PRINCIPLE, REQUIRED, Rows
from planner.report.views.plan_words import plan_sentences

BETA = 1 / 1.05


def logistic(
    initial=0.2,
    stock="",
    fleet="max = 1",
    economics="",
    rest="",
    growth="0.5*x*(1 - x)",
    profit="10*Y - Y^2/2",
):
    return planner.loads(
        f'time = "discrete"\n[stocks.x]\ngrowth = "{growth}"\ninitial = {initial}\n{stock}\n'
        f'[fleets.Y]\ncatch = {{ x = "Y" }}\n{fleet}\n[economics]\nprofit = "{profit}"\n{economics}\n{rest}'
    )


def escaping(following, profit, initial, economics=""):
    return planner.loads(
        f'time = "discrete"\n[definitions]\ns = "x - h"\n'
        f'[stocks.x]\nnext = "{following}"\ninitial = {initial}\n'
        f'[fleets.h]\ncatch = {{ x = "h" }}\nmax = "x"\n[economics]\nprofit = "{profit}"\n{economics}'
    )


def two_ages():
    return planner.loads(
        'time = "discrete"\n[stocks.old]\nnext = "0.8*(1 - u)*(1 + old)"\ninitial = 0\nprice = 1\n'
        '[fleets.u]\ncatch = { old = "u*(1 + 4*old)" }\nmax = 1'
    )


def passes(path):
    return all(check.passed for check in path.checks.values())


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_constant_escapement_is_the_golden_rule(backend):
    # F(s) = 2s/(1 + s/1000) has the slope 1.05 at the best escapement.
    escapement = 1000 * (np.sqrt(2 / 1.05) - 1)
    stock = 2 * escapement / (1 + escapement / 1000)
    path = escaping("2*s/(1 + s/1000)", "3*h", 100).path(backend=backend)
    x = [100.0]
    while x[-1] < escapement:
        x.append(2 * x[-1] / (1 + x[-1] / 1000))
    closed = len(x) - 1
    value = 3 * BETA**closed * (x[-1] - escapement + (stock - escapement) / 0.05)
    assert path.present_value == pytest.approx(value, rel=1e-7)
    assert path.tail == "rest" and passes(path) and path.t.tolist() == list(range(len(path.t)))
    assert (path.controls["h"][:closed] == 0).all()
    assert path.target.stocks["x"] == pytest.approx(stock, rel=1e-9)
    assert path.target.shadow_prices["x"] == pytest.approx(3 * BETA, rel=1e-8)
    assert path.costates["x"][closed] == pytest.approx(3 * BETA, rel=1e-6)
    assert plan_sentences(path)[0].endswith(
        "closed for 3 years, then set to 90.5 for 1 year, then hold at 171."
    )


def test_logarithmic_utility_takes_a_fixed_share():
    path = escaping("sqrt(s)", "log(h)", 0.5, 'discount_rate = "1/9"').path()
    assert path.controls["h"] == pytest.approx(0.55 * path.stocks["x"], rel=1e-5)
    assert path.present_value == pytest.approx(-13.771882, rel=1e-7)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e6])
@pytest.mark.parametrize(("alpha", "profit"), [(0.2, "sqrt(h)"), (0.5, "log(h)")])
def test_a_catch_that_cannot_exceed_the_stock_is_found_in_any_units(unit, alpha, profit):
    fishery = escaping(f"{unit}*(s/{unit})^{alpha}", profit, unit / 2, 'discount_rate = "1/9"')
    stock = unit * (0.9 * alpha) ** (alpha / (1 - alpha))
    assert fishery.optimize("present-value").stocks["x"] == pytest.approx(stock, rel=1e-8)


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
@pytest.mark.parametrize("threshold", [0.1, 0.2])
def test_a_floor_below_an_allee_threshold_is_kept_for_ever(threshold, backend):
    # The stock nowhere grows as fast as money, so all that can be spared is taken at once.
    growth = f"0.6*x*(x - {threshold})*(1 - x)"
    fishery = logistic(0.6, "minimum = 0.05", economics="discount_rate = 0.4", growth=growth, profit="Y")
    path = fishery.path(backend=backend)
    assert path.present_value == pytest.approx(0.6 + 0.144 * (0.6 - threshold) - threshold, rel=1e-5)
    assert path.stocks["x"][-1] == pytest.approx(threshold, rel=1e-4)
    assert "allee-threshold" in codes(path)


def test_a_cake_is_never_finished():
    path = escaping("s", "log(h)", 1).path()
    assert path.tail == "negligible" and path.target is None and passes(path)
    assert path.present_value == pytest.approx(
        np.log(1 - BETA) / (1 - BETA) + BETA * np.log(BETA) / (1 - BETA) ** 2, rel=1e-6
    )
    # The last rows weigh next to nothing today, and are right all the same.
    assert path.controls["h"] / path.stocks["x"] == pytest.approx(1 - BETA, rel=1e-3)


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_a_delay_discounts_the_recruits(backend):
    whales = logistic(
        400,
        fleet="max = 400",
        economics="discount_rate = 0.03",
        growth="-0.04*x + 0.12*x(t - 8)*(1 - x(t - 8)/600)",
        profit="Y",
    )
    stock = 300 * (1 - 0.07 * 1.03**8 / 0.12)
    assert whales.optimize("present-value", backend=backend).stocks["x"] == pytest.approx(stock, rel=1e-8)
    path = whales.path(backend=backend)
    assert path.stocks["x"][1:] == pytest.approx(stock, rel=1e-6) and passes(path)


def test_a_signed_state_follows_the_riccati_equation():
    text = 'time = "discrete"\n[states.y]\nnext = "1.1*y + v"\ninitial = -2\n[controls.v]\n'
    text += '[economics]\nprofit = "-y^2 - v^2"'
    cost = 1.0
    for _ in range(200):
        cost = 1 + 1.21 * BETA * cost / (1 + BETA * cost)
    assert planner.loads(text).path().present_value == pytest.approx(-4 * cost, rel=1e-8)


def test_pulses_beat_every_steady_state():
    path = two_ages().path()
    assert path.present_value == pytest.approx(BETA**2 * (1 + 4 * 0.8 * 1.8) / (1 - BETA**3), rel=1e-8)
    assert path.tail == "cycle" and path.t[-1] - path.repeats_from == 3 and path.target is None
    assert "fish 1 year in every 3" in plan_sentences(path)[0]
    steady = optimal_path(path.model, settle=True)
    assert steady.tail == "rest" and "cycles" in codes(steady)
    assert 36.76 < steady.present_value < 38  # the best constant share gives 36.76


def test_a_horizon_matches_every_plan_of_all_or_nothing():
    def value(plan):
        old = total = 0.0
        for t, share in enumerate(plan):
            old, total = 0.8 * (1 - share) * (1 + old), total + BETA**t * share * (1 + 4 * old)
        return total

    best = max(map(value, itertools.product((0, 1), repeat=11)))
    assert two_ages().path(horizon=11).present_value == pytest.approx(best, rel=1e-7)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(0.2, 1.5), st.floats(0.05, 1.0), st.floats(0.0, 1.5), st.floats(0.03, 0.3))
def test_no_plan_on_a_grid_earns_more(rate, initial, cost, discount):
    fishery = logistic(
        initial,
        growth=f"{rate}*x*(1 - x)",
        profit=f"(5 - {cost}/(x + 0.1))*Y",
        economics=f"discount_rate = {discount}\nhorizon = 12",
    )
    grid = np.union1d(np.linspace(0, 1.1, 300), [initial])
    catch = (grid + rate * grid * (1 - grid))[:, None] - grid
    profit = np.where((catch >= 0) & (catch <= 1), (5 - cost / (grid[:, None] + 0.1)) * catch, -np.inf)
    value = np.zeros(len(grid))
    for _ in range(12):
        value = (profit + value / (1 + discount)).max(1)
    best = value[grid.searchsorted(initial)]
    assert best - 1e-6 <= fishery.path().present_value <= 1.05 * best


def test_a_start_that_overflows_never_reaches_the_solver():
    growth, profit = "x*exp(1.16*(1 - x)) - x", "Y + 0.29*Y^2"
    path = logistic(0.89, growth=growth, profit=profit, economics="discount_rate = 0.6").path()
    assert path.present_value == pytest.approx(1.5803, rel=2e-3)  # by dynamic programming on 500 levels


def test_a_low_stock_is_rebuilt_in_the_fewest_steps():
    path = logistic(stock="minimum = 0.6").path()
    assert path.rebuilt == {"x": 4}  # unfished: 0.2, 0.28, 0.381, 0.499, 0.624
    assert path.stocks["x"][4:] == pytest.approx(0.6) and "below-minimum" in codes(path)


@pytest.mark.parametrize(
    ("constraint", "easier"),
    [
        ('"Y <= {}"', (0.11, 1)),
        ('{{ holds = "x >= {}", from = 10, until = 15 }}', (0.7, -1)),
        ('{{ holds = "x >= {}", at = "end" }}', (0.5, -1)),
        ('{{ holds = "Y == {}", until = 4 }}', (0.05, 1)),
        ('{{ total = "Y <= {}" }}', (1.0, 1)),
    ],
)
def test_a_price_is_the_slope_of_the_value(constraint, easier):
    level, side = easier
    text = "[parameters]\nb = 0\n[constraints]\nc = " + constraint.format("b")
    fishery = logistic(economics='horizon = 20\nsalvage = "2*x"', rest=text)
    path = fishery.with_values(b=level).path()
    eased = fishery.with_values(b=level + side * 1e-5).path(near=path)
    assert path.constraints[0].binding and passes(path)
    assert path.constraints[0].price == pytest.approx(
        (eased.present_value - path.present_value) / 1e-5, rel=2e-3
    )


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"stock": "minimum = 1.2"}, "stocks.x.minimum = 1.2 cannot be reached"),
        ({"initial": 0.9, "stock": "minimum = 0.8", "fleet": "min = 0.1\nmax = 1"}, "cannot be kept"),
        (
            {"initial": 0.6, "rest": '[constraints]\na = "x >= 0.5"\nb = "Y >= 0.2"'},
            "'a'.* and 'b'.* cannot hold",
        ),
        ({"fleet": "min = 0.2\nmax = 1"}, "'Y.min'"),
    ],
)
def test_conflicts_are_named(changes, named):
    with pytest.raises(planner.NoAnswerError, match=named):
        logistic(**changes).path()


def test_a_stock_at_zero_stays_there():
    path = logistic(initial=0).path()
    assert path.present_value == 0 and not path.stocks["x"].any()


def test_decisions_are_held_and_change_slowly_after_a_closure():
    path = logistic(rest="[management]\ninterval = 2\nmax_change = 0.15").path()
    catch = path.controls["Y"][:-1].reshape(-1, 2)
    assert (catch[:, 0] == catch[:, 1]).all() and catch[0, 0] == 0
    assert np.abs(catch[2:, 0] / catch[1:-1, 0] - 1).max() == pytest.approx(0.15, rel=1e-6)
    assert path.free_value == pytest.approx(22.75091, rel=1e-6)
    assert 0.99 * path.free_value < path.present_value < path.free_value


def test_a_plan_by_age_replays_and_prices_the_whole_stock():
    fishery = planner.loads(cod(rest='cost = "3000*F^2"'))
    path = optimal_path(fishery._model, settle=True)
    numbers, unfished, value = path.ages["cod"][0], path.stocks["cod"][0], 0.0
    for t in range(500):
        effort, spawners = path.controls["F"][min(t, len(path.t) - 1)], numbers @ (WEIGHT * MATURITY)
        dying = 0.2 + effort * SELECTIVITY
        value += BETA**t * (
            numbers * WEIGHT @ (effort * SELECTIVITY / dying * -np.expm1(-dying)) - 3000 * effort**2
        )
        alive = numbers * np.exp(-dying)
        numbers = np.r_[3000 * spawners / (0.25 * unfished + 2.75 * spawners), alive[:-2], alive[-2:].sum()]
    assert path.present_value == pytest.approx(value, rel=1e-7) and passes(path)
    assert path.target.ages["cod"] == pytest.approx(numbers, rel=1e-6)
    model, x = path.model, path.target.x
    less, more = (
        optimal_path(model.with_initial(x * share), settle=True).present_value for share in (0.99, 1.01)
    )
    assert path.target.shadow_prices["cod"] == pytest.approx(BETA * (more - less) / (0.02 * x[0]), rel=1e-4)


def test_ages_that_no_fish_reaches_leave_the_golden_rule_alone():
    def best(count):
        weight, maturity, selectivity = (
            np.pad(by_age, (0, count - 8), "edge").tolist() for by_age in (WEIGHT, MATURITY, SELECTIVITY)
        )
        text = cod(
            weight=weight,
            maturity=maturity,
            mortality=0.5,
            fleet=f"selectivity = {{ cod = {selectivity} }}\nmax = 2",
        )
        return shortlist(planner.loads(text)._model)[0]

    assert best(60).u == pytest.approx(best(8).u, rel=1e-8)


def test_discounting_gives_a_long_lived_stock_to_the_gear_for_the_young():
    """At the golden rule, one year of more trawling adds nothing, and one year of lining loses."""
    life = np.arange(1, 101) / 100
    weight, (maturity, *gears) = (
        10 * (1 - np.exp(-4 * life)) ** 3,
        1 / (1 + np.exp(-30 * (life - np.c_[[0.25, 0.15, 0.35]]))),
    )
    trawl, line = (f"selectivity = {{ cod = {gear.tolist()} }}\nmax = 2" for gear in gears)
    fleets = f'{trawl}\ncost = "1000*F"\n[fleets.line]\n{line}\ncost = "1500*line"'
    text = cod(weight=weight.tolist(), maturity=maturity.tolist(), mortality=0.04, fleet=fleets)
    rest = shortlist(planner.loads(text)._model)[0]
    held, unfished = rest.u, 1000 * per_recruit(np.full(100, 0.04))

    def value(first):
        numbers, total = rest.x[1:], 0.0
        for t, u in enumerate([held + first, *[held] * 500]):
            fishing, spawners = u @ gears, numbers @ (weight * maturity) / (unfished @ (weight * maturity))
            caught = fishing / (0.04 + fishing) * -np.expm1(-0.04 - fishing)
            total += BETA**t * (numbers * weight @ caught - u @ [1000, 1500])
            alive = numbers * np.exp(-0.04 - fishing)
            numbers = np.r_[3000 * spawners / (0.25 + 2.75 * spawners), alive[:-2], alive[-2:].sum()]
        return total

    by_trawl, by_line = ((value(step) - value(-step)) / 2e-5 for step in 1e-5 * np.eye(2))
    assert held[0] > 0 == held[1] and abs(by_trawl) < 1e-3 and by_line < -1


def test_the_checks_catch_a_wrong_path():
    ending = logistic().path().solution.ending
    course, limits = ending.course, REQUIRED | MAXIMUM_PRINCIPLE

    def failed(**changes):
        measures = Rows(replace(ending, course=replace(course, **changes))).measures()
        return {name for name, size in measures.items() if size > limits[name]}

    assert not failed()
    assert "step_error" in failed(u=course.u * 1.001)
    assert failed(costates=course.costates * 1.01) == {"switching_residual"}
    assert "costate_residual" in failed(costates=course.costates[::-1])


def test_the_pyomo_model_can_be_extended():
    m = logistic().pyomo_model("path")
    assert planner.solve_pyomo(m).objective == pytest.approx(22.75091, rel=1e-6)
    m.closure = pyo.Constraint(expr=m.control["Y", 5] <= 0.01)
    closed = logistic(rest='[constraints]\nc = { holds = "Y <= 0.01", at = 5 }').path()
    assert planner.solve_pyomo(m).objective == pytest.approx(closed.present_value, rel=1e-6)


def test_a_horizon_is_whole():
    with pytest.raises(planner.InputError, match="whole number"):
        logistic().path(horizon=2.5)


@pytest.mark.parametrize("unit", [1e-4, 1e6])
def test_a_stock_that_starts_empty_has_the_same_optimum_in_any_unit(unit):
    def profit(k):
        text = (
            f'time = "discrete"\n[stocks.old]\nnext = "0.8*(1 - u)*({k} + old)"\ninitial = 0\n'
            f'price = {1 / k}\n[fleets.u]\ncatch = {{ old = "u*({k} + 4*old)" }}\nmax = 1'
        )
        return planner.loads(text).optimize("present-value").profit

    assert profit(unit) == pytest.approx(profit(1.0), rel=1e-8)


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_a_fleet_with_a_root_of_effort_can_be_closed_in_some_steps(backend):
    path = planner.loads("""
        time = "discrete"
        stocks.young = { next = "1", initial = 1, price = 0.4 }
        stocks.adult = { next = "young*(1 - sqrt(E))", initial = 0, price = 1 }
        fleets.E = { catch = { young = "sqrt(E)*young" }, cost = "0.4*E", max = 1 }
        fleets.F = { catch = { adult = "F*adult" }, max = 1 }
        economics.discount_rate = 0.05
    """).path(horizon=12, backend=backend)
    # A young fish is worth more as next year's adult, except in the last year: there 0.4 = 0.8·sqrt(E).
    assert path.controls["E"][:12] == pytest.approx([0] * 11 + [0.25], abs=1e-8)
    assert path.present_value == pytest.approx(sum(BETA**t for t in range(1, 12)) + 0.1 * BETA**11)
