"""A text file with a row for each scenario and variable, and time across."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from esg.errors import InputError
from esg.numerics.arrays import floats
from esg.scenarios.column_file import TextFile, as_floats
from esg.scenarios.long_table import date_months
from reports.feeds.spool import Spool

_TIME = re.compile(r"\d+([.,]\d+)?")


def is_time_across(file: TextFile, down: Sequence[str] = ()) -> bool:
    """Its header holds numbers, and none of `down`, the names of a column of times."""
    header = [cell.lower() for cell in file.header]
    return len(_times(file)) > 1 and not any(name.lower() in header for name in down)


def _times(file: TextFile) -> dict[int, float]:
    """The numbers in the header, by their position."""
    cells = enumerate(file.header)
    return {n: float(cell.replace(",", ".")) for n, cell in cells if _TIME.fullmatch(cell)}


def _key_columns(file: TextFile, scenario: str) -> tuple[int, int]:
    """The positions of the scenario's number and of the variable's name."""
    words = [n for n, cell in enumerate(file.header) if cell and not _TIME.fullmatch(cell)]
    if len(words) != 2:
        found = ", ".join(file.header[n] for n in words) or "no names"
        raise InputError(
            f"{file.path.name}, line {len(file.above) + 1}: it has no time column, so time is read "
            f"across, but beside the times it has {found}; keep only {scenario} and the column "
            "that names the variable, or add a time column"
        )
    one, other = words
    return (other, one) if file.header[other].lower() == scenario.lower() else (one, other)


def read_time_across(file: TextFile, scenario: str, per_year: int) -> Spool:
    """`per_year` is how far the header's numbers go in a year."""
    name, times = file.path.name, _times(file)
    number, variable = _key_columns(file, scenario)
    dates = sorted(times, key=times.__getitem__)
    spool = Spool(name, date_months(name, floats([times[n] for n in dates]) / per_year))
    types = {number: pa.float64(), variable: pa.string()} | dict.fromkeys(dates, pa.float64())
    for numbers, names, *columns in file.parts(types):
        labels = pc.utf8_trim_whitespace(names).dictionary_encode()
        codes, values = labels.indices.to_numpy(), as_floats([numbers, *columns]).T
        filled = ~np.isnan(values).all(axis=1)
        for code, label in enumerate(labels.dictionary.to_pylist()):
            if len(rows := values[(codes == code) & filled]):
                spool.add(label, rows[:, 0].copy(), rows[:, 1:])
    return spool.close()
