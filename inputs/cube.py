"""A scenario cube from anywhere, as Parquet or CSV, and a user's own draws."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.scenarios.column_file import ColumnFile
from esg.scenarios.grid import Grid
from esg.scenarios.long_table import CUBE_COLUMN, LongTable, grid_of, row_order


@dataclass(frozen=True)
class CubeFile:
    """A `ScenarioSource` with the cube's own columns, one row per scenario and time."""

    table: LongTable
    columns: tuple[str, ...]
    grid: Grid

    @classmethod
    def open(cls, path: Path) -> "CubeFile":
        table = LongTable.open(ColumnFile(path))
        columns = tuple(name for name in table.file.names if CUBE_COLUMN.fullmatch(name))
        return cls(table, columns, grid_of(path.name, table.date_months, table.count, columns))

    def __len__(self) -> int:
        return self.table.count

    def batches(self, size: int | None = None) -> Iterator[Batch]:
        """`size` scenarios at a time. A remainder under half of that joins the last batch."""
        for block in self.table.blocks(self.columns, size):
            named = dict(zip(self.columns, block, strict=True))
            yield Batch.from_columns(self.grid.date_months, named)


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
