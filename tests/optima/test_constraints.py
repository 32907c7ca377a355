"""Steady optima with constraints, states that are no stocks, controls that are no fleets, and no bounds."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from small_models import one_stock

import planner
from planner.optima.landscape import landscape
from planner.optima.verified import require_constraints

BACKENDS = pytest.mark.parametrize("backend", ["casadi", "pyomo"])
WHALING = """
    [stocks.x]
    growth = "0.05*x*(1 - x/400000)"
    initial = 400000
    price = 7000
    [states.K]
    rate = "I - 0.15*K"
    initial = 0
    {state}
    [fleets.E]
    catch = {{ x = "1.3e-5*E*x" }}
    cost = "5000*E"
    max = "K"
    [controls.I]
    cost = "10000*I"
    min = 0
    {control}
"""
TAX = """
    [stocks.x]
    growth = "x*(1 - x/100)"
    initial = 80
    price = 10
    [states.E]
    rate = "0.1*((10 - tax)*0.02*E*x - 4*E)"
    initial = 10
    [controls.tax]
    catch = { x = "0.02*E*x" }
    cost = "4*E"
    min = 0
    max = 10
"""


def constrained(*lines, **options):
    """At rest x = 100(1 − E), and with the default cost the profit is 80E − 100E²."""
    return one_stock(**{"cost": "20*E", **options}, extra="\n".join(["[constraints]", *lines]))


def whaling(state="", control=""):
    return planner.loads(WHALING.format(state=state, control=control))


def signed(profit, rate="u - x", control=""):
    tables = f'[states.x]\nrate = "{rate}"\ninitial = 1\n[controls.u]\n{control}\n'
    return planner.loads(f'{tables}[economics]\nprofit = "{profit}"')


def unbounded(catch="E*x", cost="20*E"):
    stock = '[stocks.x]\ngrowth = "x*(1 - x/100)"\ninitial = 50\nprice = 1\n'
    return planner.loads(f'{stock}[fleets.E]\ncatch = {{ x = "{catch}" }}\ncost = "{cost}"')


def named(result):
    return {limit.name: limit for limit in result.constraints}


def codes(result):
    return {notice.code for notice in result.warnings}


@BACKENDS
def test_shared_boats_earn_the_same_at_the_margin(backend):
    best = planner.load("shared-boats").optimize("profit", backend=backend, time_limit=60)
    first = (9995 - 29993 + 30000) / (40000 / 3 + 30000)
    boats = named(best)["boats"]
    assert best.u == approx([first, 1 - first]) and best.proof.global_ and boats.binding
    assert boats.price == approx(9995 - 40000 / 3 * first)
    assert boats.cost == approx(planner.load("independent").optimize(prove=False).value - best.value)
    assert "The constraint 'boats' (E1 + E2 <= 1) binds: each unit by which it is" in str(best)


def test_the_exported_model_states_the_constraints(tmp_path):
    fishery = planner.load("shared-boats")
    m = fishery.pyomo_model("profit")
    assert planner.solve_pyomo(m).objective == approx(16147.3116)
    m.constraint["boats"].deactivate()
    planner.solve_pyomo(m)
    assert pyo.value(m.control["E1"]) == approx(0.749625)
    without = planner.load("independent").export(tmp_path / "a.nl").constraints
    assert fishery.export(tmp_path / "b.nl").constraints == without + 1


@BACKENDS
@pytest.mark.parametrize(
    ("line", "effort", "binding", "price"),
    [
        ('c = "E <= 0.3"', 0.3, True, 20),
        ('c = "E <= 0.9"', 0.4, False, 0),
        ('c = "E == 0.5"', 0.5, True, -20),
        ('c = "E*x >= 24.75"', 0.45, True, 1),
        ('c = { holds = "x >= 70", from = 10 }', 0.3, True, 0.2),
        ('c = "max(E, 0.1) <= 0.3"', 0.3, True, 20),
    ],
)
def test_each_constraint_has_its_price(line, effort, binding, price, backend):
    best = constrained(line).optimize(backend=backend, time_limit=60)
    (limit,) = best.constraints
    assert (best.u[0], limit.binding, limit.price) == (approx(effort), binding, approx(price))
    assert best.proof.global_ and limit.cost == approx(16 - best.value, abs=1e-7)


def test_constraints_that_repeat_each_other_have_no_price_alone():
    best = constrained('a = "E <= 0.3"', 'b = "x >= 70"').optimize()
    assert [(limit.binding, limit.price, limit.cost) for limit in best.constraints] == [(True, 0, 0)] * 2


@pytest.mark.parametrize(
    "table", ['holds = "E <= 0.1", until = 5', 'holds = "x >= 90", at = 5', 'total = "E <= 1"']
)
def test_a_constraint_that_passes_is_listed_but_not_applied(table):
    best = constrained(f"c = {{ {table} }}").optimize(prove=False)
    assert (best.u[0], named(best)["c"].lasting, codes(best)) == (
        approx(0.4),
        False,
        {"constraint-not-applied"},
    )


def test_the_check_of_the_constraints_can_fail():
    model = constrained('c = "E <= 0.3"')._model
    with pytest.raises(planner.NoAnswerError, match="misses the constraint 'c'"):
        require_constraints(model, np.array([69.99, 0.3001]), model.relations)


@pytest.mark.parametrize(
    ("lines", "blamed"),
    [
        (['a = "x >= 80"', 'b = "E <= 4"', 'c = "E*x >= 20"'], {"a", "c"}),
        (['a = "E*x >= 30"', 'b = "x >= 10"'], {"a"}),
        (['a = "E >= 6"'], {"a", "E.max"}),
        (['a = "E == 0.2"', 'b = "E == 0.3"'], {"a", "b"}),
    ],
)
def test_a_conflict_names_only_those_in_it(lines, blamed):
    with pytest.raises(planner.NoAnswerError, match="cannot hold") as caught:
        constrained(*lines).optimize()
    assert {name for name in ("a", "b", "c", "E.max") if f"'{name}'" in str(caught.value)} == blamed


def test_a_conflict_can_include_a_floor_and_stops_the_export():
    fishery = constrained('a = "E*x >= 20"', initial="50\nminimum = 80")
    for attempt in (fishery.optimize, fishery.pyomo_model):
        with pytest.raises(planner.NoAnswerError, match=r"'a' .* and 'x.minimum' .* cannot hold together"):
            attempt()


@BACKENDS
def test_a_bound_that_is_a_state_costs_the_upkeep_of_capital(backend):
    best = whaling().optimize(backend=backend, time_limit=60)
    assert best.stocks["x"] == approx((400000 + 6500 / 0.091) / 2) and best.proof.global_
    assert (best.stocks["K"], named(best)["E.max"].price) == (approx(best.controls["E"]), approx(1500))


def test_a_constant_bound_on_a_state_has_a_price():
    limit = named(whaling(state="max = 1000").optimize(prove=False))["K.max"]
    assert (limit.binding, limit.level) == (True, 1000)
    assert limit.price == approx(0.091 * 400000 * (1 - 2 * 0.26) - 6500)


@pytest.mark.parametrize("bound", ["", "max = 400", "max = 5e4", "max = 1e12"])
def test_no_answer_depends_on_a_max_that_never_binds(bound):
    best = whaling(control=bound).optimize("msy", prove=False)
    assert [*best.x, *best.u] == approx([200000, 25000 / 13, 25000 / 13, 0.15 * 25000 / 13])


def test_the_cheaper_fleet_takes_the_maximum_yield():
    rival = '[fleets.F]\ncatch = { x = "F*x" }\ncost = "10*F"\nmax = 7'
    assert one_stock(cost="20*E", extra=rival).optimize("msy", prove=False).u == approx([0, 0.5])


def test_a_fleet_needs_no_max():
    assert unbounded().optimize(time_limit=60).proof.global_
    efforts = [unbounded().optimize(aim).u[0] for aim in ("msy", "profit", "open-access")]
    assert efforts == approx([0.5, 0.4, 0.8])


def test_a_quota_needs_no_max_to_exhaust_its_stock():
    result = unbounded(catch="E", cost="0.5*E").optimize("open-access")
    assert (result.x[0], result.u[0]) == (0, 0) and "exhausted" in codes(result)


def test_a_fleet_without_a_max_may_be_counted_in_any_unit():
    assert unbounded(catch="1e-13*E*x", cost="2e-12*E").optimize(prove=False).u == approx([4e12])


def test_an_optimum_that_is_never_reached_is_refused():
    with pytest.raises(planner.NoAnswerError, match=r"fleets\.E: there is no maximum"):
        unbounded(catch="0.3*x*E/(1 + E)", cost="0").optimize("msy", prove=False)
    with pytest.raises(planner.NoAnswerError, match="falls without limit"):
        signed("-x").optimize()
    with pytest.raises(planner.NoAnswerError, match="grows without limit, and the fishery loses x"):
        unbounded(cost="0").optimize("open-access")


@BACKENDS
def test_a_state_and_a_control_can_be_negative(backend):
    best = signed("-(x + 4)^2 - u^2").optimize(backend=backend, time_limit=60)
    assert [*best.x, *best.u, best.value] == approx([-2, -2, -8]) and best.proof.global_
    assert "Least steady cost: 8 per" in str(best) and not codes(best) & {"no-prices"}
    (section,) = landscape(best.model, best).sections
    assert section.profit == approx(-((section.levels[0] + 4) ** 2) - section.levels[0] ** 2)
    assert section.stable.all() and (section.headroom > 0).all() and section.levels[0][0] < -2


def test_a_tax_reaches_the_sole_owners_optimum_and_stays_put_under_open_access():
    fishery = planner.loads(TAX)
    assert fishery.optimize(prove=False).u == approx([20 / 3])
    taxed = planner.loads(TAX + "current = 5").optimize("open-access")
    assert ([*taxed.x, *taxed.u], dict(taxed.fleets)) == (approx([40, 30, 5]), {})
    assert codes(taxed) == {"controls-held"}


def test_open_access_is_held_by_constraints_on_its_fleets():
    result = planner.load("shared-boats").optimize("open-access")
    assert (result.u, named(result)["boats"].price) == (approx([0, 1]), approx(14993))
    assert [fleet.state for fleet in result.fleets.values()] == ["constrained"] * 2
    capital = whaling(control="current = 150").optimize("open-access")
    assert [*capital.x, *capital.u] == approx([296000, 1000, 1000, 150])
    assert named(constrained('c = "E == 0.5"').optimize("open-access"))["c"].price == approx(30)


def test_open_access_says_which_constraint_it_breaks():
    result = constrained('rebuilt = "x >= 70"').optimize("open-access")
    assert (result.x[0], codes(result)) == (approx(20), {"breaks-constraint"})
    assert codes(constrained('factory = "E*x >= 20"').optimize("open-access")) == {"breaks-constraint"}
    assert constrained('quota = "E*x <= 9"').optimize("open-access").x == approx([90])
    with pytest.raises(planner.NoAnswerError, match=r"'a' .* and 'b' .* cannot hold together"):
        constrained('a = "E <= 0.2"', 'b = "E >= 0.3"').optimize("open-access")


def test_the_landscape_marks_where_a_constraint_is_broken():
    best = constrained('c = "E <= 0.3"').optimize(prove=False)
    (section,) = landscape(best.model, best).sections
    assert np.array_equal(section.headroom < 0, section.levels[0] > 0.3)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(0.05, 0.9), st.floats(1, 24), st.sampled_from([1e-6, 1.0, 1e9]))
def test_a_constrained_optimum_matches_the_closed_form_in_any_units(most, least_catch, unit):
    fishery = constrained(f'a = "{unit}*E <= {unit * most}"', f'b = "E*x/{unit} >= {least_catch / unit}"')
    low = 0.5 - np.sqrt(0.25 - least_catch / 100)
    if most < low:
        with pytest.raises(planner.NoAnswerError, match="cannot hold together"):
            fishery.optimize(prove=False)
    else:
        assert fishery.optimize(prove=False).u[0] == approx(np.clip(0.4, low, most))
