"""Steady optima in yearly steps, and for stocks by age."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import brentq, minimize_scalar

import planner
from planner.optima.landscape import landscape

BACKENDS = pytest.mark.parametrize("backend", ["casadi", "pyomo"])
WEIGHT = np.array([0.3, 0.9, 1.9, 3.2, 4.6, 6, 7.3, 9])
MATURITY = np.array([0, 0.1, 0.5, 0.9, 1, 1, 1, 1])
SELECTIVITY = np.array([0.05, 0.4, 0.85, 1, 1, 1, 1, 1])
STEEPNESS = "{ steepness = 0.75, unfished = 1000 }"


def stepped(motion, catch="E*x", cost="0", top=1, extra=""):
    return planner.loads(f"""
        time = "discrete"
        [stocks.x]
        {motion}
        initial = 0.5
        price = 1
        [fleets.E]
        catch = {{ x = "{catch}" }}
        cost = "{cost}"
        max = {top}
        {extra}
    """)


def cod(price=1, cost=0, recruitment=STEEPNESS, extra="", top=2):
    return planner.loads(f"""
        time = "discrete"
        [stocks.cod]
        weight = {WEIGHT.tolist()}
        maturity = {MATURITY.tolist()}
        mortality = 0.2
        recruitment = {recruitment}
        price = {price}
        [fleets.F]
        selectivity = {{ cod = {SELECTIVITY.tolist()} }}
        cost = "{cost}*F"
        max = {top}
        {extra}
    """)


def per_recruit(f, price=1):
    """Return the spawning biomass and the landed value of one recruit."""
    z = 0.2 + f * SELECTIVITY
    alive = np.exp(-np.r_[0, np.cumsum(z[:-1])])
    alive[-1] /= 1 - np.exp(-z[-1])
    return alive @ (WEIGHT * MATURITY), alive @ (price * WEIGHT * f * SELECTIVITY / z * (1 - np.exp(-z)))


def revenue(f, price=1):
    spawning, landed = per_recruit(f, price)
    return landed * (3000 * spawning - 250 * per_recruit(0)[0]) / (2.75 * spawning)


@BACKENDS
def test_logistic_steps_have_the_textbook_optima(backend):
    fishery = stepped('growth = "0.5*x*(1 - x)"', cost="0.2*E")
    for objective, stock in (("msy", 0.5), ("profit", 0.6)):
        best = fishery.optimize(objective, backend=backend, time_limit=60)
        assert best.x[0] == approx(stock) and best.proof.global_ and best.stable
        assert best.eigenvalues == approx([1 - 0.5 * stock])
    assert fishery.optimize("open-access").x == approx([0.2])


@BACKENDS
@pytest.mark.parametrize("margin", [0, 0.3])
def test_a_flip_holds_the_optimum_back(margin, backend):
    """At rest x = 1 + ln(1 − E)/2.5, whose multiplier is 1 − 2.5x. Effort costs too much to pay."""
    rule = f"[constraints]\nstability_margin = {margin}"
    fishery = stepped('next = "(1 - E)*x*exp(2.5*(1 - x))"', cost="0.7*E", extra=rule)
    best, edge = fishery.optimize(backend=backend, time_limit=60), 1 - np.exp(-0.5 - margin)
    assert [*best.x, *best.u] == approx([(2 - margin) / 2.5, edge])
    assert best.eigenvalues == approx([margin - 1]) and best.proof.status == "stability-limited"
    (limit,) = best.constraints
    assert limit.price == approx(edge / 2.5 - (1 - edge) * (best.x[0] - 0.7))
    assert fishery.optimize(allow_unstable=True, prove=False).u[0] < edge - 0.05


@BACKENDS
@pytest.mark.parametrize(
    "motion",
    [
        'growth = "1.5*x*(1 - x(t - 1))"',
        'growth = "1.5*x*(1 - y)"\ninitial = 0.5\nprice = 1\n[states.y]\nnext = "x"\n#',
    ],
)
def test_a_complex_pair_holds_the_optimum_back(motion, backend):
    """The multipliers solve μ² − μ + 1.5x = 0, so x is at most 2/3, though 0.8 would pay best."""
    text = f'time = "discrete"\n[stocks.x]\n{motion}\ninitial = 0.5\n' + "price = 1\n" * ("#" not in motion)
    fishery = planner.loads(text + '[fleets.E]\ncatch = { x = "E*x" }\ncost = "0.6*E"\nmax = 1')
    best = fishery.optimize(backend=backend, prove=False)
    assert (best.x[0], best.u[0], abs(best.eigenvalues[0])) == approx((2 / 3, 0.5, 1)) and best.marginal
    (section,) = landscape(best.model, best).sections
    clear = np.abs(section.levels[0] - 0.5) > 1e-6
    assert np.array_equal(section.stable[clear], section.levels[0][clear] > 0.5)


def test_the_pyomo_model_states_jurys_conditions():
    fishery = stepped('next = "(1 - E)*x*exp(2.5*(1 - x))"', cost="0.7*E")
    m = fishery.pyomo_model("profit")
    planner.solve_pyomo(m)
    assert pyo.value(m.stock["x"]) == approx(0.8)
    m.stable.deactivate()
    planner.solve_pyomo(m)
    assert pyo.value(m.stock["x"]) == approx(fishery.optimize(allow_unstable=True, prove=False).x[0])


@BACKENDS
def test_escapement_has_its_maximum_yield(backend):
    best = stepped('next = "2*(x - E)/(1 + (x - E))"', catch="E", top='"x"').optimize(
        "msy", backend=backend, time_limit=60
    )
    assert (best.value, best.x[0]) == approx(((2**0.5 - 1) ** 2, 2 - 2**0.5)) and best.proof.global_


def test_open_access_can_take_all_of_a_stock_that_is_restocked():
    result = stepped('next = "0.8*(1 - E)*(1 + x)"', catch="E*(1 + 4*x)").optimize("open-access")
    assert (result.x[0], result.u[0], result.yield_) == (0, 1, 1)


@BACKENDS
def test_a_stock_by_age_has_its_maximum_yield(backend):
    best = cod().optimize("msy", backend=backend, time_limit=60)
    assert (best.value, best.u[0], best.stocks["cod"]) == approx((1161.7868, 0.189935, 6697.986), rel=1e-5)
    assert best.proof.global_ and best.stable and len(best.eigenvalues) == 8
    assert best.ages["cod"] @ (WEIGHT * MATURITY) == approx(best.stocks["cod"])
    assert "cod[1]" not in str(best) and "age 1" not in str(best)


def test_prices_by_age_enter_the_profit_and_open_access():
    price = np.linspace(0.5, 4, 8)
    fishery = cod(price.tolist(), cost=3000)
    peak = minimize_scalar(lambda f: 3000 * f - revenue(f, price), bounds=(0, 0.7), options={"xatol": 1e-9})
    best = fishery.optimize(time_limit=60)
    assert (best.u[0], best.value) == approx((peak.x, -peak.fun)) and best.proof.global_
    even = brentq(lambda f: revenue(f, price) - 3000 * f, 0.05, 0.75)
    assert fishery.optimize("open-access").u == approx([even])
    (section,) = landscape(best.model, best).sections
    fished = section.levels[0] < 0.77
    assert section.profit[fished] == approx([revenue(f, price) - 3000 * f for f in section.levels[0][fished]])


def test_a_floor_and_a_constraint_apply_to_the_spawning_biomass():
    floored = cod().with_values({"cod.minimum": 9000}).optimize("msy")
    bounded = cod(extra='[constraints]\nsafe = "cod >= 9000"').optimize("msy")
    assert (floored.stocks["cod"], bounded.stocks["cod"]) == approx((9000, 9000))
    assert floored.constraints[0].price == approx(bounded.constraints[0].price)
    assert floored.constraints[0].cost == approx(1161.7868 - floored.value, rel=1e-5)
    with pytest.raises(planner.NoAnswerError, match=r"21007\.5"):
        cod().with_values({"cod.minimum": 30000}).optimize("msy")


def test_costless_open_access_loses_a_stock_by_age():
    result = cod().optimize("open-access")
    assert (result.u[0], result.x.any(), result.stable) == (2, False, True)


def test_the_ages_decide_stability():
    """The margin binds on the multipliers of all eight ages, as a simulation's decay confirms."""
    free = cod().optimize("msy", prove=False)
    margin = 1 - abs(free.eigenvalues[0]) + 0.001
    best = cod(extra=f"[constraints]\nstability_margin = {margin}").optimize("msy", prove=False)
    assert abs(best.eigenvalues[0]) == approx(1 - margin) and best.value < free.value
    x, gaps = 1.0001 * best.x, []
    for _ in range(61):
        x = x + best.model.flows(x, best.u)[0]
        gaps.append(x[0] - best.x[0])
    assert gaps[60] / gaps[59] == approx(1 - margin, rel=1e-3)
