"""The LMM with a zero-coupon bond as its numeraire: the forward and the terminal measures."""

from dataclasses import dataclass, replace

import numpy as np

from esg.models.lmm.simulator import LmmSimulator
from esg.models.lmm.walk import walk_forwards
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.scenarios.draws import DrawShape
from esg.scenarios.grid import Grid


@dataclass(frozen=True, eq=False)
class BondMeasureSimulator:
    """A forward that ends with the numeraire has no drift. Those before it drift down, and those
    after it up.

    `lmm` holds forwards up to `maturity`, which is no earlier than the grid's last date.
    """

    lmm: LmmSimulator
    grid: Grid
    maturity: float

    @property
    def shape(self) -> DrawShape:
        return self.lmm.shape

    def _step(self, index: int, growth: Floats, draws: Floats) -> tuple[Floats, Floats]:
        lmm, steps = self.lmm, self.lmm.steps
        first = steps.first[index]
        roots, years = steps.roots[index, first:], np.arange(first, len(lmm.levels))
        # The part of each forward's year that lies between the next date and a later one.
        passed = np.where(years == first, 1 - steps.share[index], 0.0)
        to_numeraire = np.maximum(np.clip(self.maturity - years, 0, 1) - passed, 0.0)
        covariance = roots @ roots.T
        pull = covariance * (np.tri(len(years)) * (1 - passed) - to_numeraire)
        variance, shock = np.diag(covariance)[:, None], roots @ draws
        level = growth - 1 + lmm.shift

        def ratio_at(level: Floats) -> Floats:
            return floats(np.clip(level, 0.0, lmm.cap) / (1 - lmm.shift + level))

        ratio = ratio_at(level)
        if lmm.scheme == "arbitrage-free":
            return ratio * (shock + pull @ ratio - ratio * variance / 2), ratio**2 * variance
        damping = np.minimum(1.0, lmm.cap / level)

        def moved(ratio: Floats) -> Floats:
            return floats(level * np.exp(damping * (shock + pull @ ratio - damping * variance / 2)))

        if lmm.scheme == "predictor-corrector":
            ratio = (ratio + ratio_at(moved(ratio))) / 2
        return np.log((1 - lmm.shift + moved(ratio)) / growth), ratio**2 * variance

    def simulate(self, draws: Floats) -> Batch:
        if (earlier := self.lmm.three_factors) and earlier.takes(draws):
            return replace(self, lmm=earlier.simulator()).simulate(draws)
        grid = self.grid
        bonds = np.empty((len(grid.terms), len(grid.times), len(draws)))
        numeraire = np.empty(bonds.shape[1:])
        for i, priced in enumerate(walk_forwards(self.lmm, draws, self._step)):
            found = priced(np.append(grid.terms, self.maturity - grid.times[i]))
            bonds[:, i], numeraire[i] = found[:-1], found[-1]
        return Batch.from_bonds(grid, bonds.T, None, (numeraire[0] / numeraire).T)
