"""From a risk-neutral generator to one that meets a book's views."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from esg.group.names import Names
from esg.market.data import MarketData
from esg.market.real_world import Quantity, StatedView, narrative_names, points_of, stated, views_of
from esg.numerics.arrays import Floats, floats
from esg.numerics.threads import serial_blas
from esg.real_world.bench import Bench
from esg.real_world.narratives import narrated
from esg.real_world.quantities import aimed_means, deviation_path, leading_rate, mean_path, values
from esg.real_world.returns import return_shifts, with_stated_volatility
from esg.real_world.steering import FIRM, LARGEST_SHIFT, LOOSE, Aim
from esg.scenarios.batch import Batch
from esg.scenarios.variable import Variable
from esg.simulation.generator import Generator
from esg.simulation.premia import Defaults, Premia, Shift, Steering, by_step


def in_the_real_world(generator: Generator, data: MarketData) -> Generator:
    """`data` has each currency's views and narratives."""
    markets = data.by_currency
    views = {code: views_of(own) for code, own in markets.items()}
    if not (any(views.values()) or narrative_names(data)):
        return replace(generator, premia=Premia())
    currencies = (
        replace(one, exchange=with_stated_volatility(one.exchange, views[one.code]))
        for one in generator.group
    )
    generator = replace(generator, group=replace(generator.group, currencies=tuple(currencies)))
    benches, shifts, defaults = {}, {}, list[Defaults]()
    with serial_blas():
        for code, economy in generator.economies.items():
            read = (row.quantity for row in (*views[code], *points_of(markets[code])))
            bench = Bench.of(economy, read, tied=bool(generator.group))
            benches[code], shifts[code] = _met(bench, views[code])
            names = Names.of(code, markets[code])
            defaults += _defaults(benches[code], shifts[code], views[code], names)
        paths = {n: narrated(n, benches, shifts, markets) for n in narrative_names(data)}
    premia = Premia(tuple(shifts.values()) * any(views.values()), tuple(defaults), narratives=paths)
    group = generator.group
    currencies = (replace(one, assets=benches[one.code].economy.assets) for one in group)
    return replace(
        generator,
        assets=benches[None].economy.assets,
        group=replace(group, currencies=tuple(currencies)),
        premia=_tied(premia, generator),
    )


def _tied(premia: Premia, generator: Generator) -> Premia:
    if (joint := generator.group.joint) is None:
        return premia
    places = []
    for code, economy in generator.economies.items():
        first = 2 if code else 1
        own = ((first + place, sign) for place, sign in economy.assets.sources)
        places.append([*((place, 1.0) for place in range(first)), *own])
    ties = np.linalg.pinv(joint.sources, 1e-8) - np.eye(joint.sources.shape[1])
    return replace(premia, ties=floats(ties), tied=tuple(places))


def _met(bench: Bench, views: Sequence[StatedView]) -> tuple[Bench, Shift]:
    """Rates first, so that no asset moves them."""
    of_rates, grid = [view for view in views if view.kind in ("rate", "bond")], bench.economy.grid
    rates = Steering(bench.no_rate_shift)
    assets = Steering(np.zeros(bench.channels.mixing.shape[:2]))
    if aims := _aims(bench, of_rates):
        problem = bench.rate_problem(list(aims.values()), bench.reader(list(aims)), LARGEST_SHIFT)
        unit = np.eye(rates.means.shape[1]) * np.ones((len(bench.years), 1, 1))
        rates = problem.solved(rates.means, by_step(bench.pilot[0]), problem.central, unit)
    if len(views) > len(of_rates):
        bench, assets = _of_assets(bench, views, rates)
    ends = np.searchsorted(grid.times[1:], np.cumsum(bench.own_steps) - 1e-9)
    step_of = floats(ends == np.arange(len(grid.steps))[:, None])
    return bench, Shift(bench.channels, rates, assets, step_of)


