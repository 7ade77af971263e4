"""The one error that a user can cure."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message names the place and the cure."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest one, or else all of them."""
    names = list(known)
    nearest = get_close_matches(name, names, n=1)
    return f'did you mean "{nearest[0]}"?' if nearest else f"choose from {', '.join(names)}"
