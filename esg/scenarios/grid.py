"""The dates of a scenario set and the terms of its bonds, in whole months."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats, Ints, floats


def in_months(years: float) -> int | None:
    """The whole number of months in a length of time, if there is one."""
    months = round(years * 12)
    return months if abs(years * 12 - months) < 1e-3 else None


@dataclass(frozen=True)
class Grid:
    """Dates from 0, and bond terms, both rising."""

    date_months: tuple[int, ...]
    term_months: tuple[int, ...]

    @classmethod
    def regular(
        cls,
        horizon: int,
        terms: Iterable[float] = range(1, 41),
        steps_per_year: int = 1,
        first_step_months: int | None = None,
    ) -> "Grid":
        """Even steps after the first, to the first date at or past the horizon.

        The steps' own lengths join the terms, because cash rolls over those bonds.
        """
        step = 12 // steps_per_year
        dates = (0, *range(first_step_months or step, horizon * 12 + step, step))
        return cls(dates, ()).with_terms([*terms, *((b - a) / 12 for a, b in pairwise(dates))])

    def with_terms(self, terms: Iterable[float]) -> "Grid":
        """The same dates with more bond terms, given in years."""
        months = set(self.term_months)
        for term in dict.fromkeys(terms):
            if not (whole := in_months(term)):
                raise InputError(f"zc_terms: {term:g} years is not whole months; write it like 6m")
            months.add(whole)
        return Grid(self.date_months, tuple(sorted(months)))

    @cached_property
    def times(self) -> Floats:
        return floats(self.date_months) / 12

    @cached_property
    def terms(self) -> Floats:
        return floats(self.term_months) / 12

    @cached_property
    def steps(self) -> Floats:
        return floats(np.diff(self.date_months) / 12)

    @cached_property
    def usual_step(self) -> float:
        """The commonest, of those within a year if there are any. The latest breaks a tie."""
        steps = self.steps[::-1].tolist()
        return float(max(steps, key=lambda step: (step <= 1, steps.count(step))))

    def dates_to(self, months: float) -> Ints:
        """The dates, in months, continued at the last step's length to reach `months`."""
        last, step = self.date_months[-1], self.date_months[-1] - self.date_months[-2]
        return np.append(self.date_months, np.arange(last + step, months + step, step)).astype(
            np.int64
        )

    def date_index(self, time: float) -> int | None:
        months = in_months(time)
        return self.date_months.index(months) if months in self.date_months else None

    def nearest_date(self, time: float) -> int | None:
        """The later of two that are as near. None unless within six months, and half of `time`."""
        gaps = np.abs(self.times - time - 1e-6)
        return int(gaps.argmin()) if gaps.min() <= min(0.5, time / 2) + 1e-4 else None

    def term_index(self, term: float) -> int | None:
        months = in_months(term)
        return self.term_months.index(months) if months in self.term_months else None

    @cached_property
    def step_terms(self) -> Ints | None:
        """For each step, the index of the bond that matures at its end; None if any is missing."""
        places = {months: i for i, months in enumerate(self.term_months)}
        found = [places.get(b - a) for a, b in pairwise(self.date_months)]
        return None if None in found else np.array(found, dtype=np.int64)

    @cached_property
    def yearly(self) -> Ints:
        """The indices of dates a year apart: from today, or else from the end of a short start."""
        position = {months: i for i, months in enumerate(self.date_months)}
        starts = [months for months in self.date_months[:13] if months + 12 in position]
        month, found = (starts[0] if starts else 0), []
        while month in position:
            found.append(position[month])
            month += 12
        return np.array(found, dtype=np.int64)
