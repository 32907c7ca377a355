"""Blocks as plain text. Figures are left out."""

import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable

from planner.report.blocks import Block, Bullets, Equations, Heading, Paragraph, Table
from planner.report.words import cell_text, printable

_SPELLED = {
    "─": "-",
    "−": "-",
    "–": "-",
    "≤": "<=",
    "≥": ">=",
    "±": "+/-",
    "→": "->",
    "∞": "inf",
    "·": "*",
    "×": "x",
}


def render_text(blocks: Iterable[Block]) -> str:
    width = max(40, min(shutil.get_terminal_size((100, 24)).columns, 110))
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            text = _showable(block.text)
            parts.append(f"{text}\n{_rule() * min(_width(text), width)}")
        elif isinstance(block, Paragraph):
            parts.append(_wrap(block.text, width))
        elif isinstance(block, Bullets) and block.items:
            parts.append("\n".join(_wrap(i, width, "! " if block.warning else "- ") for i in block.items))
        elif isinstance(block, Table):
            parts.append(_table(block) + (f"\n{_wrap(block.note, width)}" if block.note else ""))
        elif isinstance(block, Equations) and block.equations:
            from planner.report.typeset.text import equation_lines

            lines = (line for equation in block.equations for line in equation_lines(equation))
            parts.append("\n".join(f"    {_showable(line)}" for line in lines))
    return "\n\n".join(parts)


def _showable(text: str) -> str:
    """Respell what stdout's encoding lacks, so that printing cannot fail and columns stay aligned."""
    text, encoding = printable(text), getattr(sys.stdout, "encoding", None) or "utf-8"
    if text.isascii():
        return text
    return "".join(c if c.encode(encoding, "ignore") else _respelled(c) for c in text)


def _respelled(character: str) -> str:
    if character in _SPELLED or unicodedata.combining(character):
        return _SPELLED.get(character, "")
    letters = unicodedata.normalize("NFKD", character)
    if (name := unicodedata.name(letters[0], "")).startswith("GREEK") and " LETTER " in name:
        letter = name.split()[-1].replace("LAMDA", "LAMBDA")
        return letter.capitalize() if letters[0].isupper() else letter.lower()
    return letters.encode("ascii", "ignore").decode() or "?"


def _rule() -> str:
    return _showable("─")


def _wrap(text: str, width: int, mark: str = "") -> str:
    return textwrap.fill(
        _showable(text),
        width,
        initial_indent=mark,
        subsequent_indent=" " * len(mark),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _table(table: Table) -> str:
    rows = [[_showable(cell_text(cell)) for cell in row] for row in (table.header, *table.rows)]
    columns = range(len(table.header))
    widths = [max(_width(row[i]) for row in rows) for i in columns]
    textual = [table.holds_text(i) for i in columns]
    rows.insert(1, [_rule() * width for width in widths])

    def padded(text: str, i: int) -> str:
        gap = " " * (widths[i] - _width(text))
        return text + gap if textual[i] else gap + text

    return "\n".join("  ".join(padded(row[i], i) for i in columns).rstrip() for row in rows)
