"""The factors that vary in a nested set, and their ranges: as asked for, or as a year needs."""

import re
from collections.abc import Mapping

import numpy as np

from esg.errors import InputError
from esg.nested.design import Design, usual_range
from esg.nested.factors import RiskFactor
from esg.nested.options import TABLE
from esg.nested.year import one_year_states
from esg.numerics.arrays import Floats
from esg.simulation.generator import Generator
from esg.workflow.steps.nested_job import NestedJob
from inputs.cells import Cell
from inputs.risk_factors import Range, factor_in, read_ranges
from inputs.table import Reading

_STILL = 1e-3  # a range this narrow, in any factor's unit, is rounding


def design_of(
    nested: NestedJob, year: Generator, offered: Mapping[str, RiskFactor], reading: Reading
) -> Design:
    settings, asked = nested.job.settings, _asked(nested, offered, reading)
    if settings.nest.design == "real-world":
        _refuse_ranges(asked)
    states = one_year_states(year, offered, settings.nest)
    ranges = {n: _range(offered[n], asked.get(n, Range()), states[n]) for n in asked or offered}
    ranges = {name: ends for name, ends in ranges.items() if asked or ends[1] - ends[0] > _STILL}
    if not ranges:
        raise InputError(
            f"{TABLE}: nothing moves in a year, so no factor has a range; add that table"
        )
    factors = tuple(offered[name] for name in ranges)
    chosen = np.column_stack([states[name] for name in ranges])
    return Design(settings.nest, settings.simulation, factors, ranges, chosen)


def _asked(
    nested: NestedJob, offered: Mapping[str, RiskFactor], reading: Reading
) -> dict[str, Range]:
    """Empty if the user chose none."""
    table, listed = read_ranges(nested.book, offered, reading), nested.job.settings.nest.factors
    cells = (Cell(name, "nest.factors") for name in re.split("[,;]", listed or "") if name.strip())
    return {(name := factor_in(cell, offered)): table.get(name, Range()) for cell in cells} or table


def _range(factor: RiskFactor, given: Range, states: Floats) -> tuple[float, float]:
    if not np.isfinite(states).all():
        raise InputError(
            f"{factor.name}: it has no value after some real-world years; check the views"
        )
    usual = usual_range(factor, states)
    low = usual[0] if given.low is None else given.low
    high = usual[1] if given.high is None else given.high
    if low > high:
        raise InputError(
            f"{given.place}: {factor.name} would run from {low:g} down to {high:g}; raise high"
        )
    return low, high


def _refuse_ranges(asked: Mapping[str, Range]) -> None:
    for name, one in asked.items():
        if (one.low, one.high) != (None, None):
            raise InputError(
                f"{one.place}: nest.design=real-world takes the points from the year, so {name} "
                "has no range; clear low and high, or use nest.design=ranges"
            )
