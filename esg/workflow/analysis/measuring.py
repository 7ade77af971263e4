"""What a set of scenarios shows of the market and the model behind it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from esg.errors import InputError
from esg.market.curve import Curve
from esg.market.formulas import implied_black_vol, implied_normal_vol
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.scenarios.variable import Variable

MOST_SCENARIOS = 10_000
_EXPIRIES = (1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30, 40)
_TENORS = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30)
_TERMS = (1, 2, 5, 10, 20, 30)
_WING = 1.25  # standard deviations from the money
_SMILES = ((5, 10), (10, 1), (10, 10), (20, 10))
_POOLED_YEARS = 10


@dataclass(frozen=True, eq=False)
class Measured:
    """Scenarios on today's date and each yearly one, with weights that add up to 1. Options are
    priced on the set's own forwards, so that a martingale error is not read as a volatility."""

    batch: Batch
    weights: Floats

    @classmethod
    def of(
        cls, batches: Iterable[Batch], weights: Floats | None = None, horizon: float = np.inf
    ) -> "Measured":
        parts: list[Batch] = []
        for batch in batches:
            dates = np.union1d(0, batch.grid.yearly)
            dates = dates[batch.times[dates] < horizon + 1]
            columns = {
                name: values[:, dates if _is_needed(name) else [0]]
                for name, values in batch.columns().items()
            }
            wide = {n: np.broadcast_to(v, (len(batch), len(dates))) for n, v in columns.items()}
            parts.append(Batch.from_columns(np.take(batch.grid.date_months, dates).tolist(), wide))
            if sum(map(len, parts)) >= MOST_SCENARIOS:
                break
        whole = Batch.joined(parts).select(slice(MOST_SCENARIOS))
        terms = whole.grid.terms
        if len(whole.times) < 3 or not len(terms) or terms[0] > 1 or terms[-1] < 2:
            raise InputError(
                "the scenarios cannot be measured; give yearly dates, and bonds from 1 year or "
                "less to 2 years or more"
            )
        if not all(np.isfinite(x).all() and (x > 0).all() for x in (whole.deflator, whole.bonds)):
            raise InputError("a deflator or a bond is not above zero; see `esg validate`")
        own = np.ones(len(whole)) if weights is None else weights[: len(whole)]
        return cls(whole, own / own.sum())

    @property
    def longest(self) -> int:
        return int(self.batch.grid.terms[-1])

    @cached_property
    def _bonds(self) -> Floats:
        """(years of term from 0, scenario, date)."""
        terms = range(1, self.longest + 1)
        return np.stack([np.ones_like(self.batch.deflator), *map(self.batch.discount, terms)])

    def _mean(self, values: Floats) -> Floats:
        """Of (scenario, date) payments, as forward prices."""
        return floats(self.weights @ (self.batch.deflator * values) / self._deflators)

    @cached_property
    def _deflators(self) -> Floats:
        return floats(self.weights @ self.batch.deflator)

    @cached_property
    def curve(self) -> Curve:
        """Its bonds at time 0. Between and beyond them, the shape is its mean deflators', and then
        that of its last date's bonds."""
        batch = self.batch
        times, terms = batch.times, batch.grid.terms
        last = (self.weights * batch.deflator[:, -1]) @ batch.bonds[:, -1]
        nodes = np.append(times, times[-1] + terms)
        shape = np.log(np.append(self._deflators, last))
        gaps = np.log(self.weights @ batch.bonds[:, 0]) - np.interp(terms, nodes, shape)
        years = np.unique(np.round(12 * np.append(terms, nodes[1:]))) / 12
        logs = np.interp(years, nodes, shape) + np.interp(years, [0, *terms], [0, *gaps])
        return Curve.from_discount_factors(years, np.exp(logs))

    @property
    def expiries(self) -> list[int]:
        return [year for year in _EXPIRIES if year <= self.batch.times[-1]]

    @property
    def tenors(self) -> list[int]:
        return [year for year in _TENORS if year <= self.longest]

    def _at_expiries(self, by_date: Floats) -> Floats:
        return floats(np.interp(self.expiries, self.batch.times[1:], by_date))

    def _swaps(self, tenor: int) -> tuple[Floats, Floats, Floats]:
        """After today: each rate less its forward and its weight, (scenario, date), and the
        forwards."""
        annuities = self._bonds[1 : tenor + 1].sum(axis=0)[:, 1:]
        rates = (1 - self._bonds[tenor, :, 1:]) / annuities
        weights = self.weights[:, None] * self.batch.deflator[:, 1:] * annuities
        weights /= weights.sum(axis=0)
        forwards = (weights * rates).sum(axis=0)
        return rates - forwards, weights, forwards

    def _vols(self, tenor: int, offsets: Floats | float = 0.0) -> Floats:
        """Normal volatilities at each date after today."""
        moves, weights, _ = self._swaps(tenor)
        sign = np.where(floats(offsets) < 0, -1.0, 1.0)
        prices = (weights * np.maximum(sign * (moves - offsets), 0)).sum(axis=0)
        return implied_normal_vol(prices, 0.0, offsets, self.batch.times[1:], sign)

    @cached_property
    def normal_vols(self) -> Floats:
        """At the money, (expiry, tenor)."""
        return np.column_stack([self._at_expiries(self._vols(tenor)) for tenor in self.tenors])

    @cached_property
    def _smiles(self) -> Floats:
        """(skew, wings, offset, forward), each for a few swaptions. The skew is the high strike's
        volatility less the low one's, and the wings their mean's lead over the middle's, both as
        shares of the middle's."""
        found, times = [], self.batch.times[1:]
        for expiry, wanted in _SMILES:
            tenor, date = min(wanted, self.longest), np.abs(times - expiry).argmin()
            middle = self._vols(tenor)
            offsets = _WING * middle * np.sqrt(times)
            low, high = (self._vols(tenor, sign * offsets) for sign in (-1, 1))
            with np.errstate(all="ignore"):
                shape = (high - low) / middle, (high + low) / 2 / middle - 1
            found.append(floats([*shape, offsets, self._swaps(tenor)[2]])[:, date])
        return floats(np.nan_to_num(found).T)

    @property
    def tails(self) -> Floats:
        """The mean skew and wings."""
        return floats(self._smiles[:2].mean(axis=1))

    @property
    def shift(self) -> float:
        """Of a displaced lognormal rate with its skew. Infinite if that is none, or negative."""
        skews, _, offsets, forwards = self._smiles
        level = float(offsets.sum() / skews.sum()) if skews.sum() > 0 else np.inf
        return level - float(forwards.mean())

    @property
    def terms(self) -> list[int]:
        return [year for year in _TERMS if year <= self.longest]

    def _covariance(self, rows: Floats) -> Floats:
        return floats(np.cov(rows, aweights=self.weights, ddof=0))

    @cached_property
    def _first_forwards(self) -> Floats:
        """The covariance of the annual forward rates on the first date after today."""
        return self._covariance(-np.diff(np.log(self._bonds[:, :, 1]), axis=0))

    def _of_zero_rates(self, forwards: Floats) -> Floats:
        sums = np.arange(self.longest) < floats(self.terms)[:, None]
        return _correlations(sums @ forwards @ sums.T)

    @property
    def rate_correlations(self) -> Floats:
        """Of the zero rates of `terms`, on that date."""
        return self._of_zero_rates(self._first_forwards)

    @cached_property
    def floor_and_decay(self) -> tuple[float, float]:
        """Of the forwards' correlation that comes closest to those."""
        sizes, years = np.sqrt(np.diag(self._first_forwards)), np.arange(self.longest)
        apart = np.abs(years[:, None] - years)

        def gaps(x: Floats) -> Floats:
            forwards = (x[0] + (1 - x[0]) * np.exp(-x[1] * apart)) * np.outer(sizes, sizes)
            return floats(self._of_zero_rates(forwards) - self.rate_correlations).ravel()

        floor, decay = least_squares(gaps, [0.4, 0.1], bounds=([0, 0], [1, 2])).x
        return round(float(floor), 3), round(float(decay), 3)

    def forwards(self, column: str) -> Floats:
        """An index's forward prices at the `expiries`."""
        logs = np.log(self._mean(self.batch[column]))
        return floats(np.exp(np.interp(self.expiries, self.batch.times, logs)))

    def black_vols(self, column: str) -> Floats:
        """Of options struck at those."""
        values = self.batch[column]
        prices = self._mean(np.maximum(values / self._mean(values) - 1, 0))
        return self._at_expiries(implied_black_vol(prices[1:], 1.0, 1.0, self.batch.times[1:]))

    def income_yield(self, index: str) -> float | None:
        total, price = (Variable(kind, index).name for kind in ("total_return", "price"))
        if price not in self.batch.series:
            return None
        paid = self.weights @ np.log(self.batch[total][:, 1] / self.batch[price][:, 1])
        return round(float(paid / self.batch.times[1]), 6)

    def spread(self, rating: str, maturity: float) -> float | None:
        """Today's, if the set has that rating's bonds around that maturity."""
        today = self.batch.select(slice(1))
        try:
            risky = today[Variable("risky_rate", rating, maturity).name]
            return float((risky - today.spot_rate(maturity))[0, 0])
        except InputError:
            return None

    def correlations(self, columns: Sequence[str], years: int = _POOLED_YEARS) -> Floats:
        """Of the shock to the 10-year rate and each index's return over cash, in early years."""
        dates = self.batch.grid.yearly[: years + 1]
        term, logs = min(10, self.longest - 1), np.log(self._bonds[:, :, dates])
        moves = [logs[term + 1, :, :-1] - logs[1, :, :-1] - logs[term, :, 1:]]
        for name in columns:
            growth = np.diff(np.log(self.batch[name][:, dates]), axis=1)
            moves.append(growth + logs[1, :, :-1])
        by_year = [self._covariance(one) for one in np.moveaxis(floats(moves), 2, 0)]
        return floats(np.mean([_correlations(np.atleast_2d(one)) for one in by_year], axis=0))


def _is_needed(name: str) -> bool:
    """On every date. Of real and risky bonds, today's prices are enough."""
    variable = Variable.named(name)
    return variable.kind == "bond" or not variable.has_term


def _correlations(covariance: Floats) -> Floats:
    sizes = np.sqrt(np.diag(covariance))
    scales = np.where(sizes > 0, sizes, np.inf)
    return floats(np.where(np.eye(len(sizes)), 1.0, covariance / np.outer(scales, scales)))
