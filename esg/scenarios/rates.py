"""Between the cube's columns and the rates that restate them. Arrays are (scenario, time)."""

from collections.abc import Mapping

import numpy as np

from esg.numerics.arrays import Floats, floats
from esg.scenarios.variable import Variable


def columns_for(variable: Variable) -> list[str]:
    """The cube's columns that give it. An income yield needs the total return beside the price."""
    total = [variable.as_kind("total_return")] if variable.kind == "income_yield" else []
    return [one.name for one in (variable.column, *total)]


def values_of(
    variable: Variable, columns: Mapping[str, Floats], times: Floats, compounding: str
) -> Floats:
    """From the cube's columns on these times.

    An income yield y is that of the step just ended: over a year, the total return is 1 + y times
    the price's. Time 0 repeats the first step's.
    """
    own, *total = (columns[name] for name in columns_for(variable))
    if not variable.is_rate:
        return own
    with np.errstate(all="ignore"):  # validation reports values that are not finite
        if variable.has_term:
            rate = np.log(own) * (-12 / variable.months)
            return floats(rate if compounding == "continuous" else np.expm1(rate))
        rate = np.diff(np.log(total[0] / own), axis=1) / np.diff(times)
        return floats(np.expm1(np.hstack([rate[:, :1], rate])))


def column_from(
    variable: Variable,
    values: Floats,
    others: Mapping[str, Floats],
    times: Floats,
    compounding: str,
) -> Floats:
    """The inverse of `values_of`. An income yield needs its total return among `others`."""
    if not variable.is_rate:
        return values
    with np.errstate(all="ignore"):
        if variable.has_term:
            rate = values if compounding == "continuous" else np.log1p(values)
            return floats(np.exp(rate * (-variable.months / 12)))
        paid = np.cumsum(np.log1p(values) * np.diff(times, prepend=0), axis=1)
        return floats(others[variable.as_kind("total_return").name] * np.exp(-paid))
