"""From a book's tables and a fitted rate model to the run's other assets."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from esg.assets.asset import Asset, HasStochasticVolatility
from esg.assets.bundle import Assets
from esg.assets.correlations import book_correlation
from esg.assets.options import AssetOptions
from esg.assets.pilot import measure_drifts, rate_shares
from esg.assets.reaching import shortfalls, strengthened, uneven
from esg.assets.registry import asset_classes, declared_variables, drivers_of, further_drivers_of
from esg.assets.selection import has_bonds
from esg.assets.setup import AssetSetup
from esg.errors import InputError
from esg.market.curve import Curve
from esg.market.data import MarketData
from esg.models.protocols import HasSpotTwin, RateModel
from esg.numerics.arrays import Floats, floats
from esg.numerics.fitting import Fit
from esg.numerics.threads import spare_threads
from esg.scenarios.grid import Grid
from esg.scenarios.variable import Variable, rate_variables


def calibrate_assets(
    model: RateModel,
    data: MarketData,
    options: AssetOptions,
    grid: Grid,
    fit: Fit,
    approved: Mapping[str, Mapping[str, float]],
) -> Assets:
    """`approved` holds parameters to use as they are, by asset."""
    if not (names := drivers_of(data)):
        return Assets()
    if isinstance(model, HasSpotTwin):
        model = model.spot_twin()
    correlation, further, warnings = book_correlation(data, repair=options.repair_correlations)
    labels, reach = ["rates", *names, *further], options.correlations_of == "returns"
    yearly = rate_shares(model)
    of_rates = _shares_with_rates(yearly, grid, len(names), len(further))
    linked = (
        _strengthened(correlation, of_rates, len(names)) if reach else correlation + 0 * of_rates
    )
    with_rates = dict(zip(names, linked[0, 0, 1:].tolist(), strict=False))
    rows = {
        one: dict(zip(labels, linked[:, labels.index(one)].T.copy(), strict=True))
        for one in further
    }
    setup = AssetSetup(model, data, options, grid, fit, approved, with_rates, warnings, rows)
    indices = {one.name for one in data.indices}
    linked_bonds = any(size for name, size in with_rates.items() if name not in indices)
    with spare_threads(most=2 if linked_bonds else 1) as spare:
        members = _members(replace(setup, begun=spare(lambda _: setup.pilot(), 1)))
    if model.measure != "spot":
        warnings.append(
            f"Under the {model.measure} measure, other assets are martingales only to first order."
        )
    terms, drifts = asset_terms(data, options, grid), measure_drifts(model, grid)
    shares = np.ones((len(grid.steps), len(labels)))  # see `reaching`
    for driver, asset in enumerate(members, start=1):
        if isinstance(asset, HasStochasticVolatility):
            shares[:, driver] = asset.shock_shares(grid)
    by_step = reached = None
    if ((pairs := of_rates * shares[:, None] * shares[:, :, None]) < 1).any():
        by_step = floats(list(map(strengthened, linked, shares))) if reach else linked
        reached = by_step * pairs
        warnings += shortfalls(labels, correlation, reached, pairs)
        warnings += uneven(names, correlation[0, 1:], reached[0, 0, 1:] * yearly[0] / yearly.mean())
    offered = further_drivers_of(data)
    places = {
        one: (offered[one], [n for n in offered if offered[n] == offered[one]].index(one))
        for one in further
    }
    assets = Assets(
        tuple(members),
        correlation,
        terms,
        drifts,
        tuple(warnings),
        by_step if reach else None,
        reached,
        places,
        data,
    )
    _check_columns(assets, declared_variables(data), grid, model.curve)
    return assets


def _members(setup: AssetSetup) -> list[Asset]:
    members: list[Asset] = []
    for name, one in asset_classes().items():
        drivers = list(one.drivers(setup.data))
        own = list(one.calibrate(setup)) if drivers else []
        if [asset.name for asset in own] != drivers:
            raise InputError(f'the asset class "{name}" must give an asset for each of {drivers}')
        members += own
    return members


def _shares_with_rates(yearly: Floats, grid: Grid, assets: int, further: int) -> Floats:
    """(step, driver, driver). An asset is calibrated on one correlation with rates, so it takes the
    mean share. A further driver takes each year's own."""
    size = 1 + assets + further
    years = np.minimum(grid.times[1:] - grid.steps / 2, len(yearly) - 1).astype(np.int64)
    shares = np.ones((len(grid.steps), size, size))
    shares[:, 0, 1:] = yearly.mean()
    shares[:, 0, 1 + assets :] = yearly[years, None]
    shares[:, :, 0] = shares[:, 0]
    return shares


def _strengthened(correlation: Floats, shares: Floats, assets: int) -> Floats:
    """(step, driver, driver). The assets go first, so that theirs is the same on every step."""
    first = shares[0].copy()
    first[1 + assets :] = first[:, 1 + assets :] = 1.0
    base = strengthened(correlation, first)
    return floats([strengthened(base, one / first) for one in shares])


def asset_terms(data: MarketData, options: AssetOptions, grid: Grid) -> tuple[int, ...]:
    """In months. The steps' own lengths are always there, as the tests need them."""
    if not has_bonds(data):
        return ()
    own = replace(grid, term_months=()).with_terms([*(options.asset_terms or ()), *grid.steps])
    return (own if options.asset_terms else grid).term_months


def _check_columns(
    assets: Assets, declared: tuple[Variable, ...], grid: Grid, curve: Curve
) -> None:
    """Each column has one meaning, which its class declared."""
    families = Counter(variable.family for variable in (*rate_variables([12]), *declared))
    names = Counter(variable.name for variable in declared)
    for column in assets.central(grid, curve).series:
        family = Variable.named(column).family
        if names[column] > 1 or (
            (column not in names or column == family) and families[family] > 1
        ):
            raise InputError(f"assets: two of them would have the column {column}; rename one")
        if column not in names and family not in names:
            raise InputError(f"assets: no class declares the column {column}; add it to variables")
