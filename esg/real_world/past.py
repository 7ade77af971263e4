"""A history, year by year, as the quantities that views are about."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from esg.market.history import INFLATION, TOTAL_RETURN, History, rate_column
from esg.market.real_world import Quantity
from esg.numerics.arrays import Floats, floats

_NEAR = 20  # days


@dataclass(frozen=True, eq=False)
class Past:
    """`values` are at `dates` a year apart, as `quantities.values` gives a scenario's. NaN is a
    gap, as a return's first is."""

    dates: tuple[date, ...]
    values: dict[Quantity, Floats]

    @classmethod
    def of(cls, history: History, dates: list[date]) -> "Past":
        days = np.array([day.toordinal() for day in history.dates])
        nearest = [int(np.abs(days - day.toordinal()).argmin()) for day in dates]
        known = np.abs(days[nearest] - [day.toordinal() for day in dates]) <= _NEAR
        own = {name: np.where(known, one[nearest], np.nan) for name, one in history.series.items()}
        found = {Quantity("rate", term=term): own[rate_column(term)] for term in history.terms()}
        for name, levels in own.items():
            if name == INFLATION or name.endswith(TOTAL_RETURN):
                logs = floats(np.diff(np.log(levels), prepend=np.nan))
                index = Quantity("log_return", name.removesuffix(TOTAL_RETURN))
                found |= (
                    {Quantity("inflation"): np.expm1(logs)} if name == INFLATION else {index: logs}
                )
        return cls(tuple(dates), found)

    @classmethod
    def until(cls, history: History, day: date | None) -> "Past":
        """At each December's end, or else on the anniversaries of its last date."""
        dates = [one for one in history.dates if day is None or one <= day] or [history.dates[0]]
        last = max((one for one in dates if one.month == 12), default=dates[-1])
        years = range(dates[0].year, last.year + 1)
        return cls.of(history, [_in_year(last, year) for year in years])

    @classmethod
    def since(cls, history: History, day: date) -> "Past":
        """On that day and its anniversaries."""
        years = range(day.year, max(day, history.dates[-1]).year + 1)
        return cls.of(history, [_in_year(day, year) for year in years])


def _in_year(day: date, year: int) -> date:
    return day.replace(year=year, day=min(day.day, 28) if day.month == 2 else day.day)
