"""The options that a scenario set is tested on: the market's, at the set's own dates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.market.instruments import HasOptionlets
from esg.market.optionlets import Optionlets
from esg.market.quotes import Quote
from esg.models.protocols import Approximates, PricesOptions
from esg.numerics.arrays import Floats, floats
from esg.pricing.payoffs import Payoffs
from validation.check import Subject
from validation.own_dates import Placed, placed

_WING_OFFSETS = (-0.02, -0.01, -0.005, 0.005, 0.01, 0.02)


@dataclass(frozen=True, eq=False)
class OptionSet:
    """Options that the market does not quote have a volatility of NaN. `fitted` ones are in the
    basket, so the scenarios should match their quotes.
    `moved` ones stand for a quote beside them.
    """

    subject: Subject
    quotes: tuple[Quote, ...]
    instruments: tuple[HasOptionlets, ...]
    fitted: bool = False
    moved: bool = False

    @cached_property
    def options(self) -> Optionlets:
        return Optionlets.of(self.instruments, self.subject.curve)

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


def on_own_dates(subject: Subject, quotes: Iterable[Quote]) -> Placed:
    return placed(quotes, subject.quotes, subject.curve, subject.grid)


def _first_possible(
    subject: Subject, fitted: Iterable[Quote], *others: Iterable[Quote]
) -> OptionSet:
    for quotes in (fitted, *others):
        if (found := on_own_dates(subject, quotes)).options:
            options = found.options
            return OptionSet(
                subject, tuple(options), tuple(options.values()), quotes is fitted, found.moved
            )
    return OptionSet(subject, (), ())


def _at_the_money(quotes: Iterable[Quote], instrument: str) -> list[Quote]:
    return [quote for quote in quotes if quote.instrument == instrument and not quote.offset]


def unused(subject: Subject) -> list[Quote]:
    """The quotes that the book gave, and the basket left out."""
    fitted = set(subject.basket)
    return [quote for quote in subject.quotes if quote not in fitted and quote.weight > 0]


def _dates_near(subject: Subject, years: Sequence[float]) -> list[float]:
    times = subject.grid.times[1:]
    return sorted({float(times[np.abs(times - year).argmin()]) for year in years})


def standard_swaptions(
    subject: Subject, expiries: Sequence[float], tenors: Sequence[float]
) -> list[Quote]:
    dates = _dates_near(subject, expiries)
    return [Quote("swaption", date, tenor, 0.0, np.nan) for date in dates for tenor in tenors]


def swaptions(subject: Subject) -> OptionSet:
    """From the basket, else from the other quotes, else from a standard list."""
    standard = standard_swaptions(subject, (1, 2, 5, 10, 20, 30), (1, 2, 5, 10, 20, 30))
    fitted, others = (_at_the_money(q, "swaption") for q in (subject.basket, unused(subject)))
    return _first_possible(subject, fitted, others, standard)


def other_swaptions(subject: Subject, main: OptionSet) -> OptionSet:
    """Those at the money that the basket left out, unless the main set is already of them."""
    quotes = _at_the_money(unused(subject), "swaption") if main.fitted else []
    own = (q for q in quotes if q.expiry % 1 == 0 or subject.grid.date_index(q.expiry))
    return _first_possible(subject, [], own)


def caps(subject: Subject) -> OptionSet:
    standard = [Quote("cap", years, 1.0, 0.0, np.nan) for years in (2, 3, 5, 7, 10, 15, 20, 30)]
    fitted, others = (_at_the_money(q, "cap") for q in (subject.basket, unused(subject)))
    return _first_possible(subject, fitted, others, standard)


def unpriced_caps(subject: Subject, tested: OptionSet) -> OptionSet:
    """Quoted caps outside the basket whose index has no bond in the set. Only a formula has
    them."""
    quoted = np.isfinite(tested.market_vols).any()
    quotes = () if quoted else tuple(_at_the_money(unused(subject), "cap"))
    return OptionSet(subject, quotes, tuple(quote.on(subject.curve) for quote in quotes))


def wings(subject: Subject) -> OptionSet:
    """Of quotes that were not fitted, a sample: the smiles nearest the standard ones."""
    expiries, tenors = (1, 5, 10, 20), (1, 10)
    quoted = [q for q in unused(subject) if 0 < abs(q.offset) <= _WING_OFFSETS[-1] + 1e-9]
    smiles = sorted({(q.expiry, q.tenor) for q in quoted if q.instrument == "swaption"})
    nearest = {
        min(smiles, key=lambda p: abs(np.log(p[0] / expiry)) + abs(np.log(p[1] / tenor)))
        for expiry in (expiries if smiles else ())
        for tenor in tenors
    }
    return _first_possible(
        subject,
        [quote for quote in subject.basket if quote.offset],
        [q for q in quoted if q.instrument == "swaption" and (q.expiry, q.tenor) in nearest],
        [quote for quote in quoted if quote.instrument == "cap"],
        [
            replace(one, offset=offset)
            for one in standard_swaptions(subject, expiries, tenors)
            for offset in _WING_OFFSETS
        ],
    )
