"""Recognising what a column holds from its name, in English and Indonesian."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field
from functools import lru_cache

from planner.data.tables.cells import Cell, is_number, shown
from planner.frozen import frozen_value

YEAR = ("year", "years", "yr", "tahun", "thn")
CATCH: tuple[str, ...] = (
    *("catch", "catches", "landings", "landing"),
    *("yield", "harvest", "removals", "tangkapan", "produksi"),
)
CATCH += ("obsc",)
EFFORT = ("effort", "upaya", "trips", "trip", "obse")
_SURVEY = ("survey", "survei")
INDEX = (
    *("cpue", "lpue", "index", "indices", "indeks", *_SURVEY, "abundance", "kelimpahan", "obsi"),
    *("catch rate", "catch per unit", "catch per effort", "catch effort", "catch per trip"),
    *("laju tangkap", "tangkapan per upaya", "tangkapan per unit", "tangkapan per satuan", "tangkapan upaya"),
    "tangkapan per trip",
)

# Words that can be added to a name without changing what it names.
_FILLERS = {"of", "in", "the", "total", "observed", "obs", "annual", "hasil", "penangkapan", "fishing"}
_FILLERS |= {"fish", "ikan", "ekor", "t", "kg", "mt", "ton", "tons", "tonnes", "cm", "mm", "thousands"}
_AMOUNTS = {"biomass", "biomassa", "count", "number", "numbers", "jumlah", "abundance", "density"}
_AMOUNTS |= {"population", "populasi", "stock", "level"}
# Words that make a column a remark on a quantity rather than the quantity.
_REMARKS = {"se", "sd", "cv", "std", "stderr", "stdev", "error", "var", "variance", "ci", "lower", "upper"}
_REMARKS |= {"log", "ln", "price", "harga", "cost", "cumulative", "kumulatif", "limit", "quota", "predicted"}
_REMARKS |= {"fitted", "residual", "note", "notes", "source", "type", "id", "name", "sdlog", "logsd", "logse"}
_REMARKS |= {"selog", "cvs"}

_SAME, _ALIKE, _CONTAINS = 3, 2, 1


@frozen_value
class Layout:
    """The columns that one kind of table has. A role is what a column is for, such as `catch`."""

    names: Mapping[str, Sequence[str]]  # by role; a name that fits two roles goes to the earlier
    keys: Sequence[str]  # the first of these roles that is present marks the rows of data
    is_key: Callable[[Cell], bool]
    needs: Sequence[Sequence[str]]  # one role out of each group
    example: str  # a header that would do
    several: Sequence[str] = ()  # roles that take every column that fits
    strict: Sequence[str] = ()  # roles whose name may not be just a part of the column's
    lone: str = ""  # the role of the only column that is left over, if there is no other for it
    chosen: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the user's own assignments
    where: Mapping[str, Sequence[Cell]] = field(default_factory=dict)  # and choice of rows
    last_resort: Mapping[str, Sequence[str]] = field(default_factory=dict)  # names for a need that is unmet
    heading: Callable[[Cell], Cell | None] = lambda _: None  # the key that a title is, across the columns
    value: str = "value"  # the title for the numbers under such keys
    quantities: bool = True  # whether one column may name the quantities that another holds
    rest: str = ""  # the role of all other columns, in a table that names no quantity
    partial: bool = False  # it is one of several tables, so a chosen column may be in another

    def rivals(self, role: str) -> list[str]:
        """Return the roles that can stand in for this one."""
        return [other for group in self.needs if role in group for other in group if other != role]


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """Split a name into plain lower-case words and numbers."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", bare).casefold()))


def bare_words(title: str) -> tuple[str, ...]:
    """Return a title's words without what follows in brackets."""
    return words(_without_unit(title))


def is_name(text: str) -> bool:
    """Whether a text says more than a number or a unit."""
    return any(word.isalpha() and word not in _FILLERS for word in words(text))


def assign_roles(header: Sequence[Cell], layout: Layout) -> dict[str, list[int]]:
    """Return the columns that fit each role best. More than one is an ambiguity, unless `several`."""
    roles = {role: _chosen(header, names, layout.partial) for role, names in layout.chosen.items()}
    if layout.partial:  # each table may have its own name for the year
        roles = {role: columns for role, columns in roles.items() if columns or role not in layout.keys}
    taken = {column for columns in roles.values() for column in columns}
    fits: dict[str, dict[int, int]] = {}
    for column, cell in enumerate(header):
        role, grade = _best_role(cell, layout)
        if grade and column not in taken and role not in roles:
            fits.setdefault(role, {})[column] = min(grade, _ALIKE)
    for role, found in fits.items():
        least = 0 if role in layout.several else max(found.values())
        roles[role] = [column for column, grade in found.items() if grade >= least]
    for role, names in layout.last_resort.items():
        if role not in roles and not any(roles.get(other) for other in layout.rivals(role)):
            taken = {column for columns in roles.values() for column in columns}
            free = [(i, shown(cell)) for i, cell in enumerate(header) if i not in taken]
            roles[role] = [i for i, title in free if _grade(title, tuple(names), False) >= _ALIKE]
    return {role: columns for role, columns in roles.items() if columns}


def role_of(title: Cell, layout: Layout) -> str:
    """Return the role that a title fits best, if any, whatever the other columns are called."""
    role, grade = _best_role(title, layout)
    return role if grade else ""


def _best_role(title: Cell, layout: Layout) -> tuple[str, int]:
    if not isinstance(title, str) or not title or is_number(title):
        return "", 0
    grades = {
        role: _grade(title, tuple(names), role in layout.strict) for role, names in layout.names.items()
    }
    return max(grades.items(), key=lambda item: item[1])


def is_remark(title: str) -> bool:
    """Whether a title names something said about a quantity, such as its price or its logarithm."""
    return bool(_REMARKS & set(words(title)))


def named_columns(header: Sequence[Cell], name: str) -> list[int]:
    """Find the columns that a user means by a name, or by a position counted from 1."""
    texts = [shown(cell) if isinstance(cell, float) else cell for cell in header]
    for form in (str.strip, words, bare_words):
        if found := [i for i, text in enumerate(texts) if form(text) and form(text) == form(name)]:
            return found
    return [int(name) - 1] if re.fullmatch(r"[1-9]\d{0,2}", name) and int(name) <= len(header) else []


def _chosen(header: Sequence[Cell], names: Sequence[str], partial: bool) -> list[int]:
    found = [columns for name in names if (columns := named_columns(header, name)) or not partial]
    return sorted({columns[0] for columns in found}) if all(len(each) == 1 for each in found) else []


def _without_unit(text: str) -> str:
    return re.sub(r"(?<=.)[(\[].*", "", text)


@lru_cache(maxsize=16384)
def _grade(title: str, names: tuple[str, ...], strict: bool) -> int:
    if title in names:
        return _SAME
    own, best = bare_words(title), 0
    for name in map(words, names):
        at = next((i for i in range(len(own)) if own[i : i + len(name)] == name), None)
        if at is None or not name:
            continue
        extra = {*own[:at], *own[at + len(name) :]}
        if extra & _REMARKS or set(words(title)[len(own) :]) & {"se", "sd", "cv", "log", "ln"}:
            continue
        if name[0] in _SURVEY and extra & {*YEAR, *CATCH, *EFFORT}:
            continue  # "survey effort" is about a survey, but is not its index
        if extra <= (_FILLERS | _AMOUNTS if strict else _FILLERS):
            best = max(best, _ALIKE)
        elif not strict and len("".join(name)) > 1:
            best = max(best, _CONTAINS)
    return best
