"""Paths with states, controls and constraints, and under [management]."""

import math
from pathlib import Path

import numpy as np
import pytest
from replaying import codes, control_at, logistic, replayed_value

import planner

CASES = Path(__file__).parent / "cases"
FLEET = 'cost = "4*E"\nmax = 100\ncurrent = 40'


def schaefer(tables, stock="price = 2", fleet=FLEET, **values):
    return planner.loads("[parameters]\nb = 1\n" + logistic(stock=stock, fleet=fleet) + tables, **values)


@pytest.mark.parametrize(
    ("name", "value", "within"),
    [
        ("three-gears", -1.82875, 1e-4),
        ("landing-tax", 3312.09, 1e-5),
        ("pesticide", -1.49727, 1e-5),
        ("whaling-capital", 1174358000, 1e-5),
    ],
)
def test_published_and_recomputed_values(name, value, within):
    assert replayed_value(planner.load(name).path()) == pytest.approx(value, rel=within)


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_a_signed_state_with_a_free_control_follows_the_riccati_equation(backend):
    path = planner.load(CASES / "regulator.toml").path(backend=backend)
    gain = (-0.25 + math.sqrt(0.25**2 + 4)) / 2  # P² + (δ + 0.2)P = 1
    assert replayed_value(path) == pytest.approx(-gain, rel=1e-5)
    assert path.costates["x"][0] == pytest.approx(2 * gain, rel=1e-3)


@pytest.mark.parametrize(
    ("constraint", "level", "value"),
    [
        ('{ holds = "x >= b", from = 10 }', 700, 2470.4675),
        ('"0.01*E*x >= b"', 60, 2433.06),
        ('{ holds = "x >= b", at = 5 }', 700, None),
        ('{ holds = "E <= b", from = 4, until = 9 }', 12, None),
    ],
)
def test_a_price_is_the_slope_of_the_value(constraint, level, value):
    def solved(b, backend="casadi"):
        return schaefer(f"[constraints]\nlimit = {constraint}", b=b).path(backend=backend)

    path = solved(level)
    assert value is None or replayed_value(path) == pytest.approx(value, rel=2e-5)
    slope = (solved(level * 1.01).present_value - solved(level * 0.99).present_value) / (0.02 * level)
    (limit,) = path.constraints
    assert limit.binding
    assert limit.price == pytest.approx(abs(slope), rel=0.01)
    assert f"'limit' ({limit.relation}) binds" in " ".join(str(path).split())
    if level != 60:
        assert solved(level, "pyomo").constraints[0].price == pytest.approx(limit.price, rel=1e-3)


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_a_steady_state_obeys_what_holds_for_ever(backend):
    tables = '[constraints]\nboats = "E <= 15"\nearly = { holds = "E <= 1", until = 3 }'
    rest = schaefer(tables).optimize("present-value", backend=backend)
    assert rest.stocks["x"] == pytest.approx(700)
    boats, early = rest.constraints
    costate = 2 * 0.15 / (0.05 + 0.35)  # ∂π/∂x over δ less the stock's own slope
    assert (boats.price, early.binding) == (pytest.approx(14 - 4 - 7 * costate), False)


def test_a_bound_that_never_binds_changes_nothing():
    values = [
        planner.loads(logistic(fleet='cost = "4*E + 0.1*E^2"' + bound)).path().present_value
        for bound in ("", "\nmax = 100", "\nmax = 1e9")
    ]
    assert values == pytest.approx([values[0]] * 3, rel=1e-5)


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ('soon = { holds = "x >= 900", from = 2 }', ["'soon'", "E >= 0"]),
        ('a = { holds = "x >= 700", from = 10 }\nc = "E >= 20"\nd = "E <= 90"', ["'a'", "'c'"]),
        ('now = "x >= 300"', ["'now'", "from the start"]),
    ],
)
def test_constraints_in_conflict_are_named(tables, named):
    with pytest.raises(planner.NoAnswerError) as refusal:
        schaefer(f"[constraints]\n{tables}").path()
    assert all(name in str(refusal.value) for name in named)
    assert "'d'" not in str(refusal.value)


