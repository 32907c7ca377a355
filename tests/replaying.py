"""A replay of a path's JSON by scipy, apart from the planner's own verification."""

import bisect
import math

import numpy as np
from scipy.integrate import solve_ivp

from planner.model.flows import state_flows
from planner.scenario.expression import FLOATS, evaluate


def replayed_value(path):
    """Assert that every step, bound and floor holds. Return the value of the replay."""
    model, scenario, out = path.model, path.model.scenario, path.to_dict()
    t, x, u = out["t"], np.array(list(out["stocks"].values())).T, np.array(list(out["controls"].values())).T
    pieces, value, largest = [], 0.0, np.maximum(np.abs(x).max(0), 1e-300)

    so_far = []

    def rates(time, state, controls):
        def past(node):
            then, i = time - evaluate(node.delay, scenario.parameters), model.stock_names.index(node.stock)
            if not 0 < then <= t[len(pieces)]:
                return np.interp(then, t, x[:, i])
            return pieces[min(bisect.bisect(t, then), len(pieces)) - 1](then)[i]

        names = {**scenario.parameters, **model.by_stock(state[:-1]), **model.by_fleet(controls), "t": time}
        flows = state_flows(scenario, names, FLOATS, past)
        return [*flows.rates, math.exp(-model.discount_rate * time) * flows.profit]

    assert t[0] == 0
    assert x[0].tolist() == model.initial.tolist()
    assert ((u >= model.lower) & (u <= model.upper)).all()
    for i in range(len(t) - 1):
        tolerance = 1e-12 * np.r_[largest, model.scales.money]
        step = solve_ivp(
            rates,
            t[i : i + 2],
            [*x[i], 0],
            "LSODA",
            args=(u[i],),
            rtol=1e-10,
            atol=tolerance,
            dense_output=True,
        )
        pieces.append(step.sol)
        so_far.append(value)
        value += step.y[-1, -1]
        assert (np.abs(step.y[:-1, -1] - x[i + 1]) <= 1e-5 * largest).all()
        lowest = step.sol(np.linspace(t[i], t[i + 1], 13))[:-1].min(1)
        assert (lowest >= 0.999 * model.minimum)[x[: i + 1].max(0) >= model.minimum].all()
    if out["tail"] == "cycle":
        first = t.index(out["repeats_from"])
        assert (np.abs(step.y[:-1, -1] - x[first]) <= 1e-5 * largest).all()
        value += (value - so_far[first]) / math.expm1(model.discount_rate * (t[-1] - t[first]))
    elif out["tail"] == "negligible":
        assert math.exp(-model.discount_rate * t[-1]) * abs(rates(t[-1], [*x[-1], 0], u[-1])[-1]) < (
            1e-5 * model.discount_rate * abs(value)
        )
    elif out["horizon"] is None:
        *drift, profit = rates(t[-1], [*x[-1], 0], u[-1])
        assert (np.abs(drift) <= 1e-4 * largest * model.scales.rate).all()
        value += profit / model.discount_rate
    elif scenario.economics.salvage:
        names = {**scenario.parameters, **model.by_stock(x[-1]), "t": t[-1]}
        value += math.exp(-model.discount_rate * t[-1]) * evaluate(scenario.economics.salvage.tree, names)
    assert abs(value - out["present_value"]) <= 1e-5 * abs(value) + 1e-9 * model.scales.money
    return value


def control_at(path, fleet, time):
    return path.controls[fleet][bisect.bisect(path.t, time) - 1]


def codes(result):
    return [notice.code for notice in result.warnings]


def logistic(
    growth="0.5*x*(1 - x/1000)",
    initial=200,
    stock="price = 2",
    catch="0.01*E*x",
    fleet='cost = "4*E"\nmax = 100',
    economics="",
):
    """Return the Gordon-Schaefer scenario, with any part replaced."""
    return (
        f'[stocks.x]\ngrowth = "{growth}"\ninitial = {initial}\n{stock}\n'
        f'[fleets.E]\ncatch = {{ x = "{catch}" }}\n{fleet}\n[economics]\n{economics}\n'
    )