def _of_assets(
    bench: Bench, views: Sequence[StatedView], rates: Steering
) -> tuple[Bench, Steering]:
    """The bench has the indices at their stated volatilities."""
    years, channels, draws = bench.years, bench.channels.of(*bench.pilot), by_step(bench.pilot[0])
    draws = draws + rates.shifts(draws)
    cash = bench.of_rates(lambda batch: years.growth(batch.cash_index)[None])(draws)[0]
    assets, means = return_shifts(bench, views, cash)
    bench = replace(bench, economy=replace(bench.economy, assets=assets))
    if not (aims := _aims(bench, [view for view in views if view.kind in ("inflation", "spread")])):
        return bench, Steering(means)
    read, places = bench.reader(list(aims)), [n for one in aims for n in bench.place_of(one)]
    central = bench.of_assets(list(aims), read, rates.means[:, :, None])
    problem = bench.asset_problem(list(aims.values()), central, places, LARGEST_SHIFT)
    mixing = bench.channels.mixing[years.dates[:-1]]
    covariance = mixing @ mixing.transpose(0, 2, 1)
    return bench, problem.solved(
        means, channels, bench.of_assets(list(aims), read, draws), covariance
    )


def _aims(bench: Bench, views: Sequence[StatedView]) -> dict[Quantity, Aim]:
    """Beside the leading rate, any other is firm only in its own years."""
    years, means, deviations = bench.years, stated(views, "mean"), stated(views, "sd")
    order = sorted({*means, *deviations}, key=lambda one: (abs(one.term - 10), one.name))
    found, none, lead = {}, np.full(len(years), np.nan), leading_rate(views)
    for quantity in order:
        path, slack = none, np.full(len(years), FIRM)
        if by_year := means.get(quantity):
            path = aimed_means(quantity, views, years, bench.today(quantity))
        if by_year and lead and quantity.kind == "bond":  # its return is the rate's, many times
            slack = np.full(len(years), LOOSE * quantity.term)
        elif by_year and lead and quantity != lead:
            slack = np.where(years.named_in(by_year), FIRM, LOOSE)
        sizes = deviations.get(quantity, {})
        later = {year: size for year, size in sizes.items() if years.nearest(year) is None}
        wanted = deviation_path(quantity, sizes, years) if sizes else none
        lag = int(quantity.kind == "inflation")  # through expectations, and not by surprises
        if by_year or later or np.isfinite(wanted[1:]).any():
            found[quantity] = Aim(path, slack, wanted, later, lag)
    return found


def _defaults(
    bench: Bench, shift: Shift, views: Sequence[StatedView], names: Names
) -> Iterator[Defaults]:
    """A premium that is above the spread leaves no default, and validation reports the miss."""
    premia: Mapping[Quantity, Mapping[float, float]] = {
        one: by_year for one, by_year in stated(views, "mean").items() if one.kind == "credit"
    }
    if not premia:
        return
    years, grid, (draws, others) = bench.years, bench.economy.grid, bench.pilot
    channels = bench.channels.of(draws, others)

    def read(batch: Batch) -> Floats:
        losses = (batch.series[Variable("default_loss", one.owner).name] for one in premia)
        priced = [
            -years.growth(floats(np.cumprod(1 - loss, axis=1))) / years.lengths for loss in losses
        ]
        return floats([*priced, *(values(one, batch, years) for one in premia)])

    rates = by_step(draws) + shift.rates.shifts(by_step(draws))
    pilot = bench.of_assets(list(premia), read, rates)
    priced, earned = np.split(pilot(channels + shift.assets.shifts(channels)), 2)
    for (quantity, by_year), losses, already in zip(premia.items(), priced, earned, strict=True):
        wanted = mean_path(quantity, by_year, years, 0.0) - already.mean(axis=1)
        mean = losses.mean(axis=1)
        spared = np.divide(wanted, mean, out=0 * wanted, where=mean > 0)
        spared *= 1 - np.divide(
            spared * (losses**2).mean(axis=1), 2 * mean, where=mean > 0, out=0 * mean
        )
        shares = np.append(1.0, np.maximum(1 - spared, 0.0)[years.of_steps(grid.steps)])
        yield Defaults(names.variable(Variable("default_loss", quantity.owner)), shares)
