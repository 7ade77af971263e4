"""A file of scenarios as it was written: label by label, to so many digits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from esg.numerics.arrays import Floats
from esg.scenarios.grid import Grid


@dataclass(frozen=True)
class Reading:
    """A cube column (scenario, time) as one label gives it, and how far rounding may move it."""

    label: str
    column: str
    values: Floats
    rounding: Floats


class Columns(Protocol):
    @property
    def grid(self) -> Grid: ...

    @property
    def columns(self) -> tuple[str, ...]:
        """The cube's columns that it gives."""

    def blocks(self, columns: Sequence[str], size: int) -> Iterator[Floats]:
        """(column, scenario, date), `size` scenarios at a time."""


class WrittenScenarios(Columns, Protocol):
    @property
    def labels(self) -> tuple[str, ...]: ...

    def __len__(self) -> int: ...

    def readings(self, size: int) -> Iterator[list[Reading]]:
        """Every label, in the same blocks of scenarios."""
