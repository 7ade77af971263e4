"""The options that a scenario set is tested on: the market's, where its grid allows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.market.optionlets import Optionlets
from esg.market.quotes import Quote
from esg.models.protocols import Approximates, PricesOptions
from esg.numerics.arrays import Floats, floats
from esg.pricing.payoffs import Payoffs, on_grid
from validation.check import Subject

_WING_OFFSETS = (-0.02, -0.01, -0.005, 0.005, 0.01, 0.02)


@dataclass(frozen=True, eq=False)
class OptionSet:
    """Options that the market does not quote have a volatility of NaN. `fitted` ones are in the
    basket, so the scenarios should match their quotes."""

    subject: Subject
    quotes: tuple[Quote, ...]
    fitted: bool = False

    @cached_property
    def options(self) -> Optionlets:
        return Optionlets.of([q.on(self.subject.curve) for q in self.quotes], self.subject.curve)

    @cached_property
    def payoffs(self) -> Payoffs:
        return Payoffs(self.options, self.subject.grid)

    @cached_property
    def market_vols(self) -> Floats:
        return floats([quote.normal_vol for quote in self.quotes])

    @cached_property
    def model_prices(self) -> Floats | None:
        if not isinstance(model := self.subject.model, PricesOptions):
            return None
        return self.options.total(model.price_optionlets(self.options))

    @cached_property
    def formula_error(self) -> Floats:
        """The share of each volatility by which the model's formula may miss its own scenarios."""
        allowed = np.full(len(self.quotes), self.subject.tolerances.formula_pct / 100)
        if isinstance(model := self.subject.model, Approximates):
            declared = np.zeros(len(self.quotes))
            np.maximum.at(declared, self.options.owner, model.approximation_error(self.options))
            allowed += declared
        return allowed


def _priceable(subject: Subject, quotes: Iterable[Quote]) -> tuple[Quote, ...]:
    # Neither the strike nor the volatility matters here, and a smile repeats each schedule.
    quotes = list(quotes)
    kinds = {(q.instrument, q.expiry, q.tenor): q for q in quotes}
    possible = {key for key, q in kinds.items() if on_grid(q.on(subject.curve), subject.grid)}
    return tuple(q for q in quotes if (q.instrument, q.expiry, q.tenor) in possible)


def _first_possible(
    subject: Subject, instrument: str, at_the_money: bool, standard: Sequence[Quote]
) -> OptionSet:
    """From the basket, else from the other quotes, else from a standard list."""

    def wanted(quote: Quote) -> bool:
        return quote.instrument == instrument and (quote.offset == 0) == at_the_money

    if fitted := _priceable(subject, filter(wanted, subject.basket)):
        return OptionSet(subject, fitted, fitted=True)
    quoted = _priceable(subject, filter(wanted, subject.quotes)) if at_the_money else ()
    return OptionSet(subject, quoted or _priceable(subject, standard))


def _dates_near(subject: Subject, years: Sequence[float]) -> list[float]:
    times = subject.grid.times[1:]
    return sorted({float(times[np.abs(times - year).argmin()]) for year in years})


def standard_swaptions(
    subject: Subject, expiries: Sequence[float], tenors: Sequence[float]
) -> list[Quote]:
    dates = _dates_near(subject, expiries)
    return [Quote("swaption", date, tenor, 0.0, np.nan) for date in dates for tenor in tenors]


def swaptions(subject: Subject) -> OptionSet:
    standard = standard_swaptions(subject, (1, 2, 5, 10, 20, 30), (1, 2, 5, 10, 20, 30))
    return _first_possible(subject, "swaption", True, standard)


def caps(subject: Subject) -> OptionSet:
    standard = [Quote("cap", years, 1.0, 0.0, np.nan) for years in (2, 3, 5, 7, 10, 15, 20, 30)]
    return _first_possible(subject, "cap", True, standard)


def wings(subject: Subject) -> OptionSet:
    known = {(q.expiry, q.tenor, q.offset): q for q in subject.quotes if q.instrument == "swaption"}
    standard = [
        known.get((one.expiry, one.tenor, offset)) or replace(one, offset=offset)
        for one in standard_swaptions(subject, (1, 5, 10, 20), (1, 10))
        for offset in _WING_OFFSETS
    ]
    return _first_possible(subject, "swaption", False, standard)
