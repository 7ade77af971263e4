"""What a set of scenarios is tested against, in each of a job's currencies."""

from dataclasses import replace

from esg.scenarios.grid import Grid
from esg.workflow.steps.calibrating import CalibratedJob
from esg.workflow.steps.job_market import JobMarket
from validation.check import Subject


def market_subject(market: JobMarket, grid: Grid, count: int) -> Subject:
    """For scenarios whose model is not known."""
    settings = market.job.settings
    moved = settings.stress.levels.keys() & {"credit_bp"} or market.unshocked
    return Subject(
        market.built.curve,
        grid,
        count,
        tolerances=settings.tolerances,
        data=market.whole,
        foreign={code: market_subject(own, grid, count) for code, own in market.foreign.items()},
        stressed=bool(moved),
        real_world=settings.is_real_world,
        valuation_date=market.job.inputs.valuation_date,
        regime=str(market.built.recipe["regime"]),
    )


def quoted_subject(market: JobMarket, grid: Grid, count: int) -> Subject:
    """The same, with the quotes that they should match."""
    foreign = {code: quoted_subject(own, grid, count) for code, own in market.foreign.items()}
    basket = market.basket if market.quotes else ()
    own = market_subject(market, grid, count)
    return replace(own, basket=basket, quotes=market.quotes, foreign=foreign)


def calibrated_subject(calibrated: CalibratedJob, grid: Grid) -> Subject:
    count, model = calibrated.job.settings.simulation.scenarios, calibrated.calibration.model
    return replace(
        market_subject(calibrated.job_market, grid, count),
        curve=model.curve,
        assets=calibrated.assets,
        model=model,
        measure=model.measure,
        basket=calibrated.basket,
        quotes=calibrated.quotes,
        fitted=calibrated.is_fitted,
        foreign={code: calibrated_subject(own, grid) for code, own in calibrated.foreign.items()},
        group=calibrated.group,
    )
