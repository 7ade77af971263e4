"""Inflation: Jarrow-Yildirim, written on expected inflation instead of on the real rate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from esg.assets.asset import Series, Shocks, rescaled
from esg.assets.opening import LEVEL_LIMITS, Factor, Opening
from esg.assets.pilot import BondSensitivities
from esg.assets.rate_link import STATE_TERM, RateLink
from esg.errors import InputError
from esg.market import formulas
from esg.market.curve import Curve
from esg.market.data import CurveQuotes, InflationOption
from esg.models.hull_white.model import HullWhite, HullWhiteSimulator
from esg.models.protocols import Description
from esg.numerics.arrays import Floats, floats
from esg.numerics.fitting import Fit, FitProblem, Parameter
from esg.numerics.gaussian import ROOT_TWO_PI, decay_integral
from esg.scenarios.batch import Batch
from esg.scenarios.draws import DrawShape
from esg.scenarios.grid import Grid
from esg.scenarios.variable import INFLATION_INDEX, Variable

PARAMETERS = (
    Parameter("index_volatility", 0.01, 1e-4, 0.1, "pct", "Of unexpected inflation"),
    Parameter("expectation_volatility", 0.005, 1e-5, 0.1, "bp", "Of the expected inflation rate"),
    Parameter("mean_reversion", 0.2, 0.0, 3.0, "number", "Of the expected inflation rate"),
)
_PULL = 3.0  # of the mean reversion towards its start: a few quotes barely determine it


def _real_bond(months: int) -> str:
    return Variable("real_bond", term=months / 12).name


def _breakeven(batch: Batch) -> Floats:
    return floats((batch[_real_bond(120)] / batch.bond(10)) ** 0.1 - 1)


_FACTORS = (
    Factor("inflation_bp", "Added to the inflation swaps' rates", (-1000, 1000), _breakeven),
    Factor(
        "inflation_level_pct",
        "The rise of the inflation index",
        LEVEL_LIMITS,
        lambda batch: batch[INFLATION_INDEX.name],
    ),
)


def growth_curve(swaps: CurveQuotes) -> Curve:
    """The forward index, in place of discount factors. Forward inflation is flat between the
    swaps, and past the last."""
    years = floats(swaps.maturities)
    return Curve.from_discount_factors(years, (1 + floats(swaps.values)) ** years)


def real_curve(nominal: Curve, swaps: CurveQuotes) -> Curve:
    times = np.union1d([*nominal.maturities, *swaps.maturities], [300.0, 301.0])
    return Curve.from_discount_factors(
        times, nominal.discount(times) * growth_curve(swaps).discount(times)
    )


def call_price(option: InflationOption, nominal: Curve, real: Curve) -> tuple[float, float]:
    """The strike as a level of the index, and the price of the call there, by parity."""
    strike = (1 + option.strike) ** option.maturity
    swap = float(real.discount(option.maturity) - strike * nominal.discount(option.maturity))
    return strike, option.price + (swap if option.kind == "floor" else 0.0)


def assumed_values(volatility: float) -> dict[str, float]:
    """For a book with no options: expectations have half the index's volatility."""
    values = (volatility, volatility / 2, PARAMETERS[2].start)
    return {parameter.name: value for parameter, value in zip(PARAMETERS, values, strict=True)}


@dataclass(frozen=True, eq=False)
class Expectations:
    """The correlations of the shock to expected inflation: with the index's own shock, and on each
    step with rates. There is a `link` if the latter is not zero."""

    with_index: float = 0.0
    with_rates: Floats | None = None
    link: RateLink | None = None


