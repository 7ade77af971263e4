"""Equity with Heston's stochastic variance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from esg.assets.asset import Series, Shocks
from esg.assets.indices import Index, LognormalIndex, black_vols, smiles
from esg.assets.opening import Opening
from esg.market.data import IndexOption
from esg.models.protocols import Description
from esg.numerics.arrays import Floats, floats
from esg.numerics.fitting import Fit, FitProblem, Parameter, indexed
from esg.numerics.gaussian import decay_integral, normal_cdf
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.smiles.heston_fourier import Heston

PARAMETERS = (
    Parameter("volatility_today", 0.16, 0.01, 1.0, "pct", "Root of today's variance"),
    Parameter("mean_reversion", 1.0, 0.1, 5.0, "number", "Speed kappa of the variance"),
    Parameter("long_volatility", 0.18, 0.01, 1.0, "pct", "Root of its long-term level"),
    Parameter("vol_of_variance", 0.4, 0.01, 1.5, "number", "xi"),
    Parameter("correlation", -0.6, -0.99, 0.5, "number", "Of the index and its variance"),
)
# Quotes barely determine the mean reversion, and with almost none the variance is wild.
# Halving it costs as much as an error of 0.25 points on every quote.
_PULL = 0.35
_PILOT_SCENARIOS = 8192
LONGEST_STEP = 0.125
FITTED_STRIKES = (0.7, 1.3)


@dataclass(frozen=True, eq=False)
class HestonIndex(Index):
    """Stepped by Andersen's quadratic-exponential scheme, with its martingale correction.

    Past the last quote it is the lognormal index, whose volatilities are among its `values`. A
    calibration that lacks them stays Heston for ever. `of_returns` says that `rate_correlation` is
    that of its returns, and not of its Brownian motion.
    """

    sub_steps: int = 8
    of_returns: bool = False

    @property
    def last_quote(self) -> float:
        return max((expiry for (expiry,) in indexed(self.values, "volatility")), default=math.inf)

    @property
    def own_drivers(self) -> int:
        return 2 * self.sub_steps - 1

    @property
    def heston(self) -> Heston:
        today, speed, level, xi, rho = (self.values[parameter.name] for parameter in PARAMETERS)
        return Heston(today**2, speed, level**2, xi, rho)

    def calls(self, expiry: float, strikes: Floats) -> Floats:
        """Rates enter as a lognormal factor, with the covariance that the mean volatility gives."""
        heston, discount = self.heston, float(self.pilot.model.curve.discount(expiry))
        mean, spread = _variance_moments(heston, heston.variance, self.pilot.years + 0.5)
        shape = mean**2 / spread  # of the gamma law with those moments
        volatility = (
            np.sqrt(mean) if self.of_returns else np.sqrt(mean / shape) * special.poch(shape, 0.5)
        )
        variance, covariances = self.pilot.cash_moments(expiry)
        if expiry > self.last_quote:
            volatility[self.pilot.years >= self.last_quote] = self.long_run_volatility
            variance += self.long_run_volatility**2 * (expiry - self.last_quote)
        extra = variance + 2 * self.rate_correlation * float(covariances @ volatility)
        forward, end = float(self.delivery_value(expiry)) / discount, min(expiry, self.last_quote)
        return discount * heston.price(forward, strikes, end, extra_variance=extra)

    def fitted(self, options: Sequence[IndexOption], fit: Fit) -> "HestonIndex":
        low, high = FITTED_STRIKES
        quotes, curve = (
            smiles([o for o in options if low <= o.strike <= high]),
            self.pilot.model.curve,
        )
        lognormal = LognormalIndex(self.terms, self.pilot, self.rate_correlation, {})
        tail = lognormal.fitted(options, fit).values

        def residuals(x: Floats) -> Floats:
            index = replace(self, values={p.name: v for p, v in zip(PARAMETERS, x, strict=True)})
            errors = [
                black_vols(curve, float(self.delivery_value(e)), e, k, index.calls(e, k)) - vols
                for e, (k, vols) in quotes.items()
            ]
            misses = 100 * np.concatenate(errors)
            pull = _PULL * np.log(index.heston.mean_reversion / PARAMETERS[1].start)
            return np.append(misses / np.sqrt(len(misses)), pull)

        return replace(self, values={**tail, **fit(FitProblem(self.name, PARAMETERS, residuals))})

    def simulate(self, rates: Batch, shocks: Shocks, terms: Sequence[int]) -> Series:
        return self.columns(rates, self._excess_returns(rates.grid, shocks.driver, shocks.own))

    def simulate_from(
        self, opening: Opening, rates: Batch, shocks: Shocks, terms: Sequence[int]
    ) -> Series:
        rise, scale = map(opening.of, self.factors)
        returns = self._excess_returns(rates.grid, shocks.driver, shocks.own, scale)
        return self.columns(rates, returns, 1 + rise)

    def shock_shares(self, grid: Grid) -> Floats:
        """Measured on fixed draws, up to the last quote."""
        count = min(int(np.searchsorted(grid.times, self.last_quote - 1e-9)), len(grid.steps))
        draws = np.random.default_rng(0).standard_normal(
            (count, 1 + self.own_drivers, _PILOT_SCENARIOS)
        )
        draws = draws.transpose(2, 0, 1)
        early = Grid(grid.date_months[: count + 1], ())
        returns = self._excess_returns(early, draws[:, :, 0], draws[:, :, 1:])
        shares = [np.corrcoef(returns[:, i], draws[:, i, 0])[0, 1] for i in range(count)]
        return floats([*shares, *[1.0] * (len(grid.steps) - count)])

    def volatility_shocks(self, grid: Grid) -> Floats:
        along, split = self.heston.correlation, _split(self.sub_steps)
        own = math.sqrt(1 - along**2) * np.eye(self.sub_steps)
        shocks = np.hstack([along * split[:, :1], own, along * split[:, 1:]])
        return floats(shocks * (grid.times[:-1, None, None] < self.last_quote - 1e-9))

    def _excess_returns(
        self, grid: Grid, driver: Floats, others: Floats, scale: Any = 1.0
    ) -> Floats:
        """`scale` multiplies the volatility on every path, and may be (scenario,)."""
        heston, count = self.heston, self.sub_steps
        heston = replace(
            heston,
            variance=scale**2 * heston.variance,
            long_variance=scale**2 * heston.long_variance,
            vol_of_variance=scale * heston.vol_of_variance,
        )
        split = _split(count)
        along, across = heston.correlation, math.sqrt(1 - heston.correlation**2)
        variance, returns = np.full(len(driver), heston.variance), np.zeros(driver.shape)
        last = self.last_quote
        level = scale * self.long_run_volatility if last < math.inf else 0.0
        for i, step in enumerate(grid.steps):
            own, length = others[:, i].T, step / count
            index = split @ np.vstack([driver[:, i], own[count:]])
            for n, (z, other) in enumerate(zip(index, own[:count], strict=True)):
                if grid.times[i] + (n + 0.5) * length > last:
                    returns[:, i] += level * math.sqrt(length) * z - level**2 * length / 2
                    continue
                pair = along * z + across * other, across * z - along * other
                variance, change = _step(heston, variance, length, *pair)
                returns[:, i] += change
        return returns

    def describe(self) -> Description:
        low, high = FITTED_STRIKES
        lines = (
            "dS / S = r dt + sqrt(v) dW, and dv = kappa (theta - v) dt + xi sqrt(v) dZ.",
            f"Fitted to strikes from {low:.0%} to {high:.0%} of today's level, net of the rates' "
            "volatility.",
            f"Past the last quote, at year {self.last_quote:g}, it is lognormal at "
            f"{self.long_run_volatility:.2%}, as the lognormal model is."
            if self.last_quote < math.inf
            else "It stays Heston past the last quote.",
            self.income_line(),
        )
        return Description(f"{self.name}: Heston {self.terms.kind}", lines)


def _split(count: int) -> Floats:
    """An orthogonal split of a step's shock, whose parts add up to that shock."""
    split, _ = np.linalg.qr(np.tril(np.ones((count, count))))
    return floats(split * np.sign(np.diag(split)))


