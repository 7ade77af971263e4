"""The year-end pack: every set in a run folder of its own, resumed if it was stopped."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from esg.errors import InputError
from esg.workflow import steps
from esg.workflow.commands.arguments import FilePath, Given
from esg.workflow.commands.pack_result import Pack
from esg.workflow.commands.stored_run import load
from esg.workflow.parallel import processes
from esg.workflow.parallel.cluster import Cluster, connected
from esg.workflow.steps.job import Job, all_cells, open_book
from esg.workflow.steps.pack_plan import INDEX, SUPERSEDED, WORKBOOK, PlannedSet, plan
from esg.workflow.steps.progress import tally
from esg.workflow.store.destination import check_space, locked, refuse_if_open, staged_file, writing
from esg.workflow.store.indexes import PackFile
from esg.workflow.store.manifest import MANIFEST, Manifest, changed_files
from inputs.book import Source


def pack(
    source: Source | None = None,
    out: FilePath | None = None,
    settings: Given = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Pack:
    """Run every set of a book into `out`, `esg-pack` by default, and write `pack.xlsx` there.

    Sets that are whole and up to date are kept, unless `overwrite`. One whose input changed moves
    to `superseded/`. A set that cannot run is in `errors`, and stops no other. Sets run in
    `workers` processes, by default one for each core, or on the Dask cluster at `scheduler`.
    """
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("--workers: give 1 or more, and only without --scheduler")
    book, folder = open_book(source), Path("esg-pack" if out is None else out)
    sets = plan(book, all_cells(book, settings))
    jobs = {one.name: one.job for one in sets if isinstance(one.job, Job)}
    errors = {one.name: str(one.job) for one in sets if isinstance(one.job, InputError)}
    with connected(scheduler) as cluster, writing(folder), locked(folder.resolve()):
        earlier = _earlier_sets(
            folder, str(next(iter(jobs.values())).inputs.valuation_date), overwrite
        )
        current = [name for name, job in jobs.items() if _is_current(folder / name, job)]
        kept = [] if overwrite else current
        todo = [name for name in jobs if name not in kept]
        check_space(folder, sum(_least_bytes(jobs[name]) for name in todo))
        refuse_if_open(folder / WORKBOOK)
        (folder / WORKBOOK).unlink(missing_ok=True)
        names = list(dict.fromkeys([*(one.name for one in sets), *earlier]))
        _write_index(folder, jobs, {name: {"status": "not finished"} for name in names}, False)
        moved = [name for name in names if name not in current and _set_aside(folder, name)]
        tasks = [partial(_run_set, jobs[n], folder.resolve() / n, overwrite) for n in todo]
        with tally("Sets", len(sets), len(sets) - len(todo), shown=progress) as finished:
            for place, outcome in _run(tasks, cluster, workers, folder):
                if isinstance(outcome, Exception):
                    errors[todo[place]] = _message(outcome)
                finished(f"{todo[place]}: {'error' if todo[place] in errors else outcome}")
        runs = {name: load(folder / name) for name in jobs if name not in errors}
        done = Pack(folder, tuple(sets), runs, errors, tuple(kept), tuple(moved))
        with staged_file(folder / WORKBOOK) as path:
            done.write_workbook(path)
        _write_index(folder, jobs, {one.name: _entry(one, done) for one in sets}, not errors)
    return done


def _run(
    tasks: Sequence[Callable[[], str]], cluster: Cluster | None, workers: int | None, folder: Path
) -> Iterator[tuple[int, str | Exception]]:
    if cluster is None:
        return processes.as_finished(tasks, workers)
    cluster.require_shared(folder.resolve() / INDEX)
    return cluster.as_finished(tasks)


def _run_set(job: Job, folder: Path, overwrite: bool) -> str:
    """Safe to repeat, as a cluster may do when it loses a worker."""
    if not overwrite and _is_current(folder, job):
        return load(folder).verdict
    return steps.write_run(job, folder, overwrite=overwrite)[0].verdict


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _least_bytes(job: Job) -> float:
    options = job.settings.simulation
    return 8.0 * options.scenarios * len(options.grid.times) * (len(options.grid.terms) + 2)


def _is_current(folder: Path, job: Job) -> bool:
    with suppress(InputError):
        manifest = Manifest.read(folder)
        same = manifest.kind == "run" and manifest.fingerprint == job.fingerprint
        return same and not manifest.rules_since_corrected and not changed_files(folder, manifest)
    return False


def _earlier_sets(folder: Path, valuation_date: str, overwrite: bool) -> list[str]:
    """The sets of the pack that is there. Anything but this closing's pack is refused."""
    for leftover in folder.glob(".*.partial.pack.*"):
        leftover.unlink()
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return []
    if not PackFile.is_in(folder):
        raise InputError(
            f"{folder}: it exists and is not a pack, so it stays; choose another --out"
        )
    index = PackFile.read(folder)
    day, names = str(index.valuation_date), list(index.sets)
    if day != valuation_date and not overwrite:
        raise InputError(
            f"{folder}: it holds the pack of {day}; add --overwrite, or choose another --out"
        )
    present = {path.name for path in folder.iterdir()}
    return [name for name in names if name in present]


def _set_aside(folder: Path, name: str) -> bool:
    """Move an outdated set to where no ALM job will take it for the current one."""
    shutil.rmtree(folder / f".{name}.partial", ignore_errors=True)
    found = [path for path in (folder / name, folder / f".{name}.replaced") if path.is_dir()]
    found = [path for path in found if (path / MANIFEST).exists()]
    for path in found:
        (folder / SUPERSEDED).mkdir(exist_ok=True)
        places = (folder / SUPERSEDED / f"{name}.{number}" for number in count(1))
        path.rename(next(place for place in places if not place.exists()))
    return bool(found)


def _entry(one: PlannedSet, done: Pack) -> dict[str, Any]:
    entry = {"from": one.parent, "changes": one.changes}
    if one.name in done.errors:
        return entry | {"status": "error", "error": done.errors[one.name]}
    return entry | {"status": "finished", "verdict": done.runs[one.name].verdict}


def _write_index(folder: Path, jobs: dict[str, Job], sets: dict[str, Any], complete: bool) -> None:
    index = {
        "format_version": PackFile.version,
        "complete": complete,
        "valuation_date": str(next(iter(jobs.values())).inputs.valuation_date),
        "sets": sets,
    }
    with staged_file(folder / INDEX) as path:
        PackFile.model_validate(index).write(path)