@dataclass(frozen=True, eq=False)
class Inflation:
    """The index grows at an expected rate, which is Hull-White, plus a lognormal surprise.

    The real rate is the nominal one less that expectation, so it follows any nominal model. The
    surprise's covariance with nominal bonds comes from `bonds`: exactly for Gaussian rates, and
    on average for the others. That of the expectation is several times as large, so it is taken on
    each path. The forward index then stays lognormal under its own bond's measure.
    """

    nominal: Curve
    swaps: CurveQuotes
    dates: Grid
    rate_correlation: float
    bonds: BondSensitivities | None
    values: Mapping[str, float]
    expectations: Expectations = field(default_factory=Expectations)

    name: ClassVar[str] = "inflation"
    own_drivers: ClassVar[int] = 1
    factors: ClassVar[tuple[Factor, ...]] = _FACTORS

    @property
    def rate_terms(self) -> tuple[float, ...]:
        return (STATE_TERM,) if self.expectations.link else ()

    @property
    def mean_reversion(self) -> float:
        return self.values[PARAMETERS[2].name]

    def parameters(self) -> dict[str, float]:
        return dict(self.values)

    @cached_property
    def real(self) -> Curve:
        return real_curve(self.nominal, self.swaps)

    @cached_property
    def _expected(self) -> HullWhite:
        """Its rate is minus the expected inflation, so its deflator grows like the index."""
        _, volatility, speed = (self.values[parameter.name] for parameter in PARAMETERS)
        return HullWhite(growth_curve(self.swaps), speed, (volatility,))

    def _deviation(self, expiry: float) -> float:
        """Of the log index. Expectations are fixed over each step, so it depends on the dates."""
        index, volatility, speed = (self.values[parameter.name] for parameter in PARAMETERS)
        times = self.dates.dates_to(12 * expiry) / 12
        times = times[: np.searchsorted(times, expiry) + 1]  # so that no horizon moves the rounding
        reach = decay_integral(speed, np.maximum(expiry - times[1:], 0))
        expected = volatility**2 * decay_integral(2 * speed, np.diff(times)) @ reach**2
        lengths = np.diff(np.minimum(times, expiry))
        shared = volatility * np.sqrt(decay_integral(2 * speed, lengths) * lengths) @ reach
        both = 2 * self.expectations.with_index * index * shared
        return math.sqrt(index**2 * expiry + expected + both)

    def _exposure(self, length: float, left: Floats) -> Floats:
        """Of the log forward index to one step's shock to expectations, by the years then left."""
        _, volatility, speed = (self.values[parameter.name] for parameter in PARAMETERS)
        size = volatility * np.sqrt(decay_integral(2 * speed, length))
        return floats(size * decay_integral(speed, left))

    def calls(self, expiry: float, strikes: Floats) -> Floats:
        legs = self.real.discount(expiry), strikes * self.nominal.discount(expiry)
        return formulas.black(*legs, 1.0, self._deviation(expiry))

    def fitted(self, options: Sequence[InflationOption], fit: Fit) -> "Inflation":
        """Errors are in volatility, weighted by the square of each quote's share of the ATM vega.

        The model has no smile, so this keeps it true near the money.
        """
        years = floats([option.maturity for option in options])
        strikes, prices = floats([call_price(o, self.nominal, self.real) for o in options]).T
        legs = self.real.discount(years), strikes * self.nominal.discount(years)
        market = formulas.implied_black_vol(prices, *legs, years)
        usable = market > 0
        if not usable.any():
            raise InputError(
                "inflation_options: none is above its intrinsic value; check their unit"
            )
        vega = formulas.black_time_value(*legs, np.where(usable, market, 0) * np.sqrt(years))[1]
        weights = (vega * ROOT_TWO_PI / legs[0]) ** 2 * usable
        expiries, which = np.unique(years, return_inverse=True)

        def residuals(x: Floats) -> Floats:
            model = replace(self, values={p.name: v for p, v in zip(PARAMETERS, x, strict=True)})
            vols = floats([model._deviation(expiry) / math.sqrt(expiry) for expiry in expiries])
            errors = np.where(usable, vols[which] - market, 0) * weights / np.linalg.norm(weights)
            return np.append(1e4 * errors, _PULL * (x[2] - PARAMETERS[2].start))

        return replace(self, values=fit(FitProblem(self.name, PARAMETERS, residuals)))

    @cached_property
    def _covariances(self) -> Floats:
        """(date, maturity in months): of the surprises so far, with the nominal bond and with the
        expected growth to that maturity."""
        dates, maturities = self.dates, np.arange(self.dates.date_months[-1] + 1801) / 12
        steps = np.zeros((len(dates.times), len(maturities)))
        size = self.rate_correlation * self.values[PARAMETERS[0].name]
        for i, (end, length) in enumerate(zip(dates.times[1:], dates.steps, strict=True), start=1):
            left = np.maximum(maturities - end, 0)
            if self.bonds:
                steps[i] = (
                    size * math.sqrt(length) * self.bonds.log_price(end - length, length, left)
                )
            if shared := self.expectations.with_index * self.values[PARAMETERS[0].name]:
                steps[i] += shared * math.sqrt(length) * self._exposure(length, left)
        return floats(np.cumsum(steps, axis=0))

    @cached_property
    def _with_nominal_bonds(self) -> Floats:
        """The part of `_covariances` that grows with the volatility of rates."""
        return self._covariances - replace(self, bonds=None)._covariances

    def _with_bonds(
        self, rates: Batch, terms: Sequence[int], opening: Opening | None
    ) -> Floats | None:
        """(term, date, scenario): covariance so far of expected growth and the nominal bond."""
        link, correlations = self.expectations.link, self.expectations.with_rates
        if link is None or correlations is None:
            return None
        _, volatility, speed = (self.values[parameter.name] for parameter in PARAMETERS)
        sizes = volatility * np.sqrt(decay_integral(2 * speed, rates.grid.steps))
        return link.covariances(rates, terms, correlations * sizes, speed, opening)

    def simulate_from(
        self, opening: Opening, rates: Batch, shocks: Shocks, terms: Sequence[int]
    ) -> Series:
        series, months = (
            self.simulate(rates, shocks, terms, opening),
            np.array(self.dates.date_months),
        )
        more, rise = map(opening.of, self.factors)
        years = np.arange(1, months[-1] + max(terms, default=0) + 1)[:, None] / 12
        growth = growth_curve(self.swaps).discount(years) ** (1 / years)
        faster = np.pad(years * np.log1p(more / growth), ((1, 0), (0, 0)))  # (month, scenario)

        def logs(term: int) -> Floats:
            """What the opening adds to the log of the forward index, (time, scenario)."""
            covariance = self._with_nominal_bonds[np.arange(len(months)), months + term]
            return floats(faster[months + term] - np.outer(covariance, opening.rate_scale - 1))

        series[INFLATION_INDEX.name] *= ((1 + rise) * np.exp(so_far := logs(0))).T
        for term in terms:
            series[_real_bond(term)] *= np.exp(logs(term) - so_far).T
        return series

    def simulate(
        self, rates: Batch, shocks: Shocks, terms: Sequence[int], opening: Opening | None = None
    ) -> Series:
        from esg.numerics.loops import exponentiate, revert

        grid = Grid(rates.grid.date_months, tuple(terms)).with_terms(np.unique(rates.grid.steps))
        growth = HullWhiteSimulator(self._expected, grid, DrawShape(grid.steps, 1))
        logs = growth.log_bonds(shocks.own[:, :, 0])
        move = self.values[PARAMETERS[0].name] * np.sqrt(grid.steps)[:, None]
        dates, months = np.arange(len(grid.times)), np.array(grid.date_months)
        so_far, index = self._covariances[dates, months, None], np.zeros(logs.shape[1:])
        index[1:] = logs[grid.step_terms, dates[:-1]] + move * (shocks.driver.T - move / 2)
        if (drifts := self._with_bonds(rates, (0, *terms), opening)) is not None:
            so_far = so_far + drifts[0]
        series = {INFLATION_INDEX.name: exponentiate(revert(index) - so_far).T}
        for number, term in enumerate(terms, start=1):
            bond = logs[grid.term_months.index(term)]
            bond += so_far
            bond -= self._covariances[dates, months + term, None]
            if drifts is not None:
                bond -= drifts[number]
            series[_real_bond(term)] = exponentiate(bond).T
            bond *= rates.bond(term / 12).T
        return series

    def central(self, rates: Batch, terms: Sequence[int]) -> Series:
        times = rates.grid.times
        bonds = {_real_bond(n): self.real.forward_discount(times, n / 12)[None] for n in terms}
        return {INFLATION_INDEX.name: rates.cash_index * self.real.discount(times), **bonds}

    def corrected(self, batch: Batch) -> Series:
        times = batch.grid.times
        index = rescaled(
            batch.series[INFLATION_INDEX.name], batch.deflator, self.real.discount(times)
        )
        weights, series = batch.deflator * index, {INFLATION_INDEX.name: index}
        for name, values in batch.series.items():
            if (bond := Variable.named(name)).kind == "real_bond":
                series[name] = rescaled(
                    values, weights, self.real.discount(times + bond.months / 12)
                )
        return series

    def describe(self) -> Description:
        index, volatility, speed = (self.values[parameter.name] for parameter in PARAMETERS)
        lines = (
            "dI / I = q dt + sigma dW, and dq = (theta(t) - a q) dt + eta dZ. The real rate is the "
            "nominal rate less q, and theta reprices the zero-coupon inflation swaps exactly.",
            f"sigma is {index:.2%}, eta is {volatility:.2%} and a is {speed:.3f}. The book's "
            "correlations of `inflation` apply to W, and those of `expected_inflation` to Z. The "
            "drift takes off their covariance with nominal bonds, so that indexed bonds are "
            "martingales.",
            "real_zc is the price, in units of the index at that date, of one unit of the index. "
            "There is no smile, no seasonality and no indexation lag.",
        )
        return Description("inflation: Jarrow-Yildirim on expected inflation", lines)
