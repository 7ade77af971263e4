"""A long table of numbers as CSV."""

from collections.abc import Sequence
from pathlib import Path

from esg.numerics.arrays import Floats
from reports.csv_text import csv_text

_ROWS_AT_ONCE = 50_000


def write_numbers(
    path: Path, heads: Sequence[str], rows: Floats, *, keys: int = 1, digits: int = 15
) -> None:
    """The first `keys` columns are whole."""
    from reports.feeds.number_text import RowFormat

    text = RowFormat([["", *[","] * (len(heads) - 1), "\n"]], digits, keys=keys)
    with path.open("wb") as file:
        file.write(csv_text(heads, ()).encode())
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            file.write(text(rows[start : start + _ROWS_AT_ONCE]))
