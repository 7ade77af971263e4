"""The one error that a user can cure."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_MOST_CHOICES = 20


class InputError(ValueError):
    """Bad input or usage. The message names the place and the cure."""


def suggestion(name: str, known: Iterable[str], listed_by: str = "") -> str:
    """The end of a message about an unknown name: the nearest one, or else the choices.

    Too many to read are cut short, or left to `listed_by`, which says where to find them.
    """
    names = list(known)
    if nearest := get_close_matches(name, names, n=1):
        return f'did you mean "{nearest[0]}"?'
    if len(names) <= _MOST_CHOICES:
        return f"choose from {', '.join(names)}"
    return listed_by or f"choose from {some_of(names)}"


def some_of(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
