"""Testing scenarios that are already written, whoever made them. They are never changed."""

import math
from dataclasses import dataclass, replace
from itertools import repeat
from pathlib import Path

from esg.assets.registry import declared_variables
from esg.errors import InputError, some_of
from esg.pricing.liability import Liability
from esg.scenarios.cuts import side_by_side
from esg.scenarios.store import ScenarioSource
from esg.scenarios.variable import rate_variables
from esg.simulation.generator import Generator
from esg.workflow.commands.arguments import FilePath, Given, feed_cells, refuse_inside
from esg.workflow.commands.scenario_file import ScenarioFile, scenario_file
from esg.workflow.commands.stored_run import Run
from esg.workflow.settings import Cells, feed_prefix, given_cells, resolve
from esg.workflow.steps.job import Job, all_cells, open_book
from esg.workflow.steps.job_market import JobMarket, job_market_of
from esg.workflow.steps.job_view import view_of
from esg.workflow.steps.progress import step
from esg.workflow.steps.reporting import making_facts
from esg.workflow.steps.restoring import restored, restored_context
from esg.workflow.steps.simulating import subject_of
from esg.workflow.store.destination import check_destination, listed_in, staged_folder
from esg.workflow.store.hashes import file_hashes
from esg.workflow.store.indexes import Outcome, ValidationFile
from esg.workflow.store.manifest import CUBE, MANIFEST, REPORT, cube_is_whole
from inputs.book import Source
from reports.facts import job_facts
from reports.feeds.csv import read_cube
from reports.feeds.feed import FEEDS
from reports.feeds.feed_file import FeedFile
from reports.report import report_of
from reports.xlsx.render import write_xlsx
from validation.as_written import MOST_ROUNDING, AsWritten, integrity
from validation.check import Subject
from validation.findings import SEVERITY, Finding, Findings, Verdict
from validation.validator import Validator


@dataclass(frozen=True, eq=False)
class Validation:
    """`ignored` are the file's columns that no test could read."""

    folder: Path
    findings: Findings
    failed: bool  # whether the verdict reached `fail_on`
    illustrative: bool
    ignored: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        return self.findings.verdict


@dataclass(frozen=True, eq=False)
class _Case:
    market: JobMarket
    subject: Subject
    scenarios: ScenarioSource
    generator: Generator | None = None
    findings: tuple[Finding, ...] = ()
    facts: tuple[tuple[str, str], ...] = ()

    @property
    def ignored(self) -> tuple[str, ...]:
        return self.scenarios.ignored if isinstance(self.scenarios, FeedFile) else ()


def validate(
    scenarios: FilePath,
    source: Source | None = None,
    out: FilePath | None = None,
    settings: Given = None,
    *,
    feed: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
    liability: Liability | None = None,
) -> Validation:
    """Test a run or one of its feeds, or any file of scenarios with `source` as its market.

    `feed` names the layout, where the file does not show it. The report goes to `out`:
    `esg-validation` by default, which is simply replaced.
    """
    path, folder = Path(scenarios), Path("esg-validation" if out is None else out)
    overwrite, file = overwrite or out is None, scenario_file(path, feed)
    refuse_inside(folder, file.run.folder if file.run else path, "what is being tested")
    check_destination(folder, listed_in(ValidationFile), "a validation", overwrite=overwrite)
    with step("Reading the scenarios", shown=progress):
        if source is not None:
            case = _against_a_book(file, source, settings)
        elif file.run is not None:
            case = _against_its_run(file, file.run, given_cells(settings or {}, "--set"))
        else:
            raise InputError(f"{path}: give the market that it should match, with --input")
        validator = Validator(case.subject, case.generator, liability)
        size = case.generator.options.batch_size if case.generator else len(case.scenarios)
        # No piece may span two of a run's batches, whose averages give its error bars.
        for batch, _ in side_by_side(case.scenarios.batches(), repeat(range(size))):
            validator.add(batch)
    with step("Measuring error bars", validator.replicates, shown=progress) as advance:
        findings = validator.findings(advance)
    findings = replace(findings, tests=(*case.findings, *findings.tests))
    resolved = case.market.job.settings
    with staged_folder(
        folder, listed_in(ValidationFile), "a validation", overwrite=overwrite
    ) as staged:
        _write(staged, path, case, findings)
    failed = SEVERITY[findings.verdict] >= SEVERITY[resolved.run.fail_on]
    return Validation(folder, findings, failed, resolved.book.illustrative, case.ignored)


def _against_a_book(file: ScenarioFile, source: Source, settings: Given) -> _Case:
    book, changes = open_book(source), given_cells(settings or {}, "--set")
    cells = all_cells(book, settings)
    own = {name: cell for name, cell in cells.items() if name.startswith(feed_prefix(file.feed))}
    if file.settings or file.is_the_cube:  # how it was written is known, whatever the book says
        own = {}
    layout = own | feed_cells(file.feed, file.settings, MANIFEST)
    layout |= {name: cell for name, cell in changes.items() if name.startswith("feed.")}
    others = {name: cell for name, cell in cells.items() if not name.startswith(("feed.", "feeds"))}
    market = job_market_of(Job.of(book, others))
    scenarios = FEEDS.get(file.feed).read(file.path, resolve(layout).feeds[file.feed])
    if isinstance(scenarios, FeedFile):
        declared = declared_variables(market.job.inputs.data)
        owners = {variable.owner for variable in declared if variable.owner}
        scenarios = scenarios.with_owners_spelt(owners).with_declared(declared)
    return _as_written(_Case(market, _market_only(market, scenarios), scenarios), None)


