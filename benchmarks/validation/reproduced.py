"""Published results that the planner should reproduce."""

from collections.abc import Iterator
from pathlib import Path

import planner
from benchmarks.validation import closed_forms, yearly_steps
from benchmarks.validation.row import SAMPLES, Example, Row, leading, nearest, rows_of, stability

LAKE = "Lake Towuti study"


def _equilibrium(place, scenario, values, stocks, real=None, imaginary=None, stable="stable") -> Example:
    point = nearest(planner.load(scenario, values), **{name: float(text) for name, text in stocks.items()})
    rows = [*rows_of(point.stocks, "equilibrium ", **stocks), Row("stability", stable, stability(point))]
    if real:
        rows.append(Row("leading eigenvalue, real part", real, leading(point).real))
    if imaginary:
        rows.append(Row("leading eigenvalue, imaginary part", imaginary, leading(point).imag))
    return Example(place, _call(scenario, values), rows)


def _optimum(place, scenario, values, objective, **printed: str) -> Example:
    point = planner.load(scenario, values).optimize(objective, prove=False)
    found = {**point.stocks, **point.controls, "profit": point.profit, "catch": point.yield_}
    found |= {f"λ{name}": price for name, price in getattr(point, "shadow_prices", {}).items()}
    return Example(place, _call(scenario, values), rows_of(found, f"{objective} optimum: ", **printed))


def _call(scenario: str, values: dict[str, float]) -> str:
    return ", ".join([f"`{scenario}`", *(f"{name} = {value:g}" for name, value in values.items())])


def _one_stock() -> Iterator[Example]:
    place = "Book, examples 3.5 to 3.8"
    yield _equilibrium(place, "logistic-quota", {}, {"x": "700"}, "-0.2")
    (at_msy,) = planner.load("logistic-quota", H=125).equilibria().equilibria
    above = planner.load("logistic-quota", H=145).equilibria().equilibria
    rows = [
        Row("the one equilibrium at H = 125", "not stable", stability(at_msy)),
        Row("number of equilibria at H = 145", "0", len(above)),
    ]
    yield Example(place, "`logistic-quota`", rows)
    (extinction,) = planner.load("blue-whale").simulate(100).extinctions
    rows = [Row("years to extinction", "32", extinction.time, tolerance=0.5 / 32)]
    yield Example("Book, section 3.7", "`blue-whale`", rows)


def _two_stocks() -> Iterator[Example]:
    yield _optimum(
        "Book, example 4.2", "independent", {}, "profit", E1="0.749625", E2="0.9997667", profit="18739.25"
    )
    yield _optimum(
        "Book, section 5.4",
        "predator-prey-one-fleet",
        {},
        "profit",
        E="1.595588",
        x="17.30392",
        y="3.69804",
        profit="15.31213",
    )
    place, scenario = "Book, section 5.5", "predator-prey"
    yield _equilibrium(
        place, scenario, {"r": 1.1, "K": 110, "c": 0.8}, {"x": "10", "y": "4.5"}, "-0.05", "0.947365"
    )
    yield _optimum(place, scenario, {}, "profit", Ex="0.3725", Ey="3.275", x="42.75", y="1", profit="15.3756")
    yield _optimum(place, scenario, {"y_min": 0}, "profit", Ex="0.5225", Ey="3.775", profit="20.8006")
    yield _optimum(
        place,
        scenario,
        {"y_min": 0},
        "present-value",
        Ex="0.52491",
        Ey="3.75004",
        x="47.5004",
        y="0.000442",
        λy="-1130.0",
    )
    scenario = "predator-prey-quotas"
    yield _equilibrium(
        "Book, example 5.5", scenario, {}, {"x": "8.51626", "y": "0.635865"}, imaginary="0.47085"
    )
    point = nearest(planner.load(scenario, K=100), x=0)
    rows = [
        Row("leading eigenvalue, real part", "0.01854", leading(point).real),
        Row("leading eigenvalue, imaginary part", "0.58646", leading(point).imag),
    ]
    yield Example("Book, example 5.6", _call(scenario, {"K": 100}), rows)


def _competitors() -> Iterator[Example]:
    place, scenario = "Book, examples 6.1 to 6.5", "competition"
    strong = {"r": 2.01, "b": 0.0075, "s": 2, "e": 0.007, "alpha": 0.012, "beta": 0.011}
    yield _equilibrium(
        place, scenario, strong, {"x": "124.906", "y": "89.434"}, "0.44279", stable="not stable"
    )
    weak = {"r": 2.25, "b": 0.2, "s": 2.5, "e": 0.1, "alpha": 0.05, "beta": 0.05}
    yield _optimum(place, scenario, weak, "msy", Ex="1.125", Ey="1.25", catch="17.0536")
    yield _optimum(place, scenario, {"c_f": 0.1}, "profit", Ex="0.39825", Ey="0.448", profit="47.649")
    yield _optimum(
        place,
        scenario,
        {},
        "present-value",
        Ex="0.40073",
        Ey="0.45048",
        x="57.561",
        y="55.733",
        λy="0.9910",
        profit="47.747",
    )
    yield _optimum(
        "Book, example 6.6", "competition-catch-rates", {}, "present-value", x="96.20365", y="146.152"
    )


