"""Spreads, defaults and migrations by rating, after Jarrow, Lando and Turnbull."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

import numpy as np

from esg.assets.asset import Series, Shocks, rescaled
from esg.assets.opening import Factor, Opening, spread_of
from esg.assets.premium import Premium
from esg.assets.ratings import Ratings, risky_share
from esg.market.curve import Curve
from esg.market.real_world import SPREAD_TERM
from esg.models.protocols import Description
from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.fitting import Fit, FitProblem, Parameter, indexed_name
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.variable import Variable

_LOSS = Parameter("loss", 0.01, 0.0, 2.0, "bp", "Risk-neutral loss a year, up to that maturity")
_MIGRATION = Parameter("migration", 1.0, 0.0, 2.0, "number", "Multiplies the historical migrations")
_PULL = 0.3  # stopping all migration costs as much as this error, in bp, on one spread
_BUMP = 1e-7
_ONCE = threading.Lock()  # so that each thread does not work out the same bonds


@dataclass(frozen=True, eq=False)
class Credit:
    """Over a step, a diversified holding of one rating loses 1 - exp(-premium x loss x length) to
    defaults, net of recoveries on market value. What is left then migrates, at historical rates
    times the same premium. Risky bonds are expectations of those very steps.
    """

    ratings: Ratings
    curve: Curve
    premium: Premium
    dates: Grid
    portfolio_term: int
    values: Mapping[str, float]

    name: ClassVar[str] = "credit"
    own_drivers: ClassVar[int] = 0

    @property
    def rate_terms(self) -> tuple[float, ...]:
        return (
            self.portfolio_term,
            *{self.portfolio_term - step for step in self.dates.steps.tolist()},
        )

    @property
    def mean_reversion(self) -> float:
        return self.premium.mean_reversion

    def parameters(self) -> dict[str, float]:
        return dict(self.values)

    @cached_property
    def _knots(self) -> list[list[float]]:
        quotes = self.ratings.spreads
        return [
            sorted(q.maturity for q in quotes if q.rating == name) for name in self.ratings.names
        ]

    @cached_property
    def _parameters(self) -> list[Parameter]:
        spreads = {(q.rating, q.maturity): q.spread for q in self.ratings.spreads}
        losses = [
            replace(
                _LOSS, name=indexed_name(f"{name}_loss", knot), start=max(spreads[name, knot], 1e-5)
            )
            for name, knots in zip(self.ratings.names, self._knots, strict=True)
            for knot in knots
        ]
        still = bool(np.diag(self.ratings.migration).min() == 1)
        return [*losses, _MIGRATION.fixed_at(1.0 if still else None)]

    @cached_property
    def _x(self) -> Floats:
        return floats([self.values[parameter.name] for parameter in self._parameters])

    @cached_property
    def _spans(self) -> tuple[Floats, Floats, Floats]:
        """The years from which each parameter holds, those up to which it does, and (parameter,
        rating) whose loss rate it is."""
        spans = [
            (start, end, rating)
            for rating, knots in enumerate(self._knots)
            for start, end in pairwise([0.0, *knots[:-1], np.inf] if knots else [])
        ]
        starts, ends, ratings = floats([*spans, (0.0, 0.0, -1)]).T  # the last is the migration
        return starts, ends, floats(ratings[:, None] == np.arange(len(self._knots)))

    @cached_property
    def _unquoted(self) -> Floats:
        """A rating with no quoted spread keeps its historical losses."""
        historical = -np.log1p(-self.ratings.defaults * (1 - self.ratings.recoveries))
        return np.where(self._spans[2].any(axis=0), 0.0, historical)

    def _losses(self, x: Floats, start: Floats | float, length: Floats | float) -> Floats:
        """The integral of each rating's loss rate over a step, (..., rating)."""
        starts, ends, ratings = self._spans
        years = np.maximum(np.minimum(ends, start + length) - np.maximum(starts, start), 0.0)
        return floats((x * years) @ ratings + self._unquoted * length)

    @cached_property
    def _jumps(self) -> tuple[Floats, Floats]:
        """Each rating's yearly rate of leaving, and where it goes: (from, to)."""
        stay = np.diag(self.ratings.migration)
        moves = self.ratings.migration - np.diag(stay)
        return -np.log(stay), moves / np.maximum(1 - stay, 1e-300)[:, None]

    def _carrying(self, x: Floats, starts: Floats, lengths: Floats) -> tuple[Floats, Floats]:
        """(step, ..., rating, node): the shares of value that keep their rating, and that move."""
        from esg.numerics.loops import exponentiate

        starts, lengths = (one.reshape(-1, *[1] * x.ndim) for one in (starts, lengths))
        premium = self.premium.level(starts[..., None], self.premium.nodes)
        leaving = x[..., -1:] * self._jumps[0] * lengths
        kept = exponentiate(-self._losses(x, starts, lengths)[..., None] * premium)
        moved = -np.expm1(-leaving[..., None] * premium)
        moved *= kept
        return kept - moved, moved

    def _shares(
        self, x: Floats, months: Floats, wanted: Mapping[int, Ints], longest: float = np.inf
    ) -> dict[int, Floats]:
        """Polynomials (maturity, ..., rating, degree) of the `wanted` maturities at each date."""
        dates = self.dates.dates_to(months[-1])
        steps = dates[:-1] / 12, np.diff(dates) / 12
        keys, shares = zip(*steps, strict=True), zip(*self._carrying(x, *steps), strict=True)
        known = dict(zip(keys, shares, strict=True))

        def step(start: float, length: float, after: Floats) -> Floats:
            """The value at its start, of (..., rating, node) values at its end."""
            staying, moving = known.get((start, length)) or (
                one[0] for one in self._carrying(x, floats(start), floats(length))
            )
            before = floats(self._jumps[1] @ after)
            before *= moving
            before += staying * after
            return before

        shape = (*x.shape[:-1], len(self._knots))
        dated = self.premium.shares(dates, months, step, shape, longest)
        return {
            i: values[wanted[i]] @ self.premium.to_coefficients
            for i, values in dated
            if i in wanted
        }

    def shares_today(self, rating: str, years: Floats) -> Floats:
        """A rating's bond prices as shares of the risk-free ones, linear in logs within a month."""
        months = np.union1d(np.floor(12 * years).clip(1), np.ceil(12 * years))
        today = self._shares(self._x, months, {0: np.arange(len(months))})[0]
        own = (today @ self.premium.basis(np.zeros(1))[0])[:, self.ratings.names.index(rating)]
        return Curve.from_discount_factors(months / 12, own).discount(years)

    def spread_errors(self, x: Floats) -> Floats:
        """Model less market for each quote, (..., quote), as a continuous rate."""
        quotes = self.ratings.spreads
        years = floats([quote.maturity for quote in quotes])
        months, which = np.unique((12 * years).round(6), return_inverse=True)
        today = self._shares(x, months, {0: which})[0] @ self.premium.basis(np.zeros(1))[0]
        own = [today[i, ..., self.ratings.names.index(q.rating)] for i, q in enumerate(quotes)]
        market = floats([risky_share(self.curve, quote) for quote in quotes])
        return floats(np.log(market / np.stack(own, axis=-1)) / years)

    def fitted(self, fit: Fit) -> "Credit":
        def residuals(x: Floats) -> Floats:
            return np.concatenate([1e4 * self.spread_errors(x), _PULL * (x[..., -1:] - 1)], axis=-1)

        def jacobian(x: Floats) -> Floats:
            bumped = residuals(x + _BUMP * np.eye(len(x) + 1, len(x)))
            return floats((bumped[:-1] - bumped[-1]).T / _BUMP)

        return replace(
            self, values=fit(FitProblem(self.name, self._parameters, residuals, jacobian))
        )

    @cached_property
    def _polynomials(self) -> dict[tuple[int, ...], Floats]:
        return {}

    def _bond_polynomials(self, terms: tuple[int, ...]) -> Floats:
        """(date, term * rating, degree)."""
        if terms in self._polynomials:
            return self._polynomials[terms]
        with _ONCE:
            if terms in self._polynomials:
                return self._polynomials[terms]
            ends = np.add.outer(self.dates.date_months, terms)
            months, which = np.unique(ends, return_inverse=True)
            shares = self._shares(
                self._x, floats(months), dict(enumerate(which.reshape(ends.shape))), terms[-1]
            )
            self._polynomials[terms] = np.stack(
                [shares[i].reshape(-1, shares[i].shape[-1]) for i in range(len(ends))]
            )
        return self._polynomials[terms]

    @cached_property
    def _riskiest(self) -> tuple[str, Floats]:
        """Of the quoted ratings, and how much wider its spread is in each of the `starts`."""
        today = self._shares(self._x, floats([12 * SPREAD_TERM]), {0: np.arange(1)})[0][0]
        spreads = -np.log(today @ self.premium.basis(self.premium.starts).T) / SPREAD_TERM
        middle = spreads[:, spreads.shape[1] // 2]
        rating = int(np.argmax(np.where(list(map(bool, self._knots)), middle, -np.inf)))
        return self.ratings.names[rating], spreads[rating] - middle[rating]

    @property
    def factors(self) -> tuple[Factor, ...]:
        """A point opens on another risk premium, so a premium that cannot move gives no factor."""
        name, wider = self._riskiest
        meaning = f"Added to the {SPREAD_TERM}Y spread of {name}. Other spreads move in proportion"
        limits = math.ceil(1e4 * wider[0]), math.floor(1e4 * wider[-1])
        factor = Factor("credit_spread_bp", meaning, limits, spread_of(name))
        return (factor,) if limits[1] > 0 else ()

    @cached_property
    def _at_twice_the_rate_volatility(self) -> "Credit":
        return self._with(replace(self.premium, rate_correlation=2 * self.premium.rate_correlation))

    def simulate_from(
        self, opening: Opening, rates: Batch, shocks: Shocks, terms: Sequence[int]
    ) -> Series:
        wider = sum(map(opening.of, self.factors), np.zeros(len(rates)))
        start = np.interp(wider, self._riskiest[1], self.premium.starts) if self.factors else 0.0
        linked = self.premium.bonds and (opening.rate_scale != 1).any()
        return self.simulate(
            rates, shocks, terms, start, opening.rate_scale - 1 if linked else None
        )

    def simulate(
        self,
        rates: Batch,
        shocks: Shocks,
        terms: Sequence[int],
        premium: Floats | float = 0.0,
        more: Floats | None = None,
    ) -> Series:
        """`premium` is its state at time 0. Where rates are `more` volatile, by this share, prices
        and losses are linear in that: their link with rates is small."""
        from esg.assets.kernels import chebyshev_sums, credit_flows

        grid = rates.grid
        own = [self] if more is None else [self, self._at_twice_the_rate_volatility]
        states = self.premium.states(grid.steps, shocks.driver, premium)
        priced = tuple(sorted({*terms, *(round(12 * term) for term in self.rate_terms)}))
        points, polynomials = self.premium.points(states), self._bond_polynomials(priced)
        shares = chebyshev_sums(polynomials, points)
        if more is not None:
            shares += more * chebyshev_sums(own[1]._bond_polynomials(priced) - polynomials, points)
        bonds = dict(zip(priced, np.split(shares, len(priced)), strict=True))
        for months, prices in bonds.items():
            prices *= rates.bond(months / 12).T
        starts, lengths = grid.times[:-1, None], grid.steps[:, None]
        flows = credit_flows(
            states[:-1] - self.premium.deviation(starts) ** 2 / 2,
            floats([one._losses(one._x, starts, lengths) for one in own]),
            self._x[-1] * self._jumps[0] * lengths,
            1 / (1 - self.ratings.recoveries),
            np.empty(0) if more is None else more,
        )
        total = self._total_returns(grid.steps, bonds, flows[0], flows[2])
        return self._columns({months: bonds[months] for months in terms}, total, *flows)

    def _total_returns(
        self, steps: Floats, bonds: Mapping[int, Floats], lost: Floats, moved: Floats
    ) -> Floats:
        """Each array is (rating, time, scenario)."""
        from esg.numerics.loops import compound

        growth, cuts = np.ones(lost.shape), 1 + np.flatnonzero(np.diff(steps))
        for start, end in pairwise([0, *cuts, len(steps)]):  # steps of one length
            ends = slice(start + 1, end + 1)
            sold = bonds[round(12 * (self.portfolio_term - steps[start]))][:, ends]
            value = np.einsum("rs,stp->rtp", self._jumps[1] - np.eye(len(sold)), sold)
            value *= moved[:, ends]
            value += sold
            value *= 1 - lost[:, ends]
            np.divide(value, bonds[12 * self.portfolio_term][:, start:end], out=growth[:, ends])
        for own in growth:
            compound(own)
        return growth

    def _columns(
        self,
        bonds: Mapping[int, Floats],
        total: Floats,
        lost: Floats,
        defaulted: Floats,
        moved: Floats,
    ) -> Series:
        series: Series = {}
        for r, name in enumerate(self.ratings.names):
            own = {Variable("risky_bond", name, m / 12): one[r] for m, one in bonds.items()}
            own[Variable("default_loss", name)] = lost[r]
            own[Variable("default_rate", name)] = defaulted[r]
            own[Variable("credit_return", name)] = total[r]
            for other, share in zip(self.ratings.names, self._jumps[1][r], strict=True):
                if share:
                    own[Variable("migration", name, target=other)] = share * moved[r]
            series |= {variable.name: values.T for variable, values in own.items()}
        return series

    def _with(self, premium: Premium) -> "Credit":
        """Its losses are fitted again to today's spreads."""
        other, x = replace(self, premium=premium), self._x.copy()
        for _ in range(3):
            errors = other.spread_errors(x + _BUMP * np.eye(len(x) + 1, len(x)))
            free = np.flatnonzero(x[:-1] > 10 * _BUMP)
            slopes = (errors[free] - errors[-1]).T / _BUMP
            x[free] = np.maximum(x[free] - np.linalg.lstsq(slopes, errors[-1])[0], 0.0)
        values = {p.name: value for p, value in zip(self._parameters, x.tolist(), strict=True)}
        return replace(other, values=values)

    def central(self, rates: Batch, terms: Sequence[int]) -> Series:
        """The premium stays at 1."""
        still = self._with(replace(self.premium, volatility=0.0, bonds=None))
        none = np.zeros((1, len(rates.grid.steps)))
        return still.simulate(rates, Shocks(none, none, none[:, :, None]), terms)

    def corrected(self, batch: Batch) -> Series:
        names = [Variable("credit_return", name).name for name in self.ratings.names]
        return {name: rescaled(batch.series[name], batch.deflator, 1.0) for name in names}

    def describe(self) -> Description:
        premium = self.premium
        lines = (
            "Over each step, a rating's defaults and migrations run at their own rates times a "
            f"lognormal risk premium, with volatility {premium.volatility:.0%} and mean reversion "
            f"{premium.mean_reversion:g}. A positive shock to `credit` widens spreads.",
            "Loss rates are fitted to the spread curves. Recovery is a share of market value. "
            "Migrations are the matrix's, slowed only if the spreads cannot be fitted otherwise.",
            f"Each total return is of {self.portfolio_term}-year zero-coupon bonds, net of "
            "defaults and migrations, and rebalanced to its rating at every date.",
        )
        return Description("credit: Jarrow-Lando-Turnbull", lines)
