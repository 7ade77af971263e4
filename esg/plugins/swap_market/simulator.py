"""From swap rates' volatilities to bonds', and back.

With bonds R_k in units of the last one, and the annuity A_k = R_(k+1) + ... + R_N, the swap rate
is S_k = (R_k - 1) / A_k. So dR_k = A_k dS_k + S_k dA_k, which is solved from the last year back.
"""

from dataclasses import dataclass

import numpy as np

from esg import Batch, Curve, DrawShape, Floats, Grid, LmmSimulator, walk_forwards


def swap_loadings(curve: Curve, normal: Floats, maturity: int) -> tuple[Floats, Floats]:
    """Today's swap rates, and their normal loadings, from the forwards' (time, forward, factor)."""
    discounts = curve.discount(np.arange(normal.shape[1] + 1))
    rates, loadings = np.empty(normal.shape[1]), np.empty_like(normal)
    for end in range(maturity, len(discounts), maturity):
        annuity, by_log_bond, by_annuity = 1.0, 0.0, 0.0
        for k in reversed(range(end - maturity, end)):
            bond = discounts[k] / discounts[end]
            by_log_bond = by_log_bond + normal[:, k] * discounts[k + 1] / discounts[k]
            rates[k] = (bond - 1) / annuity
            loadings[:, k] = (bond * by_log_bond - rates[k] * by_annuity) / annuity
            annuity, by_annuity = annuity + bond, by_annuity + bond * by_log_bond
    return rates, loadings


@dataclass(frozen=True, eq=False)
class SwapMarketSimulator:
    """`lmm` lends its steps and its forwards, which run to a multiple of `maturity`."""

    lmm: LmmSimulator
    grid: Grid
    maturity: int
    roots: Floats  # (step, swap, factor): lambda times the root of the step's length

    @property
    def shape(self) -> DrawShape:
        return self.lmm.shape

    def volatilities(self, index: int, growth: Floats) -> Floats:
        """Of each log(1 + L) over a step, (forward, factor, scenario), given 1 + L."""
        lmm, first = self.lmm, self.lmm.steps.first[index]
        found = np.empty((len(growth), self.shape.drivers, growth.shape[1]))
        for end in range(len(lmm.levels), first, -self.maturity):
            bond = annuity = np.ones(growth.shape[1])
            by_log_bond = by_annuity = np.zeros(found.shape[1:])
            for k in reversed(range(max(end - self.maturity, first), end)):
                bond = bond * growth[k - first]
                rate = (bond - 1) / annuity
                level = np.clip(rate + lmm.shift, 0.0, lmm.cap)
                by_bond = self.roots[index, k, :, None] * (annuity * level) + rate * by_annuity
                later, by_log_bond = by_log_bond, by_bond / bond
                np.subtract(by_log_bond, later, out=found[k - first])
                annuity, by_annuity = annuity + bond, by_annuity + by_bond
        return found

    def _step(self, index: int, growth: Floats, draws: Floats) -> tuple[Floats, Floats]:
        volatilities = self.volatilities(index, growth)
        variances = np.einsum("kfs,kfs->ks", volatilities, volatilities)
        moves, drifting = -variances / 2, draws.copy()
        for k, volatility in enumerate(volatilities):
            drifting += volatility if k else self.lmm.steps.share[index] * volatility
            moves[k] += np.einsum("fs,fs->s", volatility, drifting)
        return moves, variances

    def simulate(self, draws: Floats) -> Batch:
        dates = walk_forwards(self.lmm, draws, self._step)
        bonds = np.stack([priced(self.grid.terms) for priced in dates], axis=1)
        return Batch.from_bonds(self.grid, bonds.T, self.lmm.rate_shock(draws))
