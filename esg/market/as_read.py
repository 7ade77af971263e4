"""Market data as tables, to show how it was read."""

from collections.abc import Sequence
from typing import Any

from esg.market.data import CurveQuotes, Matrix
from esg.tables import Column, Table, Unit


def titled(name: str, columns: Sequence[Column]) -> Table:
    return Table(f"The {name} table, as read", tuple(columns))


def curve_table(name: str, quotes: CurveQuotes, label: str = "") -> Table:
    label = label or quotes.kind.replace("_", " ").capitalize()
    unit: Unit = "ratio" if quotes.kind == "discount_factor" else "pct"
    columns = [Column("Maturity", quotes.maturities, "years"), Column(label, quotes.values, unit)]
    columns += [Column("LLFR weight", quotes.llfr_weights)] if quotes.llfr_weights else []
    columns += [Column("Coupons a year", quotes.frequencies)] if quotes.frequencies else []
    return titled(name, columns)


def records_table(name: str, rows: Sequence[Any], /, **columns: tuple[str, Unit]) -> Table:
    """`columns` give each attribute's heading and unit."""
    columns["place"] = ("Cell", "text")
    return titled(
        name,
        [Column(h, [getattr(r, key) for r in rows], unit) for key, (h, unit) in columns.items()],
    )


def matrix_table(name: str, matrix: Matrix) -> Table:
    unit: Unit = "number" if name.endswith("correlations") else "pct"
    body = (
        Column(h, [row[i] for row in matrix.values], unit) for i, h in enumerate(matrix.columns)
    )
    return titled(name, [Column("Row", matrix.rows, "text"), *body])
