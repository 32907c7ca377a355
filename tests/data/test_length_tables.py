import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner import InputError
from planner.data.tables.length_table import read_length_sample
from planner.data.tables.table import Reading

LENGTHS = [10, 14, 16, 18, 20, 26]  # some classes are skipped
SPRING, AUTUMN = [1, 9, 40, 15, 5, 0], [0, 12, 55, 13, 8, 1]
COUNTS = [1, 21, 95, 28, 13, 1]


def read(source, **options):
    return read_length_sample(source, Reading.of(options), None)


def text(header, *columns, between=","):
    lines = (between.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *lines, ""])


def across(label, values):
    return ",".join([label, *map(str, values)]) + "\n"


def fish(counts):
    return [length for length, count in zip(LENGTHS, counts, strict=True) for _ in range(count)]


def check(sample, counts=COUNTS):
    assert dict(zip(sample.lengths, sample.counts, strict=True)) == {
        length: count for length, count in zip(LENGTHS, counts, strict=True) if count
    }


def said(sample):
    return " ".join(notice.message for notice in sample.notices)


BY_YEAR = ([2019] * 6 + [2020] * 6, LENGTHS * 2, SPRING + AUTUMN)
LAYOUTS = {
    "any name": (text("Length (cm),CatchNo", LENGTHS, COUNTS), "'CatchNo' was taken for the count"),
    "not a decimal comma": (text("Panjang,ekor", LENGTHS, COUNTS), "'ekor'"),
    "numbered stations": (text("length,Sample 1,Sample 2", LENGTHS, SPRING, AUTUMN), "sum of 2"),
    "no": (text("length,no", LENGTHS, COUNTS), "'no' was taken"),
    "with row names": (text('"","LMids","X2019"', range(1, 7), LENGTHS, COUNTS), "X2019"),
    "with shares": (
        text("length,fish,percent", LENGTHS, COUNTS, [0.6, 13.2, 59.7, 17.6, 8.2, 0.6]),
        "'fish'",
    ),
    "classes that repeat": (text("length,qty", *BY_YEAR[1:]), "'qty'"),
    "a year for the count": (text("length,2019", LENGTHS, COUNTS), "2019"),
    "dates": (text("midLengths,2021-03-15,2021-09-15", LENGTHS, SPRING, AUTUMN), "sum of 2 columns"),
    "dates from R": (text("lengthClass,X15.03.2021,X15.09.2021", LENGTHS, SPRING, AUTUMN), "sum of 2"),
    "months": (text("ML,Jan,Februari", LENGTHS, SPRING, AUTUMN), "Jan, Februari"),
    "numbered samples": (text("ML,1,2,3", LENGTHS, SPRING, AUTUMN, [0] * 6), "sum of 3"),
    "counts by year": (text("length,n_2019,n_2020", LENGTHS, SPRING, AUTUMN), "sum of 2"),
    "sexes": (text("Panjang,Jantan,Betina", LENGTHS, SPRING, AUTUMN), "Jantan, Betina"),
    "a total": (text("length,2019,2020,Total", LENGTHS, SPRING, AUTUMN, COUNTS), "is 'Total'"),
    "jumlah": (text("Panjang,Mei,Juni,Jumlah", LENGTHS, SPRING, AUTUMN, COUNTS), "is 'Jumlah'"),
    "merged": (text("Length,Frequency,\n,2019,2020", LENGTHS, SPRING, AUTUMN), "sum of 2"),
    "merged months": (text("Panjang,Bulan,\n,Mei,Juni", LENGTHS, SPRING, AUTUMN), "sum of 2"),
    "empty corner": (text(",2019,2020", LENGTHS, SPRING, AUTUMN), "sum of 2"),
    "no corner": (text("2019 2020", LENGTHS, SPRING, AUTUMN, between=" "), "sum of 2"),
    "empty corner, one year": (text(",2019", LENGTHS, COUNTS), "first column"),
    "no header": (text("", LENGTHS, COUNTS), "first column"),
    "long": (text("Year,Length,CatchNo", *BY_YEAR), "'Year' (2019, 2020) were pooled"),
    "long, named": (text("year,length,count", *BY_YEAR), "--where year=2019"),
    "long, by length": (
        text(
            "year,length,qty",
            [2019, 2020] * 6,
            sorted(LENGTHS * 2),
            [n for pair in zip(SPRING, AUTUMN, strict=True) for n in pair],
        ),
        "pooled",
    ),
    "across": (across("Year", LENGTHS) + across("2019", SPRING) + across("2020", AUTUMN), "2019, 2020"),
    "across, named": (across("length", LENGTHS) + across("count", COUNTS), ""),
    "across, by year": (
        across("Length", LENGTHS) + across("2019", SPRING) + across("2020", AUTUMN),
        "pooled",
    ),
    "across, prefixed": (across("year", [f"len_{n}" for n in LENGTHS]) + across("2019", COUNTS), ""),
    "across, ranges": (
        across("date", [f"{n - 1}-{n + 1}" for n in LENGTHS]) + across("2019-05-01", COUNTS),
        "",
    ),
    "across, mm": (across("Length (mm)", [10 * n for n in LENGTHS]) + across("n", COUNTS), ""),
    "upper limits": (text("upper,n", [n + 1 for n in LENGTHS], COUNTS), ""),
    "batas atas": (text("Batas atas (cm),Frekuensi", [n + 1 for n in LENGTHS], COUNTS), ""),
    "a year alone": (text("2019", fish(COUNTS)), "2019 was taken for the year"),
    "a year from R": (text("X2019", fish(COUNTS)), "one fish"),
    "fish by year": (text("2019,2020", [*fish(SPRING), *["NA"] * 19], fish(AUTUMN)), "2019, 2020"),
    "fish and weights": (text("length,weight", fish(COUNTS), [n**3 for n in fish(COUNTS)]), ""),
    "a column of units": (text("length,unit,n", [10 * n for n in LENGTHS], ["mm"] * 6, COUNTS), ""),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_fish_and_says_what_it_did(file_of, name):
    content, message = LAYOUTS[name]
    sample = read(file_of(content))
    check(sample)
    assert message in said(sample) if message else not sample.notices


def test_one_year_can_be_chosen(file_of):
    for name in ("long", "across", "fish by year"):
        check(read(file_of(LAYOUTS[name][0]), where={"year": 2020}), AUTUMN)
    check(read(file_of(LAYOUTS["a total"][0]), columns={"count": 2020}), AUTUMN)


def test_a_column_can_be_declared_to_hold_upper_limits(file_of):
    check(read(file_of(text("length,freq", [n + 1 for n in LENGTHS], COUNTS)), columns={"upper": "length"}))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text("length,scad,snapper", LENGTHS, SPRING, AUTUMN), "could each be the count"),
        (text("length,marlin,mackerel", LENGTHS, SPRING, AUTUMN), "could each be the count"),
        (text("length,BB", LENGTHS, [n**3 for n in LENGTHS]), "rises with length"),
        (text("sex,length,n", ["all"] * 6 + ["f"] * 6, LENGTHS * 2, COUNTS + AUTUMN), "counted twice"),
        (text("area,length,n", [27] * 6 + [34] * 6, *BY_YEAR[1:]), "--where area=27"),
        (
            across("species", LENGTHS) + across("scad", SPRING) + across("tuna", AUTUMN),
            "--where species=scad",
        ),
        (text("length", [1e-320, *fish(SPRING)]), "0 is not a length"),
        (text("length,unit", [12, 130, 14, 150] * 3, ["cm", "mm"] * 6), "several units"),
    ],
)
def test_what_must_not_be_pooled_or_guessed_is_refused(file_of, content, message):
    with pytest.raises(InputError, match=message):
        read(file_of(content))


