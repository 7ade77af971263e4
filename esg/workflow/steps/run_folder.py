"""The order of a run's steps, from a job to its folder."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from esg.errors import InputError
from esg.group.names import every_variable
from esg.market.corrections import CORRECTIONS
from esg.numerics.threads import Spread
from esg.options import Options
from esg.pricing.liability import NamedLiability
from esg.scenarios.store import ScenarioSet, ScenarioSource, cube_writer
from esg.workflow.parallel.cluster import ClusterLost
from esg.workflow.steps.calibrating import CalibratedJob, calibrate_job
from esg.workflow.steps.job import Job
from esg.workflow.steps.progress import step
from esg.workflow.steps.reading_back import read_back
from esg.workflow.steps.reporting import run_report
from esg.workflow.steps.simulating import (
    cube_columns,
    feed_context,
    generator_of,
    refuse_moved_scenarios,
    simulated,
    subject_of,
    valuable,
)
from esg.workflow.steps.smiles import write_smiles
from esg.workflow.steps.stress_effect import refuse_idle_stress
from esg.workflow.steps.subjects import calibrated_subject
from esg.workflow.store.destination import check_space, listed_in, staged_folder
from esg.workflow.store.disk import free_name, note, rename
from esg.workflow.store.hashes import file_hash, file_hashes, now, versions
from esg.workflow.store.manifest import (
    CUBE,
    DRAWS,
    NARRATIVES,
    REPORT,
    Kind,
    Manifest,
    StoredCurrency,
)
from esg.workflow.store.run_format_2 import RunFile
from esg.workflow.store.stored_findings import stored_finding
from esg.workflow.store.stored_tuning import write_tuning
from reports.facts import identity_text
from reports.feeds.feed import FEEDS, FeedContext, write_feed
from reports.files import write_report
from reports.narratives import write_narratives
from validation.coverage import completed
from validation.findings import Findings
from validation.validator import static_findings

_MOST_VALUES_IN_A_BATCH = 250_000_000
_UNTESTED = "untested-scenarios.parquet"


def write_run(
    job: Job,
    out: Path,
    *,
    overwrite: bool = False,
    progress: bool = False,
    liabilities: Sequence[NamedLiability] = (),
    spread: Spread | None = None,
) -> tuple[Manifest, Findings]:
    with step("Calibrating", shown=progress):
        calibrated = calibrate_job(job)
        refuse_idle_stress(calibrated)
        context = feed_context(calibrated)  # first, as no amount of disk lifts a feed's limit
        _check_size(job, out, len(cube_columns(context)))
        generator = generator_of(calibrated, context)
        refuse_moved_scenarios(calibrated, generator)
        valuable(subject_of(calibrated, generator), liabilities)
    with staged_run(job, out, overwrite) as folder:
        smiles = write_smiles(calibrated.job_market, folder)
        columns, packed = cube_columns(context), job.settings.run.cube == "packed"
        try:
            with ExitStack() as testing:
                with cube_writer(folder / CUBE, columns, packed=packed) as writer:
                    tested = testing.enter_context(
                        simulated(
                            calibrated, generator, writer.write, liabilities, progress, spread
                        )
                    )
                created, hashes = now(), {CUBE: file_hash(folder / CUBE)}
                identity = identity_text(versions()["solvency-esg"], created, hashes)
                context = replace(
                    context, measure=generator.model.measure, generator=generator, identity=identity
                )
                write_feeds(
                    job.settings.feeds, ScenarioSet(folder / CUBE), context, folder, progress
                )
                fed = read_back(job.settings.feeds, context, folder, folder / CUBE)
                hashes = file_hashes(folder, hashes)
                findings = tested()
        except ClusterLost as error:
            kept = _keep_unfinished(calibrated, out, folder / CUBE, writer.written)
            raise ClusterLost(f"{error}. {kept}") from None
        findings = completed(replace(findings, tests=(*findings.tests, *smiles, *fed)))
        if job.draws is not None:
            np.save(folder / DRAWS, job.draws)
        if narratives := generator.narratives():
            write_narratives(folder / NARRATIVES, narratives, columns)
        if tuning := generator.tuning():
            write_tuning(tuning, folder)
        with step("Writing the report", shown=progress):
            manifest = finish(calibrated, "run", findings, folder, created, hashes)
    return manifest, findings


def write_calibration(
    job: Job, out: Path, *, overwrite: bool, progress: bool
) -> tuple[Manifest, Findings]:
    with step("Calibrating", shown=progress):
        calibrated = calibrate_job(job)
        refuse_idle_stress(calibrated)
    return _write_calibrated(calibrated, out, overwrite)


def staged_run(job: Job, out: Path, overwrite: bool) -> AbstractContextManager[Path]:
    return staged_folder(out, listed_in(RunFile), "a run", overwrite=overwrite, inputs=job.files)


def _keep_unfinished(calibrated: CalibratedJob, out: Path, cube: Path, scenarios: int) -> str:
    """As a calibration, so that no command takes the scenarios for a run's."""
    folder = free_name(out.resolve(), "unfinished")
    _write_calibrated(calibrated, folder, overwrite=False)
    kept = f"{folder} keeps the calibration, for parameters_from"
    if not scenarios:
        return f"{kept}."
    rename(cube, folder / _UNTESTED)
    return f"{kept}, and the first {scenarios:,} scenarios, as {_UNTESTED}."


