import numpy as np
import pytest
from dynamics_models import budworm, build, gompertz, hutchinson, logistic, rosenzweig, stages
from hypothesis import given, settings
from hypothesis import strategies as st

import planner
from planner.dynamics.tipping.cycles import cycle_sizes


def values(scan, kind):
    return [event.value for event in scan.events if event.kind == kind]


@pytest.mark.parametrize(
    ("words", "ends"),
    [
        ("lake-migration --vary tau --from 0 --to 3", [0, 0.796413]),
        (
            "delayed-growth --vary tau --from 0 --to 20",
            [0, 1.570796, 5.235988, 7.853982, 12.217305, 14.137167, 19.198622, 20],
        ),
        ("delayed-growth --vary tau --from 0 --to 20 --delay taylor", [0, 10]),
        ("delayed-harvest --vary tau --from 0 --to 4.9", [0, 0.642001]),
        ("delayed-harvest --vary tau --from 0 --to 4.9 --delay taylor", [0, 3.333333]),
        ("scavenger --vary E1 --from 0 --to 100", [0, 62.03177]),
        ("scavenger --vary E3 --from 100 --to 0", [16.05611, 29.17944]),
        ("predator-quota --vary H --from 0 --to 0.3", [0, 0.24]),
        ("predator-quota --vary H --from 0 --to 1000", [0, 0.24]),
    ],
)
def test_known_stable_ranges(answer, words, ends):
    result = answer("scan", *words.split())
    assert np.ravel(result["stable_ranges"]) == pytest.approx(ends, rel=1e-6)
    assert "search-incomplete" not in [warning["code"] for warning in result["warnings"]]


def test_a_hopf_point_comes_before_the_fold():
    scan = planner.load("predator-quota").scan("H", 0, 0.3)
    assert [(e.kind, e.changes_stability) for e in scan.events] == [("hopf", True), ("fold", False)]
    assert [event.value for event in scan.events] == pytest.approx([0.24, 0.2645], rel=1e-9)


def test_period_and_transversality_of_the_delayed_logistic():
    (hopf,) = hutchinson(1.0).scan("tau", 0, 3).events
    assert (hopf.value, hopf.period) == pytest.approx((np.pi / 2, 2 * np.pi), rel=1e-8)
    assert hopf.crossing == pytest.approx(1 / (1 + np.pi**2 / 4), rel=1e-5)
    assert hopf.direction == "destabilising"


def test_the_exact_answer_stands_beside_the_approximation():
    scan = planner.load("delayed-harvest").scan("tau", 0, 4.9, delay="taylor")
    assert scan.exact.stable_ranges[0] == pytest.approx((0, 0.642001), rel=1e-6)
    assert [event.kind for event in scan.events] == ["jump"]
    assert "0.642001" in str(scan)


def test_hysteresis_has_two_folds():
    # Folds lie on the curve r = 2x³/(1 + x²)², K = 2x³/(x² - 1).
    x = np.sort(np.roots([2, -10, 0, 10]))[1:]
    assert values(budworm().scan("r", 0.1, 1), "fold") == pytest.approx(sorted(2 * x**3 / (1 + x**2) ** 2))


@settings(max_examples=8)
@given(st.floats(0.05, 0.95), st.sampled_from([3e-4, 3e-3]))
def test_narrow_windows_and_islands_are_found(centre, half):
    hump = f"({half}^2 - (s - {centre})^2)"
    window = build({"x": (f"{hump}*(x - 1) - (y - 1)", 1.0), "y": ("x - 1", 1.0)}, s=0.0).scan("s", 0, 1)
    assert values(window, "hopf") == pytest.approx([centre - half, centre + half], abs=1e-6)
    island = build({"x": (f"x*({hump} - (x - 3)^2)", 1.0)}, s=0.0).scan("s", 0, 1)
    assert np.ravel(island.stable_ranges) == pytest.approx([centre - half, centre + half], abs=1e-8)


def test_a_narrow_window_of_stability_between_two_frequencies():
    scan = planner.load("delayed-growth").scan("tau", 0, 60)
    assert scan.stable_ranges[-1] == pytest.approx((26.179939, 26.703538), rel=1e-7)


