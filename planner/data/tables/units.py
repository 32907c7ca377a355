"""The unit that a column's title, or a row of units, gives for an amount."""

import re

from planner.data.tables.headers import words

_MEASURES = {
    "tonnes": {"t", "mt", "ton", "tons", "tonne", "tonnes", "tonnage", "tlw", "toneladas"},
    "thousand tonnes": {"kt", "kton", "ktons", "ktonnes", "kilotonnes", "kilotons"},
    "kg": {"kg", "kgs", "kilogram", "kilograms", "kilo", "kilos"},
    "quintals": {"kuintal", "kwintal", "quintal", "quintals"},
    "pounds": {"lb", "lbs", "pound", "pounds"},
    "fish": {"ekor", "individuals", "numbers", "number", "pieces"},
}
_MULTIPLES = {
    "thousand": re.compile(r"thousand|ribu|(?<![\d.,])(1[., ]?)?000(?![.,]?\d)|10\^3|10³|1e3"),
    "million": re.compile(r"million|juta|(?<![\d.,])1([., ]?000){2}(?![.,]?\d)|10\^6|10⁶|1e6"),
}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_RATE = re.compile(
    r"\b(kg|g|t|mt|tons?|tonnes?|lbs?|n|no|fish|ekor|numbers?)(?: ?/ ?| per )(\w[\w ]*)", re.IGNORECASE
)


def amount_unit(caption: str) -> str | None:
    """Return a weight or a number in plain words, such as "thousand tonnes"."""
    named = set(words(caption))
    measures = [measure for measure, spellings in _MEASURES.items() if spellings & named]
    if len(measures) > 1 and not named & (_MEASURES["tonnes"] - {"t"}):  # t is also the time, as in C t (kg)
        measures = [measure for measure in measures if measure != "tonnes"]
    if len(measures) != 1:
        return None
    measure = "short tons" if measures == ["tonnes"] and "short" in named else measures[0]
    if re.search(r"\bMt\b", caption):  # metric tons or megatonnes
        return None
    for multiple in ("million", "thousand"):
        if _MULTIPLES[multiple].search(caption.lower()) and measure != "thousand tonnes":
            return f"{multiple} {measure}"
    return measure


def index_unit(caption: str) -> str | None:
    """Return an index's unit: a rate such as "kg per trip", or the amount of a survey."""
    for part in (*_BRACKETED.findall(caption), caption.replace("_", " ")):
        if match := _RATE.search(part):
            amount = amount_unit(match[1]) or ("g" if match[1].lower() == "g" else "fish")
            return f"{amount} per {match[2].strip()}"
    bracketed = " ".join(_BRACKETED.findall(caption))
    if {"cpue", "lpue"} & set(words(caption)) or re.search(r"\bt ?[+-] ?\d", caption):
        return None  # in "CPUE (t)" and "Index (t+1)", t is the time
    return amount_unit(bracketed or caption)