def calibration_findings(calibrated: CalibratedJob) -> Findings:
    subject = calibrated_subject(calibrated, calibrated.job.settings.simulation.grid)
    tests = (*calibrated.findings, *static_findings(subject, subject.foreign))
    return Findings(tests, changed_tolerances=subject.tolerances.changed())


def _write_calibrated(
    calibrated: CalibratedJob, out: Path, overwrite: bool
) -> tuple[Manifest, Findings]:
    findings = calibration_findings(calibrated)
    with staged_run(calibrated.job, out, overwrite) as folder:
        findings = replace(
            findings, tests=(*findings.tests, *write_smiles(calibrated.job_market, folder))
        )
        manifest = finish(calibrated, "calibration", findings, folder, now(), {})
    return manifest, findings


def write_feeds(
    feeds: Mapping[str, Options],
    source: ScenarioSource,
    context: FeedContext,
    run: Path,
    progress: bool,
) -> None:
    for name, options in feeds.items():
        feed = FEEDS.get(name)
        folder = run if feed.beside_the_cube else run / "feeds" / name
        folder.mkdir(parents=True, exist_ok=True)
        with step(f"Writing the {name} feed", shown=progress):
            write_feed(feed, source, context, options, folder)
        for caution in feed.cautions(context, options) if progress else ():
            note(caution)


def _check_size(job: Job, out: Path, columns: int) -> None:
    options = job.settings.simulation
    values, largest = len(options.grid.times) * (columns + 2), max(options.batch_sizes)
    held = 30 * len(options.grid.steps) * ((8 if options.is_tuned else 1) + len(job.foreign))
    in_memory = largest * max(held, values * options.martingale_correction)
    if in_memory > _MOST_VALUES_IN_A_BATCH:
        raise InputError(
            f"batch_size: {largest:,} scenarios at once would take about {in_memory * 8 / 1e9:.1f} "
            "GB, and the limit is 2; lower it"
        )
    check_space(out, 8.0 * options.scenarios * values * (1 + len(job.settings.feeds)))


def _stored(calibrated: CalibratedJob) -> StoredCurrency:
    calibration = calibrated.calibration
    return StoredCurrency(
        parameters=calibration.parameters,
        asset_parameters={asset.name: asset.parameters() for asset in calibration.assets},
        stages=calibration.stages,
        curve_recipe=calibrated.built.recipe,
        curve=calibrated.built.curve,
        reference_curves=calibrated.job_market.curves.references,
    )


def finish(
    calibrated: CalibratedJob,
    kind: Kind,
    findings: Findings,
    folder: Path,
    created: str,
    hashes: Mapping[str, str],
) -> Manifest:
    job, calibration, settings = calibrated.job, calibrated.calibration, calibrated.job.settings
    of_cube = {name: digest for name, digest in hashes.items() if name == CUBE}
    identity = identity_text(versions()["solvency-esg"], created, of_cube)
    write_report(folder / REPORT, run_report(calibrated, findings, identity, kind))
    manifest = Manifest(
        kind=kind,
        verdict=findings.verdict,
        illustrative=settings.book.illustrative,
        created=created,
        source=job.inputs.label,
        valuation_date=job.inputs.valuation_date,
        currency=job.inputs.currency,
        model=settings.run.model,
        measure=calibration.model.measure,
        world=settings.run.world,
        batch_size=settings.simulation.batch_size,
        settings=settings.flat(),
        **vars(_stored(calibrated)),
        currencies={code: _stored(own) for code, own in calibrated.foreign.items()},
        parameters_given=job.approved is not None,
        start=dict(job.start),
        findings=tuple(map(stored_finding, findings)),
        error_bars=findings.error_bars,
        changed_tolerances=dict(findings.changed_tolerances),
        fingerprint=job.fingerprint,
        versions=versions(),
        files=file_hashes(folder, hashes),
        market=job.inputs.data,
        variables=every_variable(job.inputs.data),
        reading=job.inputs.tables,
        calibrated_on=job.approved.calibrated_on if job.approved else job.inputs.valuation_date,
        corrections=tuple(one.id for one in CORRECTIONS),
    )
    manifest.write(folder)
    return manifest
