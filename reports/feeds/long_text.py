"""Text files with one row per scenario and date."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from esg.scenarios.batch import Batch
from esg.scenarios.hashed_file import write_hashed
from reports.feeds.number_text import RowFormat
from reports.feeds.selection import Selection


def write_long(
    path: Path,
    batches: Iterable[Batch],
    chosen: Selection,
    header: Sequence[str],
    dates: Sequence[str],
    digits: int,
    separator: str = ",",
    mark: str = ".",
) -> None:
    """Each row is a scenario's number, the text of its date, then the variables."""
    between = [separator] * (len(chosen.variables) - 1)
    patterns = [["", f"{separator}{date}{separator}", *between, "\n"] for date in dates]
    text = RowFormat(patterns, digits, mark=mark)
    head = (separator.join(header) + "\n").encode()
    write_hashed(path, head, text.of_blocks(chosen.blocks(batches), (1, 2, 0)))
