"""The premia and the volatilities of indices and exchange rates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from esg.assets.asset import Asset, DrivesVolatility, Shocks
from esg.assets.bundle import Assets
from esg.assets.stated_index import StatedIndex
from esg.errors import InputError
from esg.group.exchange import Exchange
from esg.market.real_world import Quantity, StatedView, stated
from esg.numerics.arrays import Floats, floats
from esg.numerics.fitting import indexed_name
from esg.real_world.bench import PILOT_SCENARIOS, Bench
from esg.real_world.quantities import mean_path, over_cash
from esg.real_world.steering import LARGEST_SHIFT
from esg.scenarios.batch import Batch
from esg.simulation.currency_paths import CurrencyPaths

_STEPS, _FIRST_TRY = 6, 0.2


def with_stated_volatility(exchange: Exchange, views: Sequence[StatedView]) -> Exchange:
    if not (by_year := stated(views, "sd").get(Quantity("fx"))):
        return exchange
    values = {indexed_name("volatility", year): size for year, size in by_year.items()}
    return replace(exchange, values=values, quote=replace(exchange.quote, volatility=None))


def return_shifts(bench: Bench, views: Sequence[StatedView], cash: Floats) -> tuple[Assets, Floats]:
    """The assets at their stated volatilities, and the shifts (step, channel) that earn the premia.
    `cash` is the pilot's log growth, (year, scenario)."""
    economy, years, paths = bench.economy, bench.years, bench.economy.streams.paths
    grid, shifts = economy.grid, np.zeros(bench.channels.mixing.shape[:2])
    year_of, quanto = years.of_steps(grid.steps), _quanto(bench)
    part = grid.steps / years.lengths[year_of]
    means = {one: by for one, by in stated(views, "mean").items() if one.is_return}
    if by_year := means.pop(Quantity("fx"), None):
        assert isinstance(paths, CurrencyPaths)
        premia = _log_premia(bench, Quantity("fx"), by_year, cash)
        shifts[:, 0] = premia[year_of] * part / paths.exchange.moves(grid.times)
    members = []
    for asset in economy.assets:
        quantity = next((one for one in means if one.owner == asset.name), None)
        driver, *own = bench.place_of(Quantity("index", asset.name))
        centres = -quanto[:, driver]
        if isinstance(asset, StatedIndex):
            asset = asset.net_of((cash.var(axis=1) / years.lengths**2)[year_of], grid)
        if quantity:
            premia = _log_premia(bench, quantity, means[quantity], cash)
            if isinstance(asset, StatedIndex):
                convexity = (asset.law.growth(0.0) - asset.law.mean) * (quantity.kind != "index")
                centres = asset.law.shifts_for(premia[year_of] * part + convexity)
            else:
                centres = _searched(bench, asset, quantity, premia)
            shifts[:, driver] = centres + quanto[:, driver]
            shifts[:, own] = shifts[:, [driver]] * _steady(asset, bench)
        members.append(replace(asset, centres=centres) if isinstance(asset, StatedIndex) else asset)
    for view in (view for view in views if view.quantity.is_return and view.mean is not None):
        yearly = shifts[:, bench.place_of(view.quantity)[0]] / np.sqrt(grid.steps)
        if not np.abs(yearly).max() <= LARGEST_SHIFT:
            raise InputError(
                f"{view.place}: the views of {view.variable} need a Sharpe ratio above "
                f"{LARGEST_SHIFT:g} in some year; lower its mean, or raise its sd"
            )
    return replace(economy.assets, members=tuple(members)), shifts


def _log_premia(
    bench: Bench, quantity: Quantity, by_year: Mapping[float, float], cash: Floats
) -> Floats:
    """Of each year: the log of the mean excess return, or for a log return the mean of its log."""
    path = mean_path(quantity, by_year, bench.years, 0.0)
    if quantity.kind == "log_return":
        return floats(path * bench.years.lengths - cash.mean(axis=1))
    return np.diff(path, prepend=0.0)


def _quanto(bench: Bench) -> Floats:
    """(step, channel): what the quanto drift takes off each channel's mean."""
    paths, mixing = bench.economy.streams.paths, bench.channels.mixing
    if not isinstance(paths, CurrencyPaths):
        return np.zeros(mixing.shape[:2])
    rates = paths.exchange.with_own * paths.exchange.moves(paths.grid.times)
    return floats(
        np.einsum("scd,sd->sc", mixing, np.column_stack([rates, 0 * rates, paths.drifts]))
    )


def _steady(asset: Asset, bench: Bench) -> Floats:
    """(step, own draw): the shifts that keep its volatility as it is, for each unit of premium."""
    grid = bench.economy.grid
    if not isinstance(asset, DrivesVolatility):
        return np.zeros((len(grid.steps), asset.own_drivers))
    shocks = asset.volatility_shocks(grid)
    return floats(-(np.linalg.pinv(shocks[:, :, 1:]) @ shocks[:, :, :1])[:, :, 0])


def _searched(bench: Bench, asset: Asset, quantity: Quantity, premia: Floats) -> Floats:
    """For any other model of an index, by secants on a pilot. Unshifted, it is known to earn cash,
    which takes out the pilot's noise."""
    grid, years, drawn = bench.economy.grid, bench.years, bench.channels.of(*bench.pilot)
    driver, *own = bench.place_of(quantity)
    central = Batch.certainty_equivalent(grid, bench.economy.model.curve)
    rates, basis = central.select(np.zeros(PILOT_SCENARIOS, np.int64)), years.basis(grid.steps)
    steady = _steady(asset, bench)

    def earned(yearly: Floats) -> Floats:
        shift = yearly @ basis
        others = drawn[:, own].transpose(2, 0, 1) + shift[:, None] * steady
        shocks = Shocks(0 * drawn[:, driver].T, drawn[:, driver].T + shift, others)
        levels = over_cash(quantity, rates.with_series(asset.simulate(rates, shocks, ())))
        if quantity.kind == "log_return":
            return floats(years.growth(levels).mean(axis=0))
        return floats(years.growth(levels.mean(axis=0)[None])[0])

    shifts = np.zeros(len(years))
    reached = earned(shifts)
    slopes = (earned(shifts + _FIRST_TRY) - reached) / _FIRST_TRY
    wanted = premia + reached * (quantity.kind == "index")
    for _ in range(_STEPS):
        shifts += np.divide(wanted - reached, slopes, out=0 * shifts, where=slopes > 1e-9)
        reached = earned(shifts)
    return floats(shifts @ basis)