def _three_stocks() -> Iterator[Example]:
    place, scenario = "Ikbal and others", "two-predators"
    yield _equilibrium(
        place, scenario, {}, {"P": "8721.545", "H1": "4369.476", "H2": "4545.876"}, "-0.084946"
    )
    yield _optimum(place, scenario, {}, "profit", E1="0.0524475", E2="0.0544517", profit="2383.226")
    place, scenario = "Rahmat", "scavenger"
    yield _equilibrium(
        place, scenario, {}, {"x": "4.5633", "y": "2.4719", "z": "4.1347"}, "-0.37067", "28.420"
    )
    heavy = {"r": 23, "alpha": 4.2, "beta": 3.1, "gamma": 5.3, "eta": 0.4, "delta": 4.2, "nu": 1.4, "mu": 0.9}
    heavy |= {"E1": 29, "E2": 12, "E3": 17}
    yield _equilibrium(place, scenario, heavy, {"x": "0", "y": "0", "z": "0"}, "-0.2")


def _delays() -> Iterator[Example]:
    yield _equilibrium(LAKE, "lake-migration", {"tau": 0}, {"B": "15.95", "N": "1.52", "M": "2.00"})
    rows = [
        Row(f"at τ = {tau}", printed, stability(nearest(planner.load("lake-migration", tau=tau), B=16)))
        for tau, printed in ((0.7, "stable"), (0.95, "not stable"))
    ]
    critical = planner.load("lake-migration").scan("tau", 0, 3).stable_ranges[0][1]
    yield Example(LAKE, "`lake-migration`", [*rows, Row("critical delay", "0.797", critical)])
    for scenario, stop, formula, printed in (
        ("delayed-growth", 20, "Kβ/(rc)", "10"),
        ("delayed-harvest", 4.9, "1/E", "3.333"),
    ):
        limit = planner.load(scenario).scan("tau", 0, stop, delay="taylor").stable_ranges[0][1]
        yield Example(
            "Delay paper", f"`{scenario}`", [Row(f"{formula}, by `--delay taylor`", printed, limit)]
        )


def _others() -> Iterator[Example]:
    table = SAMPLES / "towuti-butini-lengths.csv"
    growth = planner.lengths(table, temperature=28, cohort_means=[23.066, 33.729, 39.018])
    rows = [Row("L∞ from the printed cohort means", "44.225", growth.linf, 1e-3), Row("K", "0.701", growth.k)]
    yield Example(LAKE, table.name, rows)
    value = planner.load("lotka-volterra-fishing").path().present_value
    yield Example("Sager, mintOC", "`lotka-volterra-fishing`", [Row("optimal value", "-1.34408", value)])
    value = planner.load("three-gears").path().present_value
    # The published value is that of a fixed grid, which a finer one improves on.
    yield Example("Sager, mintOC", "`three-gears`", [Row("optimal value", "-1.82875", value, 1e-4)])


def examples() -> list[Example]:
    groups = (_one_stock, _two_stocks, _competitors, _three_stocks, _delays, _others, closed_forms.examples)
    return [example for group in (*groups, yearly_steps.examples) for example in group()]


def assessments(folder: Path) -> list[Example]:
    """Published assessments of tables whose licences keep them out of this project."""
    cases = (
        ("ASPIC 7", "albacore.csv", {"start": "free"}, {"K": "222.4", "msy": "20.22"}),
        (
            "ASPIC 5",
            "bigeye.csv",
            {},
            {"K": "1.016e6", "q": "1.586e-6", "msy": "84760", "b_over_bmsy": "0.7436", "f_over_fmsy": "1.38"},
        ),
        (
            "ICES course",
            "albacore.csv",
            {"time": "discrete", "start": "free"},
            {"r": "0.30824", "K": "251.54", "msy": "19.384"},
        ),
        (
            "SPiCT handbook",
            "albacore.csv",
            {"method": "state-space", "model": "pella"},
            {"K": "201.475", "n": "0.6875", "q": "0.351255", "msy": "22.582"},
        ),
    )
    found = []
    for place, name, options, printed in cases:
        fit = planner.assess(folder / name, **options)
        rows = rows_of({**fit.to_dict(), **fit.parameters}, **printed)
        found.append(Example(place, name, [row._replace(tolerance=3e-3) for row in rows]))
    return found
