"""The standard formula's interest-rate shocks, under both regimes."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from esg.market.data import ShockRow
from esg.numerics.arrays import Floats, floats

Direction = Literal["up", "down"]
UFR_SHOCK = {"up": 0.0015, "down": -0.0015}  # from 2027
_LEAST_RISE = 0.01  # until 2027

# fmt: off
# Delegated Regulation 2015/35, articles 166 and 167: percent, for years 1 to 20.
_UP_2016 = (
    70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26,
)
_DOWN_2016 = (
    75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29,
)
# Delegated Regulation 2026/269, from a transcription and not from the Official Journal:
# percent and basis points, for years 1 to 50.
_UP_2027 = (
    61, 53, 49, 46, 45, 41, 37, 34, 32, 30, 30, 30, 30, 29, 28, 28, 27, 26, 26, 25, 25, 24, 24,
    23, 22, 22, 21, 21, 20, 20, 20, 20, 20, 20, 20, 20, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21,
    21, 21, 21, 21,
)
_DOWN_2027 = (
    58, 51, 44, 40, 40, 38, 37, 38, 39, 40, 41, 42, 43, 44, 45, 47, 48, 49, 49, 50, 49, 50, 51,
    51, 52, 52, 53, 53, 53, 53, 53, 53, 54, 54, 54, 54, 55, 55, 56, 57, 57, 58, 59, 61, 62, 62,
    63, 64, 64, 65,
)
_UP_SHIFT_2027 = (
    214, 186, 172, 161, 158, 144, 130, 119, 112, 105, 105, 105, 105, 102, 98, 98, 95, 91, 91,
    88, 87, 85, 82, 80, 78, 76, 74, 72, 70, 69, 70, 71, 71, 71, 71, 72, 72, 72, 73, 73, 74, 74,
    75, 75, 75, 75, 75, 74, 74, 73,
)
_DOWN_SHIFT_2027 = (
    116, 99, 83, 74, 71, 67, 63, 62, 61, 61, 60, 60, 59, 58, 57, 56, 55, 54, 52, 50, 49, 49, 48,
    48, 47, 46, 45, 44, 42, 41, 40, 39, 37, 36, 35, 34, 33, 32, 31, 30, 29, 28, 27, 26, 25, 23,
    22, 21, 19, 18,
)
# fmt: on


def standard_shocks(regime: str) -> tuple[ShockRow, ...]:
    """The built-in table. Shocks are linear between its rows and flat outside them."""
    years = np.arange(1.0, 91.0)

    def tapered(listed: Sequence[int], scale: float, end: float, value: float) -> list[float]:
        knots = [*range(1, len(listed) + 1), end]
        return list(np.interp(years, knots, [*(floats(listed) / scale), value]))

    if regime == "2016":
        columns = [tapered(_UP_2016, 100, 90, 0.2), tapered(_DOWN_2016, 100, 90, 0.2)]
    else:
        columns = [
            tapered(_UP_2027, 100, 90, 0.2),
            tapered(_DOWN_2027, 100, 90, 0.2),
            tapered(_UP_SHIFT_2027, 1e4, 60, 0.0),
            tapered(_DOWN_SHIFT_2027, 1e4, 60, 0.0),
            list(np.interp(years, [7, 20], [-0.0125, -0.00893])),
        ]
    return tuple(ShockRow(*map(float, row)) for row in zip(years, *columns, strict=True))


def _column(table: Sequence[ShockRow], name: str, maturities: Floats) -> Floats:
    knots, values = [row.maturity for row in table], [getattr(row, name) for row in table]
    return floats(np.interp(maturities, knots, values))


def shocked_2016(
    rates: Floats, maturities: Floats, direction: Direction, table: Sequence[ShockRow]
) -> Floats:
    """A rise is at least one point, and a negative rate does not fall."""
    size = _column(table, direction, maturities)
    if direction == "up":
        return rates + np.maximum(_LEAST_RISE, size * np.abs(rates))
    return floats(np.where(rates > 0, rates * (1 - size), rates))


def shocked_2027(
    rates: Floats, maturities: Floats, direction: Direction, table: Sequence[ShockRow]
) -> Floats:
    """A relative and a parallel move. The floor comes later, after extrapolation."""
    move = rates * _column(table, direction, maturities)
    move += _column(table, f"{direction}_shift", maturities)
    return rates + move if direction == "up" else rates - move


def rate_floor(maturities: Floats, table: Sequence[ShockRow]) -> Floats:
    """The lowest zero rate that the 2027 down shock may reach."""
    floored = [row for row in table if row.floor is not None]
    return _column(floored, "floor", maturities) if floored else np.full_like(maturities, -np.inf)
