import numpy as np
import pytest

from planner.data.tables.catch_table import read_catch_series
from planner.data.tables.table import Reading


def read(source, **options):
    return read_catch_series(source, Reading.of(options))


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        ("Catch (t)", "tonnes"),
        ("Produksi (ton)", "tonnes"),
        ("catch_kt", "thousand tonnes"),
        ("Catch, thousand tonnes", "thousand tonnes"),
        ("Landings ('000 t)", "thousand tonnes"),
        ("Produksi (ribu ton)", "thousand tonnes"),
        ("Catch t (kg)", "kg"),
        ("Catch (million lbs)", "million pounds"),
        ("Catch 2000", None),
        ("catch", None),
    ],
)
def test_the_unit_of_catch(title, unit):
    assert read({"year": [1, 2], title: [5, 6], "cpue": [2, 1]}).catch_unit == unit


def test_a_row_of_units(file_of):
    series = read(file_of("year,catch,cpue,survey,index\n,t,kg/trip,kt,\n1,5,2,3,4\n2,6,1,2,5\n"))
    assert (series.catch_unit, series.index_units) == ("tonnes", ("kg per trip", "thousand tonnes", None))


@pytest.mark.parametrize(
    ("title", "errors", "cv"),
    [
        ("cv", [0.2, 0.3, 0.1], [0.2, 0.3, 0.1]),
        ("CV (%)", [20, 30, 10], [0.2, 0.3, 0.1]),
        ("cpue_se", [80, 60, 10], [0.2, 0.3, 0.1]),
        ("SE", [0.2, 0.3, None], np.sqrt(np.expm1(np.square([0.2, 0.3, np.nan])))),
    ],
)
def test_errors_of_an_index_become_log_standard_deviations(title, errors, cv):
    series = read({"year": [1, 2, 3], "catch": [5, 6, 7], "cpue": [400, 200, 100], title: errors})
    assert series.names == ("cpue",)
    np.testing.assert_allclose(series.index_log_sd, [np.sqrt(np.log1p(np.square(cv)))])
    assert series.until(2).index_log_sd.shape == (1, 2)
