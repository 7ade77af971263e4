"""The order of a nested set's steps, from its job to its folder."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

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
from esg.workflow.store.hashes import digest, file_hash, now, versions
from esg.workflow.store.indexes import NestFile, StoredFactor
from esg.workflow.store.manifest import CUBE, FITTING, INNER_FILE, OUTER_FILE, Manifest
from esg.workflow.store.parts import Parts
from reports.facts import identity_text
from reports.nested_tables import write_owners, write_points
from validation.findings import Findings
from validation.nested.inner import inner_findings
from validation.nested.observing import Observed, Observer
from validation.nested.outer import ranges_finding


def write_nest(
    nesting: Nesting, out: Path, *, overwrite: bool, progress: bool, cluster: Cluster | None
) -> tuple[Manifest, Findings]:
    parts, job, observer = (
        Parts.beside(out),
        nesting.nested.job,
        Observer(nesting.subject, nesting.scenarios),
    )
    with writing(out), locked(parts.folder):
        parts.open(_fingerprint(nesting))
        observed = _simulate(nesting, observer, parts, progress, cluster)
        with ThreadPoolExecutor(1) as aside:  # deleting mostly waits for the disk
            dropped, hashes = aside.submit(parts.drop_scenarios), {CUBE: file_hash(parts.cube)}
            dropped.result()
        findings, sample = findings_of(nesting, observer, observed), sample_of(nesting, observed)
        with staged_run(job, out, overwrite) as folder:
            created = now()
            identity = identity_text(versions()["solvency-esg"], created, hashes)
            context, feeds = replace(nesting.context, identity=identity), job.settings.feeds
            write_feeds(feeds, ScenarioSet(parts.cube), context, folder, progress)
            findings = replace(
                findings, tests=(*findings.tests, *read_back(feeds, context, folder, parts.cube))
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
            rename(parts.cube, folder / CUBE)
            with step("Writing the report", shown=progress):
                manifest = finish(nesting.calibrated, "nest", findings, folder, created, hashes)
        remove(parts.folder)
    return manifest, findings


def spread_of(nesting: Nesting, observer: Observer, cluster: Cluster | None) -> Spread:
    _ = observer.names, nesting.design.points  # prepared once, before the threads start
    if cluster:
        return cluster.in_order
    return over_threads(nesting.scenarios.generator.at_once())


def findings_of(nesting: Nesting, observer: Observer, observed: Observed) -> Findings:
    found = calibration_findings(nesting.calibrated)
    ranges = ranges_finding(nesting.design, nesting.held, nesting.year_text)
    return replace(found, tests=(*found.tests, ranges, *inner_findings(observer, observed)))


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


def _simulate(
    nesting: Nesting, observer: Observer, parts: Parts, progress: bool, cluster: Cluster | None
) -> Observed:
    """Workers write the parts, and this process joins each to the cube as its turn comes."""
    every, context, columns = nesting.design.parts, nesting.context, cube_columns(nesting.context)
    todo = parts.missing(len(every))
    if progress and len(todo) < len(every):
        note(f"Resuming: {len(every) - len(todo)} of {len(every)} parts are already there.")
    if not parts.cube.exists():
        copies = 1 + max(len(todo) / len(every), len(nesting.nested.job.settings.feeds))
        check_space(
            parts.folder, 8.0 * context.scenarios * len(context.grid.times) * len(columns) * copies
        )
        if cluster:
            cluster.require_shared(parts.stamp)
        work = partial(_write_part, observer, parts, columns, todo)
        done, waiting = spread_of(nesting, observer, cluster)(work, len(todo)), set(todo)
        with (
            step("Simulating", len(every), shown=progress) as advance,
            parts.written(parts.cube) as path,
            cube_writer(path, columns, nested=True) as writer,
            closing(cast("Generator[None]", done)),  # no thread goes on writing after a failure
        ):
            for number, part in enumerate(every):
                if number in waiting:
                    next(done)
                for piece in parts.scenarios(number):
                    owners = part.owners[writer.written - part.first :][: piece.shape[1]]
                    writer.write_columns(
                        context.grid.times, dict(zip(columns, piece, strict=True)), owners + 1
                    )
                advance()
    return Observed.merged([_observed(parts.summary(number)) for number in range(len(every))])


def _write_part(
    observer: Observer, parts: Parts, columns: Sequence[str], todo: Sequence[int], place: int
) -> None:
    """Safe to repeat, as a cluster may do when it loses a worker."""
    number, seen = todo[place], []

    def pieces() -> Iterator[Floats]:
        for _, batch, observed in observer.pieces(observer.scenarios.design.parts[number]):
            seen.append(observed)
            own = batch.columns()
            yield np.array([own[name] for name in columns], order="C")

    with writing(parts.folder):
        parts.write_scenarios(number, pieces())
        parts.write_summary(number, vars(Observed.merged(seen)))


def _observed(arrays: Mapping[str, Any]) -> Observed:
    return Observed(
        *(
            arrays[one.name] if arrays[one.name].ndim else arrays[one.name].item()
            for one in fields(Observed)
        )
    )
