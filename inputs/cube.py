"""A scenario cube from anywhere, as Parquet or CSV: one row per scenario and time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from esg.errors import InputError
from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.batch import Batch, bond_months
from esg.scenarios.grid import Grid
from inputs.text_files import dialect

_VALUES_IN_A_BATCH = 8_000_000


@dataclass(frozen=True)
class ColumnFile:
    """Columns of numbers, read in blocks so that the file's size never sets the memory."""

    path: Path

    @cached_property
    def _csv(self) -> dict[str, Any] | None:
        try:
            with self.path.open("rb") as file:
                start = file.read(1 << 16)
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}; check the path") from None
        if start.startswith(b"PAR1") or self.path.suffix.lower() == ".parquet":
            return None
        encoding, separator, text = dialect(self.path.name, start)
        comma = separator != "," and bool(re.search(r"\d,\d", text.partition("\n")[2]))
        return {"encoding": encoding, "separator": separator, "mark": "," if comma else "."}

    def _open_csv(self, wanted: list[str] | None = None) -> Any:
        assert self._csv is not None
        types = dict.fromkeys(wanted or [], pa.float64())
        return csv.open_csv(
            self.path,
            csv.ReadOptions(encoding=self._csv["encoding"], block_size=1 << 22),
            csv.ParseOptions(delimiter=self._csv["separator"]),
            csv.ConvertOptions(
                column_types=types, include_columns=wanted, decimal_point=self._csv["mark"]
            ),
        )

    @cached_property
    def names(self) -> dict[str, str]:
        """Each column's own spelling, by its name here."""
        try:
            spelt = (self._open_csv().schema if self._csv else pq.read_schema(self.path)).names
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise self._unreadable(error) from None
        core = re.compile(
            r"scenario|time|step|deflator|cash_index|(zc|factor)_\d+m?", re.IGNORECASE
        )
        stripped = (name.strip() for name in spelt)
        names = [name.lower() if core.fullmatch(name) else name for name in stripped]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{self.path.name}: the column {repeated[0]} is there twice; keep one")
        return dict(zip(names, spelt, strict=True))

    def blocks(self, columns: list[str]) -> Iterator[Floats]:
        """(column, row). An empty cell is NaN."""
        if missing := [name for name in columns if name not in self.names]:
            raise InputError(
                f"{self.path.name}: it has no {missing[0]} column; add it, or name the file's "
                "layout with --feed"
            )
        wanted = [self.names[name] for name in columns]
        try:
            for part in self._open_csv(wanted) if self._csv else self._row_groups(wanted):
                yield floats(
                    [part[n].cast(pa.float64()).to_numpy(zero_copy_only=False) for n in wanted]
                )
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise self._unreadable(error) from None

    def _row_groups(self, wanted: list[str]) -> Iterator[Any]:
        with pq.ParquetFile(self.path) as file:
            for group in range(file.num_row_groups):
                yield from file.iter_batches(row_groups=[group], columns=wanted)

    def whole(self, columns: list[str]) -> Floats:
        return np.hstack([np.empty((len(columns), 0)), *self.blocks(columns)])

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(
            f"{self.path.name}: it cannot be read as columns of numbers ({error}); correct it"
        )


def row_order(name: str, keys: Floats, inner: str) -> tuple[Floats, int, Ints | None]:
    """From (2, row) keys: the inner keys, the scenario count, and the order that sorts the rows.

    The order is None if they are already sorted. Each pair must be there exactly once.
    """
    if not keys.size or not np.isfinite(keys).all():
        row = np.argmin(np.isfinite(keys).all(axis=0)) + 1 if keys.size else 1
        raise InputError(f"{name}: data row {row} has no scenario or no {inner}; fill it in")
    (scenarios, outer), (values, position) = (np.unique(key, return_inverse=True) for key in keys)
    cells = outer * len(values) + position
    if len(scenarios) * len(values) == len(cells) and (np.diff(cells) == 1).all():
        return values, len(scenarios), None
    order = np.argsort(cells, kind="stable")
    wrong = np.flatnonzero(np.append(cells[order], -1) != np.arange(len(cells) + 1))[0]
    if wrong == len(scenarios) * len(values) == len(cells):
        return values, len(scenarios), order
    repeated = 0 < wrong < len(cells) and cells[order[wrong]] == wrong - 1
    scenario, value = divmod(wrong - repeated, len(values))
    fault = "is repeated; keep one" if repeated else "is missing; add it"
    raise InputError(
        f"{name}: the row of scenario {scenarios[scenario]:.10g} at {inner} "
        f"{values[value]:g} {fault}"
    )


