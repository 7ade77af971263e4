"""Which smiles a report draws, and the table behind each chart."""

from collections.abc import Iterable, Mapping
from typing import Any

from esg.market.terms import expiry_label, term_label
from esg.tables import Chart, Column, Table

Point = tuple[float, float]  # an expiry and a tenor

_SHOWN = ((1, 10), (2, 2), (5, 5), (5, 20), (10, 2), (10, 10), (20, 20), (30, 10))


def charted(points: Iterable[Point]) -> list[Point]:
    """The quoted points nearest to a spread of short and long expiries and tenors."""
    known = sorted(set(points))

    def nearest(expiry: float, tenor: float) -> Point:
        return min(known, key=lambda point: (abs(point[0] - expiry), abs(point[1] - tenor)))

    return sorted({nearest(*point) for point in _SHOWN}) if known else []


def smile_table(
    expiry: float,
    tenor: float,
    lines: Mapping[str, Mapping[float, Any]],
    band: Mapping[float, Any] | None = None,
) -> Table:
    """`lines` hold normal volatilities by offset. One with nothing to show is left out."""
    offsets = sorted({offset for line in lines.values() for offset in line})
    columns = [
        Column(name, [line.get(offset) for offset in offsets], "bp")
        for name, line in lines.items()
        if any(value is not None for value in line.values())
    ]
    chart = Chart("lines", tuple(column.name for column in columns), "Normal volatility")
    if band is not None:
        columns.append(Column("95% band", [band.get(offset) for offset in offsets], "bp"))
    title = f"{expiry_label(expiry)} x {term_label(tenor)} smile"
    return Table(title, (Column("Offset", offsets, "bp"), *columns), chart)
