"""The arguments that commands share."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from esg.errors import InputError, suggestion
from esg.workflow.settings import Cells, feed_prefix, given_cells, resolve
from esg.workflow.steps.job import all_cells, input_files, open_book
from esg.workflow.store.destination import refuse_inputs
from inputs.book import Source
from reports.feeds.feed import FEEDS

Given = Mapping[str, Any] | None  # settings, on top of the book's or the run's
FilePath = str | PathLike[str]
Found = TypeVar("Found")


def feed_named(text: str) -> str:
    names = list(resolve(given_cells({"feeds": text or "none"}, "--feed")).feeds)
    if len(names) != 1:
        raise InputError(f"--feed: give one of {', '.join(FEEDS.names())}")
    return names[0]


def feed_cells(feed: str, settings: Mapping[str, Any], place: str) -> Cells:
    """The settings that choose this feed alone, with its options out of `settings`."""
    own = {name: value for name, value in settings.items() if name.startswith(feed_prefix(feed))}
    return given_cells({"feeds": feed} | own, place)


def refuse_as_output(out: Path | None, source: Source | None, settings: Given, *more: Path) -> None:
    """If it is a file of the book, one that a setting names, or one of `more`."""
    if out is not None and out.exists():
        book = open_book(source)
        refuse_inputs([out], [*input_files(book, all_cells(book, settings)), *more])


def chosen(found: Mapping[str, Found], liability: str | None) -> Found:
    """By default the first."""
    if liability is not None and liability not in found:
        raise InputError(f'liability: there is no "{liability}"; {suggestion(liability, found)}')
    return found[liability or next(iter(found))]


def refuse_inside(folder: Path, source: Path, noun: str) -> None:
    if folder.resolve().is_relative_to(source.resolve()):
        raise InputError(
            f"{folder}: it is inside {noun}, which stays as it is; choose another --out"
        )
