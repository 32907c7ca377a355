import pickle

import numpy as np
import pytest
from age_models import MATURITY, SELECTIVITY, WEIGHT, cod, knife_edge, per_recruit

import planner
from planner.model.numeric import Numeric
from planner.scenario.writer import scenario_text

UNFISHED = 1000 * per_recruit(np.full(8, 0.2))
SPAWNING = UNFISHED @ (WEIGHT * MATURITY)

MIXED = """
time = "discrete"
[parameters]
M = 0.3
[stocks.a]
weight = [1, 2, 4]
landed_weight = [1.5, 2.5, 4]
maturity = [0, 0.5, 1]
mortality = [0.5, "M", "M"]
recruitment = "3*a/(1 + a/100)"
price = [1, 2, "10*M"]
initial = [30, 20, 10]
[stocks.prey]
growth = "0.5*prey*(1 - prey/80) - 0.0001*a*prey"
initial = 40
price = 7
[stocks.b]
weight = [1, 3]
maturity = 1
mortality = 0.4
plus_group = false
recruitment = { steepness = 0.6, unfished = 50 }
price = 5
[fleets.trawl]
selectivity = { a = [0.1, 0.6, 1], b = 0.5 }
discards = { a = [0.4, 0.1, 0] }
catch = { prey = "0.1*trawl*prey" }
[fleets.line]
selectivity = { a = [0, 0, 1] }
"""


def model(text, **values):
    return planner.loads(text, values)._model


def test_a_stock_starts_unfished_and_at_rest():
    stated = model(cod())
    assert stated.initial == pytest.approx([21007.49, *UNFISHED], rel=1e-7)
    assert stated.flows(stated.initial, np.zeros(1))[0] == pytest.approx(0, abs=1e-9)
    assert stated.by_stock(stated.protected) == {"cod": True}
    assert not stated.protected[1:].any()


def test_one_step_of_several_stocks_and_fleets_follows_baranov():
    stated, (trawl, line) = model(MIXED), (0.3, 0.2)
    x = stated.initial
    rates, catch, profit = stated.flows(x, np.array([trawl, line]))
    a, b = stated.by_age(x).values()
    landing = trawl * np.array([0.1, 0.6, 1]) + line * np.array([0, 0, 1])
    z = np.array([0.5, 0.3, 0.3]) + landing + trawl * np.array([0.4, 0.1, 0])
    landed = a * [1.5, 2.5, 4] * landing / z * (1 - np.exp(-z))
    left, of_b = a * np.exp(-z), b @ [1, 3] * 0.15 / 0.55 * (1 - np.exp(-0.55))
    following = stated.by_age(x + rates)
    assert following["a"] == pytest.approx([3 * 60 / 1.6, left[0], left[1] + left[2]])
    assert following["b"] == pytest.approx([50, 50 * np.exp(-0.55)])
    assert stated.with_spawning(x + rates) == pytest.approx(x + rates)
    assert stated.by_stock(catch) == pytest.approx({"a": landed.sum(), "prey": 1.2, "b": of_b})
    assert profit == pytest.approx(landed @ [1, 2, 3] + 7 * 1.2 + 5 * of_b)


def test_the_steady_form_has_the_same_rates_at_rest_catch_and_profit():
    stated, u, levels = model(MIXED), np.array([0.3, 0.2]), np.array([200.0, 30, 70])
    for _ in range(400):
        levels = levels + stated.steady_form.flows(levels, u)[0]
    rates, catch, profit = stated.flows(stated.with_steady_ages(levels, u), u)
    assert levels.min() > 1 and rates == pytest.approx(0, abs=1e-8)
    assert (*catch[:3], profit) == pytest.approx(np.hstack(stated.steady_form.flows(levels, u)[1:]))


def test_users_see_the_named_stocks_and_nothing_is_lost():
    stated = model(MIXED)
    courses = np.array([stated.initial, 2 * stated.initial])
    assert list(stated.by_stock(stated.initial)) == ["a", "prey", "b"]
    assert (stated.states_of(stated.by_stock(courses.T), stated.by_age(courses)) == courses).all()
    assert (pickle.loads(pickle.dumps(stated)).initial == stated.initial).all()


