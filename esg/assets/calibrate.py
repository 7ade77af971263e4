"""From a book's tables and a fitted rate model to the run's other assets."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from esg.assets.asset import Asset, HasStochasticVolatility
from esg.assets.bundle import Assets
from esg.assets.correlations import driver_correlation
from esg.assets.options import AssetOptions
from esg.assets.pilot import measure_drifts, rate_share
from esg.assets.reaching import shortfalls, strengthened
from esg.assets.registry import asset_classes, declared_variables, drivers_of
from esg.assets.selection import has_bonds
from esg.assets.setup import AssetSetup
from esg.errors import InputError
from esg.market.curve import Curve
from esg.market.data import MarketData
from esg.models.protocols import HasSpotTwin, RateModel
from esg.numerics.arrays import floats
from esg.numerics.fitting import Fit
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
    table = data.matrices.get("correlations")
    correlation, warnings = driver_correlation(table, names, repair=options.repair_correlations)
    shares = np.ones((len(grid.steps), 1 + len(names)))  # (step, driver): see `reaching`
    shares[:, 0], reach = rate_share(model), options.correlations_of == "returns"
    linked = strengthened(correlation, shares[0]) if reach else correlation
    with_rates = dict(zip(names, linked[0, 1:].tolist(), strict=True))
    setup = AssetSetup(model, data, options, grid, fit, approved, with_rates, warnings)
    members: list[Asset] = []
    for name, one in asset_classes().items():
        drivers = list(one.drivers(data))
        own = list(one.calibrate(setup)) if drivers else []
        if [asset.name for asset in own] != drivers:
            raise InputError(f'the asset class "{name}" must give an asset for each of {drivers}')
        members += own
    if model.measure != "spot":
        warnings.append(
            f"Under the {model.measure} measure, other assets are martingales only to first order."
        )
    terms, drifts = asset_terms(data, options, grid), measure_drifts(model, grid)
    for driver, asset in enumerate(members, start=1):
        if isinstance(asset, HasStochasticVolatility):
            shares[:, driver] = asset.shock_shares(grid)
    by_step = reached = None
    if (shares < 1).any():
        steps = [strengthened(linked, floats([1, *own[1:]])) if reach else linked for own in shares]
        by_step, reached = floats(steps), floats(steps) * shares[:, None] * shares[:, :, None]
        warnings += shortfalls(["rates", *names], correlation, reached, shares)
    assets = Assets(
        tuple(members),
        correlation,
        terms,
        drifts,
        tuple(warnings),
        by_step if reach else None,
        reached,
    )
    _check_columns(assets, declared_variables(data), grid, model.curve)
    return assets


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
