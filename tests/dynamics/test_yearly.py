"""Models in yearly steps, and stocks by age, against closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import planner
from planner.dynamics.steady.unfished import unfished_levels
from planner.dynamics.tipping.cycles import cycle_sizes

WEIGHT, MATURITY, SELECTIVITY = np.array([[0.3, 1, 2, 4], [0, 0.5, 1, 1], [0.1, 0.6, 1, 1]])
AGES = f"""
time = "discrete"
[stocks.cod]
weight = {WEIGHT.tolist()}
maturity = {MATURITY.tolist()}
mortality = 0.2
recruitment = {{ steepness = 0.6, unfished = 1000 }}
price = 1
[fleets.F]
selectivity = {{ cod = {SELECTIVITY.tolist()} }}
max = 3
current = 0.2
"""


def yearly(motion, catch="h", initial=0.5, fleet="", extra=""):
    stock = f"[stocks.x]\n{motion}\ninitial = {initial}\nprice = 1"
    return planner.loads(
        f'time = "discrete"\n{stock}\n[fleets.h]\ncatch = {{ x = "{catch}" }}\n{fleet}\n{extra}'
    )


def ricker(r=2.5, share=0.0):
    recruits = f"x*exp({r}*(1 - x))"
    return yearly(f'next = "(1 - h)*{recruits}"', f"h*{recruits}", fleet=f"max = 1\ncurrent = {share}")


def escapement(quota=0.0, initial=1000):
    return yearly('next = "2*(x - h)/(1 + (x - h)/1000)"', "h", initial, f'max = "x"\ncurrent = {quota}')


def delayed(r, tau=1):
    """Levin and May (1976): the state 1 is stable for r below 2·cos(πτ / (2τ + 1))."""
    extra = f"[parameters]\nr = {r}\ntau = {tau}"
    return yearly('next = "x*exp(r*(1 - x(t - tau)))"', "0*h", fleet="max = 1", extra=extra)


def per_recruit(fishing):
    """Return the numbers, the spawning biomass and the yield."""
    z = 0.2 + fishing * SELECTIVITY
    numbers = np.exp(-np.r_[0, np.cumsum(z[:-1])]) / np.r_[1, 1, 1, 1 - np.exp(-z[-1])]
    return numbers, numbers @ (WEIGHT * MATURITY), numbers @ (WEIGHT * (z - 0.2) / z * (1 - np.exp(-z)))


VIRGIN = 1000 * per_recruit(0)[1]


def year_by_age(numbers, fishing=0.2):
    spawners, left = numbers @ (WEIGHT * MATURITY), numbers * np.exp(-0.2 - fishing * SELECTIVITY)
    return np.array([2400 * spawners / (0.4 * VIRGIN + 2 * spawners), left[0], left[1], left[2] + left[3]])


def test_eigenvalues_are_multipliers():
    top, zero = ricker().equilibria().equilibria
    assert (top.stocks["x"], top.stable, top.kind) == (pytest.approx(1), False, "node")
    assert top.eigenvalues == pytest.approx([-1.5]) and zero.eigenvalues == pytest.approx([math.exp(2.5)])
    assert top.characteristic_polynomial == pytest.approx([1, 1.5]) and top.hurwitz_determinants is None
    assert ricker(1.9).equilibria().equilibria[0].stable
    assert ricker(2).equilibria().equilibria[0].marginal


@pytest.mark.parametrize("tau", [1, 2, 8])
def test_a_delay_of_whole_steps(tau):
    edge = 2 * math.cos(math.pi * tau / (2 * tau + 1))
    below, on, above = (delayed(k * edge, tau).equilibria().equilibria[0] for k in (0.99, 1, 1.01))
    assert below.stable and on.marginal and not (above.stable or above.marginal)
    assert len(on.eigenvalues) == tau + 1 and on.kind == "centre"
    assert np.all(np.diff(np.abs(below.eigenvalues)) < 1e-12)


def test_a_stock_by_age_rests_where_it_replaces_itself():
    point, gone = planner.loads(AGES).equilibria().equilibria
    numbers, spawners, landed = per_recruit(0.2)
    level = (2400 * spawners - 0.4 * VIRGIN) / 2
    assert dict(point.stocks) == {"cod": pytest.approx(level)} and point.stable and not gone.stable
    assert point.to_dict()["ages"]["cod"] == pytest.approx(numbers * level / spawners)
    assert point.yield_ == pytest.approx(landed * level / spawners)
    rest = point.ages["cod"]
    slopes = np.array([year_by_age(rest + step) - year_by_age(rest - step) for step in np.eye(4)]).T / 2
    assert np.abs(point.eigenvalues) == pytest.approx(np.sort(np.abs(np.linalg.eigvals(slopes)))[::-1], 1e-5)


def test_a_stock_by_age_is_simulated_as_one_stock():
    course, numbers = planner.loads(AGES).simulate(10), [1000 * per_recruit(0)[0]]
    for _ in range(10):
        numbers.append(year_by_age(numbers[-1]))
    assert course.ages["cod"] == pytest.approx(np.array(numbers))
    assert list(course.stocks) == list(course.catch) == ["cod"]
    assert course.stocks["cod"] == pytest.approx(np.array(numbers) @ (WEIGHT * MATURITY))


def test_steps_are_discounted_from_the_first():
    course = yearly('growth = "0.5*x*(1 - x)"', fleet="current = 0.125").simulate(10)
    assert course.t.tolist() == list(range(11)) and course.total_catch["x"] == pytest.approx(1.25)
    assert course.present_value == pytest.approx(0.125 * sum(1.05**-t for t in range(10)))


def test_a_fleet_catches_no_more_than_there_is():
    fishery = yearly('growth = "0"', initial=2.5, fleet="current = 1", extra='[economics]\nprofit = "h^2"')
    course = fishery.simulate(5)
    assert course.catch["x"] == pytest.approx([1, 1, 0.5, 0, 0, 0])
    assert course.profit == pytest.approx([1, 1, 0.25, 0, 0, 0])
    assert [(gone.stock, gone.time) for gone in course.extinctions] == [("x", 3)]


def test_a_stock_at_zero_comes_back_with_its_recruits():
    course = yearly('next = "0.8*(1 - h)*(1 + x)"', "h*x", 0, "max = 1").simulate(3, policy={"h": "10*x"})
    assert course.stocks["x"] == pytest.approx([0, 0.8, 0, 0.8]) and not course.extinctions


def test_a_deep_trough_is_no_extinction():
    course = ricker(6).simulate(30)
    x = course.stocks["x"]
    assert 0 < x.min() < 1e-17 and x[1:] == pytest.approx(x[:-1] * np.exp(6 * (1 - x[:-1])), rel=1e-12, abs=0)


def test_a_delayed_level_is_that_of_whole_steps_ago():
    x = delayed(0.4, 2).simulate(12).stocks["x"]
    assert x[1:] == pytest.approx(x[:-1] * np.exp(0.4 * (1 - np.r_[0.5, 0.5, x[:-3]])))


def test_unfished_levels_in_steps():
    effort = '[states.E]\nnext = "E"\ninitial = 0.3'
    taxed = yearly('next = "2*(1 - E)*x/(1 + (1 - E)*x/1000)"', "E*x", 300, extra=effort)
    fisheries = (ricker(3, 0.5), escapement(100), taxed, delayed(1.2), planner.loads(AGES))
    assert [unfished_levels(f._model)[0] for f in fisheries] == pytest.approx([1, 1000, 1000, 1, VIRGIN])


def test_what_suits_only_continuous_time_is_refused():
    with pytest.raises(planner.InputError, match="Taylor"):
        delayed(0.5).equilibria(delay="taylor")
    with pytest.raises(planner.InputError, match="Leave out the step"):
        ricker().simulate(10, step=0.5)


def kinds(scan):
    return [(event.kind, pytest.approx(event.value, rel=1e-6)) for event in scan.events]


def crash():
    """Return the F at which a recruit's spawning just replaces it: 2400·φ = 0.4·S₀."""
    return brentq(lambda fishing: 2400 * per_recruit(fishing)[1] - 0.4 * VIRGIN, 0, 3)


