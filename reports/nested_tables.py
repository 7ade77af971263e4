"""The long CSV files of a nested set and of its proxies. Each numbers its rows from 1."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from esg.nested.fit import Fit, Sample
from esg.scenarios.store import OUTER
from reports.csv_text import csv_text

_ROWS_AT_ONCE = 50_000


def _write(path: Path, heads: Sequence[str], columns: Sequence[Any], digits: int = 15) -> None:
    from reports.feeds.number_text import RowFormat

    text = RowFormat([["", *[","] * (len(heads) - 1), "\n"]], digits)
    rows = np.column_stack([np.arange(1.0, len(columns[0]) + 1), *columns])
    with path.open("wb") as file:
        file.write(csv_text(heads, ()).encode())
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            file.write(text(rows[start : start + _ROWS_AT_ONCE]))


def write_points(path: Path, sample: Sample) -> None:
    _write(path, (OUTER, *sample.factors), [sample.points])


def write_owners(path: Path, sample: Sample) -> None:
    _write(path, ("scenario", OUTER), [sample.owners + 1])


def write_values(path: Path, fits: Sequence[Fit]) -> None:
    heads = (head for fit in fits for head in (fit.name, f"{fit.name} proxy"))
    columns = [one for fit in fits for one in (fit.values, fit.polynomial(fit.sample.points))]
    _write(path, (OUTER, *heads), columns)


def write_losses(path: Path, fits: Sequence[Fit]) -> None:
    sample, losses = fits[0].sample, {f"{fit.name} loss": fit.losses for fit in fits}
    outside = fits[0].polynomial.outside(sample.states).any(axis=1)
    heads = "state", "outside", *sample.factors, *losses
    _write(path, heads, [outside, sample.states, *losses.values()], digits=8)
