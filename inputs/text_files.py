"""Delimited text, in whichever encoding and with whichever separator it was saved."""

import csv
import io
import re
from dataclasses import replace

from esg.errors import InputError
from esg.text import decoded
from inputs import limits
from inputs.cells import Sheet


def read_text(name: str, content: bytes) -> Sheet:
    text = decoded(name, content)[0].replace("\r\n", "\n").replace("\r", "\n")
    used = len(text.rstrip(",;\t \n"))  # Excel can write a million rows of bare separators
    text = text[: text.find("\n", used) + 1 or None]
    limits.check_extent(name, text.count("\n"), sum(map(text.count, ",;\t")))
    if hint := re.match(r'"?sep=(.)"?[ ,;\t]*\n', text, re.IGNORECASE):  # Excel's own first line
        separator, text = hint[1], text[hint.end() - 1 :]
    else:
        separator = _separator(text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = list(reader)
    except csv.Error as error:
        raise InputError(f"{name}: line {reader.line_num}: {error}; check its quotes") from None
    if text.count('"') % 2 and rows and any("\n" in cell for cell in rows[-1]):
        raise InputError(f"{name}: line {len(rows)} opens a quote that never closes; close it")
    widths = {number: len(row) for number, row in enumerate(rows, start=1)}
    return replace(Sheet.of(name, rows), widths=widths)


def _separator(text: str) -> str:
    """The one on most lines. A comma must win clearly, as it may be a decimal mark or prose."""
    unquoted = re.sub(r'"[^"]*"', "_", text[:200_000])
    lines = [line.strip() for line in unquoted.split("\n")[:500]]
    reach = {separator: sum(separator in line for line in lines) for separator in ";\t|,"}
    best = max(";\t|", key=reach.__getitem__)
    return best if reach[best] > 0.75 * reach[","] else ","
