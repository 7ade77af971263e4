"""Smith-Wilson extrapolation, as EIOPA applies it until 29 January 2027."""

import math
from dataclasses import dataclass

import numpy as np

from esg.errors import InputError
from esg.market.data import CurveQuotes
from esg.market.instruments import Swap
from esg.numerics.arrays import Floats, floats

_MILLIONTHS = 1_000_000  # alpha is published to six decimals
_LOWEST_ALPHA, _HIGHEST_ALPHA = 0.05, 1.0
_CONVERGENCE_GAP = 1e-4
_MOST_QUOTES = 1200


@dataclass(frozen=True, eq=False)
class SmithWilson:
    """P(t) = exp(-w t) (1 + sum_j H(t, u_j) Qb_j), where w = ln(1 + UFR)."""

    ufr: float
    alpha: float
    nodes: Floats  # u
    weights: Floats  # Qb

    def discount(self, times: Floats) -> Floats:
        wilson = _wilson(times, self.nodes, self.alpha)
        return floats((1 + self.ufr) ** -times * (1 + wilson @ self.weights))

    def convergence_gap(self, time: float) -> float:
        """How far the forward intensity is from w, at a time past the last node."""
        decay = math.exp(-self.alpha * time) * (np.sinh(self.alpha * self.nodes) @ self.weights)
        level = 1 + self.alpha * (self.nodes @ self.weights) - decay
        return float(abs(self.alpha * decay / level)) if level > 0 else math.inf


def _wilson(times: Floats, nodes: Floats, alpha: float) -> Floats:
    low, high = alpha * np.minimum.outer(times, nodes), alpha * np.maximum.outer(times, nodes)
    return floats(low - (np.exp(low - high) - np.exp(-low - high)) / 2)


def _cash_flows(quotes: CurveQuotes) -> tuple[Floats, Floats, Floats]:
    """Payment times, flows (quote, time) and prices."""
    maturities, values = floats(quotes.maturities), floats(quotes.values)
    if quotes.kind != "swap_rate":
        prices = values if quotes.kind == "discount_factor" else (1 + values) ** -maturities
        return maturities, np.eye(len(values)), prices
    terms = zip(quotes.maturities, quotes.periods, strict=True)
    swaps = [Swap(0.0, maturity, period=period) for maturity, period in terms]
    nodes = np.unique(np.concatenate([swap.payment_times for swap in swaps]).round(9))
    flows = np.zeros((len(swaps), len(nodes)))
    for row, swap, rate in zip(flows, swaps, values, strict=True):
        paid = np.searchsorted(nodes, swap.payment_times.round(9))
        row[paid] = rate * swap.accruals
        row[paid[-1]] += 1.0
    return nodes, flows, np.ones(len(swaps))


def fit_smith_wilson(
    quotes: CurveQuotes, ufr: float, convergence_point: float, alpha: float | None = None
) -> SmithWilson:
    """Fit the quotes exactly. With no `alpha`, take the smallest that converges in time."""
    if len(quotes.maturities) > _MOST_QUOTES:
        raise InputError(
            f"curve: it has {len(quotes.maturities):,} rates, and Smith-Wilson's limit is "
            f"{_MOST_QUOTES:,}; keep one a month, or set extrapolation=flat-forward"
        )
    nodes, flows, prices = _cash_flows(quotes)
    discounted = flows * (1 + ufr) ** -nodes

    def fitted(speed: float) -> SmithWilson:
        system = discounted @ _wilson(nodes, nodes, speed) @ discounted.T
        solution = np.linalg.solve(system, prices - discounted.sum(axis=1))
        return SmithWilson(ufr, speed, nodes, floats(solution @ discounted))

    def converges(millionths: int) -> bool:
        gap = fitted(millionths / _MILLIONTHS).convergence_gap(convergence_point)
        return gap <= _CONVERGENCE_GAP

    if alpha is not None:
        return fitted(alpha)
    # The gap need not fall steadily, so walk up to the first bracket before halving it.
    low = high = round(_LOWEST_ALPHA * _MILLIONTHS)
    while not converges(high):
        low, high = high, high + _MILLIONTHS // 100
        if high > _HIGHEST_ALPHA * _MILLIONTHS:
            raise InputError(
                f"curve: no Smith-Wilson alpha up to {_HIGHEST_ALPHA:g} reaches the UFR by year "
                f"{convergence_point:g}; check the last liquid rates, or set sw_alpha"
            )
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if converges(middle) else (middle, high)
    return fitted(high / _MILLIONTHS)
