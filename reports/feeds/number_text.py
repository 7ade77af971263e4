"""Rows of numbers as text. This is nearly all of a feed's work, so it is compiled."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from esg.numerics.arrays import Floats, Ints
from esg.numerics.compiled import kernel

MOST_DIGITS = 15
_ONE = 324  # where 1 is among the powers of ten
_POWERS = np.array([float(f"1e{n}") for n in range(-_ONE, 310)])
_PLAIN_FROM, _PLAIN_TO = -9, 14  # the powers of ten that are written without an exponent
_WIDEST = 28
_ZERO, _MINUS, _E = b"0-e"


class RowFormat:
    """`patterns` take turns down the rows. Each is the text before every number, then the text
    after the last. The first `keys` numbers are whole, and the rest keep `digits` significant
    digits, all alike or each its own. A value that is not finite is written as `missing`."""

    def __init__(
        self,
        patterns: Sequence[Sequence[str]],
        digits: int | Sequence[int],
        *,
        keys: int = 1,
        mark: str = ".",
        missing: str = "NaN",
    ) -> None:
        pieces = [piece.encode() for pattern in patterns for piece in pattern]
        pieces.append(missing.encode())
        self._text = np.frombuffer(b"".join(pieces), np.uint8).copy()
        self._cuts = np.cumsum([0, *map(len, pieces)], dtype=np.int64)
        self._digits = np.full(len(patterns[0]) - 1, digits, np.int64)
        self._digits[:keys] = MOST_DIGITS
        longest = max(len("".join(pattern).encode()) for pattern in patterns)
        self._mark, self._room = ord(mark), longest + _WIDEST * len(self._digits)

    def __call__(self, rows: Floats) -> memoryview:
        if rows.shape[1] != len(self._digits):
            raise ValueError(f"each row must have {len(self._digits)} numbers")
        out = np.empty(len(rows) * self._room, np.uint8)
        values = np.require(rows, np.float64, ["C", "W"])
        size = _render(values, self._digits, self._text, self._cuts, self._mark, _POWERS, out)
        return out[:size].data


@kernel
def _render(
    rows: Floats, digits: Ints, text: Any, cuts: Ints, mark: int, powers: Floats, out: Any
) -> int:
    at, piece, last, ten = 0, 0, len(cuts) - 2, np.uint64(10)
    for row in range(rows.shape[0]):
        for column in range(rows.shape[1] + 1):
            for i in range(cuts[piece], cuts[piece + 1]):
                out[at] = text[i]
                at += 1
            piece = piece + 1 if piece + 1 < last else 0
            if column == rows.shape[1]:
                break
            size = abs(rows[row, column])
            if not size < np.inf:
                for i in range(cuts[last], cuts[last + 1]):
                    out[at] = text[i]
                    at += 1
                continue
            out[at] = _MINUS
            at += rows[row, column] < 0

            # The number is `whole`, of `count` digits, the first of which is worth 10^power.
            power, count = 0, digits[column]
            while size >= powers[_ONE + power + 1]:
                power += 1
            while 0 < size < powers[_ONE + power]:
                power -= 1
            shift = count - 1 - power
            if shift > 300:
                size, shift = size * 1e100, shift - 100
            size = size * powers[_ONE + shift] if shift >= 0 else size / powers[_ONE - shift]
            whole = np.uint64(np.rint(size))
            if whole >= powers[_ONE + count]:
                whole, power = whole // ten, power + 1
            exponent = 0 if _PLAIN_FROM <= power <= _PLAIN_TO else power
            before = power - exponent + 1  # digits before the mark
            while count > before and count > 1 and not whole % ten:
                whole, count = whole // ten, count - 1
            while count < before:
                whole, count = whole * ten, count + 1

            decimals = count - before
            end = at + (before if before > 0 else 1) + (decimals + 1 if decimals else 0)
            point = end - decimals - 1 if decimals else -1
            for i in range(end - 1, at - 1, -1):
                if i == point:
                    out[i] = mark
                else:
                    out[i], whole = np.uint64(_ZERO) + whole % ten, whole // ten
            at = end
            if exponent:
                out[at], out[at + 1] = _E, _MINUS
                at += 2 if exponent < 0 else 1
                exponent = abs(exponent)
                for unit in (100, 10, 1):
                    out[at] = _ZERO + exponent // unit % 10
                    at += exponent >= unit
    return at
