"""Rows of numbers as text. This is nearly all of a feed's work, so it is compiled."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir

from esg.numerics.arrays import Floats, Ints
from esg.numerics.compiled import bits_of, inner_kernel, instruction, kernel
from esg.numerics.threads import in_threads

MOST_DIGITS = 15
_ONE = 324  # where 1 is among the powers of ten
_POWERS = np.array([float(f"1e{n}") for n in range(-_ONE, 310)])
_PLAIN_FROM, _PLAIN_TO = -9, 14  # the powers of ten that are written without an exponent
_WIDEST, _END, _LOG_2 = 28, 32, math.log10(2)
# The four digits of each number under 10,000, with the first in the lowest byte.
_FOURS = (np.arange(10**4)[:, None] // 10 ** np.arange(4)[::-1] % 10 + ord("0")) @ 256 ** np.arange(
    4
)
_MOST_THREADS = 4  # more would wait for the disk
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
        self._text = np.frombuffer(b"".join(pieces) + bytes(8), np.uint8).copy()
        self._cuts = np.cumsum([0, *map(len, pieces)], dtype=np.int64)
        self._digits = np.full(len(patterns[0]) - 1, digits, np.int64)
        self._digits[:keys] = MOST_DIGITS
        longest = max(len("".join(pattern).encode()) for pattern in patterns)
        self._mark, self._room = ord(mark), longest + _WIDEST * len(self._digits)

    def __call__(self, rows: Floats) -> memoryview:
        if rows.shape[1] != len(self._digits):
            raise ValueError(f"each row must have {len(self._digits)} numbers")
        out = np.empty(len(rows) * self._room + 8, np.uint8)
        values = np.require(rows, np.float64, ["C", "W"])
        layout = values, self._digits, self._text, self._cuts, self._mark
        size = _render(*layout, _POWERS, _FOURS, np.full(2 * _END, _ZERO, np.uint8), out)
        return out[:size].data

    def of_blocks(
        self, blocks: Iterable[tuple[Floats, Floats]], axes: tuple[int, int, int]
    ) -> Iterator[memoryview]:
        """Each block has scenario numbers, and values whose `axes` are the scenario, the row and
        the column. Threads share the work."""

        def text(block: tuple[Floats, Floats]) -> memoryview:
            numbers, values = block[0], block[1].transpose(axes)
            rows = np.empty((*values.shape[:2], 1 + values.shape[2]))
            rows[:, :, 0], rows[:, :, 1:] = numbers[:, None], values
            return self(rows.reshape(-1, rows.shape[2]))

        return in_threads(text, blocks, most=_MOST_THREADS)


def _word_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), ir.IntType(64).as_pointer())


@instruction
def _get(_: Any, text: Any, at: Any) -> Any:
    """Eight characters from that place, with the first in the lowest byte."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_word_at(context, builder, signature, values), align=1)

    return numba.int64(text, numba.int64), generate


@instruction
def _put(_: Any, text: Any, at: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _word_at(context, builder, signature, values), align=1)
        return context.get_dummy_value()

    return numba.void(text, numba.int64, numba.int64), generate


@inner_kernel
def _copy(source: Any, start: int, size: int, out: Any, at: int) -> int:
    """Eight characters at a time. What runs over is overwritten next."""
    _put(out, at, _get(source, start))
    done = 8
    while done < size:
        _put(out, at + done, _get(source, start + done))
        done += 8
    return at + size


@kernel
def _render(
    rows: Floats,
    digits: Ints,
    text: Any,
    cuts: Ints,
    mark: int,
    powers: Floats,
    fours: Ints,
    figures: Any,
    out: Any,
) -> int:
    """`figures` is scratch: zeros, of which those that end at `_END` become a number's digits."""
    at, piece, last, myriad = 0, 0, len(cuts) - 2, np.uint64(10**4)
    for row in range(rows.shape[0]):
        for column in range(rows.shape[1] + 1):
            at = _copy(text, cuts[piece], cuts[piece + 1] - cuts[piece], out, at)
            piece = piece + 1 if piece + 1 < last else 0
            if column == rows.shape[1]:
                break
            size = abs(rows[row, column])
            if not size < np.inf:
                at = _copy(text, cuts[last], cuts[last + 1] - cuts[last], out, at)
                continue
            out[at] = _MINUS
            at += rows[row, column] < 0

            # The number is `whole`, of `count` digits, the first of which is worth 10^power.
            power = int(((bits_of(size) >> 52) - 1023) * _LOG_2 + _ONE) - _ONE if size else 0
            power += size >= powers[_ONE + power + 1]
            while 0 < size < powers[_ONE + power]:
                power -= 1
            count = digits[column]
            shift = count - 1 - power
            if shift > 300:
                size, shift = size * 1e100, shift - 100
            size = size * powers[_ONE + shift] if shift >= 0 else size / powers[_ONE - shift]
            size = np.rint(size)
            if size >= powers[_ONE + count]:
                size, power = size / 10, power + 1
            whole, first = np.uint64(np.int64(size)), _END - count
            halves = whole // (myriad * myriad), whole % (myriad * myriad)
            _put(figures, _END - 16, fours[halves[0] // myriad] | fours[halves[0] % myriad] << 32)
            _put(figures, _END - 8, fours[halves[1] // myriad] | fours[halves[1] % myriad] << 32)
            exponent = 0 if _PLAIN_FROM <= power <= _PLAIN_TO else power
            before = power - exponent + 1  # digits before the mark
            while count > before and count > 1 and figures[first + count - 1] == _ZERO:
                count -= 1

            at = _copy(figures, first if before > 0 else 0, max(before, 1), out, at)
            if count > before:
                out[at] = mark
                at = _copy(figures, first + before, count - before, out, at + 1)
            if exponent:
                out[at], out[at + 1] = _E, _MINUS
                at += 2 if exponent < 0 else 1
                exponent = abs(exponent)
                for unit in (100, 10, 1):
                    out[at] = _ZERO + exponent // unit % 10
                    at += exponent >= unit
    return at