@dataclass(frozen=True)
class CubeFile:
    """A `ScenarioSource`. Rows may come in any order, though only sorted ones are streamed."""

    file: ColumnFile
    columns: tuple[str, ...]
    grid: Grid
    count: int
    order: Ints | None

    @classmethod
    def open(cls, path: Path) -> "CubeFile":
        file = ColumnFile(path)
        keys = file.whole(["scenario", "time"])
        numbers = np.unique(keys[0])
        times, count, order = row_order(path.name, keys, "time")
        if count < 2 or len(times) < 2 or "deflator" not in file.names:
            raise InputError(f"{path.name}: give a deflator, for two or more scenarios and times")
        if len(gaps := np.flatnonzero(np.diff(numbers) != 1)):
            raise InputError(
                f"{path.name}: scenario {numbers[gaps[0]] + 1:.10g} is missing; add its rows, or "
                "number the scenarios without gaps"
            )
        months = np.rint(times * 12)
        if times[0] or times[-1] > 200 or np.abs(months - times * 12).max() > 0.01:
            raise InputError(
                f"{path.name}: time must be in years from 0, on whole months; convert it"
            )
        known = re.compile(
            r"deflator|cash_index|.*zc_\d+m?|.*_(total_return|price|index|default_loss)"
        )
        columns = tuple(name for name in file.names if known.fullmatch(name))
        terms = sorted(filter(None, map(bond_months, columns)))
        if len(set(terms)) < len(terms):
            raise InputError(f"{path.name}: two bond columns have the same term; keep one")
        return cls(file, columns, Grid(tuple(map(int, months)), tuple(terms)), count, order)

    def __len__(self) -> int:
        return self.count

    def batches(self, size: int | None = None) -> Iterator[Batch]:
        """`size` scenarios at a time. A remainder under half of that joins the last batch."""
        dates, columns = len(self.grid.times), list(self.columns)
        size = size or 2 * max(64, _VALUES_IN_A_BATCH // (2 * dates * len(columns)))
        blocks = self.file.blocks(columns)
        if self.order is not None:
            blocks = iter([self.file.whole(columns)[:, self.order]])
        left, spare = self.count, np.empty((len(columns), 0))
        while left:
            count = size if left >= size + size // 2 else left
            rows, filled = np.empty((len(columns), count * dates)), 0
            while filled < rows.shape[1]:
                spare = spare if spare.size else next(blocks)
                taken = min(spare.shape[1], rows.shape[1] - filled)
                rows[:, filled : filled + taken], spare = spare[:, :taken], spare[:, taken:]
                filled += taken
            named = dict(zip(columns, rows.reshape(len(columns), count, dates), strict=True))
            yield Batch.from_columns(self.grid.date_months, named)
            left -= count


def read_draws(path: Path) -> Floats:
    """A user's own standard normal shocks, (scenario, step, driver)."""
    file = ColumnFile(path)
    count = sum(name.startswith("factor_") for name in file.names) or 1
    rows = file.whole(["scenario", "step", *(f"factor_{n + 1}" for n in range(count))])
    steps, scenarios, order = row_order(path.name, rows[:2], "step")
    if not (sane := (np.abs(rows[2:]) < 20).all(axis=0)).all():
        raise InputError(
            f"{path.name}: data row {sane.argmin() + 1} is not standard normal shocks; correct it"
        )
    draws = rows[2:] if order is None else rows[2:, order]
    return floats(draws.T.reshape(scenarios, len(steps), count))