def test_a_floor_and_a_constraint_are_on_the_spawning_biomass():
    stated = model(cod('[constraints]\nlots = "cod >= 9000"')).with_floors(np.array([4000.0]))
    assert [constraint.name for constraint in stated.constraints] == ["lots", "cod.minimum"]
    assert np.array(stated.sides(stated.initial, np.zeros(1))) == pytest.approx(
        np.array([[SPAWNING, SPAWNING], [9000, 4000]])
    )


def test_a_given_spawning_biomass_scales_the_ages():
    half = [SPAWNING / 2, *UNFISHED / 2]
    assert model(cod(initial=SPAWNING / 2)).initial == pytest.approx(half)
    assert model(cod(), **{"cod.initial": SPAWNING / 2}).initial == pytest.approx(half)
    assert model(cod()).with_initial(np.array(half[:1])).initial == pytest.approx(half)
    assert model(MIXED, **{"a.initial": 30}).initial[3:6] == pytest.approx([15, 10, 5])
    young = np.array([0, 5.0, 0, 0, 0, 0, 0, 0, 0])
    assert (model(cod()).with_initial(young).with_floors(np.ones(1)).initial == young).all()


def test_the_unfished_start_follows_the_parameters():
    stated = model(knife_edge('"r*s*exp(-s/100)"', "[parameters]\nr = 2"))
    for r in (2, 5):
        level = 100 * np.log(r / -np.expm1(-0.2))
        assert stated.with_values({"r": r}).initial == pytest.approx([level, level], rel=1e-12)


@pytest.mark.parametrize("steepness", ["1", '"h"'])
def test_a_steepness_of_one_gives_constant_recruits(steepness):
    stated = model(cod("[parameters]\nh = 1", recruitment=f"{{ steepness = {steepness}, unfished = 1000 }}"))
    low = stated.initial / 1000
    assert (low + stated.flows(low, np.ones(1))[0])[1] == pytest.approx(1000)
    assert np.isfinite(stated.jacobians(0 * low, np.ones(1))[0]).all()


def test_noise_is_in_the_recruits():
    assert model(cod("[noise]\ncod = 0.4")).noise.tolist() == [0, 0.4, *[0] * 7]


def test_the_equations_grow_in_proportion_to_the_ages():
    def size(count):
        lists = {"weight": list(range(1, count + 1)), "maturity": 1, "mortality": '"M"'}
        stated = model(cod("[parameters]\nM = 0.1", "selectivity = { cod = 1 }", **lists))
        return stated.equations.flows.function.n_instructions()

    assert size(100) < 2.1 * size(50)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (MIXED, {}),
        (MIXED, {"a.initial": 12, "b.initial": 7, "b.minimum": 3}),
        (cod(), {}),
        (knife_edge('"2*s(t - 1)*exp(-s/100)"'), {}),
    ],
)
def test_a_written_scenario_reads_back_the_same(text, values):
    first = model(text, **values)
    written = scenario_text(first.scenario)
    second, u = model(written), np.full(len(first.current), 0.2)
    assert scenario_text(second.scenario) == written
    assert np.r_[second.initial, second.minimum] == pytest.approx(np.r_[first.initial, first.minimum])
    assert np.hstack(second.flows(first.initial, u)) == pytest.approx(
        np.hstack(first.flows(first.initial, u))
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cod(maturity=[0, 1]), "maturity: has 2 values, but the stock's weight has 8"),
        (cod(fleet="selectivity = { cod = [1, 1] }"), r"selectivity\.cod: has 2 values"),
        (cod(maturity=[0, 10, 50, 90, 100, 100, 100, 100]), "maturity, age 2: is 10, but must be at most 1"),
        (cod(maturity=0), "nothing spawns"),
        (cod(weight=[1, -1, 1, 1, 1, 1, 1, 1]), "weight, age 2: is -1"),
        (cod(weight=3), "must be a list by age"),
        (cod(weight=[1] * 201), "1 to 200"),
        (cod(weight=[[1]] * 8), "age 1: must be a number"),
        (cod(mortality=0), "mortality: is 0, but must be at least 1e-06"),
        (cod(mortality='"cod"'), "cannot be used here"),
        (cod(mortality=None), "mortality: is missing"),
        (
            cod(recruitment="{ steepness = 1.1, unfished = 1 }"),
            "steepness: is 1.1, but must lie from 0.2 to 1",
        ),
        (cod(recruitment="{ steepness = 0.1, unfished = 1 }"), "steepness: is 0.1"),
        (cod(recruitment="{ steepness = 0.5 }"), "needs both"),
        (cod(recruitment="{ steepness = 0.5, unfished = 0 }"), "must be positive"),
        (cod(recruitment='"cod"'), "grows without limit"),
        (cod(recruitment='"0.001*cod"'), "cannot replace itself"),
        (cod(growth='"cod"'), "has no growth"),
        (cod(fleet='catch = { cod = "F" }'), "Write selectivity"),
        (cod(fleet="selectivity = { cod = -1 }"), "must be at least 0"),
        (cod(fleet="selectivity = [1]"), "must be a table"),
        (cod().replace('time = "discrete"', ""), "moves in yearly steps"),
        (MIXED.replace("b = 0.5", "prey = 0.5"), "'prey' has no ages"),
        (cod(weight='{ table = "ages.csv" }'), "only in a scenario read from a file"),
    ],
    ids=lambda value: value if len(value) < 70 else "",
)
def test_bad_lists_are_refused_by_name(text, message):
    with pytest.raises(planner.InputError, match=message):
        model(text)


