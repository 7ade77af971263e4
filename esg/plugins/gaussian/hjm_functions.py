"""The volatility functions that a book can describe: fitted curves, or given tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from esg.plugins.gaussian.options import CALENDAR, TO_MATURITY, GaussianHjmOptions
from esg.toolkit import (
    Floats,
    InputError,
    Matrix,
    Optionlets,
    Parameter,
    differences,
    factor_loadings,
    floats,
    indexed,
    indexed_name,
    rising_terms,
)

Volatility = Callable[[Floats, Floats], ArrayLike]  # of the time t and the maturity T

_KNOTS = (0.0, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0, 45.0)
_SPAN = np.arange(61.0)  # the times to maturity over which the correlation is reduced
_GIVEN = "volatility"
_LARGEST = 0.1


@dataclass(frozen=True, eq=False)
class _Table:
    """Linear between its times and between its times to maturity, and flat outside them."""

    times: Floats
    terms: Floats
    values: Floats

    def __call__(self, time: Floats, maturity: Floats) -> Floats:
        total = np.zeros(time.shape)
        for corner, row in zip(np.eye(len(self.times)), self.values, strict=True):
            if (weight := np.interp(time, self.times, corner)).any():
                total += weight * np.interp(maturity - time, self.terms, row)
        return total


@dataclass(frozen=True, eq=False)
class _Smooth:
    """A curve in time, by a curve in time to maturity, by this factor's share of it."""

    calendar: Floats  # knots, and log volatilities
    to_maturity: Floats
    share: Floats

    def __call__(self, time: Floats, maturity: Floats) -> Floats:
        logs = np.interp(time, *self.calendar) + np.interp(maturity - time, *self.to_maturity)
        return floats(np.exp(logs) * np.interp(maturity - time, _SPAN, self.share))


@cache
def _shares(floor: float, decay: float, factors: int) -> Floats:
    correlation = floor + (1 - floor) * np.exp(-decay * np.abs(_SPAN[:, None] - _SPAN))
    return factor_loadings(correlation, factors).T


def functions_of(values: Mapping[str, float], options: GaussianHjmOptions) -> list[Volatility]:
    if options.structure == "smooth":
        calendar, to_maturity = (
            floats([(knot, value) for (knot,), value in indexed(values, curve.name).items()]).T
            for curve in (CALENDAR, TO_MATURITY)
        )
        shares = _shares(options.correlation_floor, options.correlation_decay, options.factors)
        return [_Smooth(calendar, to_maturity, share) for share in shares]
    cells = floats([(*index, value) for index, value in indexed(values, _GIVEN).items()])
    tables: list[Volatility] = []
    for factor in np.unique(cells[:, 0]):
        _, times, terms, own = cells[cells[:, 0] == factor].T
        times, terms = np.unique(times), np.unique(terms)
        tables.append(_Table(times, terms, own.reshape(len(times), len(terms))))
    return tables


def smooth_parameters(basket: Optionlets, smoothing: float) -> tuple[list[Parameter], Floats]:
    """The knots that the basket reaches, and the penalty on their changes."""
    later = [CALENDAR.at(knot) for knot in _KNOTS[1:] if knot < basket.expiry.max()]
    curves = (
        [CALENDAR.at(0).fixed_at(0.0), *later],
        [TO_MATURITY.at(knot) for knot in _KNOTS if knot < basket.times.max()],
    )
    parameters = [*curves[0], *curves[1]]
    changes = [differences(parameters, [knot.name for knot in curve]) for curve in curves]
    return parameters, smoothing * np.vstack(changes)


def given_parameters(matrices: Mapping[str, Matrix]) -> dict[str, float]:
    """The tables `volatility_1`, ... as parameters `volatility[factor,time,time to maturity]`."""
    values = {}
    for factor in range(1, max(1, sum(name.startswith(f"{_GIVEN}_") for name in matrices)) + 1):
        if (name := f"{_GIVEN}_{factor}") not in matrices:
            raise InputError(f"model.structure: given needs the table {name}; add it")
        table = matrices[name]
        for time, row in zip(rising_terms(name, table.rows), table.values, strict=True):
            for term, value in zip(rising_terms(name, table.columns), row, strict=True):
                if value is None or abs(value) > _LARGEST:
                    raise InputError(
                        f"{name}: time {time:g} and time to maturity {term:g} need a normal "
                        "volatility up to 1000 bp; fill it in, or put _bp in the corner cell"
                    )
                values[indexed_name(_GIVEN, factor, time, term)] = value
    return values
