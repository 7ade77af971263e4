"""A table of results as CSV, in which a user's names stay text."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any


def csv_text(heads: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    for row in (heads, *rows):
        # Some spreadsheets would start a new cell, and so perhaps a formula, after these.
        quoted = any(isinstance(cell, str) and set(cell) & set(";\t\r") for cell in row)
        quoting: Any = csv.QUOTE_NONNUMERIC if quoted else csv.QUOTE_MINIMAL
        csv.writer(text, lineterminator="\n", quoting=quoting).writerow(map(_as_text, row))
    return text.getvalue()


def _as_text(cell: Any) -> Any:
    """With an apostrophe before it, if a spreadsheet would take it for a formula."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell
