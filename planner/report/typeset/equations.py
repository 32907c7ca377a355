"""What an equation is made of, and what its typeset forms have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from planner.report.typeset.symbols import Symbol, symbol_of
from planner.scenario.expression import TIME, Call, Name, Node, Number, Past
from planner.scenario.notation import Notation, product_of


class Slope(NamedTuple):
    """A derivative: total if by time, and otherwise partial."""

    of: str
    by: str = TIME


class Matrix(NamedTuple):
    rows: Sequence[Sequence[Node]]


class Equation(NamedTuple):
    left: Node | Slope
    right: Node | Matrix
    sign: str = "="  # or >, >=, < or <=
    remark: str = ""


def following(name: str) -> Node:
    """Return x(t + 1)."""
    return Past(name, Number(-1.0))


class Typesetting(Notation, ABC):
    """Notation in two dimensions, where a product needs no sign and a fraction no brackets."""

    def __init__(self, symbols: Mapping[str, Symbol]) -> None:
        self.symbols = symbols

    def name(self, name: str) -> str:
        base, *subscripts = self.symbols.get(name) or symbol_of(name)
        return (
            self.subscript(self.word(base), list(map(self.word, subscripts)))
            if subscripts
            else self.word(base)
        )

    def product(self, nodes: list[Node]) -> str:
        pieces = [self.factor(nodes[0])]
        for before, node in pairwise(nodes):
            first = node.arguments[0] if isinstance(node, Call) and node.function == "pow" else node
            pieces += [
                self.times(dot=isinstance(first, Number) or self._is_word(before, node)),
                self.factor(node),
            ]
        return self.join(pieces)

    def _is_word(self, *nodes: Node) -> bool:
        symbols = (
            self.symbols.get(node.name) or symbol_of(node.name) for node in nodes if isinstance(node, Name)
        )
        return any(len(symbol[0]) > 1 for symbol in symbols)

    def fraction(self, above: list[Node], below: list[Node]) -> str:
        return self.over(self.write(product_of(above)), self.write(product_of(below)))

    def number(self, digits: str) -> str:
        mantissa, _, exponent = digits.partition("e")
        if not exponent:
            return self.digits(digits)
        power = self.raised(self.digits("10"), self.write(Number(float(exponent))))
        return self.join([self.digits(mantissa), self.times(dot=True), power])

    def power(self, base: Node, exponent: Node) -> str:
        scientific = isinstance(base, Number) and "e" in repr(base.value)
        return self.raised(self.bracket(base) if scientific else self.base(base), self.write(exponent))

    def left(self, side: Node | Slope) -> str:
        if not isinstance(side, Slope):
            return self.write(side)
        mark = self.differential(partial=side.by != TIME)
        return self.over(self.join([mark, self.name(side.of)]), self.join([mark, self.name(side.by)]))

    @abstractmethod
    def word(self, text: str) -> str: ...

    @abstractmethod
    def digits(self, digits: str) -> str: ...

    @abstractmethod
    def subscript(self, base: str, subscripts: list[str]) -> str: ...

    @abstractmethod
    def raised(self, base: str, exponent: str) -> str: ...

    @abstractmethod
    def over(self, above: str, below: str) -> str: ...

    @abstractmethod
    def times(self, dot: bool) -> str: ...

    @abstractmethod
    def differential(self, partial: bool) -> str: ...
