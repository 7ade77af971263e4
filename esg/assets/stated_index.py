"""An index at the volatility and the skewness that a real-world view states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar

import numpy as np
from scipy import special

from esg.assets.asset import Series, Shocks
from esg.assets.indices import Index
from esg.market.real_world import StatedView, stated
from esg.models.protocols import Description
from esg.numerics.arrays import Floats, floats
from esg.numerics.gaussian import normal_cdf, normal_pdf
from esg.numerics.roots import bisect
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid

JUMPS_A_YEAR = 0.2
_LARGEST_JUMP, _NEWTON_STEPS, _BUMP = 100.0, 25, 1e-6


def up_to_each_year(by_year: Mapping[float, float], grid: Grid) -> Floats:
    """For each step, the value of the first year that is not before it, or else the last."""
    places = np.searchsorted(list(by_year), grid.times[1:] - grid.steps / 2)
    return floats(floats(list(by_year.values()))[np.minimum(places, len(by_year) - 1)])


def _moments(jump: float, edge: float) -> tuple[float, float, float]:
    """The mean, the deviation and the skewness of z - jump max(edge - z, 0)."""
    below, density = float(normal_cdf(edge)), float(normal_pdf(edge))
    first = edge * below + density
    second = edge * first + below
    third = edge * second + 2 * first
    mean, square = -jump * first, 1 + 2 * jump * below + jump**2 * second
    cube = -3 * jump * (edge**2 * first - 2 * edge * second + third)
    cube += 3 * jump**2 * (edge * second - third) - jump**3 * third
    deviation = (square - mean**2) ** 0.5
    return mean, deviation, (cube - 3 * mean * square + 2 * mean**3) / deviation**3


@cache
def _jump_for(skew: float, edge: float) -> float:
    return bisect(lambda jump: skew - _moments(jump, edge)[2], 0.0, _LARGEST_JUMP) if skew else 0.0


@dataclass(frozen=True, eq=False)
class ReturnLaw:
    """On each step, a log return of sizes (z - jumps max(edges - z, 0)), for a standard normal z.

    A jump comes with the shock's lowest tail, so indices that are correlated fall together.
    """

    sizes: Floats
    jumps: Floats
    edges: Floats
    mean: Floats
    deviation: Floats

    @classmethod
    def of(cls, grid: Grid, deviations: Floats, skews: Floats) -> "ReturnLaw":
        """From those of a year, which is a sum of independent steps."""
        edges, roots = floats(special.ndtri(JUMPS_A_YEAR * grid.steps)), np.sqrt(grid.steps)
        jumps = floats(list(map(_jump_for, (skews / roots).tolist(), edges.tolist())))
        means, spreads, _ = floats(list(map(_moments, jumps.tolist(), edges.tolist()))).T
        sizes = deviations * roots / spreads
        return cls(sizes, jumps, edges, sizes * means, deviations * roots)

    def returns(self, shocks: Floats) -> Floats:
        return floats(self.sizes * (shocks - self.jumps * np.maximum(self.edges - shocks, 0.0)))

    def growth(self, lower_by: Floats | float) -> Floats:
        """The log of the mean of exp(return), if the shock's mean is so much under zero."""
        calm, fast, edge = self.sizes, self.sizes * (1 + self.jumps), self.edges + lower_by
        above = calm * (calm / 2 - lower_by) + special.log_ndtr(calm - edge)
        below = fast * (fast / 2 - lower_by) + special.log_ndtr(edge - fast)
        return floats(np.logaddexp(above, below - (fast - calm) * self.edges))

    def shifts_for(self, premia: Floats) -> Floats:
        """Those that earn these log premia."""
        shifts, wanted = np.zeros_like(premia), self.growth(0.0) - premia
        for _ in range(_NEWTON_STEPS):
            slopes = (self.growth(shifts + _BUMP) - self.growth(shifts - _BUMP)) / (2 * _BUMP)
            shifts -= (self.growth(shifts) - wanted) / slopes
        return shifts


@dataclass(frozen=True, eq=False, kw_only=True)
class StatedIndex(Index):
    """Its `law` holds in the real world, where its shock has the mean `centres`. Where that mean is
    zero it earns cash. `values` remain those that the market implies, and take no part."""

    deviations: Mapping[float, float]
    skews: Mapping[float, float]
    law: ReturnLaw
    centres: Floats | float = 0.0

    own_drivers: ClassVar[int] = 0

    @classmethod
    def of(cls, implied: Index, views: Sequence[StatedView], grid: Grid) -> Index:
        """The `implied` one, unless a view states its volatility."""
        own = [view for view in views if view.owner == implied.name and view.sd is not None]
        if not own:
            return implied
        (deviations,) = stated(own, "sd").values()
        skews = {view.year: view.skew or 0.0 for view in own}
        law = ReturnLaw.of(grid, up_to_each_year(deviations, grid), up_to_each_year(skews, grid))
        parts = implied.terms, implied.pilot, implied.rate_correlation, implied.values
        return cls(*parts, deviations=deviations, skews=skews, law=law)

    def net_of(self, variances: Floats, grid: Grid) -> "StatedIndex":
        """So that the total return has what is stated, where cash has these yearly variances. It
        keeps half its volatility at least, and validation reports the miss."""
        whole, skews = (up_to_each_year(one, grid) for one in (self.deviations, self.skews))
        own = np.sqrt(np.maximum(whole**2 - variances, whole**2 / 4))
        return replace(self, law=ReturnLaw.of(grid, own, skews * (whole / own) ** 3))

    def simulate(self, rates: Batch, shocks: Shocks, terms: Sequence[int]) -> Series:
        returns = self.law.returns(shocks.driver - self.centres)
        return self.columns(rates, returns - self.law.growth(self.centres))

    def shock_shares(self, grid: Grid) -> Floats:
        law = self.law
        shares = law.sizes * (1 + law.jumps * normal_cdf(law.edges)) / law.deviation
        return floats(np.where(law.jumps > 0, shares, 1.0))

    def describe(self) -> Description:
        lines = ["Its volatility is that of its views, and not the one that options imply."]
        if jumps := any(self.skews.values()):
            lines.append(
                f"It jumps down {JUMPS_A_YEAR:g} times a year on average, when its shock is in its "
                "lowest tail. The further out the shock, the larger the jump."
            )
        title = f"{self.name}: real-world {self.terms.kind}" + ", with jumps" * jumps
        return Description(title, (*lines, self.income_line()))
