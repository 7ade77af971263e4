"""The order of a run's steps, from a job to its folder."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats
from esg.numerics.threads import Spread, over_threads
from esg.pricing.liability import Liability
from esg.scenarios.batch import Batch, bond_column
from esg.scenarios.store import ScenarioSet, cube_writer
from esg.simulation.generator import Generator
from esg.workflow import describe
from esg.workflow.destination import check_space, listed_in, staged_folder
from esg.workflow.export import write_feeds
from esg.workflow.input_sheets import input_sheets
from esg.workflow.job import DRAWS, Job
from esg.workflow.manifest import MANIFEST, Manifest, StoredFinding, file_hashes, versions
from esg.workflow.prepared import Prepared
from esg.workflow.progress import step
from esg.workflow.results import CUBE, REPORT, Run
from esg.workflow.smiles import write_smiles
from reports.feeds.feed import FEEDS, FeedContext
from reports.report import Report, write_report
from validation.check import Subject
from validation.findings import Findings
from validation.fit import fit_finding
from validation.validator import Validator

_TESTED_TERMS = range(1, 31)  # simulated for the tests, whether or not they are written
_MOST_VALUES_IN_A_BATCH = 250_000_000


def execute(
    job: Job,
    out: Path,
    *,
    overwrite: bool = False,
    progress: bool = False,
    liability: Liability | None = None,
    spread: Spread | None = None,
) -> Run:
    prepared = Prepared(job)
    _check_size(job, out, len(job.settings.simulation.grid.terms))
    with step("Calibrating", shown=progress):
        context = feed_context(prepared)
        _check_size(job, out, len(cube_columns(context)))
        generator = generator_of(prepared, context)
    with staged_folder(out, listed_in(MANIFEST), "a run", overwrite=overwrite) as folder:
        smiles = write_smiles(prepared, folder)
        with cube_writer(folder / CUBE, cube_columns(context)) as writer:
            findings = _simulate(prepared, generator, writer.write, liability, progress, spread)
        context = replace(context, measure=generator.model.measure, generator=generator)
        write_feeds(job.settings.feeds, ScenarioSet(folder / CUBE), context, folder, progress)
        findings = replace(findings, tests=(*findings.tests, *smiles))
        if job.draws is not None:
            np.save(folder / DRAWS, job.draws)
        with step("Writing the report", shown=progress):
            manifest = _finish(prepared, "run", findings, folder)
    return Run(out, manifest, findings)


def execute_calibration(job: Job, out: Path, *, overwrite: bool, progress: bool) -> Run:
    prepared, limits = Prepared(job), job.settings.tolerances
    with step("Calibrating", shown=progress):
        fit = fit_finding(prepared.calibration.model, prepared.basket, prepared.quotes, limits)
    findings = Findings((*prepared.findings, fit), changed_tolerances=limits.changed())
    with staged_folder(out, listed_in(MANIFEST), "a run", overwrite=overwrite) as folder:
        findings = replace(findings, tests=(*findings.tests, *write_smiles(prepared, folder)))
        manifest = _finish(prepared, "calibration", findings, folder)
    return Run(out, manifest, findings)


def findings_of(prepared: Prepared) -> Findings:
    """Simulate and validate, and write nothing."""
    generator = generator_of(prepared, feed_context(prepared))
    return _simulate(prepared, generator, lambda batch: None, None, progress=False)


def feed_context(prepared: Prepared) -> FeedContext:
    """The set that will be written, with the terms that its feeds need."""
    settings, inputs = prepared.job.settings, prepared.job.inputs
    context = FeedContext(
        inputs.valuation_date,
        inputs.currency,
        prepared.built.curve,
        settings.simulation.grid,
        settings.simulation.scenarios,
        series_of(prepared),
        illustrative=settings.book.illustrative,
        indices={index.name: index.kind for index in inputs.data.indices},
    )
    needed = [
        t for name, one in settings.feeds.items() for t in FEEDS.get(name).requires(context, one)
    ]
    return replace(context, grid=context.grid.with_terms(needed))


def series_of(prepared: Prepared) -> tuple[str, ...]:
    """The other assets' columns."""
    grid = prepared.job.settings.simulation.grid
    return tuple(prepared.assets.central(grid, prepared.built.curve).series)


