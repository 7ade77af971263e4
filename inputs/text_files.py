"""Delimited text, in whichever encoding and with whichever separator it was saved."""

import codecs
import csv
import io
import re
from dataclasses import replace

from esg.errors import InputError
from inputs import limits
from inputs.cells import Sheet

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(name: str, content: bytes) -> Sheet:
    text = _decoded(name, content)[1].replace("\r\n", "\n").replace("\r", "\n")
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


def dialect(name: str, start: bytes) -> tuple[str, str, str]:
    """The encoding and the separator of a large file, and the text of its first bytes."""
    encoding, text = _decoded(name, start, whole=False)
    return encoding, _separator(text), text


def _decoded(name: str, content: bytes, *, whole: bool = True) -> tuple[str, str]:
    encodings = [encoding for mark, encoding in _MARKS.items() if content.startswith(mark)][:1]
    if not encodings and content[:200].count(0) > len(content[:200]) / 4:
        big_endian = content[:200:2].count(0) > content[1:200:2].count(0)
        encodings = ["utf-16-be" if big_endian else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(content, final=whole)
            if "\0" not in text and not content.startswith(b"PK\3\4"):
                return encoding, text
        except UnicodeDecodeError:
            continue
    raise InputError(f"{name}: it is not a text file; save it as CSV (UTF-8), or as .xlsx")


def _separator(text: str) -> str:
    """The one on most lines. A comma must win clearly, as it may be a decimal mark or prose."""
    unquoted = re.sub(r'"[^"]*"', "_", text[:200_000])
    lines = [line.strip() for line in unquoted.split("\n")[:500]]
    reach = {separator: sum(separator in line for line in lines) for separator in ";\t|,"}
    best = max(";\t|", key=reach.__getitem__)
    return best if reach[best] > 0.75 * reach[","] else ","
