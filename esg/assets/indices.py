"""Equity and property with a lognormal excess return."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from esg.assets.asset import Series, Shocks, rescaled
from esg.assets.opening import LEVEL_LIMITS, VOLATILITY_LIMITS, Factor, Opening
from esg.assets.pilot import Pilot
from esg.market import formulas
from esg.market.curve import Curve
from esg.market.data import IndexOption, IndexTerms
from esg.models.protocols import Description
from esg.numerics.arrays import Floats, floats
from esg.numerics.fitting import Fit, FitProblem, Parameter, differences, indexed
from esg.scenarios.batch import Batch
from esg.scenarios.variable import Variable

_VOLATILITY = Parameter("volatility", 0.15, 0.005, 1.5, "pct", "The index's own, up to that expiry")
_SMOOTHING = 2.0  # a jump of one point costs as much as an error of 0.02 points on one quote


def black_vols(curve: Curve, value: float, expiry: float, strikes: Floats, calls: Floats) -> Floats:
    """From call prices on an asset whose delivery at expiry is worth `value` today."""
    discount = curve.discount(expiry)
    return formulas.implied_black_vol(calls / discount, value / discount, strikes, expiry)


def last_volatility(values: Mapping[str, float], stated: float | None) -> float:
    return [np.nan, *indexed(values, _VOLATILITY.name).values()][-1] if stated is None else stated


def variance_to(time: ArrayLike, values: Mapping[str, float], long_run: float) -> Floats:
    """Of a volatility that is constant up to each expiry in `values`, and then `long_run`."""
    pieces = indexed(values, _VOLATILITY.name)
    vols = floats([*pieces.values(), long_run])
    spans = np.diff(np.minimum(floats(time)[..., None], [0, *(e for (e,) in pieces), np.inf]))
    # Not a matrix product, whose rounding could make it fall from one time to the next.
    return floats((spans * vols**2).sum(axis=-1))


def smiles(options: Sequence[IndexOption]) -> dict[float, tuple[Floats, Floats]]:
    """Rising strikes and their volatilities, by rising expiry."""
    points = defaultdict(list)
    for option in sorted(options, key=lambda option: (option.expiry, option.strike)):
        points[option.expiry].append((option.strike, option.black_vol))
    return {expiry: (floats(rows)[:, 0], floats(rows)[:, 1]) for expiry, rows in points.items()}


@dataclass(frozen=True, eq=False)
class Index:
    """Total return is cash times a martingale. The price is that less a continuous income."""

    terms: IndexTerms
    pilot: Pilot
    rate_correlation: float
    values: Mapping[str, float]

    rate_terms: ClassVar[tuple[float, ...]] = ()

    @property
    def name(self) -> str:
        return self.terms.name

    @property
    def long_run_volatility(self) -> float:
        """NaN under a Heston calibration of format 1, which has none."""
        return last_volatility(self.values, self.terms.volatility)

    def parameters(self) -> dict[str, float]:
        return dict(self.values)

    def delivery_value(self, expiry: ArrayLike) -> Floats:
        return floats(np.exp(-self.terms.income_yield * floats(expiry)))

    @property
    def factors(self) -> tuple[Factor, Factor]:
        name, column = self.name, self._column("total_return")
        level = Factor(
            f"{name}_level_pct", f"The rise of {name}", LEVEL_LIMITS, lambda b: b[column]
        )
        meaning = f"Multiplies the volatility of {name}, net of rates"
        return level, Factor(f"{name}_vol_scale", meaning, VOLATILITY_LIMITS, follows=level.name)

    def columns(self, rates: Batch, excess_returns: Floats, start: Floats | float = 1.0) -> Series:
        """From log returns over cash, (scenario, step)."""
        from esg.numerics.loops import exponentiate, revert

        logs = np.zeros(rates.cash_index.T.shape)
        logs[1:] = excess_returns.T
        total = exponentiate(revert(logs))
        total *= rates.cash_index.T * start
        return self._with_price(total.T, rates)

    def _column(self, kind: str) -> str:
        return Variable(kind, self.name).name

    def _with_price(self, total: Floats, rates: Batch) -> Series:
        price = total * self.delivery_value(rates.grid.times)
        return {self._column("total_return"): total, self._column("price"): price}

    def central(self, rates: Batch, terms: Sequence[int]) -> Series:
        return self._with_price(rates.cash_index, rates)

    def corrected(self, batch: Batch) -> Series:
        total = rescaled(batch.series[self._column("total_return")], batch.deflator, 1.0)
        return self._with_price(total, batch)

    def income_line(self) -> str:
        income = self.terms.income_yield
        return (
            f"The price index is the total return less a continuous income of {income:.2%} a year."
        )


class LognormalIndex(Index):
    """dS / S = r dt + sigma(t) dW. Sampled exactly.

    sigma is the index's own volatility, net of rates. Past the last quote it is the one in the
    book, or else the last one fitted.
    """

    own_drivers: ClassVar[int] = 0

    def total_variance(self, time: ArrayLike) -> Floats:
        return variance_to(time, self.values, self.long_run_volatility)

    def calls(self, expiry: float, strikes: Floats) -> Floats:
        yearly = np.diff(self.total_variance(np.minimum([*self.pilot.years, expiry], expiry)))
        own = (1 - self.rate_correlation**2) * yearly.sum()
        value = float(self.delivery_value(expiry))
        return self.pilot.calls(
            expiry, strikes, value, self.rate_correlation * np.sqrt(yearly), own
        )

    def fitted(self, options: Sequence[IndexOption], fit: Fit) -> "LognormalIndex":
        """To the options struck at today's level, linear in strike where none is quoted."""
        quotes = {e: float(np.interp(1.0, *smile)) for e, smile in smiles(options).items()}
        parameters = [replace(_VOLATILITY, start=vol).at(expiry) for expiry, vol in quotes.items()]
        names, curve, strike = [p.name for p in parameters], self.pilot.model.curve, np.ones(1)

        def residuals(x: Floats) -> Floats:
            index = replace(self, values=dict(zip(names, x.tolist(), strict=True)))
            vols = [
                black_vols(curve, float(self.delivery_value(e)), e, strike, index.calls(e, strike))
                for e in quotes
            ]
            return floats(100 * (np.concatenate(vols) - list(quotes.values())))

        penalty = _SMOOTHING * differences(parameters, names)
        return replace(
            self, values=fit(FitProblem(self.name, parameters, residuals, None, penalty))
        )

    def simulate(self, rates: Batch, shocks: Shocks, terms: Sequence[int]) -> Series:
        variance = np.diff(self.total_variance(rates.grid.times))
        return self.columns(rates, np.sqrt(variance) * shocks.driver - variance / 2)

    def simulate_from(
        self, opening: Opening, rates: Batch, shocks: Shocks, terms: Sequence[int]
    ) -> Series:
        rise, scale = map(opening.of, self.factors)
        moves = np.outer(np.sqrt(np.diff(self.total_variance(rates.grid.times))), scale).T
        return self.columns(rates, moves * (shocks.driver - moves / 2), 1 + rise)

    def describe(self) -> Description:
        last = self.long_run_volatility
        how = f"sigma is {last:.2%}, as given."
        if self.values:
            how = (
                "sigma is piecewise constant, fitted to options struck at today's level, net of "
                f"the rates' volatility and correlation. Past the last quote it is {last:.2%}."
            )
        lines = ("dS / S = r dt + sigma(t) dW for the total return, sampled exactly.", how)
        return Description(
            f"{self.name}: lognormal {self.terms.kind}", (*lines, self.income_line())
        )