def from_table(folder, table, options=""):
    (folder / "ages.csv").write_text(table)
    lists = {"weight": f'{{ table = "ages.csv"{options} }}', "maturity": f'{{ table = "ages.csv"{options} }}'}
    fleet = f'selectivity = {{ cod = {{ table = "ages.csv", column = "trawl"{options} }} }}'
    (folder / "cod.toml").write_text(cod(fleet=fleet, **lists))
    return planner.load(folder / "cod.toml")


ROWS = [
    f"{age};{w};{m};{s}"
    for age, w, m, s in zip([*"1234567", "8+"], WEIGHT, MATURITY, SELECTIVITY, strict=True)
]
HEADER = "Age;Weight (kg);Maturity;trawl"


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        ([HEADER, *ROWS], ""),
        (["Cod, by age", "", HEADER, *(row.replace(".", ",") for row in ROWS[::-1])], ""),
        (
            [f"stock;{HEADER}", *(f"cod;{row}" for row in ROWS), "ling;1;1;1;1"],
            ', where = { stock = "cod" }',
        ),
    ],
)
def test_lists_come_from_a_table_beside_the_scenario(tmp_path, lines, options):
    fishery, listed, u = from_table(tmp_path, "\n".join(lines), options), model(cod()), np.ones(1)
    assert np.hstack(fishery._model.flows(listed.initial, u)) == pytest.approx(
        np.hstack(listed.flows(listed.initial, u))
    )
    with pytest.raises(planner.InputError, match=r"ages\.csv"):
        fishery.simulate(2, csv=tmp_path / "ages.csv")
    assert (tmp_path / "ages.csv").read_text() == "\n".join(lines)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([HEADER, *ROWS[:3], *ROWS[4:]], "has age 5 where age 4 is due"),
        ([HEADER, "0;0.1;0;0", *ROWS], "has age 0 where age 1 is due"),
        ([HEADER, *ROWS, *ROWS], "choose rows with where"),
        ([HEADER, "1;NA;0;0", *ROWS[1:]], "has no value for age 1"),
        ([HEADER.replace("trawl", "net"), *ROWS], r"selectivity\.cod: .*no column is named 'trawl'"),
        ([HEADER.replace("Age", "class"), *ROWS], "no column holds age"),
    ],
)
def test_a_table_with_a_gap_is_refused(tmp_path, lines, message):
    with pytest.raises(planner.InputError, match=message) as refusal:
        from_table(tmp_path, "\n".join(lines))
    assert "--" not in str(refusal.value).replace(str(tmp_path), "")


def test_growth_is_the_change_with_every_catch_removed():
    stated = model(cod().replace("[fleets.F]", "[controls.F]"))
    growth = Numeric(stated.equations.inputs, [stated.equations.growth])
    assert growth(stated.initial, [], np.ones(1), 0, [])[0] == pytest.approx(0, abs=1e-9)
