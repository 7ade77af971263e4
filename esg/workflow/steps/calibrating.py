"""Fitting a job's rate model, and then its other assets."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

from calibration.fit import assess, fit_model
from calibration.optimiser import Optimiser
from calibration.result import Calibration, Stage
from esg.assets.asset import Asset
from esg.assets.bundle import Assets
from esg.assets.calibrate import calibrate_assets
from esg.errors import InputError
from esg.group.group import Group, calibrate_group, refuse_unsuitable
from esg.group.names import FX
from esg.market.basket import Market
from esg.market.data import MarketData
from esg.market.quotes import Quote
from esg.market.real_world import stated_volatility, views_of
from esg.market.recipe import BuiltCurve
from esg.models.protocols import Cautions, ScalesVolatility
from esg.numerics.fitting import Fit
from esg.numerics.threads import serial_blas
from esg.real_world.volatility import deviation_in_a_year
from esg.workflow.currency_settings import about
from esg.workflow.steps.job import Job
from esg.workflow.steps.job_market import JobMarket, job_market_of
from esg.workflow.store.manifest import MANIFEST
from esg.workflow.store.schema import damaged
from validation.currencies import in_currency
from validation.findings import Finding
from validation.preparation import calibration_finding

_SCALINGS, _AS_STATED = 2, 0.005


@dataclass(frozen=True, eq=False)
class CalibratedJob:
    """A job that is ready to simulate. The calibration of a `foreign` currency has its exchange
    rate among its assets."""

    job_market: JobMarket
    calibration: Calibration
    assets: Assets
    foreign: "Mapping[str, CalibratedJob]" = field(default_factory=dict)
    group: Group = field(default_factory=Group)

    @property
    def by_currency(self) -> "dict[str | None, CalibratedJob]":
        """The base is None, and comes first."""
        return {None: self} | dict[str | None, CalibratedJob](self.foreign.items())

    @property
    def job(self) -> Job:
        return self.job_market.job

    @property
    def built(self) -> BuiltCurve:
        return self.job_market.built

    @property
    def data(self) -> MarketData:
        return self.job_market.data

    @property
    def quotes(self) -> tuple[Quote, ...]:
        return self.job_market.quotes

    @property
    def basket(self) -> tuple[Quote, ...]:
        return self.job_market.basket

    @property
    def market(self) -> Market:
        return self.job_market.market

    @property
    def is_fitted(self) -> bool:
        """Whether the rate model was fitted to this job's quotes, in this run or the stored one."""
        stages, own = self.calibration.stages, {a.name for a in self.calibration.assets}
        return any(stage.evaluations for stage in stages if stage.name not in own)

    @property
    def findings(self) -> list[Finding]:
        calibration, model = self.calibration, self.calibration.model
        grid = self.job.settings.simulation.grid
        cautions = model.cautions(grid) if isinstance(model, Cautions) else []
        count = len(calibration.parameters) + sum(
            len(one.parameters()) for one in calibration.assets
        )
        warnings = [*calibration.warnings, *cautions, *self.assets.warnings]
        warnings += self.group.joint.warnings if self.group.joint else ()
        own = (
            self.job_market.data_finding,
            calibration_finding(warnings, count, fitted=self.is_fitted),
        )
        others = (in_currency(c, f) for c, one in self.foreign.items() for f in one.findings)
        return [*own, *others]


def calibrate_job(job: Job | JobMarket) -> CalibratedJob:
    market = job if isinstance(job, JobMarket) else job_market_of(job)
    if not market.job.approved and holds_parameters(market) and market.unshocked:
        return _held(market, market.unshocked)
    approved = {code: own.approved for code, own in market.job.foreign.items()}
    exchanges = {code: one.asset_parameters.get(FX) for code, one in approved.items() if one}
    return in_every_currency(market, lambda _, own: _calibrated(own), exchanges)


def holds_parameters(market: JobMarket) -> bool:
    return market.job.settings.stress.hold == "parameters" and market.unshocked is not None


def in_every_currency(
    market: JobMarket,
    calibrate: Callable[[str | None, JobMarket], CalibratedJob],
    exchanges: Mapping[str, Mapping[str, float] | None],
) -> CalibratedJob:
    """Each by itself, and then their exchange rates: fitted, unless `exchanges` has parameters."""
    each, settings = {}, market.job.settings
    for code, own in market.by_currency.items():
        with about(code):
            each[code] = calibrate(code, own)
            model = each[code].calibration.model
            if settings.is_real_world and model.measure != "spot":
                raise InputError(
                    f"model: it is under the {model.measure} measure, and world=real-world needs "
                    "one in the spot measure; choose lmm, hull-white or another such"
                )
            if market.foreign:
                refuse_unsuitable(model, settings.simulation.grid)
    if not market.foreign:
        return each[None]
    optimisers, options = {code: Optimiser() for code in market.foreign}, settings.assets
    with serial_blas():
        group = calibrate_group(
            market.whole,
            {code: (one.calibration.model, one.assets) for code, one in each.items()},
            settings.simulation.grid,
            {code: exchanges.get(code) or fit for code, fit in optimisers.items()},
            repair=options.repair_correlations,
            of_returns=options.correlations_of == "returns",
        )
    foreign = {}
    for currency in group:
        one, stages = each[currency.code], optimisers[currency.code].stages
        assets = (cast("Asset", currency.exchange), *one.calibration.assets)
        calibration = replace(
            one.calibration, assets=assets, stages=(*one.calibration.stages, *stages)
        )
        foreign[currency.code] = replace(one, calibration=calibration)
    return replace(each[None], foreign=foreign, group=group)


