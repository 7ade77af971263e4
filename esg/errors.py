"""The one error that a user can cure."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

_MOST_CHOICES = 20
_ARGUMENTS = {
    "add --overwrite": "pass overwrite=True",
    "--overwrite": "overwrite=True",
    "--set": "settings",
    "--input": "source=",
    "--liability": "liabilities=",
    "--own-funds": "own_funds=True",
    "--closing": "closing=",
    "--alternative": "alternatives=",
    **{
        f"--{name}": f"{name}="
        for name in ("out", "feed", "workers", "scheduler", "order", "currency", "values")
    },
}
_FLAG = re.compile(rf"(?<![^\s(])({'|'.join(_ARGUMENTS)})(?![\w/\\-])(:?)")
_COMMAND = re.compile(r"`esg (?!models)(\w+)`")
_command_lines: list[None] = []


class InputError(ValueError):
    """Bad input or usage. The message names the place and the cure.

    It is written with the command line's flags, and in Python shows the arguments instead.
    """

    def __str__(self) -> str:
        text = super().__str__()
        if _command_lines:
            return text
        return _COMMAND.sub(r"`esg.\1`", _FLAG.sub(_as_argument, text))


def _as_argument(flag: re.Match[str]) -> str:
    name = _ARGUMENTS[flag[1]]
    return f"{name.rstrip('=')}:" if flag[2] else name


@contextmanager
def on_the_command_line() -> Iterator[None]:
    _command_lines.append(None)
    try:
        yield
    finally:
        _command_lines.pop()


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
