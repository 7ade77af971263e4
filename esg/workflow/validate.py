"""Testing scenarios that are already written, whoever made them. They are never changed."""

import json
import math
from dataclasses import dataclass, replace
from itertools import repeat
from pathlib import Path

from esg.errors import InputError
from esg.pricing.liability import Liability
from esg.scenarios.batch import bond_months
from esg.scenarios.cuts import side_by_side
from esg.scenarios.store import ScenarioSource
from esg.simulation.generator import Generator
from esg.workflow import describe
from esg.workflow.api import Given, Place
from esg.workflow.as_written import MOST_ROUNDING, AsWritten, integrity
from esg.workflow.destination import check_destination, listed_in, staged_folder
from esg.workflow.execute import subject_of
from esg.workflow.export import feed_cells, prefix_of, refuse_inside
from esg.workflow.finished import Finished
from esg.workflow.input_sheets import input_sheets
from esg.workflow.job import Job, all_cells, open_book
from esg.workflow.manifest import FORMAT_VERSION, MANIFEST, file_hashes
from esg.workflow.origin import Origin, origin_of
from esg.workflow.prepared import Prepared
from esg.workflow.progress import step
from esg.workflow.results import CUBE, REPORT, Run
from esg.workflow.settings import Cells, given_cells, resolve
from inputs.book import Source
from reports.feeds.csv import read_cube
from reports.feeds.feed import FEEDS
from reports.feeds.feed_file import FeedFile
from reports.report import Report, write_report
from validation.check import Subject
from validation.findings import SEVERITY, Finding, Findings, Verdict
from validation.validator import Validator

_INDEX = "validation.json"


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
    prepared: Prepared
    subject: Subject
    scenarios: ScenarioSource
    generator: Generator | None = None
    findings: tuple[Finding, ...] = ()
    facts: tuple[tuple[str, str], ...] = ()

    @property
    def ignored(self) -> tuple[str, ...]:
        return self.scenarios.ignored if isinstance(self.scenarios, FeedFile) else ()


