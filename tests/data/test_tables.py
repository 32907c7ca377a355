import csv
import datetime
import io
import re

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import planner
from planner import InputError
from planner.data.tables.catch_table import read_catch_series
from planner.data.tables.cells import readings
from planner.data.tables.length_table import read_length_sample
from planner.data.tables.series_table import read_observations
from planner.data.tables.table import Reading

PLAIN = "year,catch,cpue\n2001,1200.5,3.25\n2002,980,2.5\n2003,1020,0.75\n"
EXPECTED = ([2001, 2002, 2003], [1200.5, 980, 1020], [[3.25, 2.5, 0.75]])
CLASSES = [(11, 4), (13, 1200), (15, 7), (17, 2)]


def catch_table(source, **options):
    return read_catch_series(source, Reading.of(options))


def values(series):
    return series.years.tolist(), series.catch.tolist(), series.indices.tolist()


def codes(table):
    return [notice.code for notice in table.notices]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        ("Pêche à Sète\n\n" + PLAIN).encode("cp1252"),
        ("漁獲量 表\n" + PLAIN).encode("cp932"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "   "),
        "sep=|\n" + PLAIN.replace(",", "|"),
        f"```csv\n{PLAIN}```\n",
        '"Catch, by year\n' + PLAIN,
        "Tahun;Hasil Tangkapan (ton);CPUE\n"
        "2001;1.200,5;3,25\n2002;980;2,5\n2003;1.020;0,75\nJumlah;3.200,5;\n",
        "YEAR,Landings,Index\n,t,kg/h\n"
        '2001,"1,200.5",3.25\n,,\n2002,980,2.5\n2003,"1,020",.75\n\nSource: us\n',
        "cpue\tcpue_se\tcatch\tyear\n"
        "0.75\t.1\t1 020\t2003\n2.5\t.1\t980\t2002\n3.25\t.1\t1\u00a0200.5\t2001\n",
        "season,catch,cpue\n2001/02,1.2005E+03,3.25\n2002/03,９８０,2.5\n2003/04,1020,0.75\n",
        PLAIN + "\nBIOLOGY\n80,maximum age\n0.2,natural mortality\n",
        PLAIN.replace("2002", "year,catch,cpue\n2002"),
    ],
)
def test_ordinary_ways_of_saving_read_alike(file_of, content):
    series = catch_table(file_of(content))
    assert values(series) == EXPECTED
    assert not series.notices


@pytest.mark.parametrize(
    ("content", "message", "options", "catch"),
    [
        ("year;catch;cpue\n1;1.200;3\n2;1.100;2\n", "row 2.*--decimal", {"decimal": "comma"}, [1200, 1100]),
        ('year,catch,cpue\n1,"1,200",3\n2,900,2\n', "row 2.*--decimal", {"decimal": "point"}, [1200, 900]),
        ("year,catch,cpue\n1,980,3\n2,1.020,2\n", "row 3.*--decimal", {"decimal": "comma"}, [980, 1020]),
        ("year,catch,cpue\n1,5,3\n2,6,-0.3\n3,7,2\n", "row 3.*--missing -0.3", {"missing": -0.3}, [5, 6, 7]),
        (
            "year,catch,cpue\n1,5,3\n2,6,lost\n3,7,2\n",
            "row 3.*--missing 'lost'",
            {"missing": "lost"},
            [5, 6, 7],
        ),
        (
            "year,catch,landings,cpue\n1,5,1,3\n2,6,2,2\n",
            "row 1.*--column",
            {"columns": {"catch": "landings"}},
            [1, 2],
        ),
        (
            "year,net,line,cpue\n1,5,1,3\n2,6,2,2\n",
            "--column catch=",
            {"columns": {"catch": ["net", "line"]}},
            [6, 8],
        ),
        ("1,5,3\n2,6,2\n", "no header", {"columns": {"year": 1, "catch": 2, "index": 3}}, [5, 6]),
        (
            "index,year,catch,cpue\n0,1,5,3\n1,2,6,2\n2,3,7,2\n",
            "counts the rows",
            {"columns": {"index": "cpue"}},
            [5, 6, 7],
        ),
        (
            "year,улов,cpue\n1,5,3\n2,6,2\n".encode("cp1251"),
            "--encoding",
            {"encoding": "cp1251", "columns": {"catch": "улов"}},
            [5, 6],
        ),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(file_of, content, message, options, catch):
    with pytest.raises(InputError, match=message):
        catch_table(file_of(content))
    assert catch_table(file_of(content), **options).catch.tolist() == catch


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("980", "ca. 980", "row 3, column 'catch'"),
        ("980", "98⁰", "row 3, column 'catch'"),
        ("980", "1e999", "row 3.*too large"),
        ("980", "NA", "row 3.*catch of 2002 is missing"),
        ("980", "9,80", "row 3: has 4 cells"),
        ("2.5", '"2,5"', "row 3.*decimal point"),
        ("2002", "2OO2", "row 3, column 'year'"),
        ("2002", "", "row 3, column 'year'"),
        ("2002", "2001", "row 3.*twice"),
        ("2003", "2005", "row 4.*2003 is absent"),
    ],
)
def test_a_faulty_row_is_refused_not_skipped(file_of, old, new, message):
    with pytest.raises(InputError, match=message):
        catch_table(file_of(PLAIN.replace(old, new)))


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "-", "-1", "-999", "−99", "(99)", "0", "#DIV/0!"])
def test_gaps_in_an_index(file_of, gap):
    series = catch_table(file_of(PLAIN.replace("2.5", gap)))
    np.testing.assert_array_equal(series.indices, [[3.25, np.nan, 0.75]])
    assert bool(series.notices) == bool(re.search(r"\d", gap))


