"""What the commands that value a stored run again share."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from esg.errors import InputError
from esg.market.contracts import REFERENCE, contracts_of
from esg.market.real_world import REAL_WORLD
from esg.pricing.liability import NamedLiability
from esg.simulation.streams import KeptDraws
from esg.workflow.analysis.valuing import Portfolio, ValuedSet
from esg.workflow.analysis.walking import End
from esg.workflow.commands.arguments import FilePath, refuse_inside
from esg.workflow.commands.stored_run import Run
from esg.workflow.steps.job_market import JobMarket
from esg.workflow.steps.restoring import restored
from esg.workflow.steps.worlds import NO_VALUES
from esg.workflow.store.destination import check_destination, listed_in, staged_folder
from esg.workflow.store.hashes import file_hashes
from esg.workflow.store.indexes import AnalysisFile
from esg.workflow.store.manifest import CUBE, REPORT
from reports.csv_text import csv_text
from reports.document import Document
from reports.files import write_report

_NOUN = "an analysis"


def end_of(run: Run, functions: Sequence[NamedLiability], kept: KeptDraws | None = None) -> End:
    """The run as it is stored, with these liabilities and its book's."""
    if run.manifest.world == REAL_WORLD:
        raise InputError(f"{run.folder}: {NO_VALUES}; give a risk-neutral run")
    cube, calibrated = run.scenarios, restored(run.job, run.manifest)
    market = JobMarket(run.job, calibrated.job_market.curves)
    scenarios = ValuedSet(calibrated, cube.grid.terms.tolist(), kept, cube)
    return End(market, scenarios, Portfolio(functions, contracts_of(run.manifest.market)))


def described(run: Run) -> str:
    about = run.manifest
    return (
        f"{run.folder.resolve().name}, of {about.valuation_date}: {about.model}, "
        f"{run.settings['scenarios']:,} scenarios, verdict {run.verdict}. SHA-256 of {CUBE}: "
        f"{about.files[CUBE]}."
    )


def left_out(runs: Sequence[Run], valued: Collection[str]) -> list[str]:
    """Notes on what a run valued, and this analysis does not."""
    names = {name: None for run in runs for name in run.findings.liabilities if name not in valued}
    own = ", ".join(name for name in names if name != REFERENCE)
    lines = [f"Not valued: {own}. A run stores no code, so give each function again."] * bool(own)
    lacking = "The reference contract is not valued, as a set lacks its dates or its bonds."
    return lines + [lacking] * (REFERENCE in names)


@dataclass(frozen=True)
class Output:
    """An analysis's folder. The default one is simply replaced."""

    folder: Path
    overwrite: bool
    inputs: tuple[Path, ...]

    @classmethod
    def checked(
        cls, out: FilePath | None, default: str, overwrite: bool, sources: Sequence[Path]
    ) -> "Output":
        folder, overwrite = Path(default if out is None else out), overwrite or out is None
        for source in sources:
            refuse_inside(folder, source, "what is being analysed")
        owned = listed_in(AnalysisFile)
        check_destination(folder, owned, _NOUN, overwrite=overwrite, inputs=sources)
        return cls(folder, overwrite, tuple(sources))

    @contextmanager
    def staged(self, kind: str) -> Iterator[Path]:
        owned, options = listed_in(AnalysisFile), {"overwrite": self.overwrite}
        with staged_folder(self.folder, owned, _NOUN, **options, inputs=self.inputs) as folder:
            yield folder
            sources = tuple(str(one.resolve()) for one in self.inputs)
            AnalysisFile(
                format_version=AnalysisFile.version,
                analysis=kind,
                sources=sources,
                files=file_hashes(folder),
            ).write(folder / AnalysisFile.file_name)


def write_results(
    folder: Path, document: Document, tables: Mapping[str, Sequence[Mapping[str, Any]]]
) -> None:
    """The report, and a CSV file of each table's records."""
    write_report(folder / REPORT, document)
    for name, records in tables.items():
        if records:
            text = csv_text(list(records[0]), (list(one.values()) for one in records))
            (folder / name).write_text(text, encoding="utf-8", newline="")