def validate(
    scenarios: Place,
    source: Source | None = None,
    out: Place | None = None,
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
    overwrite, origin = overwrite or out is None, origin_of(path, feed)
    refuse_inside(folder, origin.run.folder if origin.run else path, "what is being tested")
    check_destination(folder, listed_in(_INDEX), "a validation", overwrite=overwrite)
    with step("Reading the scenarios", shown=progress):
        if source is not None:
            case = _against_a_book(origin, source, settings)
        elif origin.run is not None:
            case = _against_its_run(origin, origin.run, given_cells(settings or {}, "--set"))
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
    resolved = case.prepared.job.settings
    with staged_folder(folder, listed_in(_INDEX), "a validation", overwrite=overwrite) as staged:
        _write(staged, path, case, findings)
    failed = SEVERITY[findings.verdict] >= SEVERITY[resolved.run.fail_on]
    return Validation(folder, findings, failed, resolved.book.illustrative, case.ignored)


def _against_a_book(origin: Origin, source: Source, settings: Given) -> _Case:
    book, changes = open_book(source), given_cells(settings or {}, "--set")
    cells = all_cells(book, settings)
    own = {name: cell for name, cell in cells.items() if name.startswith(prefix_of(origin.feed))}
    if origin.settings or origin.is_the_cube:  # how it was written is known, whatever the book says
        own = {}
    layout = own | feed_cells(origin.feed, origin.settings, MANIFEST)
    layout |= {name: cell for name, cell in changes.items() if name.startswith("feed.")}
    market = {name: cell for name, cell in cells.items() if not name.startswith(("feed.", "feeds"))}
    prepared = Prepared(Job.of(book, market))
    scenarios = FEEDS.get(origin.feed).read(origin.path, resolve(layout).feeds[origin.feed])
    if isinstance(scenarios, FeedFile):
        data = prepared.job.inputs.data
        assets = {index.name for index in data.indices} | {one.rating for one in data.credit}
        scenarios = scenarios.with_assets_spelt(assets)
    return _as_written(_Case(prepared, _market_only(prepared, scenarios), scenarios), None)


def _market_only(prepared: Prepared, scenarios: ScenarioSource) -> Subject:
    return Subject(
        prepared.built.curve,
        scenarios.grid,
        len(scenarios),
        scenarios.columns,
        prepared.job.settings.tolerances,
        basket=prepared.basket if prepared.quotes else (),
        quotes=prepared.quotes,
        data=prepared.data,
    )


def _against_its_run(origin: Origin, run: Run, changes: Cells) -> _Case:
    if stray := [n for n in changes if not n.startswith(("fail_on", "tolerance.", "feed."))]:
        raise InputError(f"{stray[0]}: a run keeps its own; set only tolerances, or give --input")
    layout = feed_cells(origin.feed, origin.settings, MANIFEST)
    layout |= {name: changes.pop(name) for name in list(changes) if name.startswith("feed.")}
    scenarios = FEEDS.get(origin.feed).read(origin.path, resolve(layout).feeds[origin.feed])
    finished = Finished(run, changes | given_cells({"feeds": "none"}, MANIFEST))
    context, prepared = finished.context(scenarios.grid.terms), finished.prepared
    generator = context.generator
    assert generator is not None
    dates, own_dates = scenarios.grid.date_months, generator.grid.date_months
    fits = dates == own_dates if origin.is_the_cube else set(dates) <= set(own_dates)
    if len(scenarios) != len(generator) or not fits:
        raise InputError(
            f"{origin.path}: it has {len(scenarios):,} scenarios on {len(dates)} dates, and its "
            f"run has {len(generator):,} on {len(own_dates)}; {_lacking(scenarios, generator)}"
            "restore its rows, or test it with --input"
        )
    known = ("deflator", "cash_index", *context.series)
    if stray := [name for name in scenarios.columns if name not in known and not bond_months(name)]:
        raise InputError(f"{origin.path}: its run has no {stray[0]}; test it with --input")
    case = _Case(prepared, _market_only(prepared, scenarios), scenarios)
    if dates == own_dates:  # replicates are on the run's own dates, so only then do they fit
        subject = subject_of(prepared, generator)
        subject = replace(subject, grid=scenarios.grid, columns=scenarios.columns)
        case = replace(case, subject=subject, generator=generator)
    if origin.is_the_cube:
        case = replace(case, findings=(integrity(finished.cube_is_whole),))
    else:
        case = _as_written(case, finished)
    # A file cannot show a bias that the correction hid. Only its run saw the raw scenarios.
    raw = [replace(f, method="From the run.") for f in run.findings if f.section == "Correction"]
    facts = [*describe.model_facts(prepared), *describe.simulation_facts(prepared.job)]
    return replace(case, findings=(*case.findings, *raw), facts=tuple(facts))


def _lacking(scenarios: ScenarioSource, generator: Generator) -> str:
    if len(scenarios) < len(generator):
        first = scenarios.table.first if isinstance(scenarios, FeedFile) else 1
        return f"scenario {1 if first > 1 else len(scenarios) + 1} is missing, so "
    gaps = sorted(set(generator.grid.date_months) - set(scenarios.grid.date_months))
    return f"time {gaps[0] / 12:g} is missing, so " if gaps else ""


def _as_written(case: _Case, finished: Finished | None) -> _Case:
    """Add the tests of the file itself, and allow in the open for the rounding of its cash."""
    if not isinstance(case.scenarios, FeedFile):
        return case
    cube = read_cube(finished.run.folder / CUBE) if finished and finished.cube_is_whole else None
    written, limits = AsWritten(case.scenarios, cube), case.subject.tolerances
    needed = math.ceil(written.cash_rounding * 1e6) / 100
    if "cash_bp" not in limits.changed() and limits.cash_bp < needed <= MOST_ROUNDING * 1e4:
        limits = limits.model_copy(update={"cash_bp": needed})
    findings = (written.precision, *([written.read_back] if finished else []))
    return replace(case, subject=replace(case.subject, tolerances=limits), findings=findings)


def _write(folder: Path, path: Path, case: _Case, findings: Findings) -> None:
    subject, illustrative = case.subject, case.prepared.job.settings.book.illustrative
    tested = (
        f"{path.resolve().name}: {subject.count:,} scenarios to year {subject.grid.times[-1]:g}."
    )
    facts = [
        ("Tested", tested),
        *describe.job_facts(case.prepared),
        *case.facts,
        ("Error bars", findings.error_bars),
        *([("Not read", describe.some_of(case.ignored) + ".")] if case.ignored else []),
    ]
    sheets = input_sheets(case.prepared, simulated=False)
    report = Report("Validation of a scenario set", facts, findings, None, sheets, illustrative)
    write_report(folder / REPORT, report)
    index = {
        "format_version": FORMAT_VERSION,
        "verdict": findings.verdict,
        "error_bars": findings.error_bars,
        "changed_tolerances": dict(findings.changed_tolerances),
        "not_read": case.ignored,
        "findings": [
            {"test": f.test, "verdict": f.verdict, "summary": f.summary} for f in findings
        ],
        "files": file_hashes(folder),
    }
    (folder / _INDEX).write_text(json.dumps(index, indent=1), encoding="utf-8")
