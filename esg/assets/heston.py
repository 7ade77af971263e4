"""Equity with Heston's stochastic variance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from esg.assets.asset import Series, Shocks
from esg.assets.indices import Index, black_vols, smiles
from esg.market.data import IndexOption
from esg.models.protocols import Description
from esg.numerics.arrays import Floats, floats
from esg.numerics.fitting import Fit, FitProblem, Parameter
from esg.numerics.gaussian import decay_integral, normal_cdf
from esg.scenarios.batch import Batch
from esg.smiles.heston_fourier import Heston

PARAMETERS = (
    Parameter("volatility_today", 0.16, 0.01, 1.0, "pct", "Root of today's variance"),
    Parameter("mean_reversion", 1.0, 0.1, 5.0, "number", "Speed kappa of the variance"),
    Parameter("long_volatility", 0.18, 0.01, 1.0, "pct", "Root of its long-term level"),
    Parameter("vol_of_variance", 0.4, 0.01, 1.5, "number", "xi"),
    Parameter("correlation", -0.6, -0.99, 0.5, "number", "Of the index and its variance"),
)
# Quotes that end at ten years are happy with almost no mean reversion, which makes the variance
# wild at fifty. Halving it costs as much as an error of 0.25 points on every quote.
_PULL = 0.35
LONGEST_STEP = 0.125
FITTED_STRIKES = (0.7, 1.3)


@dataclass(frozen=True, eq=False)
class HestonIndex(Index):
    """Stepped by Andersen's quadratic-exponential scheme, with its martingale correction."""

    sub_steps: int = 8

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
        volatility = np.sqrt(mean / shape) * special.poch(shape, 0.5)
        variance, covariances = self.pilot.cash_moments(expiry)
        extra = variance + 2 * self.rate_correlation * float(covariances @ volatility)
        forward = float(self.delivery_value(expiry)) / discount
        return discount * heston.price(forward, strikes, expiry, extra_variance=extra)

    def fitted(self, options: Sequence[IndexOption], fit: Fit) -> "HestonIndex":
        low, high = FITTED_STRIKES
        quotes, curve = (
            smiles([o for o in options if low <= o.strike <= high]),
            self.pilot.model.curve,
        )
        parameters = [
            p.fixed_at(self.terms.volatility) if p.name == "long_volatility" else p
            for p in PARAMETERS
        ]

        def residuals(x: Floats) -> Floats:
            index = replace(self, values={p.name: v for p, v in zip(parameters, x, strict=True)})
            errors = [
                black_vols(curve, float(self.delivery_value(e)), e, k, index.calls(e, k)) - vols
                for e, (k, vols) in quotes.items()
            ]
            misses = 100 * np.concatenate(errors)
            pull = _PULL * np.log(index.heston.mean_reversion / PARAMETERS[1].start)
            return np.append(misses / np.sqrt(len(misses)), pull)

        return replace(self, values=fit(FitProblem(self.name, parameters, residuals)))

    def simulate(self, rates: Batch, shocks: Shocks, terms: Sequence[int]) -> Series:
        heston, count = self.heston, self.sub_steps
        # An orthogonal split of each step's shock, whose parts add up to that shock.
        split, _ = np.linalg.qr(np.tril(np.ones((count, count))))
        split *= np.sign(np.diag(split))
        along, across = heston.correlation, math.sqrt(1 - heston.correlation**2)
        variance, returns = np.full(len(rates), heston.variance), np.zeros(shocks.driver.shape)
        for i, step in enumerate(rates.grid.steps):
            own = shocks.own[:, i].T
            index = split @ np.vstack([shocks.driver[:, i], own[count:]])
            for z, other in zip(index, own[:count], strict=True):
                pair = along * z + across * other, across * z - along * other
                variance, change = _step(heston, variance, step / count, *pair)
                returns[:, i] += change
        return self.columns(rates, returns)

    def describe(self) -> Description:
        low, high = FITTED_STRIKES
        lines = (
            "dS / S = r dt + sqrt(v) dW, and dv = kappa (theta - v) dt + xi sqrt(v) dZ.",
            f"Fitted to strikes from {low:.0%} to {high:.0%} of today's level, net of the rates' "
            "volatility. The book's correlations apply to W, so those of returns are weaker.",
            self.income_line(),
        )
        return Description(f"{self.name}: Heston {self.terms.kind}", lines)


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
