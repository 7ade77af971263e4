"""`narratives.csv`: the cube's columns, with a row for each narrative and time."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from esg.scenarios.batch import Batch
from reports.csv_text import csv_text


def write_narratives(path: Path, narratives: Mapping[str, Batch], columns: Sequence[str]) -> None:
    rows = (
        (name, *row)
        for name, batch in narratives.items()
        for own in [batch.columns()]
        for row in zip(batch.times.tolist(), *(own[c][0].tolist() for c in columns), strict=True)
    )
    path.write_text(csv_text(["narrative", "time", *columns], rows), encoding="utf-8", newline="")