def test_rows_that_are_left_out_are_named(file_of):
    series = catch_table(file_of(PLAIN + "2004,,1.5\n\nyear,price,stock\n2005,3,4\n"))
    assert values(series) == EXPECTED
    assert ["row 8" in series.notices[0].message, "row 5" in series.notices[1].message] == [True, True]


def test_effort_is_an_index_only_when_needed_or_chosen():
    table = {"tahun": [1, 2], "tangkapan": [10, 30], "upaya": [2, 10]}
    assert catch_table(table).indices.tolist() == [[5, 3]]
    table |= {"cpue 1": [7, 8], "Survey": [1, 4], "survey effort": [9, 9]}
    assert catch_table(table).names == ("cpue 1", "Survey")
    assert catch_table(table, columns={"effort": "upaya"}).indices.tolist() == [[5, 3]]


def test_workbooks(tmp_path):
    rows = [[], [None, "Year", "Catch", "CPUE"], [None, 2001, 1200.5, "3,25"], [None, 2002, 980, 2.5]]
    rows.append([None, "2003", 1020, 0.75])
    path = tmp_path / "book.xlsx"
    assert values(catch_table(workbook(path, notes=[["Catch by year"]], data=rows))) == EXPECTED
    with pytest.raises(InputError, match="--sheet from: north, south"):
        catch_table(workbook(path, north=rows, south=rows))
    assert values(catch_table(path, sheet="South")) == EXPECTED
    assert values(catch_table(workbook(path, north=rows, **{"2020": rows}), sheet=2020)) == EXPECTED
    with pytest.raises(InputError, match=r"no column is named '2\.5'"):
        catch_table(path, sheet="north", columns={"catch": 2.5})
    with pytest.raises(InputError, match=r"row 6.*no stored result"):
        catch_table(workbook(path, data=[*rows, [None, 2004, 900, "=C6/300"]]))
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="not a readable"):
        catch_table(path)


@pytest.mark.parametrize(
    "dates",
    [
        ["2024-01-02", "2024-01-31"],
        ["02/01/2024", "31/01/2024"],
        ["1/2/2024", "1/31/2024"],
        ["2 Januari 2024", "Jan 31, 2024"],
        [45293, 45322],
        [datetime.date(2024, 1, 2), datetime.datetime(2024, 1, 31)],
    ],
)
def test_dates_count_in_the_scenarios_unit(dates):
    model = planner.loads('time_unit = "days"\n[stocks.x]\ngrowth = "x"\ninitial = 1')._model
    data = read_observations({"Tanggal": dates, "X": [1, 2]}, model, Reading(), False)
    assert (data.start, data.t.tolist()) == ("2024-01-02", [0, 29])


def test_series_columns_and_dates_are_not_guessed_silently():
    model = planner.load("hare-lynx")._model
    table = {"date": ["01/02/2024", "01/03/2024"], "Hare (thousands)": [1, 2], "lynx catch": [3, 4]}
    with pytest.raises(InputError, match="--dates"):
        read_observations(table, model, Reading(), False)
    data = read_observations(table, model, Reading(dates="day-first"), False)
    assert data.t[1] == pytest.approx(29 / 365.25)
    np.testing.assert_array_equal(data.levels, [[1, 2], [np.nan, np.nan]])
    assert codes(data) == ["unobserved", "column-ignored"]


@pytest.mark.parametrize(
    "content",
    [
        "length\n" + "".join(f"{length}\n" * count for length, count in CLASSES),
        "".join(f"{length},0\n" * count for length, count in CLASSES),
        "Length, cm\n" + "".join(f"{length},0\n" * count for length, count in CLASSES),
        "no,site,TL\n" + "".join(f"7,Towuti,{length}0 mm\n" * count for length, count in CLASSES),
        "Panjang;Frekuensi\nmm;ekor\n110;4\n130;1.200\n150;7\n170;2\nJumlah;1.213\n",
        "Selang kelas,Jumlah ikan\n10-12,4\n12–14,1200\n14-16,7\n16 - 18,2\n18-20,\n",
        "lower,upper,n\n10,12,4\n12,14,1200\n14,16,7\n16,18,2\n",
    ],
    ids=range(7),
)
def test_raw_lengths_and_classes_read_alike(file_of, content):
    sample = read_length_sample(file_of(content), Reading(), None)
    assert list(zip(sample.lengths, sample.counts, strict=True)) == CLASSES
    assert (sample.low.tolist(), sample.notices) == ([10, 12, 14, 16], ())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("length\nca. 12\n" + "13\n14\n15\n" * 4, "row 2"),
        ("length,qty\n10,4\n12,9\n10,7\n16,2\n12,2\n", "--column 'count=qty'"),
        ("number,length\n1,14\n2,12\n3,19\n4,13\n5,12\n", "number the fish or count them"),
        ("TL,SL\n14,12\n", "--column 'length=TL'"),
        ("weight\n14\n12\n", "--column length="),
    ],
)
def test_doubtful_length_tables_are_refused(file_of, content, message):
    with pytest.raises(InputError, match=message):
        read_length_sample(file_of(content), Reading(), None)


