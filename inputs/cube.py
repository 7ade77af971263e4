"""A user's own draws, as Parquet or CSV."""

from pathlib import Path

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats, floats
from esg.scenarios.column_file import ColumnFile
from esg.scenarios.long_table import row_order


def read_draws(path: Path) -> Floats:
    """A user's own standard normal shocks, (scenario, step, driver)."""
    file = ColumnFile(path)
    count = sum(name.startswith("factor_") for name in file.names) or 1
    rows = file.whole(["scenario", "step", *(f"factor_{n + 1}" for n in range(count))])
    steps, scenarios, order = row_order(path.name, rows[:2], "step")
    if not (sane := (np.abs(rows[2:]) < 20).all(axis=0)).all():
        raise InputError(
            f"{path.name}: data row {sane.argmin() + 1} is not standard normal shocks; correct it"
        )
    draws = rows[2:] if order is None else rows[2:, order]
    return floats(draws.T.reshape(scenarios, len(steps), count))
