"""Rows of values set aside on disk, so that they can be taken in another order."""

import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats, Ints
from esg.scenarios.long_table import block_sizes, check_numbering


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # on a full disk, closing tries the failed write again
        file.close()


class Spool:
    """Each row is one label's values in one scenario. `add` them in any order, then `close`.

    `name` is their file, for messages. They are kept in `folder`, else with the system's
    temporary files.
    """

    def __init__(self, name: str, date_months: Sequence[int], folder: Path | None = None) -> None:
        self.date_months, self.first, self.count = tuple(date_months), 1.0, 0
        self._name, self._size = name, 0
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115  (it outlives this call)
        self.discard = weakref.finalize(self, _discard, self._file)
        self._added: dict[str, list[tuple[Floats, int]]] = {}
        self._rows: dict[str, Ints] = {}

    def __enter__(self) -> "Spool":
        return self

    def __exit__(self, *_: object) -> None:
        self.discard()

    @property
    def labels(self) -> list[str]:
        return list(self._added or self._rows)

    def add(self, label: str, scenarios: Floats, values: Floats) -> None:
        self._file.write(np.ascontiguousarray(values, np.float64).data)
        self._added.setdefault(label, []).append((scenarios, self._size))
        self._size += len(values)

    def close(self) -> "Spool":
        """Check that each label has each scenario once."""
        if not self._size:
            raise InputError(f"{self._name}: it has no scenarios in this layout; check --feed")
        self._file.flush()
        every = np.empty(0)
        for parts in self._added.values():
            every = np.union1d(every, np.concatenate([numbers for numbers, _ in parts]))
        if np.isnan(every).any():
            raise InputError(f"{self._name}: a row has no scenario number; fill it in")
        check_numbering(self._name, every)
        for label, parts in self._added.items():
            numbers = np.concatenate([numbers for numbers, _ in parts])
            counts = np.bincount(np.searchsorted(every, numbers), minlength=len(every))
            if (wrong := np.flatnonzero(counts != 1)).size:
                fault = "is repeated; keep one" if counts[wrong[0]] else "is missing; add it"
                raise InputError(
                    f"{self._name}: the row of scenario {every[wrong[0]]:.10g} for {label} {fault}"
                )
            rows = np.concatenate([first + np.arange(len(part)) for part, first in parts])
            self._rows[label] = rows[np.argsort(numbers)]
        self.first, self.count, self._added = float(every[0]), len(every), {}
        return self

    def blocks(self, labels: Sequence[str], size: int | None = None) -> Iterator[Floats]:
        """(label, scenario, date)."""
        width, start = len(self.date_months), 0
        for count in block_sizes(self.count, width * len(labels), size):
            rows = np.stack([self._rows[label][start : start + count] for label in labels])
            # Mapped anew for each block, so that the pages already read are let go.
            yield np.asarray(
                np.memmap(self._file, np.float64, "r", shape=(self._size, width))[rows]
            )
            start += count