def _calibrated(market: JobMarket) -> CalibratedJob:
    """In its own currency alone."""
    if (approved := market.job.approved) is None:
        rates = fitted_rates(market)
    else:
        with rebuilding():
            rates = given_rates(market, approved.parameters)
    of_assets = approved.asset_parameters if approved else {}
    return _with_the_rest_fitted(market, _at_stated_volatility(market, rates), of_assets)


def _at_stated_volatility(market: JobMarket, rates: Calibration) -> Calibration:
    """Scaled, or else fitted to scaled quotes, so as to meet a view on a rate's deviation after one
    year. A model with neither stays as it is, and validation reports the miss."""
    if (view := stated_volatility(views_of(market.job.inputs.data))) is None:
        return rates
    settings, model, stages, scale = market.job.settings, rates.model, rates.stages, 1.0
    for _ in range(_SCALINGS):
        deviation = deviation_in_a_year(model, view[0])
        if not deviation > 0 or (market.job.approved and abs(view[1] / deviation - 1) < _AS_STATED):
            break
        scale *= view[1] / deviation
        if isinstance(rates.model, ScalesVolatility):
            values = rates.model.with_volatility_times(scale).parameters()
            model = given_rates(market, values).model
        elif market.job.approved:
            raise InputError(
                f"parameters_from: to meet the view on year 1's sd, {settings.run.model} must be "
                "fitted again; use start_from, or clear that sd"
            )
        elif market.basket:
            quotes = tuple(replace(one, normal_vol=scale * one.normal_vol) for one in market.basket)
            scaled = replace(market.market, quotes=quotes)
            model, stages = fit_model(settings.entry.load(), scaled, settings.model)
    return assess(settings.run.model, model, market.market, stages, market.unused)


def _held(market: JobMarket, unshocked: JobMarket) -> CalibratedJob:
    """On the curves of `market`, with the parameters that fit the `unshocked` one."""
    before: dict[str | None, CalibratedJob] = {}

    def fit(code: str | None, own: JobMarket) -> CalibratedJob:
        rates = _at_stated_volatility(own, fitted_rates(own))
        before[code] = with_assets(own, rates, Optimiser(), {})
        return before[code]

    def hold(code: str | None, own: JobMarket) -> CalibratedJob:
        fitted = before[code].calibration
        rates = given_rates(own, fitted.parameters, fitted.stages)
        return _with_the_rest_fitted(own, rates, {a.name: a.parameters() for a in fitted.assets})

    group = in_every_currency(unshocked, fit, {}).group
    return in_every_currency(market, hold, {one.code: one.exchange.values for one in group})


def _with_the_rest_fitted(
    market: JobMarket, rates: Calibration, approved: Mapping[str, Mapping[str, float]]
) -> CalibratedJob:
    found = with_assets(market, rates, optimiser := Optimiser(), approved)
    stages = (*rates.stages, *optimiser.stages)
    return replace(found, calibration=replace(found.calibration, stages=stages))


@contextmanager
def rebuilding() -> Iterator[None]:
    """Around the first use of stored parameters: a model fails in its own way if one is lost."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, ValueError) as error:
        lacking = isinstance(error, KeyError)
        fault = f"parameters.{error.args[0]} is missing" if lacking else f"parameters: {error}"
        raise damaged(Path(MANIFEST), [fault]) from error


def given_rates(
    market: JobMarket, parameters: Mapping[str, float], stages: tuple[Stage, ...] = ()
) -> Calibration:
    settings = market.job.settings
    model = settings.entry.load().from_parameters(market.built.curve, settings.model, parameters)
    return assess(settings.run.model, model, market.market, stages, market.unused)


def fitted_rates(market: JobMarket) -> Calibration:
    settings, start = market.job.settings, market.job.start
    model, stages = fit_model(settings.entry.load(), market.market, settings.model, start)
    free = {p.name for stage in stages for p in stage.parameters if not p.fixed}
    if start and not free & start.keys():
        raise InputError("start_from: it has none of the parameters of this fit; remove it")
    return assess(settings.run.model, model, market.market, stages, market.unused)


def with_assets(
    market: JobMarket, rates: Calibration, fit: Fit, approved: Mapping[str, Mapping[str, float]]
) -> CalibratedJob:
    options, grid = market.job.settings.assets, market.job.settings.simulation.grid
    with serial_blas():
        assets = calibrate_assets(rates.model, market.data, options, grid, fit, approved)
    return CalibratedJob(market, replace(rates, assets=assets.members), assets)
