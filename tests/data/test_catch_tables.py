import io
import json

import numpy as np
import openpyxl
import pytest

import planner
from planner import InputError
from planner.data.tables.catch_table import read_catch_series
from planner.data.tables.table import Reading
from planner.data.tables.templates import TEMPLATES

YEARS = [2001, 2002, 2003, 2004, 2005]
CATCH = [120, 180, 260, 340, 400]
CPUE = [2.0, 1.8, 1.3, 1.6, 0.8]
SURVEY = [50, 38, 41, 22, 27]
TRAWL, LINE = [20, 60, 100, 140, 300], [100, 120, 160, 200, 100]
EFFORT = [60, 100, 200, 212.5, 500]


def text(header, *columns, between=","):
    lines = (between.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *lines, ""])


def across(label, values, between=","):
    return between.join([label, *map(str, values)]) + "\n"


def book(sheets, merges=()):
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
        for cells in merges:
            sheet.merge_cells(cells)
    workbook.save(content)
    return content.getvalue()


def rows(*columns):
    return list(zip(*columns, strict=True))


def check(series, *indices):
    assert (series.years.tolist(), series.catch.tolist()) == (YEARS, CATCH)
    np.testing.assert_allclose(series.indices, indices or [CPUE])


def said(series, code):
    return " ".join(notice.message for notice in series.notices if notice.code == code)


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


def test_each_error_goes_with_its_own_index():
    table = {"year": YEARS, "catch": CATCH, "catch_cv": [0.05] * 5, "cpue": CPUE, "survey": SURVEY}
    series = read(table | {"survey_logsd": [0.3] * 5})
    np.testing.assert_allclose(series.index_log_sd, [[np.nan] * 5, [0.3] * 5])
    assert not series.notices and read(table).index_log_sd is None


@pytest.mark.parametrize(
    ("top", "below", "columns", "merges", "code"),
    [
        (
            ["Year", "Catch (t)", None, None, "CPUE"],
            [None, "Trawl", "Line", "Total"],
            [TRAWL, LINE, CATCH, CPUE],
            ["B1:D1", "A1:A2"],
            "total-used",
        ),
        (
            ["Year", "Catch (t)", None, "CPUE"],
            [None, "Trawl", "Line"],
            [TRAWL, LINE, CPUE],
            ["B1:C1"],
            "pooled",
        ),
        (["Year", "Catch (t)", None, "CPUE"], [None, "Trawl", "Line"], [TRAWL, LINE, CPUE], [], "pooled"),
        (
            ["Year", "Catch (t)", "Catch (t)", "CPUE"],
            [None, "Trawl", "Line"],
            [TRAWL, LINE, CPUE],
            [],
            "pooled",
        ),
        (
            [None, "Catch (t)", None, None],
            ["Year", "Trawl", "Line", "CPUE"],
            [TRAWL, LINE, CPUE],
            [],
            "pooled",
        ),
        (
            ["Year", "Trawl", None, "Line"],
            [None, "Catch (t)", "CPUE", "Catch (t)"],
            [TRAWL, CPUE, LINE],
            ["B1:C1"],
            "pooled",
        ),
        (
            ["Year", "Catch (t)", None, None, "CPUE"],
            [None, "Trawl", "Line", "Depth"],
            [TRAWL, LINE, SURVEY, CPUE],
            ["B1:C1"],
            "pooled",
        ),
    ],
)
def test_a_merged_title_gives_the_total_or_the_sum(file_of, top, below, columns, merges, code):
    series = read(file_of(book({"data": [top, below, *rows(YEARS, *columns)]}, merges), "book.xlsx"))
    check(series)
    assert "Trawl" in said(series, code) and "Line" in said(series, code)
    assert series.catch_unit == "tonnes"


def test_a_yearbook_table_with_gears_under_catch_and_effort(file_of):
    header = (
        "Tabel 4. Produksi dan upaya;;;;;;\n"
        "No;Tahun;Produksi (ton);;;Upaya (trip);\n"
        ";;Pukat;Pancing;Jumlah;Pukat;Pancing\n(1);(2);(3);(4);(5);(6);(7)"
    )
    nets = [10] * 5
    lines = [str(trips - 10).replace(".", ",") for trips in EFFORT]
    content = text(header, range(1, 6), YEARS, TRAWL, LINE, CATCH, nets, lines, between=";")
    series = read(file_of(content + ";Jumlah;620;680;1.300;;\nSumber: contoh\n"))
    check(series)
    assert "Jumlah" in said(series, "total-used") and "effort is the sum" in said(series, "pooled")