@pytest.mark.parametrize(
    ("fishery", "top", "kind", "value"),
    [
        (lambda: logistic("E", initial=1e12, K=1e12), 1e12, "fold", 2.5e11),
        (lambda: logistic("E", initial=1e-4, K=1e-4), 1e-4, "fold", 2.5e-5),
        (lambda: gompertz("E"), 40, "fold", 50 / np.e),
        (lambda: stages(), 2, "transcritical", 0.75),
        (lambda: build({"x": ("min(x, 50) - 0.3*x", 99.0)}, {"E": ({"x": "E"}, 0, 60)}), 60, "fold", 35),
        (lambda: build({"x": ("1 + E*x - x", 1.0)}, E=0.0), 2, "unbounded", 1),
    ],
)
def test_awkward_branches(fishery, top, kind, value):
    scan = fishery().scan("E", 0, top)
    assert [(event.kind, event.value) for event in scan.events] == [(kind, pytest.approx(value, rel=1e-6))]
    assert np.ravel(scan.stable_ranges) == pytest.approx([0, value], rel=1e-6)
    assert scan.warnings == ()


def test_a_stock_that_only_dwindles_is_never_lost():
    scan = gompertz().scan("E", 0, 20)
    assert (scan.stable_ranges, scan.events) == (((0, 20),), ())


def test_a_current_level_follows_its_parameter():
    fishery = build({"x": ("x*(1 - x)", 1.0)}, {"E": ({"x": "E*x"}, "2*f", 9)}, f=0.1)
    assert values(fishery.scan("f", 0, 1), "transcritical") == pytest.approx([0.5])


def test_a_continuum_is_admitted():
    scan = build({"x": ("r*x*(1 - x - y)", 0.5), "y": ("y*(1 - x - y)", 0.2)}, r=1.0).scan("r", 0.5, 3)
    assert (scan.events, [notice.code for notice in scan.warnings]) == ((), ["search-incomplete"])


def test_cycle_sizes_match_a_simulation():
    (cycles,) = cycle_sizes(rosenzweig(2.0).scan("K", 2, 4))
    late = rosenzweig(float(cycles.values[-1])).simulate(600).x[:, -1000:]
    assert cycles.highest[-1] == pytest.approx(late.max(1), rel=0.01)
    assert cycles.lowest[-1] == pytest.approx(late.min(1), rel=0.01)
    assert cycles.highest[0] == pytest.approx(cycles.lowest[0])


def test_the_diagram_shows_swings_that_end_in_collapse():
    from matplotlib.figure import Figure

    axes = planner.plot(planner.load("predator-quota").scan("H", 0, 0.3), Figure().subplots(2))
    assert {"hopf", "fold", "collapse"} <= {text.get_text() for text in axes[0].get_legend().get_texts()}


@pytest.mark.parametrize(
    ("words", "expected", "says"),
    [
        ("delayed-growth --vary tua --from 0 --to 1", 2, "tau"),
        ("delayed-growth --vary tau --from -1 --to 1", 2, "negative"),
        ("schaefer --vary E --from 1 --to 1", 2, "empty"),
        ("schaefer --vary p --from 1 --to 2", 2, "no effect"),
        ("seasonal --vary H --from 0 --to 2", 3, "seasonal"),
    ],
)
def test_refusals(cli, words, expected, says):
    status, _, err = cli("scan", *words.split())
    assert status == expected and says in err


def test_cycles_about_an_invadable_empty_state_are_no_events():
    blowflies = planner.loads(
        '[stocks.N]\ngrowth = "8*N(t - 2*tau)*exp(-N(t - 2*tau)) - N"\ninitial = 1\n[parameters]\ntau = 1'
    )
    slope = np.log(8) - 1
    (event,) = blowflies.scan("tau", 0, 5).events
    assert 2 * event.value == pytest.approx(np.arccos(-1 / slope) / np.sqrt(slope**2 - 1))


def test_a_band_of_cycles_spans_its_branch_when_time_is_short(monkeypatch):
    hutchinson = planner.loads(
        'parameters.tau = 1\nstocks.x = { growth = "x*(1 - x(t - tau))", initial = 1 }'
    )
    scan, asked = hutchinson.scan("tau", 1, 2.2), iter([False] * 3)
    monkeypatch.setattr("planner.numerics.deadline.Deadline.passed", lambda _: next(asked, True))
    (band,) = cycle_sizes(scan)
    assert len(band.values) == 4
    assert [band.values.min(), band.values.max()] == pytest.approx([np.pi / 2, 2.2])
    assert np.isfinite(band.highest).all()
