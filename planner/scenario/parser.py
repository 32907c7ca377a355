"""A recursive-descent parser for expressions. Text is parsed and never executed."""

import math
from collections.abc import Callable, Mapping
from typing import NoReturn

from planner.errors import InputError, suggest
from planner.scenario.expression import (
    FUNCTIONS,
    TIME,
    Call,
    Chain,
    Expression,
    Name,
    Node,
    Number,
    Past,
    children,
    extent,
    names_in,
)
from planner.scenario.tokens import Token, canonical, tokenize

MAX_LENGTH = 20_000
MAX_NESTING = 50
# With definitions written out: the terms of one expression, their depth, and the terms of a whole file.
MAX_TERMS, MAX_DEPTH, MAX_TERMS_IN_ALL = 20_000, 200, 2_000_000

# What an expression may mention. PAST allows x(t - tau).
PARAMETER, STOCK, STATE, FLEET, CONTROL = "parameter", "stock", "state", "fleet", "control"
DEFINITION, CLOCK, PAST = "definition", "time", "past level"
CONSTANT = (PARAMETER,)
OF_STOCKS = (PARAMETER, STOCK, STATE, CLOCK)
OF_THE_PRESENT = (PARAMETER, STOCK, STATE, FLEET, CONTROL, CLOCK)
ANYTHING = (*OF_THE_PRESENT, PAST)

_RELATIONS = {"<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "==": "=="}
_RELATION_SIGNS = tuple("<>=≤≥")
_FOREIGN_FUNCTIONS = {
    "ln": "Did you mean 'log'?",
    "pow": "Write a power as x^y.",
    "log10": "Write log(x)/log(10).",
}


class Vocabulary:
    """The names that a scenario defines, each with its kind."""

    def __init__(self, kinds: Mapping[str, str], definitions: Mapping[str, Expression] | None = None) -> None:
        self.kinds = {**kinds, **dict.fromkeys(definitions or {}, DEFINITION), TIME: CLOCK}
        self._spellings = {canonical(name): name for name in self.kinds}
        self.definitions: dict[str, Expression] = {}
        self.mentions: dict[str, dict[str, str]] = {}  # by definition: one name of each kind that it holds
        self._extents: dict[int, tuple[int, int]] = {}
        self._held: dict[int, dict[str, str]] = {}  # the same by the identity of its tree
        self._terms = 0
        for name, expression in (definitions or {}).items():
            self.define(name, expression)

    def define(self, name: str, expression: Expression) -> None:
        tree = expression.tree
        self.definitions[name], self._extents[id(tree)] = expression, extent(tree, self._extents)
        self.mentions[name] = self._held[id(tree)] = self._mentioned(tree)

    def _mentioned(self, node: Node) -> dict[str, str]:
        if id(node) in self._held:
            return self._held[id(node)]
        if isinstance(node, Name):
            return {self.kinds[node.name]: node.name}
        held = {self.kinds[node.stock]: node.stock, PAST: node.stock} if isinstance(node, Past) else {}
        return held | {
            kind: name for child in children(node) for kind, name in self._mentioned(child).items()
        }

    def require_small(self, tree: Node, place: str) -> None:
        """Definitions that each use the last twice would double the work at every step."""
        terms, depth = extent(tree, self._extents)
        self._terms += terms
        for size, limit, what in (
            (terms, MAX_TERMS, "terms"),
            (depth, MAX_DEPTH, "levels"),
            (self._terms, MAX_TERMS_IN_ALL, "terms in the whole file"),
        ):
            if size > limit:
                raise InputError(
                    f"{place}: with its definitions written out, this passes the limit of {limit:,} {what}. "
                    "Simplify it."
                )

    def resolve(self, name: str) -> str | None:
        return self._spellings.get(canonical(name))

    def of_kind(self, *kinds: str) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds]


def parse(text: str, vocabulary: Vocabulary, place: str, allowed: tuple[str, ...] = ANYTHING) -> Expression:
    """Parse `text`, in which only names of the `allowed` kinds may appear."""
    parser = _Parser(text, vocabulary, place, allowed)
    expression = parser.expression()
    parser.finish()
    return expression


