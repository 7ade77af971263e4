"""A text file with a row for each scenario and variable, and time across."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from esg.numerics.arrays import floats
from esg.scenarios.column_file import TextFile, as_floats
from esg.scenarios.long_table import date_months
from reports.feeds.spool import Spool

_TIME = re.compile(r"\d+([.,]\d+)?")


def is_time_across(file: TextFile) -> bool:
    """Its header is the scenario, the variable, and then numbers."""
    times = [cell for cell in file.header[2:] if cell]
    return len(times) > 1 and all(map(_TIME.fullmatch, times))


def read_time_across(file: TextFile, scenario: str, per_year: int) -> Spool:
    """`per_year` is how far the header's numbers go in a year."""
    name, dates = file.path.name, [n for n, cell in enumerate(file.header) if n > 1 and cell]
    times = floats([float(file.header[n].replace(",", ".")) for n in dates])
    spool = Spool(name, date_months(name, times / per_year))
    first = int(file.header[1].lower() == scenario.lower())
    types = {first: pa.float64(), 1 - first: pa.string()} | dict.fromkeys(dates, pa.float64())
    for numbers, names, *columns in file.parts(types):
        labels = pc.utf8_trim_whitespace(names).dictionary_encode()
        codes, values = labels.indices.to_numpy(), as_floats([numbers, *columns]).T
        filled = ~np.isnan(values).all(axis=1)
        for code, label in enumerate(labels.dictionary.to_pylist()):
            if len(rows := values[(codes == code) & filled]):
                spool.add(label, rows[:, 0].copy(), rows[:, 1:])
    return spool.close()
