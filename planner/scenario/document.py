"""From the text of a file to a TOML document, allowing for what editors do to text."""

import re
import tomllib
from typing import Any

from planner.errors import InputError

MAX_KEY_DEPTH = 20

# A string that is never closed matches too, or each quote within it would start another search to its end.
_PIECE = (
    r'''(?s)(?P<kept>"""(?:\\.|[^\\"]|"(?!""))*+(?:""")?|\'\'\'.*?(?:\'\'\'|\Z)'''
    r"""|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*'|\#[^\n]*)"""
    r"""|[“„](?P<curly>[^"“”„\n]*)[”“"]|‘(?P<single>[^"‘’\n]*)’"""
    r"""|(?P<space>[\u00a0\u2000-\u200b\u202f\u3000])|(?P<minus>[−–])"""
    r"""|(?P<word>[^\s"'#=.,\[\]{}“”„‘’−–\u200b]+)"""
)
_DEEP_KEY = re.compile(rf"\.(?:[ \t]*(?:[\w-]+|\"[^\"\n]*\"|'[^'\n]*')[ \t]*\.){{{MAX_KEY_DEPTH}}}")
_FENCE = r"(?m)^[ \t]*```\w*[ \t]*$"  # left over from a chat or a README
_ESCAPE = r'(\\(?:[btnfr"\\\n]|u[\da-fA-F]{4}|U000[\da-fA-F]{5}))|\\'
_NUMBER = re.compile(r"\s*[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?\s*")
_NUMERIC_TABLES = ("parameters", "uncertainty")  # elsewhere a quoted number is an expression anyway
_HINTS = (
    (r"\\", "A backslash escapes what follows it. If the line looks garbled, save the file as UTF-8."),
    (r"=\s*-?\d+([,.]\d+)*,\d+\s*(#.*)?$", "Write decimals with a point, and no thousands separators."),
    (r"=\s*-?\d+( \d{3})+", "Write a number without spaces in it."),
    (r"^\s*\[[^\]\"']*\w \w", "A name has no spaces. Use _ in it, and give the full name as its label."),
    (r"=\s*-?(\.\d|\d+\.\s*$)", "A number needs a digit on both sides of its point, as in 0.5."),
    (r"=\s*[\d.]+\s*%", "Write a percentage as a fraction: 0.05 for 5%."),
    (r"(^|\{)\s*\w+\s*:", "Write key = value, with an equals sign."),
    (r"=\s*[\d.]+\s*[*/^][\d\s.*/^-]+(#.*)?$", "Work out the arithmetic, and write one number."),
    (r"=[^\"']*[A-Za-z(*/^][^\"']*$", 'Put text and expressions in quotes, as in growth = "r*x".'),
)


def parse_document(text: str, origin: str) -> dict[str, Any]:
    too_deep = InputError(f"{origin}: is nested far more deeply than a scenario needs. Is it the right file?")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        document = tomllib.loads(_mended(text))
        return document | {key: _unquoted(document[key]) for key in _NUMERIC_TABLES if key in document}
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(_explain(str(error), text, origin)) from None


def _unquoted(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _unquoted(item) for key, item in value.items()}
    return float(value) if isinstance(value, str) and _NUMBER.fullmatch(value) else value


def _mended(text: str) -> str:
    """Outside strings and comments, undo typography and quote names that TOML wants quoted."""
    if text.isascii() and "\\" not in text and "`" not in text:
        return text
    return re.sub(_PIECE, _mend_piece, re.sub(_FENCE, "", text))


def _mend_piece(match: re.Match[str]) -> str:
    kind = match.lastgroup
    if kind == "kept" and match[0].startswith('"') and not match[0].startswith('"""'):
        # A lone backslash stands for itself.
        return re.sub(_ESCAPE, lambda found: found[1] or "\\\\", match[0])
    if kind in ("curly", "single"):
        return f'"{match[kind]}"'
    if kind == "word" and not match[0].isascii() and match[0].isidentifier():
        return f'"{match[0]}"'
    return {"space": " ", "minus": "-"}.get(str(kind), match[0])


def _explain(problem: str, text: str, origin: str) -> str:
    found = re.search(r" \(at line (\d+), column (\d+)\)", problem)
    if not found:
        return f"{origin}: is not valid TOML: {problem[:200]}. Check that quotes and brackets are closed."
    line = text.split("\n")[int(found[1]) - 1][:200]
    if "overwrite" in problem or "twice" in problem:
        hint = "Each key and table may appear only once."
    else:
        hints = (hint for pattern, hint in _HINTS if re.search(pattern, line))
        hint = next(hints, "Each line is a [table], a key = value or a # comment.")
    return f"{origin}, line {found[1]}, column {found[2]}: {problem[: found.start()]}. {hint}\n    {line}"
