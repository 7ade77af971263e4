"""Bytes as text, for every reader of a text file."""

from esg.errors import InputError


def decoded(name: str, content: bytes) -> tuple[str, str]:
    """The text and its encoding: whichever Excel or Notepad saved it in."""
    from ftfy import guess_bytes  # slow to load, and a workbook never needs it

    try:
        text, encoding = guess_bytes(content)
        if "\0" not in text:
            return text.removeprefix("\ufeff"), encoding
    except UnicodeDecodeError:
        pass
    raise InputError(
        f"{name}: it is not a text file, or it is UTF-16 with no byte order mark; save it as CSV "
        "(UTF-8)"
    )
