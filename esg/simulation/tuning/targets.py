"""The usual targets: those that the rates' draws are tuned to, and then the other assets'."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from esg.assets.claims import Claim, Martingale, OptionStrip
from esg.market.curve import Curve
from esg.market.data import IndexTerms
from esg.numerics.arrays import Ints
from esg.scenarios.grid import Grid
from esg.scenarios.variable import Variable
from esg.simulation.tuning import underlyings
from esg.simulation.tuning.families import Family, Martingales, Options, Ratios, Strip, Underlying
from esg.simulation.tuning.savings import Savings
from esg.simulation.tuning.underlyings import Fund

DEFLATOR = "Deflator"
TERMS = range(1, 31)  # of the bonds that they read
BONDS, TENORS = (10, 20, 30), (2, 10, 30)
_ROLLED = (5, 10)
_EXPIRIES = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30)
_SMILE, _NEAR = (-2.2, -1.6, -0.8, 0.0, 0.8, 1.6, 2.2), (-1.0, 0.0, 1.0)  # in deviations
_STRIP_YEARS, _LAST_YEAR, _SAVINGS_YEARS = 5, 40, 30
# Share, span, guarantee and patience. Each is low in two, so between them they bracket most books.
_SAVINGS = ((0.85, 4, 0.0, 0.03), (1.0, 7, 0.02, 0.03), (1.0, 7, 0.0, 0.06), (0.85, 4, 0.02, 0.06))


@dataclass(frozen=True, eq=False)
class UsualTargets:
    """`curve` is the model's own, and `grid` has the bonds that a target may read."""

    curve: Curve
    grid: Grid

    def of_rates(self) -> Iterator[Family]:
        grid, curve = self.grid, self.curve
        every = np.arange(1, len(grid.times))
        # Within a year the deflator has almost no noise of its own.
        yield self._martingales(DEFLATOR, partial(underlyings.deflated_bond, curve, 0), self.ends)
        yield self._martingales("Deflated cash", underlyings.deflated_cash, every)
        for term in filter(self._has, BONDS):
            ratios = partial(underlyings.deflated_bond, curve, term)
            yield self._martingales(f"Deflated {term}Y bond", ratios, every)
        for fund in filter(self._trades, (Fund(1.0, term=term) for term in _ROLLED)):
            yield self._rolled(f"Deflated rolling {fund.term}Y bond", fund)
        for tenor in TENORS:
            if self._has(*range(1, tenor + 1)):
                swap = partial(underlyings.swap_rate, tenor)
                yield self._smiles(f"Swaptions on {tenor}Y", swap)
        for tenor, strikes in ((1, _SMILE[1:-1]), (10, _SMILE[1:-1]), (30, _NEAR)):
            if self._has(*range(1, tenor + 1)):
                swap = partial(underlyings.swap_rate, tenor)
                yield from self._strips(f"Caps and floors on {tenor}Y", swap, strikes)
        if self._has(1, 10):
            slope = partial(underlyings.slope, 1, 10)
            yield from self._strips("Floors on the slope", slope, (0.0,))
        yield from self._guarantees("bonds", Fund(0.7), Fund(0.8), Fund(0.6))

    def of_exchange(self) -> Family:
        """Options on an exchange rate net of both cash accounts, which keep its tails."""
        strikes = _SMILE[1:-1]
        return self._smiles("Options on converted cash", underlyings.log_cash, strikes, logs=True)

    def of_assets(self, claims: Sequence[Claim], indices: Sequence[IndexTerms]) -> Iterator[Family]:
        for claim in claims:
            if isinstance(claim, Martingale):
                ratios, times = partial(underlyings.deflated_claim, claim), self.grid.times
                every = np.arange(1, len(times))
                yield Martingales(f"Deflated {claim.title}", ratios, every, times, claim.topic.bias)
        for variable in dict.fromkeys(c.variable for c in claims if isinstance(c, OptionStrip)):
            level = partial(underlyings.log_level, variable.name)
            yield self._smiles(f"Options on {variable.name}", level, _SMILE[1:-1], logs=True)
        first = {index.kind: Variable("total_return", index.name).name for index in indices[::-1]}

        def mix(bonds: float, **shares: float) -> Fund:
            return Fund(bonds, {first[kind]: shares[kind] for kind in shares if kind in first})

        # A move that meets an index's heavy tail would leave a fund that holds a little of it off.
        if first and self._trades(cautious := mix(0.7, equity=0.1, property=0.1)):
            yield self._rolled("Deflated fund of bonds and indices", cautious)
            yield from self._guarantees(
                "bonds and indices",
                cautious,
                mix(0.8, equity=0.05, property=0.1),
                mix(0.6, equity=0.15, property=0.05),
            )
        if "equity" in first and self._trades(balanced := mix(0.5, equity=0.5)):
            yield self._rolled("Deflated balanced fund", balanced)
            returns = partial(balanced.smoothed_return, 12)
            yield from self._strips("Floors on the return of a balanced fund", returns, _NEAR)

    @property
    def ends(self) -> Ints:
        """The dates that end a year, or the first step if that is short, or the set."""
        return np.setdiff1d([*self.grid.yearly, len(self.grid.times) - 1], [0])

    def _has(self, *terms: int) -> bool:
        return all(self.grid.term_index(term) is not None for term in terms)

    def _trades(self, fund: Fund) -> bool:
        return self._has(*fund.terms) and len(self.grid.yearly) > 1

    def _years(self, most: int | None = None) -> Ints:
        return self.grid.yearly[1:][:most]

    def _martingales(self, title: str, ratios: Ratios, dates: Ints) -> Martingales:
        return Martingales(title, ratios, dates, self.grid.times)

    def _rolled(self, title: str, fund: Fund) -> Martingales:
        return self._martingales(title, partial(fund.deflated, self.curve), self._years())

    def _smiles(
        self,
        title: str,
        underlying: Underlying,
        strikes: Iterable[float] = _SMILE,
        *,
        logs: bool = False,
    ) -> Options:
        times, ends = self.grid.times, self.ends
        dates = sorted({int(ends[np.abs(times[ends] - year).argmin()]) for year in _EXPIRIES})
        strips = (_strip(f"year {times[d]:.4g}", [d], strike) for d in dates for strike in strikes)
        return Options(title, underlying, tuple(strips), logs)

    def _strips(
        self, title: str, underlying: Underlying, strikes: Sequence[float]
    ) -> Iterator[Options]:
        """A few years are held together. That leaves a liability as precise, and moves far less."""
        years, times = self._years(_LAST_YEAR).tolist(), self.grid.times
        parts = [years[i : i + _STRIP_YEARS] for i in range(0, len(years), _STRIP_YEARS)]
        strips = tuple(
            _strip(f"years {times[dates[0]]:.4g} to {times[dates[-1]]:.4g}", dates, strike)
            for dates in parts
            for strike in strikes
        )
        if strips:
            yield Options(title, underlying, strips)

    def _guarantees(
        self, holding: str, middle: Fund, first: Fund, second: Fund
    ) -> Iterator[Family]:
        if self._trades(middle):
            returns = partial(middle.smoothed_return, 5)
            yield from self._strips(f"Floors on the return of {holding}", returns, _NEAR)
            title, years = f"Savings in {holding}", self._years(_SAVINGS_YEARS)
            for fund, terms in zip((first, second, second, first), _SAVINGS, strict=True):
                yield Savings(title, fund, years, *terms)


def _strip(when: str, dates: Sequence[int], strike: float) -> Strip:
    where = f"at {strike:+g} deviations" if strike else "at the money"
    return Strip(f"{when}, {where}", tuple(dates), (strike,) * len(dates), 1 if strike > 0 else -1)
