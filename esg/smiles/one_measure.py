"""Every expiry's swap rate as a function of the last one, under the last one's measure.

It is the terminal swap-rate model of Kaisajuntti (2011), paper 3, section 7.1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from esg.errors import InputError
from esg.market import formulas
from esg.market.curve import Curve
from esg.market.instruments import Swap
from esg.numerics.arrays import Floats, floats
from esg.smiles.sabr_mr import SabrMr

# The driver's nodes, in standard deviations: fine near the middle, and out to 25.
_NODES = np.sinh(np.linspace(-1, 1, 2001) * np.arcsinh(25.0))
_FITTED_OFFSETS = floats([0.0, -0.01])


@dataclass(frozen=True, eq=False)
class TerminalRate:
    """One expiry, on the nodes of the driver: the last swap rate at that date.

    `annuities` are this swap's annuity over the last swap's, and `chances` are in the measure of
    the last swap's annuity.
    """

    expiry: float
    forward: float
    drivers: Floats
    chances: Floats
    rates: Floats
    annuities: Floats

    def prices(self, strikes: ArrayLike, sign: ArrayLike = 1.0) -> Floats:
        """Per unit of this swap's annuity today."""
        payoffs = formulas.intrinsic(self.rates[:, None], np.atleast_1d(floats(strikes)), sign)
        return floats(np.average(payoffs, axis=0, weights=self.chances * self.annuities))

    def black_vols(self, strikes: ArrayLike, shift: float = 0.0) -> Floats:
        sign = np.where(floats(strikes) < self.forward, -1.0, 1.0)
        prices = self.prices(strikes, sign)
        return formulas.implied_black_vol(prices, self.forward, strikes, self.expiry, sign, shift)

    def normal_vols(self, strikes: ArrayLike) -> Floats:
        sign = np.where(floats(strikes) < self.forward, -1.0, 1.0)
        prices = self.prices(strikes, sign)
        return formulas.implied_normal_vol(prices, self.forward, strikes, self.expiry, sign)


@dataclass(frozen=True, eq=False)
class OneMeasure:
    """With x the driver, a swap rate is A x + B (in logs of the displaced rates if beta > 0), and
    its relative annuity is (1 + c x + d) to the power of the years between the two expiries.

    The four constants match today's annuity and forward, and the own-measure prices at the money
    and 1% below it. Every other strike is then a test of the driver.
    """

    rates: dict[float, TerminalRate]

    @classmethod
    def of(cls, model: SabrMr, curve: Curve, expiries: Sequence[float], tenor: float) -> Self:
        if not len(expiries) or min(*expiries, tenor) <= 0:
            raise InputError("OneMeasure: give one or more expiries and a tenor, all above zero")
        swaps = [Swap(expiry, tenor) for expiry in sorted(expiries)]
        return cls({swap.start: _fitted(model, curve, swap, swaps[-1]) for swap in swaps})

    def __getitem__(self, expiry: float) -> TerminalRate:
        return self.rates[expiry]


def _driver(model: SabrMr, forward: float, expiry: float, time: float) -> tuple[Floats, Floats]:
    """Nodes of a rate's move by `time`, and their chances: the butterflies between the nodes."""
    mixture, (scale, skew) = model.mixture(expiry, time), model.local(forward)
    nodes = _NODES * scale * np.sqrt(mixture.sums[0, 1:].sum(axis=0) @ mixture.weights)
    moves = np.expm1(skew * nodes) / skew if skew else nodes
    slopes = np.diff(mixture.time_values(scale, skew, moves)) / np.diff(moves)
    chances = np.diff(slopes, prepend=0, append=0)
    chances[len(chances) // 2] += 1  # the kink of intrinsic value, at the forward
    return nodes, floats(chances)


def _fitted(model: SabrMr, curve: Curve, swap: Swap, last: Swap) -> TerminalRate:
    expiry, forward, last_forward = swap.start, swap.par_rate(curve), last.par_rate(curve)
    nodes, chances = _driver(model, last_forward, last.start, expiry)
    skew, last_skew = model.local(forward)[1], model.local(last_forward)[1]
    moves = np.expm1(last_skew * nodes) / last_skew if last_skew else nodes
    ratio, strikes = swap.annuity(curve) / last.annuity(curve), forward + _FITTED_OFFSETS
    targets = model.normal_vols(forward, strikes, expiry)
    size = targets[0] * np.sqrt(expiry / (chances @ nodes**2))
    start = TerminalRate(expiry, forward, last_forward + moves, chances, moves, np.ones(len(moves)))

    def rate(x: Floats) -> TerminalRate:
        """From A and c. The two martingale conditions give B and d."""
        annuities = np.maximum(1 + x[1] * moves, 0.0) ** (last.start - expiry)
        weights, own = chances * annuities / (chances @ annuities), x[0] * size * nodes
        if skew:
            own = np.exp(skew * own) / (weights @ np.exp(skew * own)) / skew
        annuities *= ratio / (chances @ annuities)
        return replace(start, rates=forward + own - weights @ own, annuities=annuities)

    def misses(x: Floats) -> Floats:
        return floats(1e4 * (rate(x).normal_vols(strikes) - targets))

    with np.errstate(all="ignore"):  # the search may try constants that overflow
        solved = optimize.root(misses, [1.0, 0.0], method="lm", options={"eps": 1e-12})
    if not np.abs(solved.fun).max() < 0.01:
        raise InputError(
            f"OneMeasure: no function of the {last.start:g}-year rate gives both prices of the "
            f"{expiry:g}-year one; leave that expiry out, or use a lower beta"
        )
    return rate(solved.x)
