"""The settings that choose the quotes to fit."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainSerializer

from esg.market.terms import Terms
from esg.options import Options, setting


def _parse_offsets(value: Any) -> tuple[float, ...]:
    items = value.replace(";", ",").split(",") if isinstance(value, str) else value
    offsets: set[float] = set()
    for item in [items] if isinstance(items, int | float) else items:
        text = str(item).strip().lower().replace("\N{MINUS SIGN}", "-").replace("+-", "±")
        try:
            size = 0.0 if text == "atm" else float(text.removeprefix("±"))
        except ValueError:
            raise ValueError(f'"{item}" is not an offset; write a list like 0,±50,-100') from None
        offsets |= {size, -size} if text.startswith("±") else {size}
    return tuple(sorted(offset + 0.0 for offset in offsets))


Offsets = Annotated[
    tuple[float, ...],
    BeforeValidator(_parse_offsets),
    PlainSerializer(lambda offsets: ",".join(f"{offset:.10g}" for offset in offsets)),
]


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
    parameters_from: str | None = setting(
        None, "An earlier run or calibration, whose model and parameters are used as they are."
    )
    start_from: str | None = setting(None, "An earlier run or calibration to start the fit from.")