def test_a_total_that_is_not_the_sum_is_pointed_out(file_of):
    series = read(file_of(text("year,catch,,,cpue\n,a,b,total,", YEARS, TRAWL, [0, *LINE[1:]], CATCH, CPUE)))
    assert "row 3" in said(series, "total-differs")


def test_a_merged_title_over_indices_gives_each(file_of):
    check(read(file_of(text("year,catch,CPUE,\n,,Trawl,Line", YEARS, CATCH, CPUE, SURVEY))), CPUE, SURVEY)


def test_species_under_a_merged_title_are_not_added(file_of):
    path = file_of(text("year,Catch,,cpue\n,Species,,\n,scad,tuna,", YEARS, CATCH, LINE, CPUE))
    with pytest.raises(InputError, match="each species"):
        read(path)
    check(read(path, columns={"catch": "Catch: Species: scad"}))


@pytest.mark.parametrize("title", ["Stock", "species", "Area", "Jenis ikan", "WPP", "ASFIS species (Name)"])
def test_several_stocks_are_refused_until_one_is_chosen(file_of, title):
    path = file_of(
        text(f"{title},yr,ct,bt", ["North"] * 5 + ["South"] * 5, YEARS * 2, LINE + CATCH, SURVEY + CPUE)
    )
    with pytest.raises(InputError, match=r"North, South.*--where") as refusal:
        read(path)
    assert title in str(refusal.value) and "add" not in str(refusal.value).lower().replace(
        str(path).lower(), ""
    )
    series = read(path, where={title: "south"})
    check(series)
    assert not series.notices and "is South" in series.summary


def test_stocks_in_different_years_are_not_run_together():
    with pytest.raises(InputError, match="--where"):
        read({"stock": list("aaabb"), "year": YEARS, "catch": CATCH, "cpue": CPUE})


def test_a_column_of_any_name_that_repeats_the_years_is_named():
    table = {"bank": ["a"] * 5 + ["b"] * 5, "year": YEARS * 2, "catch": TRAWL + LINE, "cpue": CPUE * 2}
    with pytest.raises(InputError, match="--where bank=a"):
        read(table)
    for wanted in ("*", ["a", "b"]):
        series = read(table, where={"bank": wanted})
        check(series)
        assert "'bank' (a, b)" in said(series, "pooled")


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"stok": "a"}, "Did you mean 'stock'"),
        ({"stock": "nort"}, "Did you mean 'north'"),
        ("a=b", "dictionary"),
    ],
)
def test_a_choice_of_rows_that_fits_none_is_refused(where, message):
    with pytest.raises(InputError, match=message):
        read({"stock": ["north"] * 5, "year": YEARS, "catch": CATCH, "cpue": CPUE}, where=where)


def test_a_label_merged_down_its_block_holds_for_the_block(file_of):
    labels = ["north", *[""] * 4, "south", *[""] * 4]
    check(
        read(
            file_of(text("stock,year,catch,cpue", labels, YEARS * 2, LINE + CATCH, CPUE * 2)),
            where={"stock": "south"},
        )
    )


def test_rows_for_each_gear_are_added_and_give_an_index_each():
    table = {
        "year": YEARS * 2,
        "gear": ["trawl"] * 5 + ["line"] * 5,
        "catch": TRAWL + LINE,
        "cpue": CPUE + SURVEY,
    }
    series = read(table)
    check(series, CPUE, SURVEY)
    assert series.names == ("cpue: trawl", "cpue: line") and "trawl, line" in said(series, "pooled")
    table = {"year": YEARS * 2, "gear": ["All"] * 5 + ["line"] * 5, "catch": CATCH + LINE, "cpue": CPUE * 2}
    with pytest.raises(InputError, match="counted twice"):
        read(table)
    check(read(table, where={"gear": "all"}))


def test_numbers_that_are_not_used_are_named():
    table = {"no": [1, 2, 3, 4, 5], "year": YEARS, "catch": CATCH, "cpue": CPUE, "price": [3, 2, 4, 4, 5]}
    assert not read(table).notices
    message = said(read(table | {"discards": LINE, "catch line": LINE, "JP_LL": SURVEY}), "column-ignored")
    assert "'discards', 'catch line', 'JP_LL'" in message


@pytest.mark.parametrize(
    "header",
    ["yr,ct,bt", "timeC,obsC,obsI", "Year,Tonnes,CPUE", "Tahun,Produksi,Indeks", "year,catch (tonnes),bt"],
)
def test_the_headers_of_other_programs(file_of, header):
    series = read(file_of(text(header, YEARS, CATCH, CPUE)))
    check(series)
    assert not series.notices


