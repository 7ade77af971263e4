"""From a book's tables and a fitted rate model to the run's other assets."""

import math
from collections.abc import Mapping
from dataclasses import replace

from esg.assets import heston
from esg.assets.asset import Asset
from esg.assets.bundle import Assets
from esg.assets.correlations import driver_correlation
from esg.assets.credit import Credit
from esg.assets.indices import LognormalIndex
from esg.assets.inflation import Inflation, assumed_values
from esg.assets.options import AssetOptions
from esg.assets.pilot import BondSensitivities, Pilot, measure_drifts
from esg.assets.premium import Premium
from esg.assets.ratings import Ratings
from esg.errors import InputError
from esg.market.data import IndexTerms, MarketData
from esg.models.protocols import HasSpotTwin, RateModel
from esg.numerics.fitting import Fit
from esg.scenarios.grid import Grid

_SHORTEST_PILOT = 30
_ASSUMED_INFLATION = (
    "Inflation has no options, so a volatility of 1% is assumed. Add the table inflation_options, "
    "or set inflation_vol_pct."
)


def calibrate_assets(
    model: RateModel,
    data: MarketData,
    options: AssetOptions,
    grid: Grid,
    fit: Fit,
    approved: Mapping[str, Mapping[str, float]],
) -> Assets:
    """`approved` holds parameters to use as they are, by asset. Credit is always fitted, as its
    parameters, like a curve, only restate today's prices."""
    names = [index.name for index in data.indices]
    names += ["inflation"] * bool(data.inflation) + ["credit"] * bool(data.credit)
    if not names:
        return Assets()
    if isinstance(model, HasSpotTwin):
        model = model.spot_twin()
    table = data.matrices.get("correlations")
    correlation, warnings = driver_correlation(table, names, repair=options.repair_correlations)
    with_rates = dict(zip(names, correlation[0, 1:].tolist(), strict=True))
    members: list[Asset] = []
    if data.indices:
        pilot = Pilot.of(model, max([_SHORTEST_PILOT, *(o.expiry for o in data.index_options)]))
        members += [
            _index(
                one, data, options, grid, pilot, with_rates[one.name], fit, approved.get(one.name)
            )
            for one in data.indices
        ]
    linked = with_rates.get("inflation") or with_rates.get("credit")
    bonds = BondSensitivities.of(model, math.ceil(grid.times[-1])) if linked else None
    if data.inflation:
        given = approved.get("inflation")
        if options.inflation_vol_pct or not (given or data.inflation_options):
            given = assumed_values((options.inflation_vol_pct or 1) / 100)
            warnings += [] if options.inflation_vol_pct else [_ASSUMED_INFLATION]
        found = Inflation(
            model.curve, data.inflation, grid, with_rates["inflation"], bonds, given or {}
        )
        members.append(found if given else found.fitted(data.inflation_options, fit))
    if data.credit:
        members.append(_credit(model, data, options, grid, with_rates["credit"], bonds).fitted(fit))
    if model.measure != "spot":
        warnings.append(
            f"Under the {model.measure} measure, other assets are martingales only to first order."
        )
    terms_in_months = asset_terms(data, options, grid)
    return Assets(
        tuple(members), correlation, terms_in_months, measure_drifts(model, grid), tuple(warnings)
    )


def asset_terms(data: MarketData, options: AssetOptions, grid: Grid) -> tuple[int, ...]:
    """In months. The steps' own lengths are always there, as the tests need them."""
    if not (data.inflation or data.credit):
        return ()
    own = replace(grid, term_months=()).with_terms([*(options.asset_terms or ()), *grid.steps])
    return (own if options.asset_terms else grid).term_months


def _index(
    terms: IndexTerms,
    data: MarketData,
    options: AssetOptions,
    grid: Grid,
    pilot: Pilot,
    rate_correlation: float,
    fit: Fit,
    approved: Mapping[str, float] | None,
) -> Asset:
    quotes = [option for option in data.index_options if option.index == terms.name]
    was_heston = heston.PARAMETERS[0].name in (approved or {})
    if was_heston or (options.equity_model == "heston" and terms.kind == "equity" and quotes):
        low, high = heston.FITTED_STRIKES
        if approved and not was_heston:
            raise InputError(
                "equity_model: parameters_from has lognormal equity; remove one of them"
            )
        if not approved and len({o.strike for o in quotes if low <= o.strike <= high}) < 3:
            raise InputError(
                f"equity_model: Heston needs three strikes of {terms.name} from {low:.0%} to "
                f"{high:.0%}; add them to index_options, or use lognormal"
            )
        sub_steps = math.ceil(grid.steps.max() / heston.LONGEST_STEP)
        skewed = heston.HestonIndex(terms, pilot, rate_correlation, approved or {}, sub_steps)
        return skewed if approved else skewed.fitted(quotes, fit)
    index = LognormalIndex(terms, pilot, rate_correlation, approved or {})
    if not (approved or quotes or terms.volatility is not None):
        raise InputError(
            f"{terms.place}: {terms.name} has no volatility; give one, or index_options"
        )
    return index.fitted(quotes, fit) if quotes and not approved else index


def _credit(
    model: RateModel,
    data: MarketData,
    options: AssetOptions,
    grid: Grid,
    rate_correlation: float,
    bonds: BondSensitivities | None,
) -> Credit:
    ratings = Ratings.of(data.credit, data.matrices.get("transitions"))
    if clash := {name.lower() for name in ratings.names} & {i.name.lower() for i in data.indices}:
        raise InputError(f"credit: {min(clash)} names both a rating and an index; rename one")
    volatility = 0.35 if options.credit_vol_pct is None else options.credit_vol_pct / 100
    premium = Premium(
        volatility,
        options.credit_mean_reversion or 0.25,
        rate_correlation,
        bonds if rate_correlation else None,
    )
    if premium.deviation(1e3) > 1:
        raise InputError(
            "credit_vol_pct: the premium would vary more than e-fold in one standard deviation; "
            "lower it, or raise credit_mean_reversion"
        )
    return Credit(ratings, model.curve, premium, grid, options.credit_term or 5, {})
