"""Delimited text, in whichever encoding and with whichever separator it was saved."""

import codecs
import csv
import io
import re
from collections import Counter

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
    return Sheet.of(name, rows)


def dialect(name: str, start: bytes) -> tuple[str, str, str]:
    """The encoding and the separator of a large file, and the text of its first bytes."""
    encoding, text = _decoded(name, start, whole=False)
    return encoding, _separator(text), text


def _decoded(name: str, content: bytes, *, whole: bool = True) -> tuple[str, str]:
    encodings = [encoding for mark, encoding in _MARKS.items() if content.startswith(mark)][:1]
    if not encodings and b"\0" in content[:200]:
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
    """The one that splits most lines alike. A comma loses a tie, as it may be a decimal mark."""
    lines = re.sub(r'"[^"]*"', "", text[:200_000]).split("\n")[:500]

    def agreement(separator: str) -> int:
        counts = Counter(line.count(separator) for line in lines if separator in line)
        return max(counts.values(), default=0)

    best = max("\t;|,", key=agreement)
    return best if agreement(best) else ","
