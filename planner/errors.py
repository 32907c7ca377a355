"""The two ways in which a request can fail."""

from collections.abc import Iterable

_LONGEST_LINE = 1500  # of a message, which may quote a name as long as the file that holds it


class PlannerError(Exception):
    """A failure whose message names the cause, the place and the remedy."""

    def __str__(self) -> str:
        kept = _LONGEST_LINE // 3
        return "\n".join(
            line if len(line) <= _LONGEST_LINE else f"{line[:kept]} ... {line[-kept:]}"
            for line in super().__str__().split("\n")
        )


class InputError(PlannerError, ValueError):
    """A file, option or argument cannot be used as given. The command line exits with 2."""


class NoAnswerError(PlannerError):
    """No answer exists, or none could be verified. The command line exits with 3."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else lists them."""
    import difflib

    choices = list(known)
    # The dashes that options share would make any two look alike.
    by_letters = {choice.lower().lstrip("-"): choice for choice in choices}
    near = difflib.get_close_matches(name.lower().lstrip("-")[:100], by_letters, n=1, cutoff=0.6)
    if near:
        return f"Did you mean '{by_letters[near[0]]}'?"
    if not choices:
        return "None is defined."
    return f"Choose from: {', '.join(choices[:20])}{', ...' if len(choices) > 20 else ''}."


def require_choice(what: str, value: str, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of the choices."""
    allowed = list(choices)
    if value not in allowed:
        raise InputError(f"Unknown {what} '{value}'. {suggest(str(value), allowed)}")