def parse_relation(
    text: str, vocabulary: Vocabulary, place: str, allowed: tuple[str, ...]
) -> tuple[Expression, str, Expression]:
    """Parse two expressions with <=, >= or == between them."""
    parser = _Parser(text, vocabulary, place, allowed)
    left, sign, right = parser.expression(), parser.relation(), parser.expression()
    if parser.sees(*_RELATION_SIGNS):
        parser.fail(parser.next, "a constraint holds one relation. Write the other as a second constraint.")
    parser.finish()
    return left, sign, right


class _Parser:
    def __init__(self, text: str, vocabulary: Vocabulary, place: str, allowed: tuple[str, ...]) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"{place}: is longer than the limit of {MAX_LENGTH} characters. Simplify it.")
        self.text, self.vocabulary, self.place, self.allowed = text, vocabulary, place, allowed
        self.tokens = tokenize(text)
        self.position = self.depth = 0
        self.next = self.tokens[0]

    def take(self) -> Token:
        self.position += 1
        taken, self.next = self.next, self.tokens[self.position]
        return taken

    def sees(self, *symbols: str) -> bool:
        return self.next.text in symbols

    def fail(self, token: Token, problem: str) -> NoReturn:
        start = max(0, token.column - 41)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[start : start + 80])
        pointer = " " * (token.column - 1 - start) + "^"
        raise InputError(f"{self.place}, column {token.column}: {problem}\n    {excerpt}\n    {pointer}")

    def unexpected(self) -> NoReturn:
        token = self.next
        if token.text == "%":
            self.fail(token, "'%' has no meaning here. Write a percentage as a fraction: 0.05 for 5%.")
        if token.text == "if":
            self.fail(token, "there is no 'if'. Write a threshold with min, max or tanh.")
        if token.kind == "unknown":
            self.fail(token, f"{token.text!r} has no meaning here. Use + - * / ^ and round brackets.")
        if token.kind == "end":
            self.fail(token, "the expression ends too early. Complete it, and close every bracket.")
        if token.kind in ("name", "number") or token.text == "(":
            self.fail(token, f"an operator is missing before '{token.text}'. Write * to multiply.")
        if token.text == ",":
            self.fail(token, "unexpected ','. Write decimals with a point, and no thousands separators.")
        self.fail(token, f"unexpected '{token.text}'. Remove it, or add what is missing before it.")

    def expression(self) -> Expression:
        start = self.next.column - 1 if self.position else 0
        tree = self.sum()
        if self.vocabulary.definitions:
            self.vocabulary.require_small(tree, self.place)
        return Expression(tree, self.text[start : self.next.column - 1], self.place)

    def relation(self) -> str:
        first, sign = self.next, ""
        while self.sees(*_RELATION_SIGNS):
            sign += self.take().text
        if not sign and first.kind != "end":
            self.unexpected()
        if sign not in _RELATIONS:
            self.fail(first, "a constraint needs <=, >= or == between its two sides.")
        return _RELATIONS[sign]

    def finish(self) -> None:
        if self.next.kind != "end":
            self.unexpected()

    def chain(self, operand: Callable[[], Node], *operators: str) -> Node:
        first, rest = operand(), []
        while self.sees(*operators):
            rest.append((self.take().text, operand()))
        return Chain(first, tuple(rest)) if rest else first

    def sum(self) -> Node:
        return self.chain(self.product, "+", "-")

    def product(self) -> Node:
        return self.chain(self.signed, "*", "/")

    def signed(self) -> Node:
        # Every kind of nesting passes through here, so one counter limits them all.
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(self.next, f"nested more than {MAX_NESTING} levels deep. Simplify it.")
        if self.sees("+", "-"):
            negative, node = self.take().text == "-", self.signed()
            if negative:
                node = Number(-node.value) if isinstance(node, Number) else Chain(Number(0.0), (("-", node),))
        else:
            node = self.power()
        self.depth -= 1
        return node

    def power(self) -> Node:
        base = self.atom()
        if self.next.kind == "superscript":
            return Call("pow", (base, self.number()))
        if self.sees("^"):
            self.take()
            return Call("pow", (base, self.signed()))
        return base

    def number(self) -> Number:
        token = self.take()
        if not math.isfinite(float(token.text)):
            self.fail(token, "this number is too large. Use a larger unit.")
        return Number(float(token.text))

    def atom(self) -> Node:
        if self.next.kind == "number":
            return self.number()
        if self.next.kind == "name":
            return self.named(self.take())
        if not self.sees("("):
            self.unexpected()
        self.take()
        inner = self.sum()
        self.close()
        return inner

    def close(self) -> None:
        if not self.sees(")"):
            self.unexpected()
        self.take()

    def named(self, token: Token) -> Node:
        if token.text in FUNCTIONS:
            return self.call(token)
        name = self.vocabulary.resolve(token.text)
        if name is None:
            return self.undefined(token)
        kind = self.vocabulary.kinds[name]
        if kind == DEFINITION:
            for held, example in self.vocabulary.mentions[name].items():
                self.require_allowed(token, held, f"'{name}' holds the {held} '{example}', which")
            return self.vocabulary.definitions[name].tree
        self.require_allowed(token, kind, f"the {kind} '{name}'")
        return self.past(token, name) if kind in (STOCK, STATE) and self.sees("(") else Name(name)

    def require_allowed(self, token: Token, kind: str, subject: str) -> None:
        if kind not in self.allowed:
            present = {PARAMETER, *self.vocabulary.kinds.values()}
            usable = ", ".join(f"{k}s" if k != CLOCK else TIME for k in self.allowed if k in present)
            self.fail(token, f"{subject} cannot be used here. Use only numbers and {usable}.")

    def undefined(self, token: Token) -> Node:
        if token.text in ("pi", "π"):
            return Number(math.pi)
        if self.sees("("):
            hint = _FOREIGN_FUNCTIONS.get(token.text) or suggest(token.text, FUNCTIONS)
            self.fail(token, f"unknown function '{token.text}'. {hint}")
        self.fail(token, f"unknown name '{token.text}'. {self.remedy(token.text)}")

    def remedy(self, name: str) -> str:
        """Guess the habit, from a paper or from another language, that led to an unknown name."""
        if any(token.text == "=" for token in self.tokens) and self.allowed != OF_THE_PRESENT:
            return "Write only what follows the = sign."
        if name == "e" and self.sees("^"):
            return "Write exp(...) for a power of e."
        if self.next.text == "." and self.tokens[self.position + 1].text in FUNCTIONS:
            return f"Write the function without '{name}.' before it."
        known = self.vocabulary.of_kind(*self.allowed, DEFINITION)
        cuts = ((name[:cut], name[cut:]) for cut in range(1, min(len(name), 20)))
        if factors := next((pair for pair in cuts if set(pair) <= set(known)), None):
            return f"Did you mean '{'*'.join(factors)}'? A product needs *."
        return f"{suggest(name, known)} New names go under [parameters]."

    def call(self, token: Token) -> Node:
        if not self.sees("("):
            self.fail(token, f"'{token.text}' is a function. Write {token.text}(...).")
        self.take()
        arguments = [self.sum()]
        while self.sees(","):
            self.take()
            arguments.append(self.sum())
        self.close()
        several = token.text in ("min", "max")
        if several != (len(arguments) > 1):
            self.fail(token, f"{token.text} takes {'two or more arguments' if several else 'one argument'}.")
        return Call(token.text, tuple(arguments))

    def past(self, token: Token, stock: str) -> Node:
        bracket = self.take()
        inner = self.sum()
        self.close()
        if inner == Name(TIME):
            return Name(stock)
        if not (isinstance(inner, Chain) and inner.first == Name(TIME) and inner.rest[0][0] == "-"):
            self.fail(bracket, f"write {stock}*(...) to multiply, or {stock}(t - delay) for a past level.")
        if PAST not in self.allowed:
            self.fail(token, f"a past level cannot be used here. Use the present level, {stock}.")
        (_, first), *others = inner.rest
        flipped = tuple(("+" if sign == "-" else "-", term) for sign, term in others)
        delay = Chain(first, flipped) if flipped else first
        if self.vocabulary.definitions:
            self.vocabulary.require_small(delay, self.place)
        if any(self.vocabulary.kinds[name] != PARAMETER for name in names_in(delay)):
            self.fail(bracket, "a delay must be constant. Use only numbers and parameters in it.")
        return Past(stock, delay)
