"""The one error that a user can cure."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message names the place and the cure."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest one, or else all of them."""
    names = list(known)
    nearest = get_close_matches(name, names, n=1)
    return f'did you mean "{nearest[0]}"?' if nearest else f"choose from {', '.join(names)}"


def some_of(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
