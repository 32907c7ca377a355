"""Proofs against a dense grid, on models that no scaling makes smooth."""

import math

import casadi
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from small_models import one_stock

from planner.model.equations import CASADI
from planner.optima.proof import gap as proof
from planner.optima.proof.intervals import Enclosure
from planner.optima.proof.scip_bound import upper_bound
from planner.optima.static import global_search

AMPLE = 60
PEAKS = {
    "1/(1 + {u}^2)": lambda u: 1 / (1 + u**2),
    "1/(1 + {u}^8)": lambda u: 1 / (1 + u**8),
    "(1 + {u}^4)^-0.5": lambda u: (1 + u**4) ** -0.5,
    "exp(-({u}^2))": lambda u: np.exp(-(u**2)),
    "(tanh({u} + 1) - tanh({u} - 1))": lambda u: np.tanh(u + 1) - np.tanh(u - 1),
    "log(1 + 1/(1 + {u}^6))": lambda u: np.log(1 + 1 / (1 + u**6)),
    "max(0, 1 - abs({u}))": lambda u: np.maximum(0, 1 - abs(u)),
    "1/(1 + abs({u}))": lambda u: 1 / (1 + abs(u)),
}


def peaked(shape, place, width, height=10, unit=1):
    """Return a Schaefer fishery whose price has a peak, and its best profit on a grid."""
    peak = shape.format(u=f"((x - {place * unit})/{width * unit})")
    price = f'"(2 + {height}*{peak})/{unit}"'
    fishery = one_stock(f"0.5*x*(1 - x/{1000 * unit})", "0.01*E*x", "4*E", price, 200 * unit, top=100)
    x = np.r_[np.linspace(0, 1000, 100_001), place + width * np.linspace(-3, 3, 60_001)]
    x = x[(x >= 0) & (x <= 1000)]
    effort = 50 * (1 - x / 1000)
    return fishery, np.max((2 + height * PEAKS[shape]((x - place) / width)) * 0.01 * effort * x - 4 * effort)


peaks = st.tuples(
    st.sampled_from(list(PEAKS)),
    st.floats(20, 980),
    st.sampled_from([0.01, 0.3, 5, 40, 200]),
    st.sampled_from([1, 10, 1000]),
    st.sampled_from([1e-3, 1, 1e9]),
)


@settings(max_examples=25)
@given(peaks)
def test_a_sharp_peak_is_found_and_proved(peak):
    fishery, best = peaked(*peak)
    optimum = fishery.optimize("profit", allow_unstable=True, time_limit=AMPLE)
    assert optimum.proof.global_
    assert optimum.value == approx(best, rel=1e-5)


@settings(max_examples=25)
@given(peaks)
def test_scip_gives_a_true_bound_or_none(peak):
    fishery, best = peaked(*peak)
    search = global_search(fishery._model, "profit", allow_unstable=True)
    bound = upper_bound(search.problem, search.typical, search.gain, -math.inf, 0.2)
    assert bound.value >= best * (1 - 1e-5)


def test_a_larger_model_that_scip_would_cut_is_bounded_by_intervals(monkeypatch):
    monkeypatch.setattr(proof, "_FEW_VARIABLES", 0)
    fishery, best = peaked("1/(1 + {u}^8)", 333, 5)
    optimum = fishery.optimize("profit", time_limit=AMPLE)
    assert (optimum.value, optimum.proof.status, optimum.proof.method) == (
        approx(best),
        "proved",
        "intervals",
    )


@pytest.mark.parametrize(
    "function",
    [
        *(
            lambda a, b, f=CASADI[name]: f(a * b)
            for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs")
        ),
        *(lambda a, b, p=p: a**p - b for p in (-3, -2, -0.5, 1.5, 2, 3, 200, 201)),
        *(CASADI[name] for name in ("min", "max", "pow")),
        lambda a, b: 2 * a / b,
    ],
)
def test_an_enclosure_holds_every_value_and_slope(function):
    z, random = casadi.SX.sym("z", 2), np.random.default_rng(1)
    value = function(z[0], z[1])
    exact = casadi.Function(
        "f", [z, casadi.SX.sym("p", 0)], [casadi.vertcat(value, casadi.gradient(value, z))]
    )
    ends = np.round(random.normal(0, 3, (2, 400, 2)), 0)
    low, high = ends.min(0), ends.max(0)
    with np.errstate(all="ignore"):
        ((least, most),) = Enclosure(exact, np.zeros(0))(low, high)
    assert np.isfinite(most - least).any()
    for _ in range(10):
        values = exact((low + random.random(low.shape) * (high - low)).T, []).full().T
        defined = np.isfinite(values) & np.isfinite(values[:, :1])
        assert ((least <= values) & (values <= most))[defined].all()