@pytest.mark.parametrize("title", ["days", "Days at sea", "days_fished", "Pot lifts (000s)", "Hauls"])
def test_days_and_hauls_are_effort(title):
    check(read({"year": YEARS, "tonnes": CATCH, title: EFFORT}))


@pytest.mark.parametrize(
    "copies",
    [
        {"CPUE t+1": [*CPUE[1:], None]},
        {"cpue 2": [None, *CPUE[:-1]]},
        {"CPUE lag 2": [None, None, *CPUE[:-2]]},
        {"index": CPUE},
        {"cpue scaled": [round(value / 1.5, 3) for value in CPUE]},
        {"CPUE^2": [value**2 for value in CPUE], "1/CPUE": [1 / value for value in CPUE]},
    ],
)
def test_a_copy_of_an_index_is_no_second_index(copies):
    series = read({"year": YEARS, "catch": CATCH, "cpue": CPUE, **copies})
    check(series)
    assert all(name in said(series, "column-ignored") for name in copies)


def test_the_copy_is_known_by_its_name_or_by_the_effort():
    ahead = [*CPUE[1:], None]
    check(read({"year": YEARS, "catch": CATCH, "CPUE(t+1)": ahead, "CPUE(t)": CPUE}))
    check(read({"year": YEARS, "catch": CATCH, "effort": EFFORT, "cpue a": ahead, "cpue b": CPUE}))


@pytest.mark.parametrize(
    "content",
    [
        "Name,Demo\n"
        + across("Year", YEARS)
        + across("Catch", CATCH)
        + across("Abundance index", CPUE)
        + "M,0.2\n",
        across("", YEARS, ";")
        + across("Produksi (ton)", CATCH, ";")
        + across("CPUE", CPUE, ";").replace(".", ","),
        across("item,unit", [f"X{year}" for year in YEARS])
        + across("catch,t", CATCH)
        + across("cpue,kg/h", CPUE),
        across("year", YEARS[::-1], " ")
        + across("catch", CATCH[::-1], " ")
        + across("cpue", CPUE[::-1], " "),
        across("year", [*YEARS, "Total"]) + across("catch", [*CATCH, 1300]) + across("cpue", [*CPUE, ""]),
        across("year", YEARS)
        + across("catch", CATCH)
        + "\n"
        + across("year", YEARS[::-1])
        + across("cpue", CPUE[::-1]),
        text("year,variable,value", YEARS * 2, ["catch"] * 5 + ["cpue"] * 5, CATCH + CPUE),
    ],
)
def test_years_across_the_columns_and_quantities_down_one(file_of, content):
    check(read(file_of(content)))


def test_a_fault_in_a_turned_table_is_placed_in_the_file(file_of):
    with pytest.raises(InputError, match=r"column 4, 'catch': 'ca\. 9'"):
        read(file_of(across("year", YEARS) + across("catch", [1, 2, "ca. 9", 4, 5]) + across("cpue", CPUE)))


def test_landings_by_country_and_species_with_years_across(file_of):
    def flagged(values):
        return [cell for value in values for cell in (value, "E")]

    header = across(
        "Country (Name),ASFIS species (Name),Unit (Name)", [c for y in YEARS for c in (f"[{y}]", "S")]
    )
    lines = [("Aland,Scad", TRAWL), ("Aland,Tuna", SURVEY), ("Beland,Scad", LINE)]
    body = "".join(across(f"{labels},Tonnes - live weight", flagged(values)) for labels, values in lines)
    tables = [file_of(header + body, "fao.csv"), {"year": YEARS, "cpue": CPUE}]
    with pytest.raises(InputError, match=r"Scad, Tuna.*--where"):
        read(tables)
    series = read(tables, where={"ASFIS species": "scad"})
    check(series)
    assert series.catch_unit == "tonnes" and "Aland, Beland" in said(series, "pooled")


SETTINGS = 'FIT  ## Mode\n"Made-up stock"\nLOGISTIC YLD SSE\n112  ## Verbosity\n'
SETTINGS += "0 10000\n1d-8\n1.0d2 5.0d3\n5  ## Years\n"


@pytest.mark.parametrize(
    ("blocks", "indices"),
    [
        (text('"Longline"\nCC', YEARS, CPUE, [f"{c / 100}d2" for c in CATCH], between="  "), [CPUE]),
        (text("'Longline'\n'CE'  ## effort, catch", YEARS, EFFORT, CATCH, between="\t"), [CPUE]),
        (
            text('DATA\n"Trawl"\nCC', YEARS, CPUE, TRAWL, [0.2] * 5, between=" ")
            + text('"Line"\nCC', YEARS, [-1] * 5, LINE, between=" ")
            + text('"Autumn"\nI1', YEARS, [*SURVEY[:4], "-9.9d1"], between=" "),
            [CPUE, [*SURVEY[:4], np.nan]],
        ),
    ],
)
def test_aspic_input(file_of, blocks, indices):
    check(read(file_of(SETTINGS + blocks, "stock.inp")), *indices)


