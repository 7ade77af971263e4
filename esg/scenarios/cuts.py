"""Lining up two streams of scenarios that are cut into batches at different places."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from esg.scenarios.batch import Batch

Part = TypeVar("Part", Batch, range)


def side_by_side(left: Iterable[Batch], right: Iterable[Part]) -> Iterator[tuple[Batch, Part]]:
    """The same scenarios of both, cut wherever either is. A range stands for so many scenarios.

    Nothing is joined or copied. `right` must be at least as long as `left`.
    """
    others = iter(right)
    other, used = next(others), 0
    for batch in left:
        start = 0
        while start < len(batch):
            if used == len(other):
                other, used = next(others), 0
            count = min(len(batch) - start, len(other) - used)
            rows = slice(used, used + count)
            beside = other[rows] if isinstance(other, range) else other.select(rows)
            yield batch.select(slice(start, start + count)), beside
            start, used = start + count, used + count
