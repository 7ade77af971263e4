"""Writing ALM feeds: during a run, or later from its folder."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from esg.errors import InputError
from esg.options import Options
from esg.scenarios.store import ScenarioSource
from esg.workflow.api import Given, Place
from esg.workflow.destination import check_destination, listed_in, staged_folder
from esg.workflow.manifest import FORMAT_VERSION, MANIFEST, file_hashes
from esg.workflow.progress import step
from esg.workflow.results import CUBE, Run, load
from esg.workflow.settings import Cells, given_cells, resolve
from inputs.cells import normalised
from reports.feeds.feed import FEEDS, FeedContext

EXPORT = "export.json"


@dataclass(frozen=True, eq=False)
class Export:
    """`cautions` are what whoever loads the files must know."""

    folder: Path
    feed: str
    run: Run
    cautions: tuple[str, ...]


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
            feed.write(source, context, options, folder)
        for caution in feed.cautions(context, options) if progress else ():
            print(f"Note: {caution}", file=sys.stderr)


def export(
    run: Run | Place,
    feed: str,
    out: Place | None = None,
    settings: Given = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
) -> Export:
    """Write one feed of a finished run to `out`: `esg-export/<feed>` by default.

    `settings` are the feed's own, as in `{"feed.csv.digits": 8}`, on top of those in the run.
    The run's folder is never changed.
    """
    run, feed = run if isinstance(run, Run) else load(run), feed_named(feed)
    cube, changes = run.scenarios, given_cells(settings or {}, "--set")
    if stray := [name for name in changes if not name.startswith(prefix_of(feed))]:
        raise InputError(f"{stray[0]}: a run keeps its own; set only {prefix_of(feed)}<option>")
    folder = Path("esg-export", feed) if out is None else Path(out)
    refuse_inside(folder, run.folder, "the run")
    overwrite = overwrite or (out is None and read_index(folder).get("cube") == _cube_hash(run))
    check_destination(folder, listed_in(EXPORT), "an export", overwrite=overwrite)
    from esg.workflow.finished import Finished, WithMoreBonds

    finished = Finished(run, feed_cells(feed, run.settings, MANIFEST) | changes)
    resolved = finished.prepared.job.settings
    if not finished.cube_is_whole:
        raise InputError(f"{cube.path}: it was changed after the run; restore it, or run again")
    layout, options = FEEDS.get(feed), resolved.feeds[feed]
    context = finished.context(cube.grid.terms)
    source: ScenarioSource = cube
    if context.generator and context.grid != cube.grid:
        source = WithMoreBonds(cube, context.generator, context.grid)
    with staged_folder(folder, listed_in(EXPORT), "an export", overwrite=overwrite) as staged:
        with step(f"Writing the {feed} feed", shown=progress):
            layout.write(source, context, options, staged)
        index = {
            "format_version": FORMAT_VERSION,
            "feed": feed,
            "run": str(run.folder.resolve()),
            "cube": _cube_hash(run),
            "verdict": run.verdict,
            "illustrative": run.manifest.illustrative,
            "settings": {n: v for n, v in resolved.flat().items() if n.startswith("feed.")},
            "files": file_hashes(staged),
        }
        (staged / EXPORT).write_text(json.dumps(index, indent=1), encoding="utf-8")
    return Export(folder, feed, run, tuple(layout.cautions(context, options)))


def _cube_hash(run: Run) -> str:
    return run.manifest.files.get(CUBE, "")


def read_index(folder: Path) -> dict[str, Any]:
    """An export's `export.json`, or nothing if the folder is not an export."""
    try:
        index = json.loads((folder / EXPORT).read_text(encoding="utf-8-sig"))
        return {key: index[key] for key in ("feed", "run", "cube", "settings", "files")}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def feed_named(text: str) -> str:
    names = list(resolve(given_cells({"feeds": text or "none"}, "--feed")).feeds)
    if len(names) != 1:
        raise InputError(f"--feed: give one of {', '.join(FEEDS.names())}")
    return names[0]


def prefix_of(feed: str) -> str:
    return f"feed.{normalised(feed)}."


def feed_cells(feed: str, settings: Mapping[str, Any], place: str) -> Cells:
    """The settings that choose this feed alone, with its options out of `settings`."""
    own = {name: value for name, value in settings.items() if name.startswith(prefix_of(feed))}
    return given_cells({"feeds": feed} | own, place)


def refuse_inside(folder: Path, source: Path, noun: str) -> None:
    if folder.resolve().is_relative_to(source.resolve()):
        raise InputError(
            f"{folder}: it is inside {noun}, which stays as it is; choose another --out"
        )
