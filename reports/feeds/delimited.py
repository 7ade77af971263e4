"""Reading a file of columns, with time down or across."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from esg.errors import InputError
from esg.scenarios.column_file import ColumnFile
from esg.scenarios.long_table import LongTable
from reports.feeds.feed_file import FeedFile, Values
from reports.feeds.naming import Naming
from reports.feeds.time_across import is_time_across, read_time_across


def read_delimited(
    path: Path, naming: Naming, options: Any, scenario: str, steps: Sequence[str], time: str
) -> FeedFile:
    """`time` names a column in years, and each of `steps` one that counts steps."""
    file, per_year = ColumnFile(path, f"^{re.escape(scenario)}$"), options.steps_per_year
    table: Values
    if file.text and is_time_across(file.text, (time, *steps)):
        table = spool = read_time_across(file.text, scenario, per_year or 1)
        labels, counted = spool.labels, True
    else:
        scenario, time, *steps = map(file.spelling, (scenario, time, *steps))
        step = next((name for name in steps if name in file.names), None)
        if per_year and step and time in file.names:
            raise InputError(
                f"feed.{naming.feed}.steps_per_year: the file has a {time} column; remove it"
            )
        counted = time not in file.names
        table = LongTable.open(file, scenario, step if counted and step else time, per_year or 1)
        labels = [name for name in file.names if name not in (scenario, time, step)]
    economy = getattr(options, "economy", None)
    found = FeedFile.of(path.name, table, labels, naming, options.compounding, economy)
    whole = table.date_months == tuple(range(0, 12 * len(table.date_months), 12))
    return replace(found, step_assumed=counted and whole and not per_year)
