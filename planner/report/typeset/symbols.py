"""The symbol that a name is set as: `alpha` as α, and `x_min` or `E1` with a subscript."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

Symbol = tuple[str, ...]  # the letter or word, and then its subscripts

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon"
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = dict(
    zip(f"{_LOWER} phi chi psi omega {_UPPER}".split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True)
)
GREEK |= {"vartheta": "ϑ", "varrho": "ϱ", "varpi": "ϖ"}


def symbol_of(name: str) -> Symbol:
    parts = unicodedata.normalize("NFKC", name).split("_")
    if "" in parts or (len(parts[0]) > 2 and parts[0] not in GREEK and len(parts) > 1):
        return (name,)  # words, as in fixed_cost
    if numbered := re.fullmatch(r"(\D+)(\d+)", parts[0]):
        parts[:1] = numbered.groups()
    return tuple(GREEK.get(part, part) for part in parts)


def symbols_of(names: Iterable[str]) -> dict[str, Symbol]:
    """Names that would look the same, as x1 and x_1 would, stay as they are typed."""
    symbols = {name: symbol_of(name) for name in names}
    counts = Counter(symbols.values())
    return {name: symbol if counts[symbol] == 1 else (name,) for name, symbol in symbols.items()}
