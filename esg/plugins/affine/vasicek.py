"""The Vasicek model."""

from dataclasses import dataclass
from typing import Self

from scipy import special

from esg.plugins.affine.equilibrium import Equilibrium
from esg.plugins.affine.options import VASICEK_PARAMETERS, VasicekOptions
from esg.toolkit import (
    Description,
    Fit,
    Floats,
    Grid,
    HullWhite,
    Lattice,
    Market,
    Optionlets,
    Simulator,
    decay_integral,
    floats,
)


@dataclass(frozen=True)
class Vasicek(Equilibrium):
    """dr = a (level - r) dt + sigma dW. It is Hull-White, on the curve that it implies."""

    title = "Vasicek"
    declared = VASICEK_PARAMETERS
    alternative = "hull-white"

    def log_discount(self, maturity: Floats) -> Floats:
        loading, x = decay_integral(self.mean_reversion, maturity), -self.mean_reversion * maturity
        # The integral of the squared loading, in a form with no cancellation at a small speed.
        squared = maturity**3 * (2 * special.hyp1f1(1, 4, 2 * x) - special.hyp1f1(1, 4, x)) / 3
        mean = self.initial * loading + self.level * (maturity - loading)
        return floats(self.volatility**2 * squared / 2 - mean)

    @property
    def _hull_white(self) -> HullWhite:
        return HullWhite(self.implied_curve(), self.mean_reversion, (self.volatility,))

    def price_on_own_curve(self, options: Optionlets) -> Floats:
        return self._hull_white.price_optionlets(options)

    def bond_volatilities(self, time: float, terms: Floats) -> Floats:
        return self._hull_white.bond_volatilities(time, terms)

    def lattice(self, dates: Floats, terms: Floats, fineness: float = 1.0) -> Lattice:
        return self._hull_white.lattice(dates, terms, fineness)

    def prepare(self, grid: Grid, seed: int = 0) -> Simulator:
        return self._hull_white.prepare(grid)

    @classmethod
    def calibrate(cls, market: Market, options: VasicekOptions, fit: Fit) -> Self:
        return cls.fitted(market, cls.fixed_at(options.fixed), fit, options.curve_weight)

    def describe(self) -> Description:
        lines = (
            "dr = a (level - r) dt + sigma dW. Prices and sampling are exact.",
            "Its four parameters are fitted to the zero rates and the quotes together. They cannot "
            "match the curve, so the tests against the curve fail.",
        )
        return Description(self.title, lines)
