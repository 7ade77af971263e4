"""A stress that changes nothing is refused: its set would pass for a sensitivity of zero."""

from dataclasses import replace

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import floats
from esg.workflow.currency_settings import about
from esg.workflow.steps.calibrating import CalibratedJob, fitted_rates
from esg.workflow.steps.job import Job
from esg.workflow.steps.job_curves import run_curve
from esg.workflow.steps.job_market import JobMarket, job_market_of

_FOLLOWED = 0.5  # the least share of a move in the quotes that the model's volatilities must make
_OF_RATES = ("rate_vol_scale", "rate_vol_bp")


def refuse_idle_stress(calibrated: CalibratedJob) -> None:
    for code, own in calibrated.by_currency.items():
        with about(code):
            _refuse_idle_on_rates(own)
    job = calibrated.job
    for name in (name for name in job.settings.stress.volatilities if name not in _OF_RATES):
        if job_market_of(_without(job, name)).whole == calibrated.job_market.whole:
            raise InputError(f"stress.{name}: it changes no volatility; remove it")
    fitted = any(one.is_fitted for one in calibrated.by_currency.values())
    if job.settings.stress.hold == "black_vol" and calibrated.job_market.unshocked and not fitted:
        raise InputError("stress.hold: nothing is fitted, so black_vol has no effect; remove it")


def _refuse_idle_on_rates(calibrated: CalibratedJob) -> None:
    job, stress = calibrated.job, calibrated.job.settings.stress
    if stress.curve_bp:
        years, before = np.arange(1, 1801) / 12, run_curve(_without(job, "curve_bp")).curve
        if np.allclose(before.discount(years), calibrated.built.curve.discount(years), 1e-12, 0):
            raise InputError(
                "stress.curve_bp: it moves no quote that the curve is built from; choose another "
                "stress.key_rate, or set stress.shifted=curve"
            )
    for name in (name for name in stress.volatilities if name in _OF_RATES and job.data.quotes):
        if not _follows(calibrated, job_market_of(_without(job, name))):
            raise InputError(
                f"stress.{name}: the model does not follow its quotes, as its volatility is "
                "fixed or at a bound; let it be fitted, or stress the model's own setting"
            )


def _without(job: Job, name: str) -> Job:
    stress = job.settings.stress
    stress = stress.model_copy(update={name: type(stress).model_fields[name].default})
    return replace(job, settings=replace(job.settings, stress=stress))


def _follows(stressed: CalibratedJob, market: JobMarket) -> bool:
    after, held = stressed.job_market, stressed.job.settings.stress.hold == "parameters"
    moved = stressed.calibration
    if held and market.unshocked and after.unshocked:  # the fit is made before the shock
        market, moved = market.unshocked, fitted_rates(after.unshocked)
    base = fitted_rates(market)
    if not (base.model_vols and moved.model_vols and len(base.basket) == len(moved.basket)):
        return base.parameters != moved.parameters
    asked = floats(
        [b.normal_vol - a.normal_vol for a, b in zip(base.basket, moved.basket, strict=True)]
    )
    made = floats(moved.model_vols) - floats(base.model_vols)
    return bool(made @ asked > _FOLLOWED * (asked @ asked))
