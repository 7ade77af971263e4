"""What a file of scenarios is tested against: a book, or the run that wrote it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from esg.assets.bundle import Assets
from esg.errors import InputError
from esg.group.group import Group
from esg.group.names import every_variable
from esg.market.curve import Curve
from esg.market.data import MarketData
from esg.market.judgement import Judgement
from esg.scenarios.flows import OnDates
from esg.scenarios.store import ScenarioSource
from esg.scenarios.variable import DEFLATOR
from esg.simulation.generator import Generator
from esg.workflow.commands.arguments import Given, feed_cells
from esg.workflow.commands.scenario_file import ScenarioFile
from esg.workflow.commands.stored_run import Run
from esg.workflow.settings import Cells, feed_prefix, given_cells, resolve
from esg.workflow.steps.job import Job, all_cells, open_book
from esg.workflow.steps.job_market import JobMarket, job_market_of
from esg.workflow.steps.judgements import judgements_of
from esg.workflow.steps.reporting import identity_of, making_facts
from esg.workflow.steps.restoring import restored, restored_context
from esg.workflow.steps.simulating import cube_columns, subject_of
from esg.workflow.steps.subjects import quoted_subject
from esg.workflow.store.manifest import CUBE, MANIFEST
from inputs.book import Source
from reports.feeds.conventions import Settled, settled
from reports.feeds.csv import read_cube
from reports.feeds.feed import FEEDS
from reports.feeds.feed_file import FeedFile
from validation.as_written import MOST_ROUNDING, AsWritten, integrity
from validation.check import Subject
from validation.findings import Finding


@dataclass(frozen=True, eq=False)
class Case:
    market: JobMarket
    subject: Subject
    scenarios: ScenarioSource
    generator: Generator | None = None
    findings: tuple[Finding, ...] = ()
    facts: tuple[tuple[str, str], ...] = ()
    reading: tuple[str, ...] = ()
    judgements: Sequence[Judgement] = ()

    @property
    def ignored(self) -> tuple[str, ...]:
        return self.scenarios.ignored if isinstance(self.scenarios, FeedFile) else ()


def against_a_book(file: ScenarioFile, source: Source, settings: Given) -> Case:
    book, changes = open_book(source), given_cells(settings or {}, "--set")
    cells = all_cells(book, settings)
    own = {name: cell for name, cell in cells.items() if name.startswith(feed_prefix(file.feed))}
    others = {name: cell for name, cell in cells.items() if not name.startswith(("feed.", "feeds"))}
    market = job_market_of(Job.of(book, others))
    scenarios = read_with(file, own, changes)
    if not isinstance(scenarios, FeedFile):
        return Case(market, _market_only(market, scenarios), scenarios)
    read = as_meant(file, scenarios, own | changes, market.job.inputs.data, market.built.curve)
    subject = replace(
        _market_only(market, read.file), weights=read.weights, rolled=read.file.rolled
    )
    return _as_written(Case(market, subject, read.file, reading=read.notes), None)


def read_with(file: ScenarioFile, own: Cells, changes: Cells) -> ScenarioSource:
    """`own` are a book's options for the file's layout, and `changes` the command's."""
    if file.settings or file.is_the_cube:  # how it was written is known, whatever the book says
        own = {}
    layout = own | feed_cells(file.feed, file.settings, MANIFEST)
    layout |= {name: cell for name, cell in changes.items() if name.startswith("feed.")}
    return FEEDS.get(file.feed).read(file.path, resolve(layout).feeds[file.feed])


def as_meant(
    file: ScenarioFile, scenarios: FeedFile, options: Cells, data: MarketData, curve: Curve
) -> Settled:
    """With the assets as `data` names them. The `curve` shows how long a step is."""
    declared = every_variable(data)
    owners = {variable.owner for variable in declared if variable.owner}
    step = options.get(f"{feed_prefix(file.feed)}steps_per_year")
    known = bool(file.run or file.settings or (step and not step.empty))
    scenarios = scenarios.with_owners_spelt(owners).with_declared(declared)
    return settled(scenarios, curve, file.feed, dates_known=known)


def _market_only(market: JobMarket, scenarios: ScenarioSource) -> Subject:
    subject = quoted_subject(market, scenarios.grid, len(scenarios))
    return replace(subject, columns=scenarios.columns)


def against_its_run(file: ScenarioFile, run: Run, changes: Cells) -> Case:
    if stray := [n for n in changes if not n.startswith(("fail_on", "tolerance.", "feed."))]:
        raise InputError(f"{stray[0]}: a run keeps its own; set only tolerances, or give --input")
    scenarios = read_with(file, {}, changes)
    changes = {name: cell for name, cell in changes.items() if not name.startswith("feed.")}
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
    if file.is_the_cube and DEFLATOR.name not in scenarios.columns:
        raise InputError(f"{file.path}: it has no deflator, and its run had; restore it")
    known = {*cube_columns(context)}
    known |= OnDates(list(map(own_dates.index, dates)), context.variables).compounded
    if stray := [name for name in scenarios.columns if name not in known]:
        raise InputError(f"{file.path}: its run has no {stray[0]}; test it with --input")
    rolled = isinstance(scenarios, FeedFile) and scenarios.rolled
    subject = subject_of(calibrated, generator)
    subject = replace(subject, grid=scenarios.grid, columns=scenarios.columns, rolled=rolled)
    case = Case(market, subject, scenarios, generator, judgements=judgements_of(calibrated))
    if dates != own_dates:  # replicates, assets and the rolling account are on the run's own dates
        case = replace(
            case,
            subject=replace(subject, assets=Assets(), group=Group(), measure=None, tuned=False),
            generator=None,
        )
    case = replace(case, findings=(integrity(),)) if file.is_the_cube else _as_written(case, run)
    # A file cannot show a bias that the correction hid. Only its run saw the raw scenarios.
    raw = [replace(f, method="From the run.") for f in run.findings if f.of_raw_set and f.applies]
    facts = [("Made by", identity_of(run.manifest)), *making_facts(calibrated, simulated=True)]
    return replace(case, findings=(*case.findings, *raw), facts=tuple(facts))


def _lacking(scenarios: ScenarioSource, generator: Generator) -> str:
    if len(scenarios) < len(generator):
        first = scenarios.table.first if isinstance(scenarios, FeedFile) else 1
        return f"scenario {1 if first > 1 else len(scenarios) + 1} is missing, so "
    gaps = sorted(set(generator.grid.date_months) - set(scenarios.grid.date_months))
    return f"time {gaps[0] / 12:g} is missing, so " if gaps else ""


def _as_written(case: Case, run: Run | None) -> Case:
    """Add the tests of the file itself, and allow in the open for the rounding of its cash."""
    if not isinstance(case.scenarios, FeedFile):
        return case
    cube = None
    if run and (run.folder / CUBE).exists():
        cube = read_cube(run.scenarios.path).with_declared(run.manifest.variables)
    own = tuple(run.variables.values()) if run and cube else ()
    written = AsWritten(case.scenarios, cube, own, case.subject.recoveries)
    limits = case.subject.tolerances
    needed = written.cash_allowance_bp
    if "cash_bp" not in limits.changed() and limits.cash_bp < needed <= MOST_ROUNDING * 1e4:
        limits = limits.model_copy(update={"cash_bp": needed})
    findings = (written.precision, *([written.read_back] if run else []))
    return replace(case, subject=replace(case.subject, tolerances=limits), findings=findings)