def test_a_state_that_is_never_used_stays_at_zero():
    path = planner.load("whaling-capital").path(horizon=0.2)
    assert (path.present_value, path.stocks["K"].max()) == (0, 0)


@pytest.mark.parametrize(("fleet", "horizon"), [(0.238, None), (0.01, 3)])
def test_investment_without_a_bound_is_an_impulse_up_to_where_a_vessel_is_worth_its_price(fleet, horizon):
    text = f"""
        [economics]
        discount_rate = 0.074
        [stocks.x]
        growth = "0.859*x*(1 - x)"
        initial = 0.932
        price = 2.06
        [states.B]
        rate = "I - 0.184*B"
        initial = {fleet}
        [fleets.E]
        catch = {{ x = "E*x" }}
        cost = "0.411*E"
        max = "B"
        [controls.I]
        min = 0
        cost = "0.845*I"
    """
    path = planner.loads(text).path(horizon=horizon)
    assert path.costates["B"][0] == pytest.approx(0.845, rel=1e-3)  # Clark, Clarke and Munro (1979)
    assert np.interp(0.02, path.t, path.stocks["B"]) > fleet + 0.2


def test_a_seasonal_inflow_can_rebuild_an_empty_stock():
    path = planner.load(CASES / "seasonal-inflow.toml").path()
    assert "below-minimum" in codes(path)
    assert 1.5 < path.rebuilt["x"] < 2


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
@pytest.mark.parametrize(
    ("keys", "value", "first"),
    [
        ("", 2692.981, 0),
        ("max_change = 0.2", 2432.524, 32),
        ('max_change = 0.15\nsets = "catch"', 2435.972, 32.836),
    ],
)
def test_decisions_once_a_year(keys, value, first, backend):
    path = schaefer(f"[management]\ninterval = 1\n{keys}").path(backend=backend)
    assert replayed_value(path) == pytest.approx(value, rel=2e-6)
    assert control_at(path, "E", 0.5) == pytest.approx(first, rel=1e-4)
    assert (path.t[1:][np.abs(np.diff(path.controls["E"])) > 1e-9] % 1 == 0).all()
    assert path.free_value == pytest.approx(2693.206, rel=1e-6)


@pytest.mark.parametrize(("stock", "current"), [("price = 2\nminimum = 400", 40), ("price = 2", 0)])
def test_a_closed_fishery_reopens_at_any_level(stock, current):
    fleet = f'cost = "4*E"\nmax = 100\ncurrent = {current}'
    path = schaefer("[management]\ninterval = 1\nmax_change = 0.1", stock, fleet).path()
    assert [control_at(path, "E", t) for t in (0.5, 1.5, 2.5)] == [0, 0, 0]
    assert 2685 < replayed_value(path) < 2692.98


def test_a_constraint_that_binds_only_at_its_first_instant_is_priced():
    path = schaefer(
        '[constraints]\nsoon = { holds = "x >= 520", from = 3 }', fleet='cost = "4*E + 0.1*E^2"'
    ).path()
    eased = schaefer(
        '[constraints]\nsoon = { holds = "x >= 519", from = 3 }', fleet='cost = "4*E + 0.1*E^2"'
    ).path()
    (soon,) = path.constraints
    assert soon.price == pytest.approx(eased.present_value - path.present_value, rel=0.05)
    assert soon.periods == (pytest.approx((3, 3), abs=0.02),)


def test_a_floor_binds_from_when_it_is_reached():
    (floor,) = planner.load("predator-prey").path().constraints
    assert floor.periods[0][0] == pytest.approx(0.151, abs=0.002)


@pytest.mark.parametrize(
    ("profit", "fault"),
    [("log(x - 500) - E", "a logarithm of -300"), ("E*x - sqrt(E - 200)", "a square root of")],
)
def test_an_undefined_term_is_named(profit, fault):
    with pytest.raises(planner.NoAnswerError, match=f"economics.profit: .* {fault}"):
        planner.loads(logistic(economics=f'profit = "{profit}"')).path()
