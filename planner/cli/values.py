"""The kinds of value that options take."""

import math
from argparse import ArgumentTypeError


def finite(text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"'{text}' is not a number. Write it as in 0.5 or 1e6.")
    return value


def numbers(text: str) -> list[float]:
    return [finite(part) for part in text.split(",")]


def names(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def pair(text: str, form: str) -> tuple[str, str]:
    """Split at the first =. `form` shows what is wanted, with an example."""
    key, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"'{text}' needs the form {form}.")
    return key.strip(), value.strip()
