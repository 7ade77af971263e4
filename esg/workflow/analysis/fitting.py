"""Calibrating many jobs that are much alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch

from calibration.optimiser import Optimiser
from esg.workflow.steps.calibrating import (
    CalibratedJob,
    calibrate_job,
    fitted_rates,
    given_rates,
    with_assets,
)
from esg.workflow.steps.job_market import JobMarket

Parameters = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Fitter:
    """A rate model is fitted once to each market. One that a run fitted keeps that run's
    parameters, so that another machine's rounding is not taken for a move."""

    _known: dict[tuple[object, ...], Parameters] = field(default_factory=dict)

    def remember(self, market: JobMarket, parameters: Parameters) -> None:
        if not (market.job.approved or _holds_parameters(market)):
            self._known.setdefault(_key(market), parameters)

    def __call__(
        self,
        market: JobMarket,
        rates: Parameters | None = None,
        assets: Mapping[str, Parameters] | None = None,
    ) -> CalibratedJob:
        """`rates` and `assets` are parameters to use as they are."""
        if rates is None and _holds_parameters(market):
            return calibrate_job(market)
        if rates is None and (rates := self._known.get(key := _key(market))) is None:
            self._known[key] = rates = fitted_rates(market).parameters
        return with_assets(market, given_rates(market, rates), Optimiser(), assets or {})


def _holds_parameters(market: JobMarket) -> bool:
    return market.job.settings.stress.hold == "parameters" and market.unshocked is not None


def _key(market: JobMarket) -> tuple[object, ...]:
    settings, matrices = market.job.settings, market.job.inputs.data.matrices
    patterns = settings.entry.tables(settings.model)
    tables = tuple((n, one) for n, one in matrices.items() if any(fnmatch(n, p) for p in patterns))
    quotes = tuple(replace(quote, place="") for quote in market.basket)
    model = settings.run.model, settings.model.model_dump_json(), tuple(market.job.start.items())
    return market.built.curve, quotes, tables, model
