"""Correlations from a history, for a user to edit and approve. Nothing is applied."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from esg.errors import InputError
from esg.market.data import MarketData
from esg.market.history import TABLE, History
from esg.numerics.jackknife import FEWEST_STEPS, Estimated
from esg.tables import Table
from esg.workflow.commands.arguments import FilePath, Given
from esg.workflow.settings import Settings, resolve
from esg.workflow.steps.estimating import USUAL, proposal_of
from esg.workflow.steps.job import all_cells, input_files, open_book
from esg.workflow.store.destination import refuse_inputs, staged_file
from esg.workflow.store.manifest import Manifest
from inputs.book import OWN_TABLES, Book, Source
from inputs.grids import read_matrix
from inputs.history import NAMES, read_history
from inputs.table import Reading
from inputs.workbooks import TEXT_SUFFIXES
from reports.document import Document
from reports.xlsx.render import write_xlsx

_WORKBOOK = "estimates.xlsx"


@dataclass(frozen=True, eq=False)
class Correlations:
    """`settings` are the estimates of `model.correlation_floor` and `model.correlation_decay`, and
    `drivers` those of each pair. Each has a `value`, a `standard_error` and an `interval()`."""

    settings: Mapping[str, Estimated]
    drivers: Mapping[tuple[str, str], Estimated]
    summary: Mapping[str, str]
    tables: Mapping[str, list[Table]]
    warnings: tuple[str, ...]
    illustrative: bool
    files: tuple[Path, ...]


def estimate_correlations(
    source: Source, out: FilePath | None = None, settings: Given = None, *, overwrite: bool = False
) -> Correlations:
    """`source` is a book, or a history's own file. With `out`, write a workbook of the estimates
    to that folder, and tables to put in a book."""
    book = _book_of(source)
    cells, reading = all_cells(book, settings), Reading()
    resolved = resolve(cells)
    columns = read_history(book, resolved.book, reading)
    if (history := History.of(MarketData(tables={TABLE: columns}))) is None:
        why = "".join(f" ({one.place}: {one.reason})" for one in reading.skipped)
        raise InputError(
            f"{resolved.book.history_file or book.label}: it has no history{why}; add that table, "
            f"or set history_file. It needs {NAMES}"
        )
    read = reading.tables[-1][1]
    own = (
        read_matrix("correlations", sheet, reading)
        if (sheet := book.sheet("correlations"))
        else None
    )
    proposal = proposal_of(history, own, _in_use(resolved))
    if not (proposal.settings or proposal.drivers):
        raise InputError(
            f"{TABLE}: nothing can be estimated from it; give {FEWEST_STEPS + 1} dates or more, of "
            "three whole-year rates or of two drivers, such as rate_10y_pct and an index"
        )
    summary = {"History": f"{read}.", **proposal.summary}
    warnings, illustrative = (*reading.warnings, *proposal.warnings), resolved.book.illustrative
    paths = [] if out is None else [Path(out, name) for name in (_WORKBOOK, *proposal.files)]
    refuse_inputs(paths, input_files(book, cells))
    if not overwrite and (taken := next(filter(Path.exists, paths), None)):
        raise InputError(f"{taken}: it already exists; add --overwrite, or choose another --out")
    facts = [*summary.items(), *(("Warning", warning) for warning in warnings)]
    title = "Correlations from history"
    document = Document.of_tables(title, facts, proposal.tables, illustrative=illustrative)
    for path in paths:
        with staged_file(path) as partial:
            if path.name == _WORKBOOK:
                write_xlsx(partial, document)
            else:
                partial.write_text(proposal.files[path.name], encoding="utf-8", newline="")
    found = proposal.settings, proposal.drivers, summary, proposal.tables
    return Correlations(*found, warnings, illustrative, tuple(paths))


def _in_use(settings: Settings) -> dict[str, float]:
    """The floor and the decay of the book's model. Empty if it has none, or fits them."""
    if approved := settings.calibration.parameters_from:
        manifest = Manifest.read(Path(approved))
        found = {n: manifest.parameters.get(n, manifest.settings.get(f"model.{n}")) for n in USUAL}
        return {name: value for name, value in found.items() if value is not None}
    own = vars(settings.model)
    fixed = own.get("correlation", "parametric") == "parametric" and own.get("structure") != "given"
    if not (fixed and "reduction" in own):
        return {}
    return {name: value if own.get(name) is None else own[name] for name, value in USUAL.items()}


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
