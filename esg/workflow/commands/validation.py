"""Testing scenarios that are already written, whoever made them. They are never changed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from pathlib import Path
from tempfile import gettempdir
from typing import TYPE_CHECKING

from esg.display import Displayed
from esg.errors import InputError, some_of
from esg.market.real_world import RISK_NEUTRAL, World
from esg.pricing.liability import NamedLiability
from esg.scenarios.cuts import side_by_side
from esg.tables import Table
from esg.workflow.commands.arguments import FilePath, Given, refuse_inside
from esg.workflow.commands.liabilities import Liabilities, named
from esg.workflow.commands.scenario_file import scenario_file
from esg.workflow.commands.validation_case import Case, against_a_book, against_its_run
from esg.workflow.settings import given_cells
from esg.workflow.steps.job_view import view_of
from esg.workflow.steps.progress import step
from esg.workflow.steps.simulating import valuable
from esg.workflow.store.destination import check_destination, listed_in, staged_folder
from esg.workflow.store.disk import writing
from esg.workflow.store.hashes import file_hash, file_hashes, now, versions
from esg.workflow.store.indexes import Outcome, ValidationFile
from esg.workflow.store.manifest import REPORT
from inputs.book import Source
from reports.facts import identity_text, job_facts
from reports.files import write_report
from reports.report import report_of
from validation.coverage import completed
from validation.findings import SEVERITY, Findings, Verdict
from validation.validator import Validator

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Displayed):
    """`ignored` are the file's columns that no test could read. `reading` says what was taken from
    its numbers, such as an index's base."""

    folder: Path
    findings: Findings
    failed: bool  # whether the verdict reached `fail_on`
    illustrative: bool
    ignored: tuple[str, ...] = ()
    reading: tuple[str, ...] = ()
    world: World = RISK_NEUTRAL

    @property
    def verdict(self) -> Verdict:
        return self.findings.verdict

    def plot(self, test: str | None = None) -> "Figure":
        """See `Findings.plot`."""
        return self.findings.plot(test)

    def _in_short(self) -> tuple[list[str], Table]:
        lines, table = self.findings.headlines()
        return [f"A validation, in {self.folder}.", *lines], table


def validate(
    scenarios: FilePath,
    source: Source | None = None,
    out: FilePath | None = None,
    settings: Given = None,
    *,
    feed: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
    liability: Liabilities = None,
    liabilities: Liabilities = None,
) -> Validation:
    """Test a run or one of its feeds, or any file of scenarios with `source` as its market.

    `feed` names the layout, where the file does not show it. The report goes to `out`:
    `esg-validation` by default, which is simply replaced.
    """
    path, folder = Path(scenarios), Path("esg-validation" if out is None else out)
    overwrite, file = overwrite or out is None, scenario_file(path, feed)
    refuse_inside(folder, file.run.folder if file.run else path, "what is being tested")
    owned, functions = listed_in(ValidationFile), named(liabilities, liability)
    check_destination(folder, owned, "a validation", overwrite=overwrite, inputs=[file.path])
    # Some layouts are put in order in a temporary file.
    with step("Reading the scenarios", shown=progress), writing(Path(gettempdir())):
        if source is not None:
            case = against_a_book(file, source, settings)
        elif file.run is not None:
            case = against_its_run(file, file.run, given_cells(settings or {}, "--set"))
        else:
            raise InputError(f"{path}: give the market that it should match, with --input")
    findings = tested(case, functions, progress)
    resolved = case.market.job.settings
    inputs = [file.path, *case.market.job.files]
    with staged_folder(folder, owned, "a validation", overwrite=overwrite, inputs=inputs) as staged:
        _write(staged, path, file.path, case, findings)
    failed = SEVERITY[findings.verdict] >= SEVERITY[resolved.run.fail_on]
    return Validation(
        folder,
        findings,
        failed,
        resolved.book.illustrative,
        case.ignored,
        case.reading,
        resolved.run.world,
    )


def tested(case: Case, liabilities: Sequence[NamedLiability], progress: bool) -> Findings:
    with step("Testing the scenarios", shown=progress):
        subject = replace(case.subject, unread=case.ignored)
        if subject.real_world:
            valuable(subject, liabilities)
        validator = Validator(subject, case.generator, liabilities)
        size = case.generator.options.batch_size if case.generator else len(case.scenarios)
        # No piece may span two of a run's batches, whose averages give its error bars.
        for batch, _ in side_by_side(case.scenarios.batches(), repeat(range(size))):
            validator.add(batch)
    with step("Measuring error bars", validator.replicates, shown=progress) as advance:
        findings = validator.findings(advance)
    given = {finding.test for finding in case.findings}  # those of a run's raw set, among others
    own = (finding for finding in findings if finding.test not in given)
    return completed(replace(findings, tests=(*case.findings, *own)))


def _write(folder: Path, path: Path, file: Path, case: Case, findings: Findings) -> None:
    hashes = {file.name: file_hash(file)} if file.is_file() else {}
    subject, view = case.subject, view_of(case.market)
    tested = (
        f"{path.resolve().name}: {subject.count:,} scenarios to year {subject.grid.times[-1]:g}."
    )
    facts = [
        ("Tested", tested),
        ("Tested by", identity_text(versions()["solvency-esg"], now(), hashes)),
        *([("Read as", " ".join(case.reading))] if case.reading else []),
        *job_facts(view),
        *case.facts,
        ("Error bars", findings.error_bars),
        *([("Not read", some_of(case.ignored) + ".")] if case.ignored else []),
    ]
    write_report(
        folder / REPORT,
        report_of("Validation of a scenario set", facts, findings, view, None, case.judgements),
    )
    ValidationFile(
        format_version=ValidationFile.version,
        verdict=findings.verdict,
        error_bars=findings.error_bars,
        changed_tolerances=dict(findings.changed_tolerances),
        not_read=case.ignored,
        findings=tuple(
            Outcome(test=f.test, verdict=f.verdict, summary=f.summary) for f in findings
        ),
        files=file_hashes(folder),
    ).write(folder / ValidationFile.file_name)