def test_a_scan_finds_the_flip_and_the_collapse():
    scan, flip, lost = ricker().scan("h", 0, 1), 1 - math.exp(-0.5), 1 - math.exp(-2.5)
    assert kinds(scan) == [("flip", flip), ("transcritical", lost)]
    assert scan.stable_ranges == (pytest.approx((flip, lost)),)
    assert (scan.events[0].period, scan.events[0].direction) == (2, "stabilising")
    assert scan.events[0].crossing == pytest.approx(-1 / (1 - flip), rel=1e-3)


def test_the_levels_of_a_two_cycle_are_drawn():
    (band,) = cycle_sizes(ricker().scan("h", 0, 1))
    low, high = band.lowest[0, 0], band.highest[0, 0]
    assert band.values[0] == 0 and high == pytest.approx(low * math.exp(2.5 * (1 - low)), rel=1e-4)
    assert low + high == pytest.approx(2, rel=1e-4) and high > 1.5


def test_a_scan_finds_a_pair_leaving_the_unit_circle():
    (event,) = delayed(0.5).scan("r", 0.1, 1.5).events
    assert (event.kind, event.value, event.period) == ("hopf", pytest.approx(1), pytest.approx(6))


def test_a_delay_is_varied_in_whole_steps():
    fishery = delayed(0.4)  # the edge is at r = 0.445 for three steps, and 0.347 for four
    scan = fishery.scan("tau", 0, 6)
    assert scan.stable_ranges == ((0, 3),) and kinds(scan) == [("hopf", 3)]
    up = fishery.safety().margins[-1].up
    assert (up.kind, up.value, up.change) == ("hopf", 3, 2)