def test_other_groups_are_pooled_aloud():
    sample = read({"kind": ["a"] * 70 + ["b"] * 89, "length": fish(SPRING) + fish(AUTUMN)})
    check(sample)
    assert "--where kind=a" in said(sample)


def test_the_command_takes_one_species(cli, file_of):
    path = file_of(text("species,length", ["scad"] * 70 + ["snapper"] * 89, fish(SPRING) + fish(AUTUMN)))
    words = ("lengths", path, "--temperature", 20, "--cohorts", 1, "--json")
    status, _, error = cli(*words)
    assert status == 2 and "--where species=scad" in error
    assert json.loads(cli(*words, "--where", "species=scad")[1])["n"] == 70
    both = json.loads(cli(*words, "--where", "species=scad", "--where", "species=snapper")[1])
    assert both["n"] == 159 and "pooled" in [notice["code"] for notice in both["warnings"]]


@pytest.mark.parametrize("title", ["Long line", "Age 1", "mesh 40", "Type A"])
def test_counts_named_like_a_measurement_are_not_dropped(file_of, title):
    with pytest.raises(InputError, match=f"--column 'count={title}'"):
        read(file_of(text(f"length,{title}", LENGTHS, COUNTS)))
    mixed = [[each[i] for i in (3, 0, 5, 1, 4, 2)] * 2 for each in (LENGTHS, COUNTS)]
    assert f"'{title}' were not used" in said(read(file_of(text(f"length,{title}", *mixed))))


def test_a_second_block_or_column_of_lengths_is_named(file_of):
    blocks = [text("length,n", LENGTHS, counts) for counts in (SPRING, AUTUMN)]
    assert "several samples" in said(read(file_of("\n".join(blocks))))
    assert "'Snapper' begins another stock" in said(read(file_of("Snapper\n".join(blocks))))
    beside = text("length,length 2020", fish(SPRING), fish(AUTUMN)[:70])
    assert "'length 2020' were not used" in said(read(file_of(beside)))


@settings(max_examples=100)
@given(st.from_regex(r"[A-Za-z]{1,8}( [0-9])?", fullmatch=True) | st.sampled_from(["age", "W", "tag", "sd"]))
def test_counts_under_any_name_are_read_or_asked_about(title):
    try:
        check(read({"length (cm)": LENGTHS, title: COUNTS}))
    except InputError as error:
        assert title in str(error)


@settings(max_examples=150)
@given(
    st.sampled_from([content for content, _ in LAYOUTS.values() if len(content) < 400]),
    st.lists(
        st.tuples(
            st.integers(0, 99), st.sampled_from(["", "0", "-9", "1e99", "Total", "2019", "9-1", "n", '"'])
        ),
        max_size=3,
    ),
)
def test_a_spoiled_layout_is_read_or_refused_with_its_file(file_of, content, changes):
    cells = content.replace("\n", ",\n,").split(",")
    for place, cell in changes:
        cells[place % len(cells)] = cell
    path = file_of(",".join(cells).replace(",\n,", "\n"))
    try:
        sample = read(path)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert (sample.counts > 0).all() and (sample.lengths > 0).all() and (sample.low < sample.high).all()
