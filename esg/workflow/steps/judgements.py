"""Every input of a run that came from a default or a typed number, and not from a quote."""

from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatch
from itertools import combinations

import numpy as np

from esg.assets.labels import stated_drivers
from esg.assets.registry import asset_classes
from esg.group.exchange import Exchange
from esg.group.markets import offered_drivers
from esg.group.names import FX
from esg.market.data import MarketData
from esg.market.judgement import Judgement, own_volatility
from esg.market.real_world import VIEWS, views_of
from esg.scenarios.variable import prefix_of
from esg.tables import SCALES
from esg.workflow.currency_settings import is_own
from esg.workflow.setting_values import split_unit
from esg.workflow.steps.calibrating import CalibratedJob

# The curve's choices that have a default, by their names in the recipe and as settings.
_CURVE = {
    "ufr": "ufr_pct",
    "cra": "cra_bp",
    "last_liquid_point": "last_liquid_point",
    "first_smoothing_point": "last_liquid_point",
    "fsp_alpha": "fsp_alpha_pct",
}


def judgements_of(calibrated: CalibratedJob) -> list[Judgement]:
    found = _of_one_currency(calibrated)
    for currency in calibrated.group:
        own, code = calibrated.foreign[currency.code], currency.code
        for one in (*_of_one_currency(own), _of_exchange(currency.exchange)):
            bare = one.item.rpartition(".")[0] in currency.names.bare
            item = one.item if bare else prefix_of(code) + one.item
            if not (one.item in own.job.settings.flat() and not is_own(one.item)):
                found.append(replace(one, item=item))
    return [*found, *_correlations(calibrated)]


def _of_exchange(exchange: Exchange) -> Judgement:
    quote, level = exchange.quote, exchange.long_run_volatility
    expiries = (option.expiry for option in quote.options)
    return own_volatility(FX, expiries, level, typed=quote.volatility is not None)


def _of_one_currency(calibrated: CalibratedJob) -> list[Judgement]:
    data, options = calibrated.job.inputs.data, calibrated.job.settings.assets
    fitted = {asset.name: asset for asset in calibrated.assets}
    assets = [j for one in asset_classes().values() for j in one.judgements(data, options, fitted)]
    return [*_of_views(data), *_of_curve(calibrated), *_of_model(calibrated), *assets]


def _of_views(data: MarketData) -> Iterator[Judgement]:
    for view in views_of(data):
        figures = (("mean", view.mean, ".2%"), ("sd", view.sd, ".2%"), ("skew", view.skew, ".2f"))
        text = ", ".join(f"{name} {x:{form}}" for name, x, form in figures if x is not None)
        meaning = f"{view.quantity.meaning}." + f" Source: {view.source}" * bool(view.source)
        yield Judgement(f"{VIEWS}.{view.variable}.{view.year:g}", text, "typed", meaning)


def _of_curve(calibrated: CalibratedJob) -> Iterator[Judgement]:
    options, data = calibrated.job.settings.curve, calibrated.job.inputs.data
    recipe = {} if data.published else calibrated.built.recipe  # EIOPA's file states its own
    used = {name: recipe[key] for key, name in _CURVE.items() if key in recipe}
    for name in type(options).model_fields:
        if name != "shock" and name in options.model_dump(exclude_defaults=True):
            yield Judgement.of_setting(options, name)
        elif name in used:
            scale = SCALES.get(split_unit(name)[1] or "", 1)
            yield Judgement.of_setting(options, name, float(used[name]) * scale)
    if data.shocks and options.shock != "none":
        yield Judgement("shocks", "a table", "typed", "The standard formula's shocks.")


def _of_model(calibrated: CalibratedJob) -> Iterator[Judgement]:
    """A setting that is left empty counts where the fit then held its parameter fixed."""
    job, options = calibrated.job, calibrated.job.settings.model
    stages = (job.approved or calibrated.calibration).stages
    own = {asset.name for asset in calibrated.calibration.assets}
    fitted = [p for stage in stages if stage.name not in own for p in stage.parameters]
    fixed = {
        p.name: p.value
        for p in fitted
        if p.fixed and all(q.fixed for q in fitted if q.name == p.name)
    }
    for name, value in options:
        stem, unit = split_unit(name)
        if value is not None or stem in fixed:
            default = fixed.get(stem, 0.0) * SCALES.get(unit or "", 1)
            yield Judgement.of_setting(options, name, default, "model.")
    for name in job.inputs.data.matrices:
        if any(fnmatch(name, pattern) for pattern in job.settings.entry.tables(options)):
            yield Judgement(name, "a table", "typed", "An input of the rate model.")
    if job.settings.calibration.volatility_from:
        yield Judgement.of_setting(job.settings.calibration, "volatility_from")
    basket = job.settings.basket
    for name in basket.model_dump(exclude_defaults=True):
        yield Judgement.of_setting(basket, name, prefix="basket.")


def _correlations(calibrated: CalibratedJob) -> Iterator[Judgement]:
    data, joint = calibrated.job.inputs.data, calibrated.group.joint
    labels, stated = calibrated.assets.labels, calibrated.assets.correlation
    if joint:
        labels, stated = [one.label for one in joint.stated.drivers], joint.stated.matrix
    omitted = [one.label for one in offered_drivers(data) if one.label not in labels]
    names, matrix = [*labels, *omitted], np.pad(stated, (0, len(omitted)))
    given = set(stated_drivers(data.matrices.get("correlations"), names))
    for (i, first), (j, second) in combinations(enumerate(names), 2):
        yield Judgement(
            f"correlations.{first}.{second}",
            f"{matrix[i, j]:.4g}",
            "typed" if {first, second} <= given else "default",
            f"Between {first} and {second}.",
        )
