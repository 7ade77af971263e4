"""What a kind of trade declares: its columns, its dates, and what it pays.

A kind is a frozen dataclass whose fields are its columns. Values are per unit of notional.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar, Literal

import numpy as np

from esg.market.curve import Curve
from esg.market.instruments import Swap
from esg.models.protocols import ImpliesCurve, RateModel
from esg.numerics.arrays import Floats, floats
from esg.options import Options
from esg.scenarios.batch import Batch

Bonds = Callable[[float], Floats]  # on one date: from a term to that bond's price in each state
ATM = math.nan  # a strike that `at_the_money` fills in


@dataclass(frozen=True)
class TradeColumn:
    """`bounds` are in decimals. `atm` lets a cell say ATM."""

    form: Literal["years", "number", "word"]
    meaning: str
    required: bool
    bounds: tuple[float, float] = (-math.inf, math.inf)
    words: tuple[str, ...] = ()
    atm: bool = False


def _field(form: Any, meaning: str, default: Any, **details: Any) -> Any:
    column = TradeColumn(form, meaning, default is MISSING, **details)
    return field(default=default, metadata={"column": column})


def years(meaning: str, default: Any = MISSING, *, zero: bool = False) -> Any:
    """A column of dates or lengths of time. Without a default, it is required."""
    return _field("years", meaning, default, bounds=(0.0 if zero else 1 / 366, math.inf))


def number(
    meaning: str,
    default: Any = MISSING,
    *,
    bounds: tuple[float, float] = (-0.1, 0.3),
    atm: bool = False,
) -> Any:
    """A column of numbers, whose header may carry a unit. The default bounds suit a rate."""
    return _field("number", meaning, default, bounds=bounds, atm=atm)


def word(meaning: str, *words: str, default: Any = MISSING) -> Any:
    return _field("word", meaning, default, words=words)


@dataclass(frozen=True)
class Revaluer:
    """`value(model)` values the trade again, by the same method and on the same draws.

    `refitted(factor)` gives the model fitted to the basket, and to its volatilities times
    `factor`. It gives None if the model cannot follow them.
    """

    model: RateModel
    options: Options  # the model's, for `from_parameters`
    value: Callable[[RateModel], float]
    refitted: Callable[[float], tuple[RateModel, RateModel] | None] = lambda factor: None


@dataclass(frozen=True, kw_only=True)
class Trade:
    """A kind gives `kind`, `dates`, `terms`, and either `cash` or, if its payoff depends on the
    path, `deflated`. A `ValueError` from `__post_init__` is shown with the trade's row."""

    kind: ClassVar[str]

    @classmethod
    def columns(cls) -> dict[str, TradeColumn]:
        return {one.name: one.metadata["column"] for one in fields(cls)}

    @property
    def dates(self) -> Sequence[float]:
        """When it looks at the curve, rising."""
        raise NotImplementedError

    @property
    def terms(self) -> Sequence[float]:
        """The bond terms that it looks at, on any of those dates."""
        raise NotImplementedError

    @property
    def end(self) -> float:
        """The last maturity of those bonds."""
        return self.dates[-1] + max(self.terms, default=0.0)

    @property
    def path_dependent(self) -> bool:
        """Such a trade cannot be valued on a lattice."""
        return type(self).deflated is not Trade.deflated

    def cash(self, time: float, bond: Bonds) -> Floats | float:
        """The value at `time` of the payments that are fixed then."""
        raise NotImplementedError

    def deflated(self, batch: Batch) -> Floats:
        """The sum of its deflated payments, (scenario,)."""
        total = np.zeros(len(batch))
        for time in self.dates:
            deflator, bond = seen_at(batch, time)
            total += deflator * self.cash(time, bond)
        return total

    def formula(self, model: RateModel) -> float | None:
        """Its value in closed form, if the model has one."""
        return None

    def at_the_money(self, curve: Curve) -> float:
        """What ATM stands for, in a column that allows it."""
        raise NotImplementedError

    def figures(self, revaluer: Revaluer) -> Mapping[str, float]:
        """Further results by name, such as a vega. Each is multiplied by the notional."""
        return {}


@dataclass(frozen=True, kw_only=True)
class Exercisable(Trade):
    """Its holder may stop it, on `first_exercise` or any later date, and take `on_exercise` in
    place of that date's cash and all that follows."""

    @property
    def first_exercise(self) -> float:
        raise NotImplementedError

    def on_exercise(self, time: float, bond: Bonds) -> Floats | float:
        raise NotImplementedError

    def signals(self, time: float, bond: Bonds) -> Sequence[Floats]:
        """A few rates that explain the value of holding on, for the regression on scenarios."""
        raise NotImplementedError

    def exercisable(self, time: float) -> bool:
        return time >= self.first_exercise - 1e-9


def seen_at(batch: Batch, time: float) -> tuple[Floats, Bonds]:
    """The deflator and the bonds on one date of a batch."""
    date = batch.grid.date_index(time)
    if date is None:
        raise ValueError(f"the scenarios have no date at {time:g} years")
    return batch.deflator[:, date], lambda term: batch.bond(term)[:, date]


def todays_curve(model: RateModel) -> Curve:
    return model.implied_curve() if isinstance(model, ImpliesCurve) else model.curve


def annuity(swap: Swap, bond: Bonds) -> Floats:
    """On the swap's start date."""
    terms = swap.payment_times - swap.start
    return floats(sum(a * bond(term) for a, term in zip(swap.accruals, terms, strict=True)))


def swap_value(swap: Swap, bond: Bonds) -> Floats:
    """On the swap's start date."""
    return (1 if swap.payer else -1) * (1 - bond(swap.tenor) - swap.rate * annuity(swap, bond))


def swap_rate(tenor: float, bond: Bonds, period: float = 1.0) -> Floats:
    """The par rate of the swap that starts now."""
    return (1 - bond(tenor)) / annuity(Swap(0.0, tenor, period=period), bond)


def swap_terms(tenor: float, period: float = 1.0) -> list[float]:
    """The bond terms that `swap_rate` and `swap_value` look at."""
    return [float(term) for term in Swap(0.0, tenor, period=period).payment_times]


def period_starts(start: float, tenor: float, period: float) -> list[float]:
    count = tenor / period
    if abs(count - round(count)) > 1e-6 or count < 0.5:
        raise ValueError(
            f"{tenor:g} years is not a whole number of periods of {period:g}; change one of them"
        )
    return [start + n * period for n in range(round(count))]
