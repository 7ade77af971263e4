"""What the commands that estimate from a history share."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from esg.errors import InputError
from esg.market.data import MarketData
from esg.market.history import TABLE, History
from esg.workflow.commands.arguments import FilePath, Given
from esg.workflow.settings import Settings, resolve
from esg.workflow.steps.job import all_cells, input_files, open_book
from esg.workflow.store.destination import refuse_inputs, staged_file
from inputs.book import OWN_TABLES, Book, Source
from inputs.history import NAMES, read_history
from inputs.table import Reading
from inputs.workbooks import TEXT_SUFFIXES
from reports.document import Document
from reports.xlsx.render import write_xlsx

_WORKBOOK = "estimates.xlsx"


@dataclass(frozen=True, eq=False)
class ReadHistory:
    """`how` says how it was read, and `files` are the inputs."""

    book: Book
    settings: Settings
    history: History
    reading: Reading
    how: str
    files: tuple[Path, ...]

    @classmethod
    def of(cls, source: Source, settings: Given) -> "ReadHistory":
        book = _book_of(source)
        cells, reading = all_cells(book, settings), Reading()
        resolved = resolve(cells)
        columns = read_history(book, resolved.book, reading)
        if (history := History.of(MarketData(tables={TABLE: columns}))) is None:
            why = "".join(f" ({one.place}: {one.reason})" for one in reading.skipped)
            raise InputError(
                f"{resolved.book.history_file or book.label}: it has no history{why}; add that "
                f"table, or set history_file. It needs {NAMES}"
            )
        return cls(
            book, resolved, history, reading, reading.tables[-1][1], input_files(book, cells)
        )

    def write(
        self, out: FilePath | None, document: Document, texts: Mapping[str, str], *, overwrite: bool
    ) -> tuple[Path, ...]:
        """The workbook, and these files by name."""
        paths = [] if out is None else [Path(out, name) for name in (_WORKBOOK, *texts)]
        refuse_inputs(paths, self.files)
        if not overwrite and (taken := next(filter(Path.exists, paths), None)):
            raise InputError(
                f"{taken}: it already exists; add --overwrite, or choose another --out"
            )
        for path in paths:
            with staged_file(path) as partial:
                if path.name == _WORKBOOK:
                    write_xlsx(partial, document)
                else:
                    partial.write_text(texts[path.name], encoding="utf-8", newline="")
        return tuple(paths)


def _book_of(source: Source) -> Book:
    """A text file, or a workbook with none of a book's tables, is the history itself."""
    if isinstance(source, Mapping):
        return open_book(source)
    path = Path(source)
    if path.suffix.lower() not in TEXT_SUFFIXES or path.is_dir():
        book = open_book(source)
        if path.is_dir() or set(book.names) & set(OWN_TABLES):
            return book
    return open_book({"settings": {"history_file": path}})