def generator_of(prepared: Prepared, context: FeedContext) -> Generator:
    options, grid = prepared.job.settings.simulation, context.grid
    if prepared.job.draws is not None:
        options = options.model_copy(update={"sampling": "pseudo"})
    indices = {
        q.tenor for q in prepared.quotes if q.instrument == "cap" and grid.date_index(q.tenor)
    }
    # In a terminal measure, a longer bond would move the numeraire, and so every scenario.
    tested = _TESTED_TERMS if prepared.calibration.model.measure == "spot" else ()
    terms = (*grid.terms.tolist(), *tested, *indices)
    generator = Generator(
        prepared.calibration.model, options, terms, prepared.job.draws, prepared.assets
    )
    _ = generator.simulator  # so that any error comes before a folder is touched
    return generator


def subject_of(prepared: Prepared, generator: Generator) -> Subject:
    model = generator.model
    return Subject(
        model.curve,
        generator.grid,
        len(generator),
        columns=series_of(prepared),
        data=prepared.data,
        assets=prepared.assets,
        tolerances=prepared.job.settings.tolerances,
        model=model,
        measure=model.measure,
        basket=prepared.basket,
        quotes=prepared.quotes,
    )


def cube_columns(context: FeedContext) -> list[str]:
    return ["deflator", "cash_index", *map(bond_column, context.grid.term_months), *context.series]


def _check_size(job: Job, out: Path, columns: int) -> None:
    options = job.settings.simulation
    values, largest = len(options.grid.times) * (columns + 2), max(options.batch_sizes)
    in_memory = largest * (
        values if options.martingale_correction else 30 * len(options.grid.steps)
    )
    if in_memory > _MOST_VALUES_IN_A_BATCH:
        raise InputError(
            f"batch_size: {largest:,} scenarios at once would take about {in_memory * 8 / 1e9:.1f} "
            "GB, and the limit is 2; lower it"
        )
    check_space(out, 8.0 * options.scenarios * values * (1 + len(job.settings.feeds)))


def _simulate(
    prepared: Prepared,
    generator: Generator,
    write: Callable[[Batch], None],
    liability: Liability | None,
    progress: bool,
    spread: Spread | None = None,
) -> Findings:
    options = generator.options
    subject = subject_of(prepared, generator)
    validator = Validator(subject, generator, liability, raw=options.martingale_correction)
    spread, count = spread or over_threads(generator.at_once()), len(generator.pieces)
    with step("Simulating", count, shown=progress) as advance:
        for batch, raw, observed in spread(partial(_piece, generator, validator), count):
            write(batch)
            validator.add(batch, raw, observed)
            advance()
    with step("Measuring error bars", validator.replicates, shown=progress) as advance:
        findings = validator.findings(advance, spread)
    return replace(findings, tests=(*prepared.findings, *findings.tests))


def _piece(
    generator: Generator, validator: Validator, number: int
) -> tuple[Batch, Batch, list[Floats]]:
    raw = generator.raw_piece(number)
    batch = generator.finished(raw)
    return batch, raw, validator.observed(batch, raw)


def _finish(
    prepared: Prepared, kind: Literal["run", "calibration"], findings: Findings, folder: Path
) -> Manifest:
    job, calibration, settings = prepared.job, prepared.calibration, prepared.job.settings
    facts = describe.job_facts(prepared) + describe.model_facts(prepared)
    if kind == "run":
        facts += [*describe.simulation_facts(job), ("Error bars", findings.error_bars)]
    title = "Risk-neutral scenario set" if kind == "run" else "Calibration"
    sheets, illustrative = input_sheets(prepared), settings.book.illustrative
    write_report(folder / REPORT, Report(title, facts, findings, calibration, sheets, illustrative))
    manifest = Manifest(
        kind=kind,
        verdict=findings.verdict,
        illustrative=illustrative,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        source=job.inputs.label,
        valuation_date=job.inputs.valuation_date,
        currency=job.inputs.currency,
        model=settings.run.model,
        measure=calibration.model.measure,
        batch_size=settings.simulation.batch_size,
        settings=settings.flat(),
        parameters=calibration.parameters,
        asset_parameters={asset.name: asset.parameters() for asset in calibration.assets},
        parameters_given=job.approved is not None,
        start=dict(job.start),
        stages=calibration.stages,
        findings=tuple(
            StoredFinding(f.test, f.title, f.section, f.verdict, f.summary, dict(f.figures))
            for f in findings
        ),
        error_bars=findings.error_bars,
        changed_tolerances=dict(findings.changed_tolerances),
        fingerprint=job.fingerprint,
        versions=versions(),
        files=file_hashes(folder),
        curve_recipe=prepared.built.recipe,
        curve=prepared.built.curve,
        market=job.inputs.data,
    )
    manifest.write(folder)
    return manifest