def test_numbers_under_a_preamble_are_read_by_position(file_of):
    path = file_of(text("Hake of the bank\n5 years\n0.2 0.4", YEARS, CPUE, CATCH, between=" "))
    with pytest.raises(InputError, match=r"row 4.*no header.*--column year=1"):
        read(path)
    check(read(path, columns={"year": 1, "index": 2, "catch": 3}))
    check(read(file_of(text("Hake of the bank\n# year catch cpue", YEARS, CATCH, CPUE, between=" "))))


def test_series_with_times_of_their_own(file_of):
    late = [np.nan, np.nan, *SURVEY[2:]]
    times = [2003.75, 2004.75, 2005.75]
    content = text(
        "obsC,timeC,obsI1,timeI1,obsI2,timeI2",
        CATCH,
        YEARS,
        CPUE,
        YEARS,
        [*SURVEY[2:], "NA", "NA"],
        [*times, "NA", "NA"],
    )
    check(read(file_of(content)), CPUE, late)
    check(
        read({"obsC": CATCH, "timeC": YEARS, "obsI": [CPUE, SURVEY[2:]], "timeI": [YEARS, times]}), CPUE, late
    )


def test_catch_indices_and_errors_in_three_files(file_of):
    errors = file_of(text("Yr,JP_LL,Survey1", YEARS, [0.2] * 5, [0.3] * 5), "seDemo.csv")
    indices = file_of(text("Yr,JP_LL,Survey1", YEARS, CPUE, SURVEY), "cpueDemo.csv")
    series = read([errors, indices, file_of(text("Yr,JP_LL,Fleet1", YEARS, LINE, TRAWL), "catchDemo.csv")])
    check(series, CPUE, SURVEY)
    np.testing.assert_allclose(series.index_log_sd, [[0.2] * 5, [0.3] * 5])
    unnamed = [{"year": YEARS, "LL": CPUE}, {"year": YEARS, "LL": [0.2] * 5}]
    with pytest.raises(InputError, match="same columns"):
        read([{"year": YEARS, "catch": CATCH}, *unnamed])


def test_tables_are_joined_by_year_and_not_by_row():
    early, late = {"year": YEARS[:3], "catch": CATCH[:3]}, {"Tahun": YEARS[2:], "Produksi": CATCH[2:]}
    series = read([{"year": [2006, 2004, 2002], "LL_A": [3, 2, 1]}, late, early])
    check(series, [np.nan, 1, np.nan, 2, np.nan])
    assert "2006" in said(series, "rows-ignored") and "LL_A" in said(series, "column-assumed")
    with pytest.raises(InputError, match="catch of 2001 is 100, but 120"):
        read([early, {"year": YEARS, "catch": LINE, "cpue": CPUE}])
    check(read([{"year": YEARS, "catch": CATCH}, {"year": YEARS, "effort": EFFORT}]))
    check(read([{"year": YEARS, "a": CATCH}, {"year": YEARS, "b": CPUE}], columns={"catch": "a"}))


def test_catch_and_index_on_separate_sheets(file_of):
    catch, index = [("year", "catch"), *rows(YEARS, CATCH)], [("year", "LL"), *rows(YEARS, CPUE)]
    check(read(file_of(book({"landings": catch, "notes": [["By year"]], "rates": index}))))
    both = [("year", "catch", "cpue"), *rows(YEARS, CATCH, CPUE)]
    assert "rates" in said(read(file_of(book({"all": both, "rates": index}))), "sheet-ignored")


def test_the_command_joins_files_and_overwrites_none(cli, file_of):
    years, catch, cpue = zip(*(line.split(",") for line in TEMPLATES["catch"].splitlines()[3:]), strict=True)
    first = file_of(
        text("stock,year,catch", ["a"] * 20 + ["b"] * 20, years * 2, catch + catch[::-1]), "one.csv"
    )
    second = file_of(text("year,cpue", years, cpue), "two.csv")
    status, out, _ = cli("assess", first, second, "--where", "stock=a", "--json")
    assert (status, json.loads(out)["msy"]) == (
        0,
        pytest.approx(planner.assess(file_of(TEMPLATES["catch"])).msy),
    )
    for option in ("--save", "--report"):
        status, _, error = cli("assess", first, second, option, second)
        assert status == 2 and "is an input" in error
    with pytest.raises(InputError, match="is an input"):
        planner.assess([first, second], save=second)


