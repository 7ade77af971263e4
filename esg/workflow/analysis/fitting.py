"""Calibrating many jobs that are much alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch

from calibration.optimiser import Optimiser
from esg.group.names import FX
from esg.workflow.steps.calibrating import (
    CalibratedJob,
    calibrate_job,
    fitted_rates,
    given_rates,
    holds_parameters,
    in_every_currency,
    with_assets,
)
from esg.workflow.steps.job_market import JobMarket

Parameters = Mapping[str, float]
Given = tuple[Parameters | None, Mapping[str, Parameters]]
"""Parameters to use as they are: the rates', and each asset's."""


@dataclass(frozen=True, eq=False)
class Fitter:
    """A rate model is fitted once to each market. One that a run fitted keeps that run's
    parameters, so that another machine's rounding is not taken for a move."""

    _known: dict[tuple[object, ...], Parameters] = field(default_factory=dict)

    def remember(self, market: JobMarket, calibrated: CalibratedJob) -> None:
        if not (market.job.approved or holds_parameters(market)):
            for code, own in market.by_currency.items():
                parameters = calibrated.by_currency[code].calibration.parameters
                self._known.setdefault(_key(own), parameters)

    def __call__(
        self, market: JobMarket, given: Mapping[str | None, Given] | None = None
    ) -> CalibratedJob:
        """`given` are by currency, and None is the base."""
        each = {code: (given or {}).get(code, (None, {})) for code in market.by_currency}
        if each[None][0] is None and holds_parameters(market):
            return calibrate_job(market)

        def calibrated(code: str | None, own: JobMarket) -> CalibratedJob:
            rates, assets = each[code]
            if rates is None and (rates := self._known.get(key := _key(own))) is None:
                self._known[key] = rates = fitted_rates(own).parameters
            return with_assets(own, given_rates(own, rates), Optimiser(), assets)

        exchanges = {code: each[code][1].get(FX) for code in market.foreign}
        return in_every_currency(market, calibrated, exchanges)


def _key(market: JobMarket) -> tuple[object, ...]:
    settings, matrices = market.job.settings, market.job.inputs.data.matrices
    patterns = settings.entry.tables(settings.model)
    tables = tuple((n, one) for n, one in matrices.items() if any(fnmatch(n, p) for p in patterns))
    quotes = tuple(replace(quote, place="") for quote in market.basket)
    model = settings.run.model, settings.model.model_dump_json(), tuple(market.job.start.items())
    return market.built.curve, quotes, tables, model
