"""A government's bonds: a Gaussian spread of its own, which may be negative."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from esg.assets.asset import Series, Shocks, rescaled
from esg.assets.opening import Factor, Opening, spread_of
from esg.assets.rate_link import STATE_TERM, RateLink
from esg.market.curve import Curve
from esg.market.data import IssuerSpread
from esg.market.terms import term_label
from esg.models.hull_white.model import HullWhite
from esg.models.protocols import Description
from esg.numerics.arrays import Floats, floats
from esg.numerics.gaussian import decay_integral
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.variable import Variable


@dataclass(frozen=True, eq=False)
class Issuer:
    """ds = (theta(t) - a s) dt + sigma dW, with theta set by today's `shares` of risk-free prices.

    A bond is discounted at the risk-free rate plus s (Duffie and Singleton). The spread of each
    step is known at its start. Above zero it is the step's default loss, and under zero it is a
    convenience yield. If it is correlated with rates, `link` gives its covariance with each bond.
    """

    terms: IssuerSpread
    shares: Curve
    dates: Grid
    portfolio_term: int
    rate_correlation: float
    link: RateLink | None

    own_drivers: ClassVar[int] = 0

    @property
    def name(self) -> str:
        return self.terms.issuer

    @property
    def rate_terms(self) -> tuple[float, ...]:
        sold = {self.portfolio_term - step for step in self.dates.steps.tolist()}
        return (self.portfolio_term, *sold, *[STATE_TERM] * bool(self.link))

    def parameters(self) -> dict[str, float]:
        """None is fitted: the book states them all."""
        return {}

    @cached_property
    def _spread(self) -> HullWhite:
        speed, term = self.terms.mean_reversion, self.terms.vol_term
        volatility = self.terms.volatility * term / float(decay_integral(speed, term))
        return HullWhite(self.shares, speed, (volatility,))

    @cached_property
    def _exposures(self) -> Floats:
        """Of minus the spread, to each step's rate shock."""
        speed, (volatility,) = self._spread.mean_reversion, self._spread.volatilities
        sizes = volatility * np.sqrt(decay_integral(2 * speed, self.dates.steps))
        return floats(-self.rate_correlation * sizes)

    def _priced(self, terms: Sequence[int]) -> Grid:
        own = [*self.dates.steps.tolist(), *self.rate_terms]
        return Grid(self.dates.date_months, tuple(terms)).with_terms(own)

    @property
    def factors(self) -> tuple[Factor]:
        meaning = f"Added to the spreads of {self.name}, at every term"
        return (Factor(f"{self.name}_spread_bp", meaning, (-1000, 5000), spread_of(self.name)),)

    def simulate(self, rates: Batch, shocks: Shocks, terms: Sequence[int]) -> Series:
        return self.simulate_from(None, rates, shocks, terms)

    def simulate_from(
        self, opening: Opening | None, rates: Batch, shocks: Shocks, terms: Sequence[int]
    ) -> Series:
        from esg.numerics.loops import exponentiate

        grid = self._priced(terms)
        logs = self._spread.prepare(grid).log_bonds(shocks.driver)
        if self.link:
            months, speed = (0, *grid.term_months), self.terms.mean_reversion
            drifts = self.link.covariances(rates, months, self._exposures, speed, opening)
            logs += drifts[0]
            logs -= drifts[1:]
        if opening:
            logs -= np.outer(grid.terms, opening.of(*self.factors))[:, None]
        return self._columns(rates, Batch.from_bonds(grid, exponentiate(logs).T, None), terms)

    def central(self, rates: Batch, terms: Sequence[int]) -> Series:
        shares = Batch.certainty_equivalent(self._priced(terms), self.shares)
        return self._columns(rates, shares, terms)

    def _columns(self, rates: Batch, shares: Batch, terms: Sequence[int]) -> Series:
        """The deflator of `shares` is what a holding keeps of its nominal."""

        def price(term: float) -> Floats:
            return shares.bond(term) * rates.bond(term)

        kept, growth = np.ones((2, *rates.deflator.T.shape)).transpose(0, 2, 1)
        kept[:, 1:] = shares.deflator[:, 1:] / shares.deflator[:, :-1]
        bought, steps = price(self.portfolio_term), self.dates.steps
        for length in np.unique(steps):
            ends = 1 + np.flatnonzero(steps == length)
            sold = price(self.portfolio_term - length)[:, ends]
            growth[:, ends] = kept[:, ends] * sold / bought[:, ends - 1]
        surviving = np.minimum(kept, 1.0)
        flows = {
            "default_loss": 1 - surviving,
            "default_rate": 1 - surviving ** (1 / (1 - self.terms.recovery)),
            "convenience_yield": kept / surviving - 1,
            "credit_return": np.cumprod(growth, axis=1),
        }
        bonds = {Variable("risky_bond", self.name, n / 12).name: price(n / 12) for n in terms}
        return bonds | {Variable(kind, self.name).name: one for kind, one in flows.items()}

    def corrected(self, batch: Batch) -> Series:
        name = Variable("credit_return", self.name).name
        return {name: rescaled(batch.series[name], batch.deflator, 1.0)}

    def describe(self) -> Description:
        terms = self.terms
        lines = (
            "ds = (theta(t) - a s) dt + sigma dW, where theta reprices today's spreads exactly. "
            f"a is {terms.mean_reversion:g}, and sigma is {self._spread.volatilities[0] * 1e4:.1f} "
            f"bp, which gives the {term_label(terms.vol_term)} spread a volatility of "
            f"{terms.volatility * 1e4:.4g} bp. A positive shock widens the spread.",
            "A step's spread is its default loss if it is above zero, and a convenience yield if "
            "it is under. A holding keeps (1 - default_loss) (1 + convenience_yield) of itself.",
            f"The total return is of {self.portfolio_term}-year zero-coupon bonds, with both. "
            "The spread is as likely to narrow as to widen, and there is no sudden default.",
        )
        return Description(f"{self.name}: Gaussian spread", lines)