RECORDS = [{"year": y, "catch": c, "cpue": i} for y, c, i in rows(YEARS, CATCH, CPUE)]


@pytest.mark.parametrize(
    "table",
    [
        {
            "year": dict(enumerate(YEARS)),
            "catch": dict(enumerate(CATCH)),
            "cpue": dict(reversed([*enumerate(CPUE)])),
        },
        {"catch": dict(rows(YEARS, CATCH)), "cpue": dict(rows(YEARS, CPUE))},
        RECORDS,
        dict(enumerate(RECORDS)),
        {year: {"catch": catch, "cpue": cpue} for year, catch, cpue in rows(YEARS, CATCH, CPUE)},
        {"index": YEARS, "columns": ["catch", "cpue"], "data": rows(CATCH, CPUE)},
        {("year", ""): YEARS, ("catch", "trawl"): TRAWL, ("catch", "line"): LINE, ("cpue", ""): CPUE},
    ],
)
def test_every_form_of_to_dict(table):
    check(read(table))


def test_what_lies_past_a_limit_is_refused_by_its_name(file_of):
    titles, blank = ["year", "catch", "cpue", *[f"n{i}" for i in range(497)], "survey"], [[""] * 5] * 497
    columns = [YEARS, CATCH, CPUE, *blank, SURVEY]
    sheet = book({"data": [titles, *rows(*columns)]})
    for source in (
        file_of(text(",".join(titles), *columns)),
        file_of(sheet, "b.xlsx"),
        dict(rows(titles, columns)),
    ):
        with pytest.raises(InputError, match="limit of 500 columns"):
            read(source)
    check(read(file_of(text(",".join(titles[:500]) + ",,,", *columns[:500]))))
    check(read(file_of(text("word " * 600 + "\nyear catch cpue", YEARS, CATCH, CPUE, between=" "))))
    with pytest.raises(InputError, match="limit of 200 rows"):
        read(file_of(text("A note\n" * 250 + "year,catch,cpue", YEARS, CATCH, CPUE)))


def test_a_full_stop_makes_no_other_species():
    check(
        read(
            {
                "species": ["Sardinella spp."] * 3 + ["sardinella spp"] * 2,
                "year": YEARS,
                "catch": CATCH,
                "cpue": CPUE,
            }
        )
    )


def test_labels_that_change_along_the_years_are_named():
    table = {"year": YEARS, "catch": CATCH, "cpue": CPUE}
    labels = ["cod"] * 3 + ["hake"] * 2
    assert "--where Art=cod" in said(read({**table, "Art": labels}), "pooled")
    assert not read({**table, "source": labels}).notices


def test_tables_of_different_species_are_not_joined():
    tables = [
        {"species": ["cod"] * 5, "year": YEARS, "catch": CATCH},
        {"Species": ["hake"] * 5, "year": YEARS, "cpue": CPUE},
    ]
    with pytest.raises(InputError, match="holds hake, but table 1 is of cod"):
        read(tables)
    check(read(tables, where={"species": "*"}))


def test_quarters_are_added_and_choosing_one_is_not_advised():
    halves = {name: np.repeat(values, 2) / 2 for name, values in (("catch", CATCH), ("effort", EFFORT))}
    table = {"year": np.repeat(YEARS, 2), "quarter": [1, 2] * 5, **halves}
    with pytest.raises(InputError, match=r"of 1, 2\. If all"):
        read(table)
    check(read(table, where={"quarter": "*"}))


def test_a_title_apart_from_its_gears_never_gives_one_gear(file_of):
    gears = (YEARS, TRAWL, LINE, CPUE)
    check(read(file_of(text("Year,Catch,,CPUE\n,,,\n,Trawl,Line,", *gears))))
    shifted = file_of(text("Year,,Catch,CPUE\n,Trawl,Line,", *gears))
    with pytest.raises(InputError, match="seems to head several columns"):
        read(shifted)
    check(read(shifted, columns={"catch": [2, 3]}))


def test_a_spoiled_first_year_across_the_columns_is_named(file_of):
    lines = across("Year", ["ca. 2000", *YEARS]) + across("Catch", [9, *CATCH]) + across("CPUE", [3, *CPUE])
    series = read(file_of(lines))
    check(series)
    assert "ca. 2000, which was not read" in said(series, "column-assumed")
    check(read(file_of("\n".join(",".join(line.split(",")[::-1]) for line in lines.splitlines()))))
