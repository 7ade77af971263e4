"""From swap rates' volatilities to bonds', and back.

With bonds R_k in units of the last one, and the annuity A_k = R_(k+1) + ... + R_N, the swap rate
is S_k = (R_k - 1) / A_k. So dR_k = A_k dS_k + S_k dA_k, which is solved from the last year back.
"""

from dataclasses import dataclass

import numpy as np

from esg.toolkit import (
    Batch,
    Curve,
    DrawShape,
    Floats,
    Grid,
    LmmSimulator,
    ThreeFactors,
    walk_forwards,
)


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
    three_factors: "ThreeFactors[SwapMarketSimulator] | None" = None

    @property
    def shape(self) -> DrawShape:
        return self.lmm.shape

    def step(self, index: int, growth: Floats, draws: Floats) -> tuple[Floats, Floats]:
        """The change in each log(1 + L) and its variance, (forward, scenario), given 1 + L."""
        from esg.plugins.swap_market.kernel import step

        lmm, first = self.lmm, self.lmm.steps.first[index]
        roots, share = np.ascontiguousarray(self.roots[index, first:]), lmm.steps.share[index]
        limits = float(lmm.shift), float(lmm.cap)
        return step(growth, np.ascontiguousarray(draws), roots, share, self.maturity, *limits)

    def simulate(self, draws: Floats) -> Batch:
        if self.three_factors and self.three_factors.takes(draws):
            return self.three_factors.simulator().simulate(draws)
        dates = walk_forwards(self.lmm, draws, self.step)
        bonds = np.stack([priced(self.grid.terms) for priced in dates], axis=1)
        return Batch.from_bonds(self.grid, bonds.T, self.lmm.rate_shock(draws))
