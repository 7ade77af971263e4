"""What a view is about, as scenarios show it, and its target on each date."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esg.market.real_world import SPREAD_TERM, Quantity, StatedView, stated
from esg.numerics.arrays import Flags, Floats, Ints, floats
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.variable import INFLATION_INDEX, Variable


@dataclass(frozen=True, eq=False)
class Years:
    """A grid's yearly dates, with today's and the last. Arrays by year are of the dates that end
    them."""

    grid: Grid

    @cached_property
    def dates(self) -> Ints:
        return np.union1d(self.grid.yearly, [0, len(self.grid.steps)])

    @cached_property
    def times(self) -> Floats:
        return floats(self.grid.times[self.dates[1:]])

    @cached_property
    def months(self) -> Ints:
        return np.diff(np.array(self.grid.date_months)[self.dates])

    @property
    def lengths(self) -> Floats:
        return floats(self.months / 12)

    def __len__(self) -> int:
        return len(self.times)

    def nearest(self, year: float) -> int | None:
        """The later of two that are as near. None past the horizon."""
        gaps = np.abs(self.times - year - 1e-6)
        return int(gaps.argmin()) if year <= self.times[-1] + 0.5 else None

    def on_dates(self, by_year: Mapping[float, float]) -> dict[float, float]:
        """With each year moved to its nearest date."""
        places = {year: self.nearest(year) for year in by_year}
        return {y if i is None else float(self.times[i]): by_year[y] for y, i in places.items()}

    def named_in(self, by_year: Mapping[float, float]) -> Flags:
        """Whether each date is the nearest to one of these years."""
        return np.isin(self.times, list(self.on_dates(by_year)))

    def up_to_each(self, by_year: Mapping[float, float]) -> Floats:
        """Each value on every date up to its year, and the last from then on."""
        dated = self.on_dates(by_year)
        places = np.searchsorted(list(dated), self.times - 1e-9)
        return floats(floats(list(dated.values()))[np.minimum(places, len(dated) - 1)])

    def of_steps(self, steps: Floats) -> Ints:
        """The year of each of these consecutive steps."""
        return np.searchsorted(self.times, np.cumsum(steps) - 1e-9)

    def basis(self, steps: Floats) -> Floats:
        """(year, step): the sums of a year's draws that are standard normals."""
        found = (self.of_steps(steps) == np.arange(len(self))[:, None]) * np.sqrt(steps)
        return floats(found / np.linalg.norm(found, axis=1, keepdims=True))

    def growth(self, levels: Floats) -> Floats:
        """(scenario, year), as a log."""
        return floats(np.diff(np.log(levels[:, self.dates]), axis=1))


def bond_terms(quantities: Iterable[Quantity], grid: Grid) -> set[float]:
    """The risk-free bonds that they read."""
    found: set[float] = set()
    for one in quantities:
        found |= {one.term} if one.term else {SPREAD_TERM} if one.kind == "spread" else set()
        if one.kind == "bond":
            found |= {(12 * one.term - months) / 12 for months in Years(grid).months.tolist()}
    return found


def columns_read(quantity: Quantity, grid: Grid) -> list[Variable]:
    """Of the other assets."""
    if quantity.kind == "spread":
        return [Variable("risky_bond", quantity.owner, SPREAD_TERM)]
    if quantity.kind == "credit":
        bonds = (Variable("risky_bond", quantity.owner, step) for step in grid.steps)
        return [Variable("default_loss", quantity.owner), *bonds]
    own = [Variable("total_return", quantity.owner)] if quantity.owner else []
    return [INFLATION_INDEX] if quantity.kind == "inflation" else own


def level_today(quantity: Quantity, batch: Batch) -> float:
    return float(levels(quantity, batch)[0, 0])


def levels(quantity: Quantity, batch: Batch) -> Floats:
    if quantity.kind == "rate":
        return batch.spot_rate(quantity.term)
    risky = batch.series[columns_read(quantity, batch.grid)[0].name]
    return floats(risky ** (-1 / SPREAD_TERM) - 1 - batch.spot_rate(SPREAD_TERM))