def _market_only(market: JobMarket, scenarios: ScenarioSource) -> Subject:
    return Subject(
        market.built.curve,
        scenarios.grid,
        len(scenarios),
        scenarios.columns,
        market.job.settings.tolerances,
        basket=market.basket if market.quotes else (),
        quotes=market.quotes,
        data=market.data,
    )


def _against_its_run(file: ScenarioFile, run: Run, changes: Cells) -> _Case:
    if stray := [n for n in changes if not n.startswith(("fail_on", "tolerance.", "feed."))]:
        raise InputError(f"{stray[0]}: a run keeps its own; set only tolerances, or give --input")
    layout = feed_cells(file.feed, file.settings, MANIFEST)
    layout |= {name: changes.pop(name) for name in list(changes) if name.startswith("feed.")}
    scenarios = FEEDS.get(file.feed).read(file.path, resolve(layout).feeds[file.feed])
    if isinstance(scenarios, FeedFile):
        scenarios = scenarios.with_declared(run.manifest.variables)
    calibrated = restored(run.job, run.manifest, changes | given_cells({"feeds": "none"}, MANIFEST))
    context, market = restored_context(calibrated, scenarios.grid.terms), calibrated.job_market
    generator = context.generator
    assert generator is not None
    dates, own_dates = scenarios.grid.date_months, generator.grid.date_months
    fits = dates == own_dates if file.is_the_cube else set(dates) <= set(own_dates)
    if len(scenarios) != len(generator) or not fits:
        raise InputError(
            f"{file.path}: it has {len(scenarios):,} scenarios on {len(dates)} dates, and its "
            f"run has {len(generator):,} on {len(own_dates)}; {_lacking(scenarios, generator)}"
            "restore its rows, or test it with --input"
        )
    known = {*(one.name for one in rate_variables(scenarios.grid.term_months)), *context.series}
    if stray := [name for name in scenarios.columns if name not in known]:
        raise InputError(f"{file.path}: its run has no {stray[0]}; test it with --input")
    case = _Case(market, _market_only(market, scenarios), scenarios)
    if dates == own_dates:  # replicates are on the run's own dates, so only then do they fit
        subject = subject_of(calibrated, generator)
        subject = replace(subject, grid=scenarios.grid, columns=scenarios.columns)
        case = replace(case, subject=subject, generator=generator)
    if file.is_the_cube:
        case = replace(case, findings=(integrity(cube_is_whole(run.folder, run.manifest)),))
    else:
        case = _as_written(case, run)
    # A file cannot show a bias that the correction hid. Only its run saw the raw scenarios.
    raw = [replace(f, method="From the run.") for f in run.findings if f.of_raw_set]
    facts = making_facts(calibrated, simulated=True)
    return replace(case, findings=(*case.findings, *raw), facts=tuple(facts))


def _lacking(scenarios: ScenarioSource, generator: Generator) -> str:
    if len(scenarios) < len(generator):
        first = scenarios.table.first if isinstance(scenarios, FeedFile) else 1
        return f"scenario {1 if first > 1 else len(scenarios) + 1} is missing, so "
    gaps = sorted(set(generator.grid.date_months) - set(scenarios.grid.date_months))
    return f"time {gaps[0] / 12:g} is missing, so " if gaps else ""


def _as_written(case: _Case, run: Run | None) -> _Case:
    """Add the tests of the file itself, and allow in the open for the rounding of its cash."""
    if not isinstance(case.scenarios, FeedFile):
        return case
    cube = None
    if run and cube_is_whole(run.folder, run.manifest):
        cube = read_cube(run.folder / CUBE).with_declared(run.manifest.variables)
    written, limits = AsWritten(case.scenarios, cube), case.subject.tolerances
    needed = math.ceil(written.cash_rounding * 1e6) / 100
    if "cash_bp" not in limits.changed() and limits.cash_bp < needed <= MOST_ROUNDING * 1e4:
        limits = limits.model_copy(update={"cash_bp": needed})
    findings = (written.precision, *([written.read_back] if run else []))
    return replace(case, subject=replace(case.subject, tolerances=limits), findings=findings)


def _write(folder: Path, path: Path, case: _Case, findings: Findings) -> None:
    subject, view = case.subject, view_of(case.market)
    tested = (
        f"{path.resolve().name}: {subject.count:,} scenarios to year {subject.grid.times[-1]:g}."
    )
    facts = [
        ("Tested", tested),
        *job_facts(view),
        *case.facts,
        ("Error bars", findings.error_bars),
        *([("Not read", some_of(case.ignored) + ".")] if case.ignored else []),
    ]
    write_xlsx(
        folder / REPORT, report_of("Validation of a scenario set", facts, findings, view, None)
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
