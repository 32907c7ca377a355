import datetime

import pytest

import planner
from planner import InputError
from planner.data.tables.series_table import read_observations
from planner.data.tables.table import Reading

ONE = 'time_unit = "hours"\n[stocks.x]\ngrowth = "x"\ninitial = 1'
TWO = ONE + '\n[stocks.y]\ngrowth = "y"\ninitial = 1'


def read(source, scenario=ONE, **options):
    return read_observations(source, planner.loads(scenario)._model, Reading.of(options), False)


def zoned(day, hours):
    return datetime.datetime(2024, 3, day, tzinfo=datetime.timezone(datetime.timedelta(hours=hours)))


@pytest.mark.parametrize(
    "dates",
    [
        [zoned(31, 1), zoned(31, 2) + datetime.timedelta(days=1)],
        ["2024-03-31 00:00:00+01:00", "2024-04-01 00:00:00+02:00"],
        ["2024-03-31T00:00Z", "2024-03-31T19:30-0330"],
        ["2024-03-31 07:00 WIB", "2024-03-31 11:00 PM UTC"],
    ],
)
def test_dates_with_time_zones_count_the_time_that_passed(dates):
    assert read({"date": dates, "x": [1, 2]}).t.tolist() == [0, 23]


def test_dates_with_and_without_a_zone_are_refused():
    with pytest.raises(InputError, match=r"row 2.*no time zone"):
        read({"date": [zoned(1, 7), "2024-03-02"], "x": [1, 2]})


@pytest.mark.parametrize(
    "content",
    [
        "time,0,1,3\nx,1,2,3\ny,4,5,6\n",
        "species,2000,2001,2003\nx,1,2,3\ny,4,5,6\n",
        "time,species,count\n0,x,1\n0,y,4\n1,x,2\n1,y,5\n3,y,6\n3,x,3\n",
    ],
)
def test_times_across_and_stocks_down_one_column(file_of, content):
    data = read(file_of(content), TWO)
    assert (data.t.tolist(), data.levels.tolist()) == ([0, 1, 3], [[1, 2, 3], [4, 5, 6]])


def test_areas_are_not_replicates_and_replicates_are_named():
    table = {"time": [0, 1, 0, 1], "x": [1, 2, 30, 40]}
    with pytest.raises(InputError, match="--where area=a"):
        read(table | {"area": list("aabb")})
    assert read(table | {"area": list("aabb")}, where={"area": "b"}).levels.tolist() == [[30, 40]]
    assert "--where tank=a" in read(table | {"tank": list("aabb")}).notices[-1].message


def test_the_command_takes_where(answer, file_of, samples):
    header, *lines = (samples / "yeast.csv").read_text().splitlines()
    both = [f"lake,{header}", *(f"a,{line}" for line in lines), *(f"b,{i},{i + 1}" for i in range(9))]
    result = answer("fit", "yeast", file_of("\n".join(both)), "--where", "lake=a", "--estimate", "r,K,x0")
    assert result["parameters"]["K"] == pytest.approx(663.022, rel=1e-3)
