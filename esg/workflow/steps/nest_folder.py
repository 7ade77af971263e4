"""The order of a nested set's steps, from its job to its folder."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from esg.nested.fit import Sample
from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.threads import Spread, over_threads
from esg.scenarios.store import ScenarioSet, cube_writer
from esg.workflow.parallel.cluster import Cluster
from esg.workflow.steps.nesting import Nesting
from esg.workflow.steps.progress import step
from esg.workflow.steps.reading_back import read_back
from esg.workflow.steps.run_folder import calibration_findings, finish, staged_run, write_feeds
from esg.workflow.steps.simulating import cube_columns
from esg.workflow.store.destination import check_space
from esg.workflow.store.disk import locked, note, remove, rename, writing
from esg.workflow.store.hashes import digest, now, versions
from esg.workflow.store.indexes import NestFile, StoredFactor
from esg.workflow.store.manifest import CUBE, FITTING, INNER_FILE, OUTER_FILE, Manifest
from esg.workflow.store.unfinished import Continued, Unfinished
from reports.facts import identity_text
from reports.nested_tables import write_owners, write_points
from validation.findings import Findings
from validation.nested.inner import inner_findings
from validation.nested.observing import Observed, Observer
from validation.nested.outer import ranges_finding


def write_nest(
    nesting: Nesting, out: Path, *, overwrite: bool, progress: bool, cluster: Cluster | None
) -> tuple[Manifest, Findings]:
    job, observer = nesting.nested.job, Observer(nesting.subject, nesting.scenarios)
    unfinished = Unfinished.beside(out)
    with writing(out), locked(unfinished.folder):
        with unfinished.continued(_fingerprint(nesting)) as file:
            _check_space(nesting, out, len(file.records))
            observed = _simulate(nesting, observer, file, progress, cluster)
        findings, sample = findings_of(nesting, observer, observed), sample_of(nesting, observed)
        with staged_run(job, out, overwrite) as folder:
            created, hashes, cube = now(), {CUBE: file.sha256}, unfinished.cube
            identity = identity_text(versions()["solvency-esg"], created, hashes)
            context, feeds = replace(nesting.context, identity=identity), job.settings.feeds
            write_feeds(feeds, ScenarioSet(cube), context, folder, progress)
            findings = replace(
                findings, tests=(*findings.tests, *read_back(feeds, context, folder, cube))
            )
            write_points(folder / OUTER_FILE, sample)
            write_owners(folder / INNER_FILE, sample)
            np.savez(
                folder / FITTING,
                points=sample.points,
                counts=sample.counts,
                controls=sample.controls,
                states=sample.states,
            )
            index_of(nesting).write(folder / NestFile.file_name)
            rename(cube, folder / CUBE)
            with step("Writing the report", shown=progress):
                manifest = finish(nesting.calibrated, "nest", findings, folder, created, hashes)
        remove(unfinished.folder)
    return manifest, findings


def spread_of(nesting: Nesting, observer: Observer, cluster: Cluster | None) -> Spread:
    _ = observer.names, nesting.design.points  # prepared once, before the threads start
    if cluster:
        return cluster.in_order
    return over_threads(nesting.scenarios.generator.at_once())


def findings_of(nesting: Nesting, observer: Observer, observed: Observed) -> Findings:
    found = calibration_findings(nesting.calibrated)
    ranges = ranges_finding(nesting.design, nesting.held, nesting.year_text)
    return replace(
        found, tests=(*found.tests, ranges, *nesting.views, *inner_findings(observer, observed))
    )


def index_of(nesting: Nesting) -> NestFile:
    design = nesting.design
    factors = (
        StoredFactor(name=one.name, meaning=one.meaning, today=one.today, low=low, high=high)
        for one, (low, high) in zip(design.factors, design.fitting_ranges.T.tolist(), strict=True)
    )
    return NestFile(
        format_version=NestFile.version,
        fingerprint=nesting.nested.fingerprint,
        fitting_points=design.options.outer,
        validation_points=design.options.validation,
        factors=tuple(factors),
        held=tuple(one.name for one in nesting.held),
        year=nesting.year_text,
    )


def sample_of(nesting: Nesting, observed: Observed) -> Sample:
    design = nesting.design
    controls = observed.controls / design.counts[:, None]
    return _sample(index_of(nesting), design.points, design.counts, controls, design.states)


def stored_sample(manifest: Manifest, folder: Path) -> tuple[NestFile, Sample]:
    manifest.whole_file(folder, NestFile.file_name)
    with np.load(manifest.whole_file(folder, FITTING)) as arrays:
        return (index := NestFile.read(folder)), _sample(index, **arrays)


def _sample(
    index: NestFile, points: Floats, counts: Ints, controls: Floats, states: Floats
) -> Sample:
    names = tuple(one.name for one in index.factors)
    today, low, high = floats([(one.today, one.low, one.high) for one in index.factors]).T
    return Sample(names, today, low, high, points, index.fitting_points, counts, controls, states)


def _fingerprint(nesting: Nesting) -> str:
    """With the fitted numbers too, which another machine may round otherwise."""
    each = nesting.calibrated.by_currency.values()
    fitted = [
        [one.calibration.parameters, [a.parameters() for a in one.calibration.assets]]
        for one in each
    ]
    return digest([nesting.nested.fingerprint, fitted, nesting.design.points.sum(), versions()])


def _check_space(nesting: Nesting, out: Path, pieces_there: int) -> None:
    context, feeds = nesting.context, nesting.nested.job.settings.feeds
    cube = 8.0 * context.scenarios * len(context.grid.times) * len(cube_columns(context))
    check_space(out, cube * (1 + len(feeds) - pieces_there / len(nesting.scenarios.pieces)))


def _simulate(
    nesting: Nesting, observer: Observer, file: Continued, progress: bool, cluster: Cluster | None
) -> Observed:
    pieces, times, there = nesting.scenarios.pieces, nesting.context.grid.times, len(file.records)
    if progress and there:
        note(f"Resuming: {there} of {len(pieces)} pieces are already there.")
    # The last of those is made again, in case the writer held back some of its bytes.
    first, columns = max(there - 1, 0), cube_columns(nesting.context)
    work = partial(_piece, observer, columns, first)
    made = spread_of(nesting, observer, cluster)(work, len(pieces) - first)
    with (
        step("Simulating", len(pieces), shown=progress) as advance,
        cube_writer(file, columns, nested=True) as writer,
    ):
        for number, piece in enumerate(pieces):
            zeros = dict.fromkeys(columns, np.zeros((len(piece.owners), len(times))))
            values, observed = (zeros, {}) if number < first else next(made)
            writer.write_columns(times, values, piece.owners + 1)
            file.end_piece(number, observed)
            advance()
    return Observed.merged(list(map(_observed, file.records)))


def _piece(
    observer: Observer, columns: Sequence[str], first: int, place: int
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Its columns are laid out for the file here, as one thread writes them all."""
    batch, observed = observer.piece(first + place)
    own = batch.columns()
    return {name: np.ascontiguousarray(own[name]) for name in columns}, vars(observed)


def _observed(record: Mapping[str, Any]) -> Observed:
    values = (np.asarray(record[one.name]) for one in fields(Observed))
    return Observed(*(one if one.ndim else one.item() for one in values))  # type: ignore[arg-type]
