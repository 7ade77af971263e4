"""Results as tables with units, so that a report can lay out what it has never heard of."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from esg.display import Displayed

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

Unit = Literal["text", "count", "years", "number", "ratio", "pct", "bp"]
SCALES: dict[str, float] = {"pct": 100.0, "bp": 10_000.0}
UNIT_LABELS = {"years": "years", "pct": "%", "bp": "bp"}
_FORMATS = {"count": "z,.0f", "number": "z.4f", "ratio": "z.6f", "pct": "z.3f", "bp": "z.2f"}
_FORMATS |= {"scientific": ".2E"}
_LARGE = 1e6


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
    `fan` takes percentiles from low to high. `bars` takes a change and its standard error, for each
    name in the first column. `waterfall` also takes the values before and after it.
    """

    kind: Literal["lines", "points", "band", "fan", "bars", "waterfall"]
    columns: tuple[str, ...]
    axis: str


@dataclass(frozen=True, eq=False, repr=False)
class Table(Displayed):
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

    @property
    def heads(self) -> list[str]:
        return [titled(column.name, column.unit) for column in self.columns]

    @property
    def are_text(self) -> list[bool]:
        return [column.unit == "text" for column in self.columns]

    def shown_rows(self) -> list[tuple[str, ...]]:
        """In each column's unit, to the digits that a report shows."""
        cells = ([shown_cell(value, one.unit) for value in cells_of(one)] for one in self.columns)
        return list(zip(*cells, strict=True))

    def _in_short(self) -> tuple[list[str], Table]:
        return [self.title], self


def titled(name: str, unit: str) -> str:
    return f"{name} ({UNIT_LABELS[unit]})" if unit in UNIT_LABELS else name


def cells_of(column: Column) -> Sequence[Any]:
    """Python's own numbers, which are much faster than numpy's to take one at a time."""
    return column.values.tolist() if hasattr(column.values, "tolist") else list(column.values)


def is_number(value: Any) -> bool:
    """One that a sheet can still hold, and a chart span, in basis points."""
    return value is not None and not isinstance(value, str) and bool(abs(value) < 1e290)


def can_chart(table: Table) -> bool:
    drawn = table.chart.columns if table.chart else ()
    return any(is_number(value) for name in drawn for value in table[name].values)


def in_unit(value: float, unit: str) -> float:
    return round(value, 4) if unit == "years" else value * SCALES.get(unit, 1)


def format_of(number: float, unit: str) -> str:
    """The unit's own, unless the number is too wide for it: then `count` or `scientific`."""
    if abs(number) >= (1e15 if unit in ("count", "ratio") else 1e6):
        return "scientific"
    return "count" if unit == "ratio" and abs(number) >= 1e3 else unit


def shown_cell(value: Any, unit: str) -> str:
    if not is_number(value):
        if value is None or isinstance(value, str):
            return value or ""
        return "too large" if math.isfinite(value) else "no value"
    number = in_unit(float(value), unit)
    return format(number, _FORMATS.get(format_of(number, unit), "z.10g"))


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


def amount_unit(values: Iterable[float]) -> Unit:
    """For the figures of one liability, which may be per 1 of premium or in billions."""
    return "count" if any(abs(value) >= _LARGE for value in values) else "ratio"


def amount(value: float, digits: int = 6, sign: str = "-") -> str:
    """A sum of money in a sentence."""
    return f"{value:{sign},.0f}" if abs(value) >= 10**digits else f"{value:{sign},.{digits}g}"


def text_table(title: str, heads: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    return Table(
        title, tuple(Column(h, [row[i] for row in rows], "text") for i, h in enumerate(heads))
    )
