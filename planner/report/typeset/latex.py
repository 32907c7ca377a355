"""Equations and plain text for pdfLaTeX with amsmath. Whatever a user wrote stays text."""

import unicodedata
from collections.abc import Mapping

from planner.report.typeset.equations import Equation, Matrix, Typesetting
from planner.report.typeset.symbols import GREEK, Symbol
from planner.report.words import printable
from planner.scenario.expression import Call, Chain, Name, Node, Number, walk
from planner.scenario.notation import Notation

# TeX breaks no line within a fraction, a root or tall brackets. Past so many characters they are set flat.
_LONGEST = 55

_COMMANDS = {letter: f"\\{name}" for name, letter in GREEK.items()}
_SIGNS = {">=": r"\geq", "<=": r"\leq"}
_ESCAPES = {character: f"\\{character}" for character in "#$%&_{}"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", '"': "''", "`": "'"}
_ESCAPES |= {"–": "--", "—": "---", "−": "$-$", "’": "'", "‘": "`", "“": "``", "”": "''", "ß": r"\ss{}"}
_ESCAPES |= {"ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "≤": r"$\leq$", "≥": r"$\geq$"}
_ESCAPES |= {letter: f"${command}$" for letter, command in _COMMANDS.items()}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True))


def escaped(text: str) -> str:
    """Characters that TeX's own fonts lack are given by their code points."""
    return "".join(map(_character, unicodedata.normalize("NFKC", printable(text))))


def _character(character: str) -> str:
    if character in _ESCAPES or character.isascii():
        return _ESCAPES.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    letter, marks = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and marks in _ACCENTS:
        return f"\\{_ACCENTS[marks]}{{{letter}}}"
    return f"{{[U+{ord(character):04X}]}}"


def equation_latex(equation: Equation, symbols: Mapping[str, Symbol]) -> str:
    """Return mathematics within a paragraph, where TeX may break it after any sign."""
    notation, (left, right, sign, remark) = _Latex(symbols), equation
    value = notation.matrix(right) if isinstance(right, Matrix) else notation.write(right)
    note = f" \\quad ({escaped(remark)})" if remark else ""
    return f"$\\displaystyle {notation.left(left)} {_SIGNS.get(sign, sign)} {value}${note}"


class _Latex(Typesetting):
    def _is_long(self, *nodes: Node) -> bool:
        width = 0
        for node in (part for whole in nodes for part in walk(whole)):
            if isinstance(node, Name):
                width += len("".join(self.symbols.get(node.name, node.name)))
            elif isinstance(node, Chain):
                width += 2 * sum(sign in "+-" for sign, _ in node.rest)
            else:
                width += len(self.number(f"{node.value:g}")) if isinstance(node, Number) else 3
        return width > _LONGEST

    def word(self, text: str) -> str:
        if text in _COMMANDS:
            return f"{{{_COMMANDS[text]}}}"
        plain = text.isascii() and (text.isdigit() or (len(text) == 1 and text.isalpha()))
        return text if plain else f"\\textit{{{escaped(text)}}}"

    def digits(self, digits: str) -> str:
        return digits

    def subscript(self, base: str, subscripts: list[str]) -> str:
        return f"{base}_{{{','.join(subscripts)}}}"

    def raised(self, base: str, exponent: str) -> str:
        return f"{base}^{{{exponent}}}"

    def over(self, above: str, below: str) -> str:
        return f"\\frac{{{above}}}{{{below}}}"

    def fraction(self, above: list[Node], below: list[Node]) -> str:
        flat = self._is_long(*above) or self._is_long(*below)
        return Notation.fraction(self, above, below) if flat else super().fraction(above, below)

    def slash(self) -> str:
        return r"\big/\penalty2000 "

    def times(self, dot: bool) -> str:
        return r" \cdot " if dot else r"\,"

    def differential(self, partial: bool) -> str:
        return r"\partial " if partial else r"\mathrm{d}"

    def _fenced(self, nodes: list[Node], fences: str = "()") -> str:
        content = ", \\allowbreak ".join(map(self.write, nodes))
        if self._is_long(*nodes):
            return f"\\Bigl{fences[0]}{content}\\Bigr{fences[1]}"
        return (
            f"\\left{fences[0]}{content}\\right{fences[1]}" if "\\frac" in content else content.join(fences)
        )

    def bracket(self, node: Node) -> str:
        return self._fenced([node])

    def base(self, node: Node) -> str:
        is_root = isinstance(node, Call) and node.function == "sqrt"
        return self.bracket(node) if is_root else super().base(node)

    def call(self, node: Call) -> str:
        first = node.arguments[0]
        if node.function == "sqrt":
            return (
                self.raised(self.bracket(first), "1/2")
                if self._is_long(first)
                else f"\\sqrt{{{self.write(first)}}}"
            )
        if node.function == "abs":
            return self._fenced([first], "||")
        return self.applied(f"\\{node.function}", list(node.arguments))

    def applied(self, function: str, arguments: list[Node]) -> str:
        return function + self._fenced(arguments)

    def matrix(self, matrix: Matrix) -> str:
        rows = " \\\\[1ex] ".join(" & ".join(map(self.write, row)) for row in matrix.rows)
        return f"\\begin{{pmatrix}} {rows} \\end{{pmatrix}}"
