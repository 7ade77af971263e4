"""The arguments that commands share."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from esg.errors import InputError
from esg.workflow.settings import Cells, feed_prefix, given_cells, resolve
from reports.feeds.feed import FEEDS

Given = Mapping[str, Any] | None  # settings, on top of the book's or the run's
FilePath = str | PathLike[str]


def feed_named(text: str) -> str:
    names = list(resolve(given_cells({"feeds": text or "none"}, "--feed")).feeds)
    if len(names) != 1:
        raise InputError(f"--feed: give one of {', '.join(FEEDS.names())}")
    return names[0]


def feed_cells(feed: str, settings: Mapping[str, Any], place: str) -> Cells:
    """The settings that choose this feed alone, with its options out of `settings`."""
    own = {name: value for name, value in settings.items() if name.startswith(feed_prefix(feed))}
    return given_cells({"feeds": feed} | own, place)


def refuse_inside(folder: Path, source: Path, noun: str) -> None:
    if folder.resolve().is_relative_to(source.resolve()):
        raise InputError(
            f"{folder}: it is inside {noun}, which stays as it is; choose another --out"
        )
