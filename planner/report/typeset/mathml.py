"""Equations as MathML, which browsers set with no script and no network."""

import html
from collections.abc import Mapping

from planner.report.typeset.equations import Equation, Matrix, Typesetting
from planner.report.typeset.symbols import Symbol
from planner.report.words import printable
from planner.scenario.expression import Call, Node

_SIGNS = {"-": "−", ">": "&gt;", "<": "&lt;", ">=": "≥", "<=": "≤"}


def equation_html(equation: Equation, symbols: Mapping[str, Symbol]) -> str:
    """Each term is a formula of its own, since browsers break no line within one."""
    notation, (left, right, sign, remark) = _MathML(symbols), equation
    pieces = [notation.matrix(right)] if isinstance(right, Matrix) else notation.pieces(right)
    pieces[0] = notation.left(left) + notation.sign(sign) + pieces[0]
    formulas = "<wbr>".join(f'<math displaystyle="true">{piece}</math>' for piece in pieces)
    note = f" <span class=note>({html.escape(printable(remark))})</span>" if remark else ""
    return f"<div class=equation>{formulas}{note}</div>"


class _MathML(Typesetting):
    def join(self, pieces: list[str]) -> str:
        return f"<mrow>{''.join(pieces)}</mrow>"

    def sign(self, sign: str) -> str:
        return f'<mo form="infix">{_SIGNS.get(sign, sign)}</mo>'

    def minus(self) -> str:
        return '<mo form="prefix">−</mo>'

    def word(self, text: str) -> str:
        return (
            self.digits(text)
            if text.isascii() and text.isdigit()
            else f"<mi>{html.escape(printable(text))}</mi>"
        )

    def digits(self, digits: str) -> str:
        return f"<mn>{digits}</mn>"

    def subscript(self, base: str, subscripts: list[str]) -> str:
        return f"<msub>{base}{self.join(['<mo>,</mo>'.join(subscripts)])}</msub>"

    def raised(self, base: str, exponent: str) -> str:
        return f"<msup>{base}{exponent}</msup>"

    def over(self, above: str, below: str) -> str:
        return f"<mfrac>{above}{below}</mfrac>"

    def times(self, dot: bool) -> str:
        return "<mo>⋅</mo>" if dot else '<mo lspace="0" rspace="0.15em">&#x2062;</mo>'

    def differential(self, partial: bool) -> str:
        return f'<mi mathvariant="normal">{"∂" if partial else "d"}</mi>'

    def _fenced(self, content: str, fences: str = "()") -> str:
        tall = "true" if "<mfrac>" in content or "<mtable>" in content else "false"
        opening, closing = (f'<mo stretchy="{tall}" lspace="0" rspace="0">{fence}</mo>' for fence in fences)
        return self.join([opening, content, closing])

    def bracket(self, node: Node) -> str:
        return self._fenced(self.write(node))

    def call(self, node: Call) -> str:
        if node.function == "sqrt":
            return f"<msqrt>{self.write(node.arguments[0])}</msqrt>"
        if node.function == "abs":
            return self._fenced(self.write(node.arguments[0]), "||")
        return self.applied(self.word(node.function), list(node.arguments))

    def applied(self, function: str, arguments: list[Node]) -> str:
        return self.join([function, self._fenced("<mo>,</mo>".join(map(self.write, arguments)))])

    def matrix(self, matrix: Matrix) -> str:
        rows = ("".join(f"<mtd>{self.write(entry)}</mtd>" for entry in row) for row in matrix.rows)
        return self._fenced(f"<mtable>{''.join(f'<mtr>{row}</mtr>' for row in rows)}</mtable>")
