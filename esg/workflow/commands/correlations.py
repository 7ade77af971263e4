"""Correlations from a history, for a user to edit and approve. Nothing is applied."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from esg.errors import InputError
from esg.market.history import TABLE
from esg.numerics.jackknife import FEWEST_STEPS, Estimated
from esg.tables import Table
from esg.workflow.commands.arguments import FilePath, Given
from esg.workflow.commands.histories import ReadHistory
from esg.workflow.settings import Settings
from esg.workflow.steps.estimating import USUAL, proposal_of
from esg.workflow.store.manifest import Manifest
from inputs.book import Source
from inputs.grids import read_matrix
from reports.document import Document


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
    read = ReadHistory.of(source, settings)
    book, resolved, history, reading = read.book, read.settings, read.history, read.reading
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
    summary = {"History": f"{read.how}.", **proposal.summary}
    warnings, illustrative = (*reading.warnings, *proposal.warnings), resolved.book.illustrative
    facts = [*summary.items(), *(("Warning", warning) for warning in warnings)]
    title = "Correlations from history"
    document = Document.of_tables(title, facts, proposal.tables, illustrative=illustrative)
    paths = read.write(out, document, proposal.files, overwrite=overwrite)
    found = proposal.settings, proposal.drivers, summary, proposal.tables
    return Correlations(*found, warnings, illustrative, paths)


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
