"""Rows of numbers as text. This is nearly all of a feed's work, so it is compiled."""

import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir

from esg.numerics.arrays import Floats, Ints
from esg.numerics.compiled import bits_of, inlined, inner_kernel, instruction, kernel
from esg.numerics.threads import in_threads

MOST_DIGITS = 15
_ONE = 324  # where 1 is among the powers of ten
_POWERS = np.array([float(f"1e{n}") for n in range(-_ONE, 310)])
_PLAIN_FROM, _PLAIN_TO = -9, 14  # the powers of ten that are written without an exponent
_TENS = 10 ** np.arange(17)
_WIDEST, _OVERRUN, _LOG_2 = 28, 32, math.log10(2)
_ZEROS = int.from_bytes(b"0" * 8)
_VALUES_AT_ONCE = 200_000  # so that their text is still in the cache when it is written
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
        out = np.empty(len(rows) * self._room + _OVERRUN, np.uint8)
        values = np.require(rows, np.float64, ["C", "W"])
        layout = values, self._digits, self._text, self._cuts, self._mark
        size = _render(*layout, _POWERS, _TENS, out)
        return out[:size].data

    def of_blocks(
        self, blocks: Iterable[tuple[Floats, Floats]], axes: tuple[int, int, int]
    ) -> Generator[memoryview, None, None]:
        """Each block has scenario numbers, and values whose `axes` are the scenario, the row and
        the column. Threads share the work."""

        def parts() -> Iterator[tuple[Floats, Floats]]:
            for numbers, values in blocks:
                size = max(1, _VALUES_AT_ONCE * len(numbers) // values.size)
                for start in range(0, len(numbers), size):
                    yield numbers[start : start + size], values.transpose(axes)[start:][:size]

        def text(part: tuple[Floats, Floats]) -> memoryview:
            numbers, values = part
            rows = np.empty((*values.shape[:2], 1 + values.shape[2]))
            rows[:, :, 0], rows[:, :, 1:] = numbers[:, None], values
            return self(rows.reshape(-1, rows.shape[2]))

        yield from in_threads(text, parts(), most=_MOST_THREADS)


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


@instruction
def _used_bytes(_: Any, word: Any) -> Any:
    """Up to the highest that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unused, number = builder.ctlz(values[0], ir.IntType(1)(0)), values[0].type
        return builder.sub(number(8), builder.lshr(unused, number(3)))

    return numba.int64(numba.int64), generate


@inner_kernel
def _copy(source: Any, start: int, size: int, out: Any, at: int) -> int:
    """Eight characters at a time. What runs over is overwritten next."""
    _put(out, at, _get(source, start))
    done = 8
    while done < size:
        _put(out, at + done, _get(source, start + done))
        done += 8
    return at + size


@inlined
def _figures(number: int) -> int:
    """Its eight digits, one in each byte, with the first in the lowest. Each step splits every
    group in two, dividing by a product and a shift."""
    first = number * 109_951_163 >> 40
    fours = first | (number - 10_000 * first) << 32
    first = fours * 10_486 >> 20 & 0x7F_0000_007F
    twos = first | (fours - 100 * first) << 16
    first = twos * 103 >> 10 & 0x000F_000F_000F_000F
    return first | (twos - 10 * first) << 8


@inlined
def _put_figures(high: int, low: int, before: int, mark: int, out: Any, at: int) -> int:
    """Sixteen digits, of which so many stand `before` the mark, and no zeros at the end."""
    count = 8 + _used_bytes(low) if low else _used_bytes(high)
    if before <= 0:
        _put(out, at, _ZEROS ^ (_ZERO ^ mark) << 8)
        _put(out, at + 8, _ZEROS)
        at += 2 - before
    _put(out, at, high | _ZEROS)
    _put(out, at + 8, low | _ZEROS)
    if before <= 0 or count <= before:
        return int(at + max(count, before))
    if before >= 8:
        high, low = low, 0
    bits = 8 * (before & 7)
    out[np.uint64(at + before)] = mark
    _put(out, at + before + 1, high >> bits | low << 1 << 63 - bits | _ZEROS)
    _put(out, at + before + 9, low >> bits | _ZEROS)
    return int(at + count + 1)


@inlined
def _power_of(size: float, powers: Floats) -> int:
    power = int(((bits_of(size) >> 52) - 1023) * _LOG_2 + _ONE) - _ONE
    power += size >= powers[np.uint64(_ONE + power + 1)]
    while size < powers[np.uint64(_ONE + power)]:
        power -= 1
    return int(power)


@inner_kernel
def _split(row: Floats, digits: Ints, powers: Floats, tens: Ints, parts: Ints) -> None:
    """For each number: its first eight digits, its next eight, and the power of ten that the first
    is worth. Apart from the writing, as the processor can then overlap many numbers."""
    power, low, high = 0, 1.0, 10.0
    for column in range(np.uint64(len(row))):
        size, count = abs(row[column]), digits[column]
        if not low <= size < high:  # it is usually as large as its neighbour
            if not 0 < size < np.inf:
                parts[0, column] = parts[1, column] = parts[2, column] = 0
                continue
            power = _power_of(size, powers)
            low, high = powers[np.uint64(_ONE + power)], powers[np.uint64(_ONE + power + 1)]
        shift, parts[2, column] = count - 1 - power, power
        if shift > 300:
            size, shift = size * 1e100, shift - 100
        scale = powers[np.uint64(_ONE + abs(shift))]
        whole = int(np.rint(size * scale if shift >= 0 else size / scale))
        whole *= tens[np.uint64(16 - count)]
        if whole >= 10**16:
            whole, parts[2, column] = whole // 10, power + 1
        parts[0, column], parts[1, column] = divmod(np.uint64(whole), np.uint64(10**8))
    for half in range(2):
        own = parts[half]
        for column in range(len(own)):
            own[column] = _figures(own[column] & 0xFFFF_FFFF)


@inner_kernel
def _put_row(
    row: Floats, parts: Ints, text: Any, cuts: Ints, missing: Ints, mark: int, out: Any, at: int
) -> int:
    """`cuts` part the row's own `text`, which surrounds its numbers."""
    at = _copy(text, cuts[0], cuts[1] - cuts[0], out, at)
    for column in range(len(row)):
        value, high, low, power = row[column], parts[0, column], parts[1, column], parts[2, column]
        start, size = cuts[column + 1], cuts[column + 2] - cuts[column + 1]
        if not abs(value) < np.inf:
            at = _copy(text, missing[0], missing[1] - missing[0], out, at)
            at = _copy(text, start, size, out, at)
            continue
        out[np.uint64(at)] = _MINUS
        exponent = 0 if _PLAIN_FROM <= power <= _PLAIN_TO else power
        at = _put_figures(high, low, power - exponent + 1, mark, out, at + (value < 0))
        if exponent:
            out[at], out[at + 1] = _E, _MINUS
            at += 2 if exponent < 0 else 1
            exponent = abs(exponent)
            for unit in (100, 10, 1):
                out[at] = _ZERO + exponent // unit % 10
                at += exponent >= unit
        at = _copy(text, start, size, out, at)
    return at


@kernel
def _render(
    rows: Floats,
    digits: Ints,
    text: Any,
    cuts: Ints,
    mark: int,
    powers: Floats,
    tens: Ints,
    out: Any,
) -> int:
    at, piece, parts = 0, 0, np.empty((3, len(digits)), np.int64)
    for row in range(len(rows)):
        _split(rows[row], digits, powers, tens, parts)
        at = _put_row(rows[row], parts, text, cuts[piece:], cuts[-2:], mark, out, at)
        piece = (piece + len(digits) + 1) % (len(cuts) - 2)
    return at
