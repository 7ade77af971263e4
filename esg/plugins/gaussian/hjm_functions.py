"""The volatility functions that a book can describe: fitted curves, or given tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from esg.plugins.gaussian.options import CALENDAR, FULL_RANK, TO_MATURITY, GaussianHjmOptions
from esg.toolkit import (
    Floats,
    InputError,
    Matrix,
    Optionlets,
    Parameter,
    ReductionName,
    decaying_loadings,
    differences,
    floats,
    indexed,
    indexed_name,
    rising_terms,
)

Volatility = Callable[[Floats, Floats], ArrayLike]  # of the time t and the maturity T

_KNOTS = (0.0, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0, 45.0)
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
class Smooth(Sequence[Volatility]):
    """A curve in time, by a curve in time to maturity, by each factor's share of it."""

    calendar: Floats  # knots, and log volatilities
    to_maturity: Floats
    options: GaussianHjmOptions

    def __len__(self) -> int:
        return self.options.factors

    def __getitem__(self, factor: Any) -> Any:
        return [partial(self._one, one) for one in range(len(self))][factor]

    def _one(self, factor: int, time: Floats, maturity: Floats) -> Floats:
        return self.together(*np.broadcast_arrays(time, maturity))[..., factor]

    def together(self, time: Floats, maturity: Floats) -> Floats:
        """Every factor, on a last axis."""
        options, ahead = self.options, np.clip(maturity - time, 0, FULL_RANK - 1)
        stated = options.correlation_floor, options.correlation_decay
        rows = decaying_loadings(*stated, options.factors, options.reduction, FULL_RANK)
        year = np.minimum(ahead.astype(np.int64), FULL_RANK - 2)
        shares = np.diff(rows, axis=0)[year]
        shares *= (ahead - year)[..., None]
        shares += rows[year]
        logs = np.interp(time, *self.calendar) + np.interp(maturity - time, *self.to_maturity)
        shares *= np.exp(logs)[..., None]
        return floats(shares)

    @property
    def knots(self) -> int:
        return len(self.calendar[0]) + len(self.to_maturity[0])

    def by_knot(self, values: Floats, times: Floats, maturities: Floats) -> Floats:
        """Sum `values` (time, row, maturity) with each knot's part in the log volatility there."""
        ahead = maturities - times[:, None]
        calendar, to_maturity = (
            np.stack([np.interp(points, knots, unit) for unit in np.eye(len(knots))], axis=-1)
            for points, knots in ((times, self.calendar[0]), (ahead, self.to_maturity[0]))
        )
        return np.hstack([values.sum(axis=2).T @ calendar, (values @ to_maturity).sum(axis=0)])

    def reduced(self, factors: int, reduction: ReductionName) -> "Smooth":
        changes = {"factors": factors, "reduction": reduction}
        return replace(self, options=self.options.model_copy(update=changes))


def functions_of(values: Mapping[str, float], options: GaussianHjmOptions) -> Sequence[Volatility]:
    if options.structure == "smooth":
        calendar, to_maturity = (
            floats([(knot, value) for (knot,), value in indexed(values, curve.name).items()]).T
            for curve in (CALENDAR, TO_MATURITY)
        )
        return Smooth(calendar, to_maturity, options)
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
