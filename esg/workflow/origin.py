"""What a file of scenarios is: its layout, and the run that wrote it, if one did."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from esg.errors import InputError
from esg.workflow.export import feed_named, read_index
from esg.workflow.manifest import MANIFEST
from esg.workflow.results import CUBE, Run, load
from reports.feeds.feed import FEEDS

CUBE_LAYOUT = "csv"  # the feed whose reader takes the cube's own columns, in Parquet too


@dataclass(frozen=True, eq=False)
class Origin:
    """`settings` are those that the file was written with."""

    path: Path
    feed: str
    run: Run | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_the_cube(self) -> bool:
        return self.run is not None and self.path.resolve() == (self.run.folder / CUBE).resolve()


def origin_of(path: Path, feed: str | None) -> Origin:
    """A run's folder stands for its cube, or with `feed` for that feed's files."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder; check the path")
    feed = None if feed is None else feed_named(feed)
    if path.name == MANIFEST or (path / MANIFEST).is_file():
        return _in_a_run(load(path), feed)
    whole = path.resolve()
    for folder in (whole, *list(whole.parents)[:3]):
        name = whole.relative_to(folder).as_posix()
        if (index := read_index(folder)) and (folder == whole or name in index["files"]):
            return Origin(path, feed or index["feed"], _exported_run(index), index["settings"])
        if (folder / MANIFEST).is_file() and (found := _listed(path, folder, name, feed)):
            return found
    return Origin(path, feed or _recognised(path))


def _in_a_run(run: Run, feed: str | None) -> Origin:
    if feed is None:
        return Origin(run.scenarios.path, CUBE_LAYOUT, run)
    if feed not in run.job.settings.feeds:
        raise InputError(f"{run.folder}: it has no {feed} feed; write one with esg export")
    folder = run.folder if FEEDS.get(feed).beside_the_cube else run.folder / "feeds" / feed
    return Origin(folder, feed, run, run.settings)


def _listed(path: Path, folder: Path, name: str, feed: str | None) -> Origin | None:
    try:
        run = load(folder)
    except InputError:  # another program's manifest
        return None
    if not any(f"{file}/".startswith(f"{name}/") for file in run.manifest.files):
        return None
    if name == CUBE:
        return Origin(path, CUBE_LAYOUT, run)
    written_as = name.split("/")[1] if name.startswith("feeds/") else None
    return Origin(path, feed or written_as or _recognised(path), run, run.settings)


def _exported_run(index: Mapping[str, Any]) -> Run | None:
    """None if it has gone, or another run has taken its place."""
    with suppress(InputError):
        if (run := load(index["run"])).manifest.files.get(CUBE) == index["cube"]:
            return run
    return None


def _recognised(path: Path) -> str:
    for name in FEEDS.names():
        with suppress(InputError):  # a broken plug-in, or a file that is not of its kind
            if FEEDS.get(name).recognises(path):
                return name
    if path.is_dir():
        raise InputError(f"{path}: it is neither a run nor a feed; give the file of scenarios")
    return CUBE_LAYOUT
