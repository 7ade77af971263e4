"""The first scenarios of a feed, read from its files at a cost that does not grow with the set."""

import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from reports.feeds.feed import FeedContext

HEADER_ROWS = 3  # of a sheet of scenarios


@dataclass(frozen=True)
class Contents:
    """What a feed's `files`, a pattern within its folder, should hold. Each file or sheet has so
    many rows of header, and then so many for each scenario."""

    files: str
    header_rows: int
    rows_each: int
    columns: Sequence[str]
    date_months: Sequence[int]
    digits: int

    def copy_first(self, scenarios: int, folder: Path, target: Path) -> None:
        rows = self.header_rows + scenarios * self.rows_each
        for path in folder.glob(self.files):
            copy = target / path.relative_to(folder)
            copy.parent.mkdir(parents=True, exist_ok=True)
            (_copy_sheets if path.suffix == ".xlsx" else _copy_lines)(path, copy, rows)


@runtime_checkable
class StatesContents(Protocol):
    def contents(self, context: FeedContext, options: Any) -> Contents: ...


def _copy_lines(path: Path, copy: Path, rows: int) -> None:
    with path.open("rb") as source, copy.open("wb") as target:
        target.writelines(islice(source, rows))


def _copy_sheets(path: Path, copy: Path, rows: int) -> None:
    next_row = re.compile(b'<row r="%d"' % (rows + 1))
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            with old.open(name) as source:
                text = b""
                while not (end := next_row.search(text)) and (more := source.read(1 << 18)):
                    text += more
            new.writestr(name, text[: end.start()] + b"</sheetData></worksheet>" if end else text)