def test_a_stock_by_age_collapses_at_fcrash():
    fishery = planner.loads(AGES)
    assert kinds(fishery.scan("F", 0, 3)) == [("transcritical", crash())]
    safety = fishery.safety()
    assert (safety.margins[0].up.value, safety.margins[0].up.stocks) == (pytest.approx(crash()), ("cod",))

    def steady_yield(fishing):
        _, spawners, landed = per_recruit(fishing)
        return landed * (2400 * spawners - 0.4 * VIRGIN) / 2 / spawners

    msy = max(map(steady_yield, np.linspace(0, 1, 500)))
    assert safety.quotas[0].largest == pytest.approx(msy, rel=2e-3)


@pytest.mark.parametrize(("initial", "largest"), [(1000, 1000 * (2**0.5 - 1) ** 2), (100, 100 - 1000 / 19)])
def test_the_largest_quota_is_taken_where_the_model_takes_its_catch(initial, largest):
    safety = escapement(initial=initial).safety()
    assert safety.quotas[0].largest == pytest.approx(largest, rel=2e-3)
    assert safety.recovery.time == 4  # the multiplier is 1/2


def test_the_operating_space_in_steps():
    recruits = "x*exp(r*(1 - x))"
    fishery = yearly(f'next = "(1 - h)*{recruits}"', f"h*{recruits}", 0.5, "max = 1", "[parameters]\nr = 1.5")
    space = fishery.safety(axes=["h", "r"]).operating_space
    share, r = np.meshgrid(*space.values)
    net = r + np.log(1 - share + 1e-300)  # the multiplier is 1 less this
    clear = (np.abs(net) > 0.05) & (np.abs(net - 2) > 0.05)
    expected = np.select([net < 0, net < 2], ["lost", "safe"], "unstable")
    assert (np.array(space.legend)[space.state] == expected)[clear].mean() > 0.999


def test_results_in_steps_are_told_and_drawn():
    for fishery, name, caption in ((ricker(), "h", "Cobweb"), (planner.loads(AGES), "F", "Recruits against")):
        results = (fishery.equilibria(), fishery.simulate(8), fishery.scan(name, 0, 1))
        pages = [result._repr_html_() for result in results]
        assert caption in pages[0] and "Multipliers" in pages[0]
        assert all("<svg" in page or "<img" in page for page in pages) and "cod[" not in "".join(pages)
