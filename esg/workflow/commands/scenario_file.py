"""What a file of scenarios is: its layout, and the run that wrote it, if one did."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from esg.errors import InputError
from esg.workflow.commands.arguments import feed_named
from esg.workflow.commands.stored_run import Run, load
from esg.workflow.store.indexes import ExportFile
from esg.workflow.store.manifest import CUBE, MANIFEST
from esg.workflow.store.run_format_2 import RunFile
from reports.feeds.feed import FEEDS

CUBE_LAYOUT = "csv"  # the feed whose reader takes the cube's own columns, in Parquet too


@dataclass(frozen=True, eq=False)
class ScenarioFile:
    """`settings` are those that the file was written with."""

    path: Path
    feed: str
    run: Run | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.run:
            self.run.refuse_nested()

    @property
    def is_the_cube(self) -> bool:
        return self.run is not None and self.path.resolve() == (self.run.folder / CUBE).resolve()


def scenario_file(path: Path, feed: str | None) -> ScenarioFile:
    """A run's folder stands for its cube, or with `feed` for that feed's files."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder; check the path")
    feed = None if feed is None else feed_named(feed)
    if path.name == MANIFEST or (path / MANIFEST).is_file():
        return _in_a_run(load(path), feed)
    whole = path.resolve()
    for folder in (whole, *list(whole.parents)[:3]):
        name = whole.relative_to(folder).as_posix()
        index = ExportFile.read(folder) if ExportFile.is_in(folder) else None
        if index and (folder == whole or name in index.files):
            return ScenarioFile(path, feed or index.feed, _exported_run(index), index.settings)
        if RunFile.is_in(folder) and (found := _listed(path, load(folder), name, feed)):
            return found
    return ScenarioFile(path, feed or _recognised(path))


def _in_a_run(run: Run, feed: str | None) -> ScenarioFile:
    if feed is None:
        return ScenarioFile(run.scenarios.path, CUBE_LAYOUT, run)
    if feed not in run.job.settings.feeds:
        raise InputError(f"{run.folder}: it has no {feed} feed; write one with `esg export`")
    folder = run.folder if FEEDS.get(feed).beside_the_cube else run.folder / "feeds" / feed
    return ScenarioFile(folder, feed, run, run.settings)


def _listed(path: Path, run: Run, name: str, feed: str | None) -> ScenarioFile | None:
    if not any(f"{file}/".startswith(f"{name}/") for file in run.manifest.files):
        return None
    if name == CUBE:
        return ScenarioFile(path, CUBE_LAYOUT, run)
    written_as = name.split("/")[1] if name.startswith("feeds/") else None
    return ScenarioFile(path, feed or written_as or _recognised(path), run, run.settings)


def _exported_run(index: ExportFile) -> Run | None:
    """None if it has gone, or another run has taken its place."""
    run = load(index.run) if RunFile.is_in(Path(index.run)) else None
    return run if run and run.manifest.files.get(CUBE) == index.cube else None


def _recognised(path: Path) -> str:
    for name in FEEDS.names():
        with suppress(InputError):  # a broken plug-in, or a file that is not of its kind
            if FEEDS.get(name).recognises(path):
                return name
    if path.is_dir():
        raise InputError(f"{path}: it is neither a run nor a feed; give the file of scenarios")
    return CUBE_LAYOUT
