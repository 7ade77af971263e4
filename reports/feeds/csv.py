"""`scenarios.csv`: the cube's own columns, one row per scenario and time."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

from pydantic import field_validator, model_validator

from esg.options import setting
from esg.scenarios.batch import Batch
from reports.feeds.feed import FeedContext
from reports.feeds.naming import PLAIN_RETURNS
from reports.feeds.options import ChoosingOptions, pairs
from reports.feeds.selection import Selection
from reports.feeds.table_feed import TableFeed

if TYPE_CHECKING:
    from reports.feeds.feed_file import FeedFile

_SIGNS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "point": "."}


class CsvOptions(ChoosingOptions):
    separator: Literal["comma", "semicolon", "tab", "bar"] = setting("comma", "Between columns.")
    decimal_mark: Literal["point", "comma"] = setting("point", "Inside a number.")
    steps_per_year: int | None = setting(
        None, "Only to read a file whose time counts steps: its steps in a year.", ge=1, le=12
    )

    @field_validator("separator", "decimal_mark", mode="before")
    @classmethod
    def _by_its_sign(cls, given: object) -> object:
        return next((word for word, sign in _SIGNS.items() if sign == given), given)

    @model_validator(mode="after")
    def _differ(self) -> Self:
        if self.separator == self.decimal_mark:
            raise ValueError("decimal_mark: it is the separator too; set separator to semicolon")
        return self


class CsvFeed(TableFeed):
    summary = "The cube's own columns, one row per scenario and time"
    options = CsvOptions
    name, suffix, keys = "csv", ".csv", ("scenario", "time")
    returns = PLAIN_RETURNS

    def _key_names(self, options: CsvOptions) -> list[str]:
        return [pairs(options.names).get(key, key) for key in self.keys]

    def write_set(
        self,
        batches: Iterable[Batch],
        chosen: Selection,
        context: FeedContext,
        options: CsvOptions,
        path: Path,
    ) -> None:
        from reports.feeds.long_text import write_long

        separator, mark = _SIGNS[options.separator], _SIGNS[options.decimal_mark]
        names = [*self._key_names(options), *chosen.labels]
        header = [f'"{name}"' if "," in name else name for name in names]
        dates = [f"{time:.12g}".replace(".", mark) for time in chosen.times]
        write_long(path, batches, chosen, header, dates, options.digits, separator, mark)

    def recognises(self, path: Path) -> bool:
        from esg.scenarios.column_file import TextFile

        header = TextFile.open(self.file_at(path), "^scenario$").header
        return "scenario" in map(str.lower, header)

    def read(self, path: Path, options: CsvOptions) -> FeedFile:
        from reports.feeds.delimited import read_delimited

        scenario, time = self._key_names(options)
        steps = ("step", "timestep")
        return read_delimited(
            self.file_at(path), self.naming(options), options, scenario, steps, time
        )


FEED = CsvFeed()


def read_cube(path: Path) -> FeedFile:
    """A cube in Parquet or CSV, with its own column names."""
    return FEED.read(path, CsvOptions())
