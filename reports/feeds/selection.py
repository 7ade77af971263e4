"""Which variables and dates a feed writes, and their values, a few scenarios at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

import numpy as np

from esg.errors import InputError, suggestion
from esg.market.terms import term_label
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.scenarios.flows import OnDates
from esg.scenarios.grid import Grid
from esg.scenarios.rates import columns_for, values_of
from esg.scenarios.variable import DEFLATOR, Variable, rate_variables
from reports.feeds.feed import FeedContext
from reports.feeds.options import ChoosingOptions, date_list, listed

if TYPE_CHECKING:
    from esg.scenarios.store import ScenarioSource

_VALUES_IN_A_BLOCK = 200_000  # so that a block and its text stay in the cache


def available(context: FeedContext) -> list[Variable]:
    """The cube's columns, then each index's income yield."""
    series = context.variables
    totals = {one.owner for one in series if one.kind == "total_return"}
    incomes = [one.as_rate for one in series if one.kind == "price" and one.owner in totals]
    return [*rate_variables(context.grid.term_months), *series, *incomes]


def asked_terms(options: ChoosingOptions) -> tuple[float, ...]:
    named = [Variable.named(word).months / 12 for word in listed(options.variables)]
    return (*(options.terms or ()), *filter(None, named))


def chosen_variables(
    feed: str, context: FeedContext, options: ChoosingOptions, usual: Sequence[Variable]
) -> list[Variable]:
    """`usual` is what the feed writes when the user does not choose."""
    every, terms = available(context), {round(12 * term) for term in options.terms or ()}
    families = {variable.family for variable in usual}
    found = [] if options.variables else [v for v in every if v.family in families]
    if not terms:
        found = [variable for variable in found if variable in usual]
    found = [v for v in found if not (terms and v.months) or v.months in terms]
    for word in listed(options.variables):
        found += _matching(feed, word, every, terms)
    found = list(dict.fromkeys(found))
    for option in ("terms", "bonds"):
        given = getattr(options, option) != type(options).model_fields[option].default
        if given and not any(variable.months for variable in found):
            raise InputError(f"feed.{feed}.{option}: variables has no bond; add zc, or remove this")
    prices = [v for v in found if not v.months or options.bonds != "spot_rates"]
    if options.bonds == "both":
        return prices + [variable.as_rate for variable in found if variable.months]
    return [v if v in prices else v.as_rate for v in found]


def _matching(feed: str, word: str, every: list[Variable], terms: set[int]) -> list[Variable]:
    asked = Variable.named(word)
    if found := [variable for variable in every if variable.name == asked.name]:
        return found
    found = [
        variable
        for variable in every
        if not variable.is_rate
        and (
            any(fnmatchcase(variable.name, pattern) for pattern in (word, f"{word}_*"))
            or variable.currency == word.upper()
        )
        and (not (terms and variable.months) or variable.months in terms)
    ]
    if found:
        return found
    cure = suggestion(word, dict.fromkeys(variable.family for variable in every))
    if any(variable.family == asked.family for variable in every):
        cure = "add its term to asset_terms"
    if (family := Variable.of_family(word)).is_rate and family.has_term:
        cure = f"ask for zc, and set feed.{feed}.bonds=spot_rates"
    raise InputError(
        f'feed.{feed}.variables: the set has no "{word}" (an asset needs its table in the book); '
        f"{cure}"
    )


def chosen_dates(feed: str, grid: Grid, dates: str) -> list[int]:
    """Indices into the grid's dates."""
    if dates == "all":
        return list(range(len(grid.times)))
    if dates == "yearly":
        return sorted({0, *grid.yearly.tolist()})
    found = [0]
    for time in date_list(dates):
        if (index := grid.date_index(time)) is None:
            raise InputError(
                f"feed.{feed}.dates: the set has no date at {term_label(time)}; leave it out, or "
                "change horizon, steps_per_year or first_step_months"
            )
        found.append(index)
    return found


def on_chosen_dates(feed: str, context: FeedContext, dates: str) -> OnDates:
    return OnDates(chosen_dates(feed, context.grid, dates), context.variables, context.recoveries)


@dataclass(frozen=True, eq=False)
class Selection:
    variables: Sequence[Variable]
    labels: Sequence[str]
    scales: Sequence[float]
    on_dates: OnDates
    date_months: Sequence[int]
    compounding: str

    @property
    def dates(self) -> Sequence[int]:
        return self.on_dates.dates

    @property
    def times(self) -> Floats:
        return floats(self.date_months) / 12

    @property
    def _columns(self) -> set[str]:
        return {DEFLATOR.name, *(name for one in self.variables for name in columns_for(one))}

    def batches_of(self, source: ScenarioSource) -> Iterator[Batch]:
        """From a cube, only the columns that are needed are read."""
        from esg.scenarios.store import ScenarioSet

        if not isinstance(source, ScenarioSet):
            return source.batches()
        blocks = source.blocks(self.on_dates.needs(self._columns))
        return (Batch.from_columns(source.grid.date_months, block) for block in blocks)

    def blocks(self, batches: Iterable[Batch]) -> Iterator[tuple[Floats, Floats]]:
        """Scenario numbers from 1, and values (variable, scenario, date) in the written units."""
        size = max(16, _VALUES_IN_A_BLOCK // (len(self.variables) * len(self.dates)))
        needed = self._columns
        scales, times, done = floats(self.scales)[:, None, None], self.times, 0
        for batch in batches:
            cube = batch.columns()
            if missing := set(self.on_dates.needs(needed)) - cube.keys():
                raise InputError(f"the scenarios have no {min(missing)}; leave it out of the feed")
            whole = self.on_dates(needed, cube)
            for start in range(0, len(batch), size):
                columns = {name: whole[name][start : start + size] for name in needed}
                block = np.stack(
                    [values_of(v, columns, times, self.compounding) for v in self.variables]
                )
                with np.errstate(over="ignore"):  # validation reports exploded values
                    block *= scales
                yield done + np.arange(1.0, block.shape[1] + 1), block
                done += block.shape[1]
