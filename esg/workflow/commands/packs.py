"""The year-end pack: every set in a run folder of its own, resumed if it was stopped."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from esg.errors import InputError
from esg.market.contracts import REFERENCE, contracts_of
from esg.pricing.liability import NamedLiability
from esg.simulation.streams import KeptDraws
from esg.workflow import steps
from esg.workflow.analysis.valuing import Values
from esg.workflow.commands.arguments import FilePath, Given
from esg.workflow.commands.liabilities import Liabilities, named
from esg.workflow.commands.pack_result import Pack, stored_values_of
from esg.workflow.commands.stored_run import Run, load
from esg.workflow.commands.studied import end_of
from esg.workflow.parallel import processes
from esg.workflow.parallel.cluster import Cluster, connected
from esg.workflow.steps.job import Job, all_cells, open_book
from esg.workflow.steps.pack_plan import INDEX, PAGE, SUPERSEDED, WORKBOOK, PlannedSet, plan
from esg.workflow.steps.progress import tally
from esg.workflow.store.destination import (
    check_destination,
    check_name,
    check_replaceable,
    check_space,
    listed_in,
    refuse_inputs,
    refuse_open_workbooks,
    staged_file,
)
from esg.workflow.store.disk import locked, note, rename, writing
from esg.workflow.store.indexes import PackFile
from esg.workflow.store.manifest import MANIFEST, Manifest, changed_files
from esg.workflow.store.run_format_2 import RunFile
from esg.workflow.store.swap import Swap
from inputs.book import Source
from reports.html.render import is_ours, page_of
from reports.xlsx.render import write_xlsx


def pack(
    source: Source | None = None,
    out: FilePath | None = None,
    settings: Given = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    liability: Liabilities = None,
    liabilities: Liabilities = None,
) -> Pack:
    """Run every set of a book into `out`, `esg-pack` by default, and write its reports there.

    Sets that are whole and up to date are kept, unless `overwrite`. One whose input changed moves
    to `superseded/`, and one whose manifest or cube was edited is refused. A set that cannot run is
    in `errors`, and stops no other. Sets run in `workers` processes, by default one for each core,
    or on the Dask cluster at `scheduler`. `liabilities` are valued on every set, kept or new.
    """
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("--workers: give 1 or more, and only without --scheduler")
    book, folder = open_book(source), Path("esg-pack" if out is None else out)
    check_name(folder)
    functions = named(liabilities, liability)
    sets = plan(book, all_cells(book, settings))
    jobs = {one.name: one.job for one in sets if isinstance(one.job, Job)}
    errors = {one.name: str(one.job) for one in sets if isinstance(one.job, InputError)}
    with connected(scheduler) as cluster, writing(folder), locked(folder.resolve()):
        earlier = _earlier_sets(
            folder, str(next(iter(jobs.values())).inputs.valuation_date), overwrite
        )
        names = list(dict.fromkeys([*(one.name for one in sets), *earlier]))
        for name in names:
            _resume(folder / name)
        current = [name for name, job in jobs.items() if _is_current(folder / name, job, overwrite)]
        kept = [] if overwrite else current
        todo = [name for name in jobs if name not in kept]
        check_space(folder, sum(_least_bytes(jobs[name]) for name in todo))
        moved = [n for n in names if n not in current and (folder / n / MANIFEST).exists()]
        _check_replaced(folder, jobs, todo, moved)
        _write_index(folder, jobs, {name: {"status": "not finished"} for name in names}, False)
        if cluster:
            cluster.require_shared(folder.resolve() / INDEX)
        summaries = [_set_aside(folder, n) for n in (WORKBOOK, PAGE) if (folder / n).is_file()]
        for name in moved:
            _set_aside(folder, name)
        tasks = [
            partial(_run_set, jobs[n], folder.resolve() / n, overwrite, functions) for n in todo
        ]
        with tally("Sets", len(sets), len(sets) - len(todo), shown=progress) as finished:
            for place, outcome in _run(tasks, cluster, workers):
                if isinstance(outcome, Exception):
                    errors[todo[place]] = _message(outcome)
                finished(f"{todo[place]}: {'error' if todo[place] in errors else outcome}")
        runs = {name: load(folder / name) for name in jobs if name not in errors}
        values = _values(runs, kept, functions)
        done = Pack(folder, tuple(sets), runs, errors, tuple(kept), tuple(moved), values)
        with staged_file(folder / WORKBOOK) as path:
            write_xlsx(path, document := done.document())
        if PAGE not in map(str.lower, names):  # a set had that name first
            with staged_file(folder / PAGE) as path:
                path.write_bytes(page_of(document))
        _write_index(folder, jobs, {one.name: _entry(one, done) for one in sets}, not errors)
        for summary in () if moved else summaries:  # the new one says all that it said
            with suppress(OSError):
                if summary.suffix != ".html" or is_ours(summary):
                    summary.unlink()
                summary.parent.rmdir()
    return done


def _run(
    tasks: Sequence[Callable[[], str]], cluster: Cluster | None, workers: int | None
) -> Iterator[tuple[int, str | Exception]]:
    return cluster.as_finished(tasks) if cluster else processes.as_finished(tasks, workers)


def _values(
    runs: Mapping[str, Run], kept: Sequence[str], functions: Sequence[NamedLiability]
) -> dict[str, Values]:
    """What a kept set stored of a function is not used, as its code may have changed since."""
    found, draws = {}, KeptDraws()
    for name, run in runs.items():
        known = [*(one.name for one in functions), *contracts_of(run.manifest.market), REFERENCE]
        stored = stored_values_of(run)
        if functions and name in kept:
            end = end_of(run, functions, draws)
            again = end.scenarios.values(end.portfolio)
            stored |= {one.name: again[one.name] for one in functions}
        found[name] = {one: stored[one] for one in known if one in stored}
    return found


def _run_set(job: Job, folder: Path, overwrite: bool, functions: Sequence[NamedLiability]) -> str:
    """Safe to repeat, as a cluster may do when it loses a worker."""
    if not PackFile.is_in(folder.parent):  # a worker that joined after they were all checked
        raise InputError(f"--scheduler: a worker cannot see {folder.parent}; give it that storage")
    _resume(folder)
    if not overwrite and _is_current(folder, job, overwrite):
        return load(folder).verdict
    return steps.write_run(job, folder, overwrite=overwrite, liabilities=functions)[0].verdict


def _resume(folder: Path) -> None:
    """After a killed writer, leave no second run beside a set for an ALM job to pick up."""
    swap = Swap(folder.resolve(), listed_in(RunFile), aside=folder.parent / SUPERSEDED)
    with writing(folder), locked(swap.folder):
        swap.resume()


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _least_bytes(job: Job) -> float:
    options = job.settings.simulation
    return (
        8.0
        * options.scenarios
        * len(options.grid.times)
        * (len(options.grid.terms) + 2)
        * (1 + len(job.foreign))
    )


def _is_current(folder: Path, job: Job, overwrite: bool) -> bool:
    """A set that no command would read is redone only if the user says so."""
    if not (folder / MANIFEST).exists():
        return False
    try:
        manifest = Manifest.read(folder)
    except InputError as error:
        if overwrite:
            return False
        raise InputError(
            f"{error}. To redo the set, move {folder} away, or add --overwrite"
        ) from None
    same = manifest.kind == "run" and manifest.fingerprint == job.fingerprint
    if not same or manifest.rules_since_corrected:
        return False
    changed = changed_files(folder, manifest)
    for name, state in changed.items():
        note(f"{folder / name} is {state}, so its set is redone.")
    return not changed


def _check_replaced(
    folder: Path, jobs: Mapping[str, Job], todo: Sequence[str], moved: Sequence[str]
) -> None:
    """Before anything is touched. Any set's input counts, as the sets run in any order."""
    inputs = {path for job in jobs.values() for path in job.files}
    refuse_inputs([folder / WORKBOOK, folder / PAGE, folder / INDEX], inputs)
    check_replaceable(folder / WORKBOOK)
    for name in moved:
        refuse_inputs((folder / name).rglob("*"), inputs)
        refuse_open_workbooks(folder / name)
    for name in todo:
        if name not in moved:
            owned = listed_in(RunFile)
            check_destination(folder / name, owned, "a run", overwrite=True, inputs=inputs)


def _earlier_sets(folder: Path, valuation_date: str, overwrite: bool) -> list[str]:
    """The sets of the pack that is there. Anything but this closing's pack is refused."""
    for leftover in folder.glob(".*.partial.pack.*"):  # this command writes each again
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
    return [name for name in names if present & {name, f".{name}.partial", f".{name}.replaced"}]


def _set_aside(folder: Path, name: str) -> Path:
    """Move what is outdated to where no ALM job will take it for the current one."""
    (folder / SUPERSEDED).mkdir(exist_ok=True)
    stem, suffix = (Path(name).stem, Path(name).suffix) if (folder / name).is_file() else (name, "")
    places = (folder / SUPERSEDED / f"{stem}.{number}{suffix}" for number in count(1))
    place = next(place for place in places if not place.exists())
    with writing(folder / name):
        rename(folder / name, place)
    return place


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