def total_return(quantity: Quantity, batch: Batch) -> Floats:
    """Of an index. For an exchange rate it is of cash, converted, over the base's cash."""
    if quantity.kind == "fx":
        return floats(batch.deflator * batch.cash_index)
    return batch.series[Variable("total_return", quantity.owner).name]


def over_cash(quantity: Quantity, batch: Batch) -> Floats:
    return floats(
        total_return(quantity, batch) / (1 if quantity.kind == "fx" else batch.cash_index)
    )


@np.errstate(all="ignore")  # validation reports values that are not finite
def values(quantity: Quantity, batch: Batch, years: Years) -> Floats:
    """(scenario, year), in a batch of its own currency. A return's are its logs. A part of a year
    is scaled to a whole one."""
    if quantity.is_level:
        return floats(levels(quantity, batch)[:, years.dates[1:]])
    if quantity.is_return:
        return floats(years.growth(total_return(quantity, batch)) / years.lengths)
    if quantity.kind == "inflation":
        logs = years.growth(batch.series[INFLATION_INDEX.name])
    else:
        earned = _held if quantity.kind == "bond" else _rolled
        logs = earned(quantity, batch, years) - years.growth(batch.cash_index)
    return floats(np.expm1(logs / years.lengths))


def _held(quantity: Quantity, batch: Batch, years: Years) -> Floats:
    ends = zip(years.dates[1:], years.lengths, strict=True)
    sold = np.column_stack([batch.bond(quantity.term - held)[:, end] for end, held in ends])
    return floats(np.log(sold / batch.bond(quantity.term)[:, years.dates[:-1]]))


def _rolled(quantity: Quantity, batch: Batch, years: Years) -> Floats:
    loss, *bonds = (batch.series[one.name] for one in columns_read(quantity, batch.grid))
    gain = batch.series.get(Variable("convenience_yield", quantity.owner).name, 0.0)
    bought = np.column_stack([bond[:, step] for step, bond in enumerate(bonds)])
    logs = np.log(((1 - loss) * (1 + gain))[:, 1:] / bought)
    return floats(np.add.reduceat(logs, years.dates[:-1], axis=1))


def mean_path(
    quantity: Quantity, by_year: Mapping[float, float], years: Years, today: float
) -> Floats:
    """On every date. A level or inflation runs straight from `today` to each view, and a premium
    holds up to its year. That of an index is its log so far."""
    dated = years.on_dates(by_year)
    times, means = floats(list(dated)), floats(list(dated.values()))
    if quantity.kind in ("index", "fx"):
        logs = np.interp(years.times, [0, *times], [0, *(times * np.log1p(means))])
        return floats(logs + np.maximum(years.times - times[-1], 0) * np.log1p(means[-1]))
    if quantity.is_level or quantity.kind == "inflation":
        return floats(np.interp(years.times, [0, *times], [today, *means]))
    return years.up_to_each(by_year)


def leading_rate(views: Sequence[StatedView]) -> Quantity | None:
    rates = (one for one in stated(views, "mean") if one.kind == "rate")
    return min(rates, key=lambda one: (abs(one.term - 10), one.term), default=None)


def aimed_means(
    quantity: Quantity, views: Sequence[StatedView], years: Years, today: float
) -> Floats:
    """To hold several rates on every date would take shifts that explode. So any but the leading
    one has NaN between its views."""
    by_year = stated(views, "mean")[quantity]
    path = mean_path(quantity, by_year, years, today)
    if quantity.kind != "rate" or quantity == leading_rate(views):
        return path
    return np.where(years.named_in(by_year) | (years.times > max(by_year)), path, np.nan)


def deviation_path(quantity: Quantity, by_year: Mapping[float, float], years: Years) -> Floats:
    """NaN where none is stated. A level's deviation after one year is its volatility, and so
    holds at no later date."""
    dated, found = years.on_dates(by_year), np.full(len(years), np.nan)
    if quantity.is_return:
        return floats(years.up_to_each(by_year) / np.sqrt(years.lengths))
    if list(by_year) != [1] or not quantity.is_level:
        found[years.times > max(dated)] = by_year[max(by_year)]
    for year, size in by_year.items():
        if (place := years.nearest(year)) is not None:
            found[place] = size * (np.sqrt(years.times[place]) if year == 1 else 1.0)
    return found if quantity.is_level else np.where(years.months == 12, found, np.nan)
