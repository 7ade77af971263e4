"""Writing an ALM feed from a stored run."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from esg.errors import InputError
from esg.scenarios.store import ScenarioSet, ScenarioSource
from esg.workflow import steps
from esg.workflow.commands.arguments import FilePath, Given, feed_cells, feed_named, refuse_inside
from esg.workflow.commands.stored_run import Run, opened
from esg.workflow.settings import feed_prefix, given_cells
from esg.workflow.steps.progress import step
from esg.workflow.store.destination import check_destination, listed_in, staged_folder
from esg.workflow.store.hashes import current_hash, file_hashes
from esg.workflow.store.indexes import ExportFile
from esg.workflow.store.manifest import CUBE, MANIFEST
from reports.feeds.feed import FEEDS, write_feed


@dataclass(frozen=True, eq=False)
class Export:
    """`cautions` are what whoever loads the files must know."""

    folder: Path
    feed: str
    run: Run
    cautions: tuple[str, ...]


def export(
    run: Run | FilePath,
    feed: str,
    out: FilePath | None = None,
    settings: Given = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
) -> Export:
    """Write one feed of a finished run to `out`: `esg-export/<feed>` by default.

    `settings` are the feed's own, as in `{"feed.csv.digits": 8}`, on top of those in the run.
    The run's folder is never changed.
    """
    _hash_while_loading(run)
    run, feed = opened(run), feed_named(feed)
    nested = run.manifest.kind == "nest"
    cube = (
        ScenarioSet(run.manifest.whole_file(run.folder, CUBE))
        if nested
        else run.scenarios.in_pieces()
    )
    changes = given_cells(settings or {}, "--set")
    if stray := [name for name in changes if not name.startswith(feed_prefix(feed))]:
        raise InputError(f"{stray[0]}: a run keeps its own; set only {feed_prefix(feed)}<option>")
    folder = Path("esg-export", feed) if out is None else Path(out)
    refuse_inside(folder, run.folder, "the run")
    if out is None and not overwrite and ExportFile.is_in(folder):
        overwrite = ExportFile.read(folder).cube == _cube_hash(run)
    check_destination(folder, listed_in(ExportFile), "an export", overwrite=overwrite)
    restored = steps.restored(
        run.job, run.manifest, feed_cells(feed, run.settings, MANIFEST) | changes
    )
    resolved = restored.job.settings
    layout, options = FEEDS.get(feed), resolved.feeds[feed]
    context = steps.restored_context(restored, cube.grid.terms)
    context = replace(context, identity=steps.identity_of(run.manifest))
    source: ScenarioSource = cube
    if nested:
        context = steps.nested_context(restored, context)
        if context.grid != cube.grid:
            raise InputError(
                f"{run.folder}: it lacks bonds that this feed needs; run `esg nest` with "
                f"feeds={feed}"
            )
    elif context.generator and context.grid != cube.grid:
        source = steps.WithMoreBonds(cube, context.generator, context.grid)
    with staged_folder(folder, listed_in(ExportFile), "an export", overwrite=overwrite) as staged:
        with step(f"Writing the {feed} feed", shown=progress):
            write_feed(layout, source, context, options, staged)
        ExportFile(
            format_version=ExportFile.version,
            feed=feed,
            run=str(run.folder.resolve()),
            cube=_cube_hash(run),
            verdict=run.verdict,
            illustrative=run.manifest.illustrative,
            settings={n: v for n, v in resolved.flat().items() if n.startswith("feed.")},
            files=file_hashes(staged),
        ).write(staged / ExportFile.file_name)
    return Export(folder, feed, run, tuple(layout.cautions(context, options)))


def _hash_while_loading(run: Run | FilePath) -> None:
    """Checking a large cube takes as long as loading the numerical libraries."""
    if not isinstance(run, Run):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(current_hash, Path(run, CUBE))  # it is remembered. `opened` gives any error
            _ = steps.restored, import_module("reports.feeds.number_text")


def _cube_hash(run: Run) -> str:
    return run.manifest.files.get(CUBE, "")