def _variance_moments(
    heston: Heston, start: Floats | float, length: Floats | float
) -> tuple[Floats, Floats]:
    """The mean and the variance of v, `length` after it was `start`."""
    decay, span = (
        np.exp(-heston.mean_reversion * length),
        decay_integral(heston.mean_reversion, length),
    )
    level = heston.long_variance * (1 - decay)
    return start * decay + level, heston.vol_of_variance**2 * span * (start * decay + level / 2)


def _step(
    heston: Heston, start: Floats, length: float, shock: Floats, residual: Floats
) -> tuple[Floats, Floats]:
    """The next variance, and a log return whose exponential has mean 1 exactly."""
    mean, spread = _variance_moments(heston, start, length)
    psi, lever = spread / mean**2, heston.correlation / heston.vol_of_variance
    slope = lever + length / 2 * (heston.mean_reversion * lever - heston.correlation**2 / 2)
    inverse = 2 / np.minimum(psi, 1.5)
    centre = inverse - 1 + np.sqrt(inverse * (inverse - 1))  # squared
    scale = mean / (1 + centre)
    at_zero = (np.maximum(psi, 1.5) - 1) / (np.maximum(psi, 1.5) + 1)
    rate = (1 - at_zero) / mean
    exponential = np.maximum(np.log((1 - at_zero) / normal_cdf(-shock)), 0) / rate
    end = np.where(psi <= 1.5, scale * (np.sqrt(centre) + shock) ** 2, exponential)
    room = 1 - 2 * slope * scale
    quadratic_mean = slope * centre * scale / room - np.log(room) / 2
    log_mean = np.where(
        psi <= 1.5, quadratic_mean, np.log(at_zero + rate * (1 - at_zero) / (rate - slope))
    )
    rest = (1 - heston.correlation**2) * length * (start + end) / 2
    return floats(end), floats(slope * end - log_mean + np.sqrt(rest) * residual - rest / 2)
