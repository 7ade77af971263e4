"""Scenarios in a file from anywhere that has one row per scenario and time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats, Ints
from esg.scenarios.column_file import ColumnFile
from esg.scenarios.grid import Grid
from esg.scenarios.variable import bond_columns

_VALUES_IN_A_BATCH = 8_000_000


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


def date_months(name: str, times: Floats) -> tuple[int, ...]:
    """A file's times, in years, as whole months."""
    months = np.rint(times * 12)
    whole = len(times) > 1 and (np.abs(months - times * 12) <= 0.01).all()
    if not whole or times[0] or times[-1] > 200 or (np.diff(months) <= 0).any():
        raise InputError(
            f"{name}: time must be in years from 0, on two or more whole months; convert it, "
            "or, if it counts steps, give the feed its setting steps_per_year"
        )
    return tuple(map(int, months))


def check_numbering(name: str, numbers: Floats) -> None:
    """`numbers` are a file's scenario numbers, sorted, each once."""
    if len(gaps := np.flatnonzero(np.diff(numbers) != 1)):
        raise InputError(
            f"{name}: scenario {numbers[gaps[0]] + 1:.10g} is missing; add its rows, or "
            "number the scenarios without gaps"
        )


def grid_of(name: str, dates: tuple[int, ...], count: int, columns: Sequence[str]) -> Grid:
    """The grid of a file with these cube columns, if it has enough to be tested."""
    if count < 2:
        raise InputError(f"{name}: give two or more scenarios")
    terms = [months for months, _ in bond_columns(columns)]
    if len(set(terms)) < len(terms):
        raise InputError(f"{name}: two bond columns have the same term; keep one")
    return Grid(dates, tuple(terms))


def block_sizes(count: int, values_each: int, size: int | None = None) -> list[int]:
    """`size` scenarios at a time. A remainder under half of that joins the last block."""
    size = size or 2 * max(64, _VALUES_IN_A_BATCH // (2 * values_each))
    full = max(1, (count + size // 2) // size) - 1
    return [size] * full + [count - full * size]


def _in_order(blocks: Iterable[Floats]) -> tuple[Floats, float, int] | None:
    """The times, the first scenario and the count, if (2, row) keys are whole and sorted."""
    times, first, rows = np.empty(0), np.nan, 0
    for numbers, inner in filter(np.size, blocks):
        first = first if rows else numbers[0]
        if rows == len(times):
            times = np.append(times, inner[numbers == first])
        if not len(times):
            return None
        scenario, date = np.divmod(rows + np.arange(len(numbers)), len(times))
        if (numbers != first + scenario).any() or (inner != times[date]).any():
            return None
        rows += len(numbers)
    if not rows or rows % len(times) or not (np.diff(times) > 0).all():
        return None
    return times, float(first), rows // len(times)


@dataclass(frozen=True, eq=False)
class LongTable:
    """Rows may come in any order, though only sorted ones are streamed."""

    file: ColumnFile
    keys: tuple[str, str]
    date_months: tuple[int, ...]
    first: float  # the lowest scenario number
    count: int
    order: Ints | None

    @classmethod
    def open(
        cls, file: ColumnFile, scenario: str = "scenario", time: str = "time", per_year: int = 1
    ) -> "LongTable":
        """`per_year` is how far the `time` column goes in a year."""
        name, order = file.path.name, None
        if found := _in_order(file.blocks([scenario, time])):
            times, first, count = found
        else:
            keys = file.whole([scenario, time])
            times, count, order = row_order(name, keys, time)
            check_numbering(name, np.unique(keys[0]))
            first = keys[0].min()
        return cls(file, (scenario, time), date_months(name, times / per_year), first, count, order)

    def blocks(self, labels: Sequence[str], size: int | None = None) -> Iterator[Floats]:
        """(label, scenario, time)."""
        dates, columns = len(self.date_months), [self.keys[0], *labels]
        blocks = self.file.blocks(columns)
        if self.order is not None:
            blocks = iter([self.file.whole(columns)[:, self.order]])
        spare = np.empty((len(labels), 0))
        for count in block_sizes(self.count, dates * len(labels), size):
            rows, filled = np.empty((len(labels), count * dates)), 0
            while filled < rows.shape[1]:
                spare = spare if spare.size else next(blocks)[1:]
                taken = min(spare.shape[1], rows.shape[1] - filled)
                rows[:, filled : filled + taken], spare = spare[:, :taken], spare[:, taken:]
                filled += taken
            yield rows.reshape(len(labels), count, dates)
