"""Writing an expression tree out again. `Notation` gives the text that a scenario could hold."""

import math

from planner.scenario.expression import TIME, Call, Chain, Name, Node, Number, Past

MAX_WRITTEN_DEPTH = 80  # of a tree. Writing takes several of Python's 1,000 frames for each level

Terms = list[tuple[str, Node]]


def is_sum(node: Node) -> bool:
    """Whether this is a sum, or anything else that begins with a minus."""
    if isinstance(node, Chain):
        return node.rest[0][0] in "+-" if node.rest else is_sum(node.first)
    return isinstance(node, Number) and node.value < 0


def terms(node: Node) -> Terms:
    """Return the terms of a sum with their signs. A sum that is added needs no brackets."""
    if isinstance(node, Number) and node.value < 0:
        return [("-", Number(-node.value))]
    if not isinstance(node, Chain):
        return [("+", node)]
    if node.rest and not is_sum(node):
        (sign, first), *others = terms(node.first)
        return [("+", node)] if others or sign == "+" else [("-", Chain(first, node.rest))]
    found: Terms = []
    for sign, operand in (("+", node.first), *node.rest):
        inner = [] if operand == Number(0.0) else terms(operand)
        if sign == "-":
            inner = (
                [("+-"[inner[0][0] == "+"], inner[0][1])]
                if len(inner) == 1
                else [("-", operand)] * bool(inner)
            )
        found += inner
    return found or [("+", Number(0.0))]


def factors(node: Node) -> tuple[list[Node], list[Node]]:
    """Return the factors of a product's numerator and denominator."""
    if not isinstance(node, Chain) or is_sum(node):
        return [node], []
    above, below = list[Node](), list[Node]()
    for sign, operand in (("*", node.first), *node.rest):
        upper, lower = factors(operand)
        if sign == "/" and lower:
            upper, lower = [operand], []
        above, below = (above + upper, below + lower) if sign == "*" else (above, below + upper)
    return above, below


class Notation:
    """`write` places the brackets. A subclass says how each piece looks in another medium."""

    def write(self, node: Node) -> str:
        return self.join(self.pieces(node))

    def pieces(self, node: Node) -> list[str]:
        """Return each term with its sign. A line may be broken between them."""
        return [
            ((self.sign(sign) if i else self.minus() if sign == "-" else "") + self._term(term))
            for i, (sign, term) in enumerate(terms(node))
        ]

    def _term(self, node: Node) -> str:
        if isinstance(node, Number):
            return (
                self.name("pi")
                if node.value == math.pi
                else self.number(f"{node.value!r}".removesuffix(".0"))
            )
        if isinstance(node, Name):
            return self.name(node.name)
        if isinstance(node, Past):
            signs = [("+-"[sign == "+"], term) for sign, term in terms(node.delay)]
            return self.applied(self.name(node.stock), [Chain(Name(TIME), tuple(signs))])
        if isinstance(node, Call):
            return self.power(*node.arguments) if node.function == "pow" else self.call(node)
        if is_sum(node):
            return self.bracket(node)
        above, below = factors(node)
        above = [factor for factor in above if factor != Number(1.0)] or [Number(1.0)]
        return self.fraction(above, below) if below else self.product(above)

    def factor(self, node: Node) -> str:
        return self.bracket(node) if is_sum(node) or factors(node)[1] else self.write(node)

    def base(self, node: Node) -> str:
        """Write what must read as one thing, as the base of a power must."""
        compound = isinstance(node, Chain) or (isinstance(node, Call) and node.function == "pow")
        return self.bracket(node) if compound or is_sum(node) else self.write(node)

    def join(self, pieces: list[str]) -> str:
        return "".join(pieces)

    def sign(self, sign: str) -> str:
        return f" {sign} "

    def minus(self) -> str:
        return "-"

    def number(self, digits: str) -> str:
        return digits

    def name(self, name: str) -> str:
        return name

    def bracket(self, node: Node) -> str:
        return f"({self.write(node)})"

    def product(self, nodes: list[Node]) -> str:
        return "*".join(map(self.factor, nodes))

    def fraction(self, above: list[Node], below: list[Node]) -> str:
        divisor = self.factor(below[0]) if len(below) == 1 else self.bracket(product_of(below))
        return self.join([self.product(above), self.slash(), divisor])

    def slash(self) -> str:
        return "/"

    def power(self, base: Node, exponent: Node) -> str:
        return f"{self.base(base)}^{self.base(exponent)}"

    def call(self, node: Call) -> str:
        return self.applied(node.function, list(node.arguments))

    def applied(self, function: str, arguments: list[Node]) -> str:
        return f"{function}({', '.join(map(self.write, arguments))})"


def product_of(nodes: list[Node]) -> Node:
    return Chain(nodes[0], tuple(("*", node) for node in nodes[1:])) if len(nodes) > 1 else nodes[0]


def as_text(node: Node) -> str:
    return Notation().write(node)
