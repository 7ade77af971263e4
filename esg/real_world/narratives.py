"""A narrative: the path nearest the set's centre that passes through a few given points."""

from collections.abc import Mapping

import numpy as np

from esg.market.data import MarketData
from esg.market.real_world import Quantity, points_of
from esg.numerics.arrays import Floats, floats
from esg.real_world.bench import Bench, Read
from esg.real_world.quantities import Years, mean_path, values
from esg.real_world.steering import FIRM, LOOSE, Aim
from esg.scenarios.batch import Batch
from esg.simulation.paths import Drawn
from esg.simulation.premia import Shift, by_scenario

_LARGEST = 12.0  # standard deviations in a year: a narrative may be a severe stress
_TIGHTER = 0.05  # one path has no noise, so it can be nearer its points than a mean
Code = str | None


def narrated_values(quantity: Quantity, batch: Batch, base: Batch, years: Years) -> Floats:
    """As a narrative states them, where `batch` is in the quantity's currency."""
    if quantity.kind == "fx":
        return floats(np.expm1(years.growth(batch.deflator / base.deflator)))
    found = values(quantity, batch, years)
    return floats(np.expm1(found * years.lengths)) if quantity.is_return else found


def narrated(
    name: str,
    benches: Mapping[Code, Bench],
    shifts: Mapping[Code, Shift],
    markets: Mapping[Code, MarketData],
) -> list[Drawn]:
    """Each currency's draws, for one scenario."""
    found: list[Drawn] = []
    base: Batch | None = None
    for code, bench in benches.items():
        points: dict[Quantity, dict[float, float]] = {}
        own = (point for point in points_of(markets[code]) if point.narrative == name)
        for point in sorted(own, key=lambda point: point.year):
            points.setdefault(point.quantity, {})[point.year] = point.value
        draws, channels = shifts[code].rates.means, shifts[code].assets.means
        if rates := sorted((q for q in points if q.kind == "rate"), key=lambda q: abs(q.term - 10)):
            aims = [_aim(bench, one, points[one], leads=one == rates[0]) for one in rates]
            problem = bench.rate_problem(aims, bench.reader(rates), _LARGEST)
            draws = draws + problem.basis.T @ problem.through(draws)[0]
        base = base or bench.rates_of(draws)
        if others := [one for one in points if one not in rates]:
            aims = [_aim(bench, one, points[one], leads=True) for one in others]
            central = bench.of_assets(others, _reader(others, base, bench.years), draws[:, :, None])
            places = [
                n for one in others for n in bench.place_of(one)[: 1 if one.is_return else None]
            ]
            problem = bench.asset_problem(aims, central, places, _LARGEST)
            channels = channels + problem.basis.T @ problem.through(channels, rounds=4)[0]
        found.append(bench.channels.drawn(by_scenario(draws[:, :, None]), channels[:, :, None]))
    return found


def _reader(quantities: list[Quantity], base: Batch, years: Years) -> Read:
    return lambda batch: floats([narrated_values(one, batch, base, years) for one in quantities])


def _aim(bench: Bench, quantity: Quantity, by_year: Mapping[float, float], *, leads: bool) -> Aim:
    """A rate or a spread runs straight between its points, and stays at the last. A return or
    inflation is given for its own year, and inflation runs straight between its points."""
    years = bench.years
    own = years.named_in(by_year)
    if quantity.is_return:
        dated = years.on_dates(by_year)
        path = np.where(own, np.interp(years.times, list(dated), list(dated.values())), np.nan)
    else:
        path = mean_path(quantity, by_year, years, bench.today(quantity))
    slack = np.where(own, _TIGHTER * FIRM, FIRM if leads else LOOSE)
    return Aim(path, slack, np.full(len(years), np.nan))