def test_a_slipped_decimal_point_in_a_length_is_pointed_out():
    sample = read_length_sample({"length_cm": [12, 13, 14] * 30 + [125]}, Reading(), None)
    assert codes(sample) == ["outlier"] and "row 91" in sample.notices[0].message


def test_spaces_in_names_and_numbers_do_not_split_a_tab_separated_table(file_of):
    content = "year\tcatch (t)\tindex\n2000\t0.5\t1 001\n2001\t0.25\t1 002\n"
    assert values(catch_table(file_of(content))) == ([2000, 2001], [0.5, 0.25], [[1001, 1002]])


@st.composite
def saved_tables(draw):
    """A table's true numbers, its decimal mark, and its bytes in one of the ways that programs save it."""
    amounts = st.integers(1, 10**9).map(lambda n: n / 1000) | st.integers(1, 10**7).map(float)
    rows = draw(st.lists(st.tuples(amounts, amounts), min_size=2, max_size=8))
    mark, group = draw(
        st.sampled_from([".", ".,", ". ", ".'", ",", ",.", ",\u00a0"]).map(lambda s: (s[0], s[1:]))
    )

    def spelt(number):
        return f"{number:,.3f}".rstrip("0").rstrip(".").translate({ord("."): mark, ord(","): group})

    names = draw(st.sampled_from([["year", "catch", "cpue"], [" TAHUN", "Tangkapan (t)", "Indeks "]]))
    lines = [names, *([2000 + i, *map(spelt, row)] for i, row in enumerate(rows))]
    order = draw(st.permutations(range(3)))
    lines = [[line[i] for i in order] for line in lines]
    lines.insert(draw(st.integers(0, len(lines))), draw(st.sampled_from([[], ["", "", ""]])))
    above, below = (draw(st.sampled_from([[], [["Pêche; catch, by year"], []]])) for _ in range(2))
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows([*above, *lines, *below])
    content = text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return rows, "point" if mark == "." else "comma", content


@settings(max_examples=400)
@given(saved_tables())
def test_a_saved_table_is_read_exactly_or_asks_for_its_decimal_mark(file_of, table):
    rows, decimal, content = table
    expected = ([2000 + i for i in range(len(rows))], [row[0] for row in rows], [[row[1] for row in rows]])
    assert values(catch_table(file_of(content), decimal=decimal)) == expected
    try:
        found = values(catch_table(file_of(content)))
    except InputError as error:
        assert re.search(r"row \d+.*--decimal", str(error))
        return
    if found != expected:
        # The one exception: a file that is also, byte for byte, plain CSV with decimal points.
        assert decimal == "comma" and found == values(catch_table(file_of(content), decimal="point"))
        assert not re.search(r"\t|\d;|\d\";", content.replace(b"\0", b"").decode("latin-1"))


PIECES = [
    "year",
    "catch",
    "cpue",
    "length",
    "count",
    "yeast",
    "2001",
    "2002",
    "1.5",
    "1,500",
    "-9",
    "0",
    "NA",
]
PIECES += [
    "Total",
    "10-12",
    "3 mm",
    "2024-02-30",
    "1e400",
    '"',
    "#",
    ",",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\n",
    "é",
]


@settings(max_examples=400)
@given(
    st.sampled_from(["", "year,catch,cpue\n", "length,count\n", "date;yeast\n", "length\n"]),
    st.lists(st.sampled_from(PIECES), max_size=30).map("".join),
)
def test_any_text_is_read_or_refused_with_its_file(file_of, header, body):
    path, model = file_of(header + body), planner.load("yeast")._model
    for read in (
        lambda: catch_table(path).catch,
        lambda: read_length_sample(path, Reading(), None).lengths,
        lambda: read_observations(path, model, Reading(), False).t,
    ):
        try:
            assert np.all(read() >= 0)
        except InputError as error:
            assert str(error).startswith(str(path))


@settings(max_examples=500)
@given(st.lists(st.sampled_from(["1", "51", "100", "2001", ".", ",", " ", "'"]), max_size=8).map("".join))
@example("1.51,100,2001")
@example("1 51,100")
def test_a_cell_with_mixed_separators_keeps_its_digits_or_is_no_number(cell):
    for value in readings(cell).values():
        assert re.sub(r"\D", "", cell).strip("0")[:12] in re.sub(r"\D", "", f"{value:.13e}".split("e")[0])
