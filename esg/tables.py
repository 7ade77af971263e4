"""Results as tables with units, so that a report can lay out what it has never heard of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

Unit = Literal["text", "count", "years", "number", "ratio", "pct", "bp"]
SCALES: dict[str, float] = {"pct": 100.0, "bp": 10_000.0}


@dataclass(frozen=True, eq=False)
class Column:
    """Values in decimals, to be shown in `unit`. A text among numbers says why one is missing."""

    name: str
    values: Sequence[Any] | np.ndarray[Any, Any]
    unit: Unit = "number"


@dataclass(frozen=True)
class Chart:
    """Which columns to draw against the table's first.

    `lines` and `points` draw them all alike. `band` takes a line, its lower and its upper bound.
    `fan` takes percentiles from low to high.
    """

    kind: Literal["lines", "points", "band", "fan"]
    columns: tuple[str, ...]
    axis: str


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. In a `heat_map` the first column labels the rows."""

    title: str
    columns: tuple[Column, ...]
    chart: Chart | None = None
    heat_map: bool = False
    note: str = ""

    def __getitem__(self, name: str) -> Column:
        return {column.name: column for column in self.columns}[name]

    def to_frame(self) -> pd.DataFrame:
        """The table in decimals."""
        import pandas as pd

        return pd.DataFrame({column.name: column.values for column in self.columns})


def pivot(
    title: str,
    corner: str,
    down: Sequence[float],
    across: Sequence[float],
    values: Sequence[Any],
    unit: Unit,
    *,
    heat_map: bool = True,
) -> Table:
    """Spread values over a grid of years, such as expiries down and tenors across."""
    cells = dict(zip(zip(down, across, strict=True), values, strict=True))
    rows = sorted(set(down))
    body = [
        Column(f"{label:g}Y", [cells.get((row, label)) for row in rows], unit)
        for label in sorted(set(across))
    ]
    return Table(title, (Column(corner, rows, "years"), *body), heat_map=heat_map)


def text_table(title: str, heads: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    return Table(
        title, tuple(Column(h, [row[i] for row in rows], "text") for i, h in enumerate(heads))
    )
