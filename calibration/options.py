"""The settings that choose the quotes to fit."""

from typing import Literal

from esg.market.offsets import Offsets
from esg.market.terms import Terms
from esg.options import Options, setting


class BasketOptions(Options):
    expiries: Terms | None = setting(
        None, "Swaption expiries and cap maturities to fit. By default every whole year from 1."
    )
    tenors: Terms | None = setting(None, "Swap tenors to fit. By default every whole year from 1.")
    offsets_bp: Offsets | None = setting(
        None, "Strikes to fit, as in 0,±50,±100. By default ATM, or to ±200 for a smile model."
    )
    drop_flagged: bool = setting(False, "Leave out the quotes that `esg check` flags.")


class CalibrationOptions(Options):
    calibrate_to: Literal["swaptions", "caps", "both"] | None = setting(
        None, "By default swaptions where there are any, else caps."
    )
    volatility_from: str | None = setting(
        None,
        "With no quotes of its own: another currency, whose normal volatilities to fit.",
        pattern="^[A-Za-z]{3}$",
    )
    parameters_from: str | None = setting(
        None, "An earlier run or calibration, whose model and parameters are used as they are."
    )
    start_from: str | None = setting(None, "An earlier run or calibration to start the fit from.")
