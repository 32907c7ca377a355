"""Columns that divide a table's rows into groups, such as species, areas or gears."""

import re
import shlex
from collections.abc import Iterable, Sequence

from planner.data.tables.cells import Cell, is_gap, readings, shown
from planner.data.tables.headers import bare_words
from planner.data.tables.sheets import Row

EVERY = "*"

_STOCKS = {"species", "spp", "sp", "spesies", "jenis", "taxon", "taxa", "scientific", "sciname", "latin"}
_STOCKS |= {"speccode", "speciescode", "speciesname", "scientificname", "common", "especie", "espece"}
_STOCKS |= {"stock", "stocks", "stok", "stockid", "stocklong", "fishstock", "komoditas"}
_STOCKS |= {"area", "areas", "subarea", "region", "zone", "division", "wpp", "wilayah", "daerah", "perairan"}
_STOCKS |= {"lake", "danau", "aphia", "aphiaid"}
_FLEETS = {"gear", "gears", "fleet", "fleets", "metier", "alat", "armada", "country", "flag", "negara"}
_FLEETS |= {"sector", "survey", "series"}
_OTHERS = {"sex", "kelamin", "site", "station", "stasiun", "lokasi", "location", "port", "pelabuhan", "haul"}
_OTHERS |= {"sample", "sampel", "month", "bulan", "quarter", "triwulan", "replicate", "rep", "treatment"}
_OTHERS |= {"province", "provinsi", "kabupaten", "kecamatan", "vessel", "kapal"}
_UNITS = {"unit", "units", "satuan", "measure"}
# Words that may stand beside those without changing what the column is.
_BESIDE = {
    *("name", "nama", "code", "kode", "id", "key"),
    *("label", "type", "no", "fish", "ikan", "fishing", "of"),
}
_BESIDE |= {"fao", "ices", "asfis", "major", "management", "tangkap", "penangkapan", "ilmiah", "alpha", "en"}
_BESIDE |= {"cd", "caught", "target", "valid"}
_TOTAL = re.compile(
    r"(grand |sub-? ?)?totals?\b.*|sum|all( \w+)?|combined|both|jumlah( total)?|jml|semua( \w+)?|gabungan",
    re.IGNORECASE,
)


def _names(title: str, kind: set[str], beside: set[str] = _BESIDE) -> bool:
    own = set(bare_words(title))  # with a number, as in Fleet 1, a title names one group and not all
    return bool(own & kind) and own <= kind | beside


def names_stock(title: str) -> bool:
    """Whether a column of this name tells populations apart, which one analysis must not mix."""
    return _names(title, _STOCKS) or bare_words(title) in (("nama", "ikan"), ("fish", "name"))


def names_fleet(title: str) -> bool:
    """Whether a column of this name divides the catch of one population."""
    return _names(title, _FLEETS, _BESIDE | {"jenis"})


def names_unit(title: str) -> bool:
    return _names(title, _UNITS)


def names_group(title: str) -> bool:
    others = _names(title, _OTHERS, _BESIDE | {"jenis", "landing", "sampling"})
    return others or names_stock(title) or names_fleet(title) or names_unit(title)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(" ".join(bare_words(label))))


def label(cell: Cell) -> str:
    """Return what is compared: the same for North and north, for spp. and spp, and for 27 and 27.0."""
    if is_gap(cell):
        return ""
    text = shown(cell, None).casefold()
    return text.removesuffix(".0") if readings(cell) else text.removesuffix(".")


def distinct(cells: Iterable[Cell]) -> list[str]:
    """Return each value once, as it is first written."""
    first: dict[str, str] = {}
    for cell in dict.fromkeys(cells):
        first.setdefault(label(cell), shown(cell))
    return [text for key, text in first.items() if key]


def matching(rows: Sequence[Row], column: int, wanted: Sequence[Cell]) -> list[Row]:
    labels = {label(value) for value in wanted}
    return [row for row in rows if EVERY in wanted or label(row.at(column)) in labels]


def filled_down(rows: list[Row], column: int) -> list[Row]:
    """Repeat labels that stand only at the head of their blocks, as merged cells leave them."""
    empty = [row.at(column) == "" for row in rows]
    if not rows or empty[0] or not all(a or b for a, b in zip(empty, [*empty[1:], False], strict=True)):
        return rows
    filled: list[Row] = []
    for row, gap in zip(rows, empty, strict=True):
        cells = [*row.cells, *[""] * (column + 1 - len(row.cells))]
        cells[column] = filled[-1].cells[column] if gap else cells[column]
        filled.append(row._replace(cells=cells))
    return filled


def listed(values: Sequence[str], most: int = 6) -> str:
    return ", ".join(values[:most]) + (f" and {len(values) - most} more" if len(values) > most else "")


def where_option(title: str, value: str) -> str:
    return f"--where {shlex.quote(f'{title}={value}')}"
