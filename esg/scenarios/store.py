"""The scenario cube as a Parquet file: one row per scenario and time, in that order."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from esg.errors import InputError, suggestion
from esg.numerics.arrays import Floats, Ints, floats, large_empty
from esg.scenarios.batch import Batch
from esg.scenarios.by_name import KEYS, ByName, OnDemand
from esg.scenarios.cuts import side_by_side
from esg.scenarios.grid import Grid
from esg.scenarios.variable import CASH_INDEX, DEFLATOR, bond_columns, rate_variables

OUTER = "outer"  # the first column of a nested set
_VALUES_IN_A_GROUP = 8_000_000  # bounds the memory that writing and reading take


def _arrow(values: np.ndarray[Any, Any]) -> Any:
    # pyarrow.array would import pandas, which a run does not otherwise need.
    flat = np.ascontiguousarray(values).ravel()
    return pa.Array.from_buffers(
        pa.from_numpy_dtype(flat.dtype), len(flat), [None, pa.py_buffer(flat)]
    )


class CubeWriter:
    """Appends batches. Every row group holds whole scenarios."""

    def __init__(self, parquet: Any, columns: Sequence[str]) -> None:
        self._parquet, self._columns, self.written = parquet, columns, 0
        self._rows = np.empty((0, 0, 0))  # kept, as fresh memory is slow to map

    def write(self, batch: Batch) -> None:
        self.write_columns(batch.grid.times, batch.columns())

    def write_columns(self, times: Floats, values: Mapping[str, Floats], *keys: Ints) -> None:
        """`keys` come first, each with a number for every scenario."""
        from esg.numerics.loops import copy_to_rows

        size = max(1, _VALUES_IN_A_GROUP // (len(times) * len(self._columns)))
        count = len(values[self._columns[0]])
        for start in range(0, count, size):
            rows = slice(start, start + size)
            numbers = np.arange(1, min(size, count - start) + 1, dtype=np.int64) + self.written
            arrays: list[Any] = [
                np.repeat(one, len(times)) for one in (*(key[rows] for key in keys), numbers)
            ]
            if self._rows.shape[1] < len(numbers):
                self._rows = large_empty(len(self._columns), len(numbers), len(times))
            own = zip(self._columns, self._rows[:, : len(numbers)], strict=True)
            arrays += [np.tile(times, len(numbers))]
            arrays += [copy_to_rows(values[name][rows], out) for name, out in own]
            table = pa.Table.from_arrays(list(map(_arrow, arrays)), schema=self._parquet.schema)
            self._parquet.write_table(table, row_group_size=len(table))
            self.written += len(numbers)


@contextmanager
def cube_writer(
    path: Path | io.RawIOBase, columns: Sequence[str], *, nested: bool = False, packed: bool = False
) -> Iterator[CubeWriter]:
    """Write the named columns of each batch.

    Only the leading bytes of simulated doubles repeat. A `packed` file keeps those together, so
    that they compress.
    """
    keys = [*[OUTER] * nested, *KEYS]
    fields = [pa.field(name, pa.int64()) for name in keys[:-1]]
    fields += [pa.field(name, pa.float64(), nullable=not packed) for name in (keys[-1], *columns)]
    packing: dict[str, Any] = {"compression": "none"}
    if packed:
        packing = {"compression": "lz4", "use_byte_stream_split": list(columns)}
        packing["write_batch_size"] = 65_536
    with pq.ParquetWriter(
        path, pa.schema(fields), use_dictionary=keys, write_statistics=keys, **packing
    ) as parquet:
        yield CubeWriter(parquet, columns)


class ScenarioSource(Protocol):
    """Scenarios that can be read batch by batch, more than once."""

    @property
    def grid(self) -> Grid: ...

    @property
    def columns(self) -> tuple[str, ...]: ...

    def __len__(self) -> int: ...

    def batches(self) -> Iterator[Batch]: ...


@dataclass(frozen=True)
class ScenarioSet(ByName):
    """A cube that this package wrote. Nothing is read until it is asked for.

    `batch_sizes` are those that it was drawn in, if they are known.
    """

    path: Path
    batch_sizes: tuple[int, ...] = ()

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Every column but `scenario`, `time` and any `outer`."""
        with self._opened() as file:
            return tuple(name for name in file.schema_arrow.names if name not in (OUTER, *KEYS))

    @cached_property
    def grid(self) -> Grid:
        with self._opened() as file:
            times = np.unique(_numpy(file.read_row_group(0, columns=["time"])["time"]))
        terms = [months for months, _ in bond_columns(self.columns)]
        return Grid(tuple(round(time * 12) for time in times), tuple(terms))

    def __len__(self) -> int:
        with self._opened() as file:
            return int(file.metadata.num_rows) // len(self.grid.times)

    def blocks(self, columns: Sequence[str]) -> Iterator[dict[str, Floats]]:
        """The named columns, each (scenario, time), some scenarios at a time."""
        self._require(columns)
        with self._opened() as file:
            for group in range(file.num_row_groups):
                table = file.read_row_group(group, columns=list(columns))
                yield {n: _numpy(table[n]).reshape(-1, len(self.grid.times)) for n in columns}

    def batches(self) -> Iterator[Batch]:
        """A run's are its statistical batches: each is independent, and as precise as its size
        allows."""
        pieces = (Batch.from_columns(self.grid.date_months, b) for b in self.blocks(self.columns))
        if not self.batch_sizes:
            yield from pieces
            return
        if sum(self.batch_sizes) != len(self):
            raise InputError(f"{self.path}: it has the wrong number of scenarios; restore it")
        parts = []
        for part, left in side_by_side(pieces, (range(size, 0, -1) for size in self.batch_sizes)):
            parts.append(part)
            if left[-1] == 1:
                yield Batch.joined(parts)
                parts = []

    def in_pieces(self) -> ScenarioSet:
        """The same set, whose `batches` are parts small enough for any size of set and grid."""
        return ScenarioSet(self.path)

    def _stored(self) -> Mapping[str, Floats]:
        return OnDemand(self.columns, self._column)

    def _column(self, name: str) -> Floats:
        return np.concatenate([block[name] for block in self.blocks([name])])

    def _bond_at(self, index: int) -> Floats:
        return self._column(bond_columns(self.columns)[index][1])

    @property
    def deflator(self) -> Floats:
        return self[DEFLATOR.name]

    @property
    def cash_index(self) -> Floats:
        return self[CASH_INDEX.name]

    @property
    def bonds(self) -> Floats:
        """(scenario, time, term)."""
        return np.stack([self.bond(term) for term in self.grid.terms], axis=2)

    @property
    def series(self) -> Mapping[str, Floats]:
        """The other assets' columns."""
        rates = {one.name for one in rate_variables(self.grid.term_months)}
        return OnDemand([name for name in self.columns if name not in rates], self._column)

    def _require(self, columns: Sequence[str]) -> None:
        for name in columns:
            if name not in self.columns:
                raise InputError(f'the cube has no "{name}"; {suggestion(name, self.columns)}')

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with pq.ParquetFile(self.path) as file:
                yield file
        except (pa.ArrowInvalid, OSError) as error:
            raise InputError(
                f"{self.path}: it cannot be read ({str(error).strip()}); restore it from a copy"
            ) from None


def _numpy(column: Any) -> Floats:
    whole = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()  # that copies
    return floats(np.from_dlpack(whole))
