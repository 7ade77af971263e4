"""Fitting a model to a basket, and measuring the fit."""

from collections.abc import Mapping, Sequence

from calibration.optimiser import Optimiser
from calibration.result import Calibration, Stage
from esg.market.basket import Market
from esg.market.data import Unused
from esg.models.protocols import PricesOptions, RateModel
from esg.numerics.threads import serial_blas
from esg.options import Options


def fit_model(
    model: type[RateModel],
    market: Market,
    options: Options,
    start: Mapping[str, float] | None = None,
) -> tuple[RateModel, tuple[Stage, ...]]:
    """The model is rebuilt from its parameters, so a stored calibration gives the very same one."""
    optimiser = Optimiser(start or {})
    with serial_blas():
        values = model.calibrate(market, options, optimiser).parameters()
        return model.from_parameters(market.curve, options, values), tuple(optimiser.stages)


def assess(
    name: str,
    model: RateModel,
    market: Market,
    stages: Sequence[Stage] = (),
    unused: Sequence[Unused] = (),
) -> Calibration:
    vols = None
    if market.quotes and isinstance(model, PricesOptions):
        with serial_blas():
            vols = tuple(market.model_vols(model.price_optionlets(market.optionlets)).tolist())
    return Calibration(name, model, market.quotes, vols, tuple(stages), tuple(unused))
