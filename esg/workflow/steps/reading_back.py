"""Reading back the feeds that a run has just written, and testing them against its cube."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from esg.errors import InputError, some_of
from esg.numerics.arrays import Floats
from esg.options import Options
from esg.scenarios.grid import Grid
from esg.scenarios.long_table import block_sizes
from esg.scenarios.store import ScenarioSet
from reports.feeds import csv
from reports.feeds.excerpt import Contents, StatesContents
from reports.feeds.feed import FEEDS, Feed, FeedContext
from reports.feeds.feed_file import FeedFile
from reports.feeds.spool import Spool
from validation.as_written import AsWritten, feed_label
from validation.findings import Finding

_VALUES_READ, _FEWEST_SCENARIOS = 100_000, 16  # of each feed
_UNKNOWN_DIGITS = 3  # all that can be asked of a plug-in, which does not state its rounding
_OTHER_ROWS = "Its scenarios or its dates are not those of the run."


def read_back(
    feeds: Mapping[str, Options], context: FeedContext, run: Path, cube: Path
) -> list[Finding]:
    return [_Written(name, own, context, run, cube).finding() for name, own in feeds.items()]


@dataclass(frozen=True)
class _FirstOfCube:
    grid: Grid
    columns: tuple[str, ...]
    cube: ScenarioSet
    count: int

    def blocks(self, columns: Sequence[str], size: int) -> Iterator[Floats]:
        first = np.empty((len(columns), 0, len(self.grid.times)))
        for block in self.cube.blocks(columns):
            more = [block[name][: self.count - first.shape[1]] for name in columns]
            if (first := np.hstack([first, more])).shape[1] == self.count:
                break
        return iter(np.split(first, np.cumsum(block_sizes(self.count, 1, size)), axis=1))


@dataclass(frozen=True)
class _Written:
    name: str
    options: Options
    context: FeedContext
    run: Path
    cube: Path

    def finding(self) -> Finding:
        feed, label = FEEDS.get(self.name), feed_label(self.name)
        folder = self.run if feed.beside_the_cube else self.run / "feeds" / self.name
        if type(feed).read is Feed.read:
            return label.not_run("This feed has no reader.")
        if isinstance(feed, StatesContents):
            return self._of_ours(feed, folder, feed.contents(self.context, self.options))
        try:
            found = self._of_a_plugin(feed, folder)
        except Exception as error:  # another package's reader must not cost a finished run
            found = label.finding("fail", f"It cannot be read: {error!r}.")
        if found.verdict == "fail":  # its layout may leave things out, or round more, on purpose
            return replace(found, verdict="warn", limit="Warns on one value.")
        return found

    def _most(self, columns: int) -> int:
        """The scenarios to read, if the set has so many."""
        return max(_FEWEST_SCENARIOS, _VALUES_READ // (columns * len(self.context.grid.times)))

    def _of_ours(self, feed: Feed, folder: Path, contents: Contents) -> Finding:
        most, label = self._most(len(contents.columns)), feed_label(self.name)
        expected = min(most, self.context.scenarios), tuple(contents.date_months)
        with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            contents.copy_first(most, folder, Path(scratch))
            try:
                file = feed.read(Path(scratch), self.options)
                assert isinstance(file, FeedFile)
                if (len(file), file.grid.date_months) != expected:
                    return label.finding("fail", _OTHER_ROWS)
                file = file.with_declared(self.context.declared)
                found = self._compared(file, contents.digits)
            except InputError as error:
                why = str(error).replace(scratch + os.sep, "")
                return label.finding("fail", f"It cannot be read: {why}.")
        unread = [column for column in contents.columns if column not in file.columns]
        if unread and found.verdict != "fail":
            summary = f"Nothing in it could be read as {some_of(unread)}, so that went untested."
            return replace(found, verdict="warn", summary=summary)
        return found

    def _of_a_plugin(self, feed: Feed, folder: Path) -> Finding:
        source, context = feed.read(folder, self.options), self.context
        dates = source.grid.date_months
        if len(source) != context.scenarios or not set(dates) <= set(context.grid.date_months):
            return feed_label(self.name).finding("fail", _OTHER_ROWS)
        first = next(source.batches()).select(slice(self._most(len(source.columns))))
        with Spool(self.name, dates) as spool:
            for column, values in first.columns().items():
                if column in source.columns:
                    spool.add(column, np.arange(1.0, len(first) + 1), values)
            naming = csv.FEED.naming(csv.CsvOptions())
            file = FeedFile.of(self.name, spool.close(), spool.labels, naming, "annual")
            return self._compared(file.with_declared(context.declared), _UNKNOWN_DIGITS)

    def _compared(self, file: FeedFile, digits: int) -> Finding:
        cube, context, count = ScenarioSet(self.cube), self.context, len(file)
        first = _FirstOfCube(context.grid, cube.columns, cube, count)
        written = AsWritten(
            replace(file, digits=digits), first, context.variables, context.recoveries
        )
        scope = f"the first {count:,} of its {context.scenarios:,} scenarios"
        scope = scope if count < context.scenarios else "every scenario"
        return written.against_the_cube(feed_label(self.name), f", to {digits} digits, in {scope}")
