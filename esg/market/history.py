"""A book's `history`, and the moves of its series from one date to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from esg.market.data import MarketData
from esg.market.terms import parse_term, term_label
from esg.numerics.arrays import Floats, floats

TABLE = "history"
INFLATION, SPREAD, TOTAL_RETURN = "inflation_index", "credit_spread", "_total_return"
_DAYS = 365.25


def rate_column(term: float, kind: str = "rate") -> str:
    return f"{kind}_{term_label(term).lower()}"


@dataclass(frozen=True, eq=False)
class History:
    """`series` are in decimals, with NaN for a gap.

    Moves are per root of a year, so that a missing month or an uneven one weighs as it should.
    """

    dates: tuple[date, ...]
    series: Mapping[str, Floats]

    @classmethod
    def of(cls, data: MarketData) -> "History | None":
        if not (table := data.tables.get(TABLE)):
            return None
        series = {
            name: floats([np.nan if value == "" else value for value in values])
            for name, values in table.items()
            if name != "date"
        }
        return cls(tuple(date.fromisoformat(str(day)) for day in table["date"]), series)

    @cached_property
    def times(self) -> Floats:
        return floats([(day - self.dates[0]).days / _DAYS for day in self.dates])

    def terms(self, kind: str = "rate") -> list[float]:
        own = (name.partition("_")[2] for name in self.series if name.startswith(f"{kind}_"))
        return sorted(parse_term(text) for text in own if not text.endswith(TOTAL_RETURN[1:]))

    def rates(self, terms: Sequence[float], kind: str = "rate") -> Floats:
        """Continuously compounded, (date, term)."""
        return floats(np.log1p([self.series[rate_column(term, kind)] for term in terms]).T)

    def moves(self, levels: Floats) -> Floats:
        """Of levels (date, ...), less their mean drift."""
        lengths = np.diff(self.times).reshape(-1, *[1] * (levels.ndim - 1))
        changes = np.diff(levels, axis=0)
        years = np.where(np.isfinite(changes), lengths, 0.0).sum(axis=0)
        drift = np.nansum(changes, axis=0) / np.where(years > 0, years, 1.0)
        return floats((changes - drift * lengths) / np.sqrt(lengths))

    def inflation(self, years: float) -> Floats:
        """A year, over so many years up to each date."""
        logs, start = np.log(self.series[INFLATION]), self.times - years
        return floats(
            (logs - np.interp(start, self.times, logs)) / np.where(start > -0.01, years, np.nan)
        )

    def drivers(self) -> dict[str, Floats]:
        """Each driver's shock on each step, by its label in the table `correlations`."""
        found, terms = {}, self.terms()
        if 10 in terms:
            found["rates"] = self.moves(self.rates([10])[:, 0])
        short = self.rates(terms[:1])[:-1, 0] if terms and terms[0] <= 1 else 0.0
        for name, levels in self.series.items():
            if name.endswith(TOTAL_RETURN):
                found[name.removesuffix(TOTAL_RETURN)] = self._beyond(np.log(levels), short)
        if INFLATION in self.series:
            found["inflation"] = self._unexpected_inflation()
        if SPREAD in self.series:
            found["credit"] = self.moves(np.log(self.series[SPREAD]))
        if breakevens := self.terms("breakeven"):
            nearest = min(breakevens, key=lambda term: abs(term - 10))
            found["expected_inflation"] = self.moves(self.rates([nearest], "breakeven")[:, 0])
        return found

    def _beyond(self, logs: Floats, rate: Floats | float) -> Floats:
        """The moves of `logs` beyond what each step's `rate` gives them. A missing rate counts as
        the mean one: it is far too small a part of a move to lose the date for."""
        lengths = np.diff(self.times)
        earned = np.nan_to_num(_centred(rate + 0 * lengths))
        return floats(self.moves(logs) - earned * np.sqrt(lengths))

    def _unexpected_inflation(self) -> Floats:
        """What a regression on the year before's inflation leaves of each step's."""
        moves = self.moves(np.log(self.series[INFLATION]))
        before = _centred(self.inflation(1)[:-1]) * np.sqrt(np.diff(self.times))
        both = np.isfinite(moves * before)
        slope = moves[both] @ before[both] / (before[both] @ before[both] or 1.0)
        return floats(moves - slope * before)


def _centred(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    return floats(values - known.sum() / max(1, len(known)))
