"""The settings that turn curve quotes into the run's curve."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field, field_validator

from esg.options import Options, setting

NEW_REGIME_FROM = date(2027, 1, 30)


class CurveOptions(Options):
    regime: Literal["2016", "2027"] | None = setting(
        None, "The rules for extrapolation and shocks. 2016 before 2027-01-30, then 2027."
    )
    extrapolation: Literal["smith-wilson", "smoothing-point", "flat-forward"] | None = setting(
        None, "The regime's by default: smith-wilson under 2016, smoothing-point under 2027."
    )
    ufr_pct: float | None = setting(
        None,
        "Ultimate forward rate. By default EIOPA's: from its file, or for EUR from 2015 to 2026.",
        ge=0.5,
        le=15,
    )
    last_liquid_point: float | None = setting(
        None,
        "In years; the first smoothing point under 2027. By default the EIOPA file's, 20 for "
        "EUR swaps, else the last maturity given.",
        gt=0,
        le=100,
    )
    convergence_period: float | None = setting(
        None,
        "Smith-Wilson: years from the last liquid point to the UFR. By default the EIOPA "
        "file's, else 40, or up to year 60 if that is later.",
        ge=5,
        le=150,
    )
    cra_bp: float | None = setting(
        None,
        "Credit risk adjustment, off swap rates. By default the EIOPA file's, else 0.",
        ge=0,
        le=100,
    )
    sw_alpha: float | None = setting(
        None, "Smith-Wilson's speed. By default EIOPA's search finds it.", ge=0.001, le=1
    )
    fsp_alpha_pct: float | None = setting(
        None, "The speed of the 2027 extrapolation. By default 11.", ge=1, le=100
    )
    phase_in: bool = setting(False, "Phase that speed in, from 20% in 2027 to 11% in 2032.")
    va: Literal["none", "published"] | Annotated[float, Field(ge=-200, le=500)] = setting(
        "none", "Volatility adjustment: none, published (in the EIOPA file), or basis points."
    )
    shock: Literal["none", "up", "down"] = setting("none", "The standard formula's rate shock.")

    @field_validator("va", "cra_bp")
    @classmethod
    def _is_in_basis_points(cls, size: str | float | None) -> str | float | None:
        if isinstance(size, float) and 0 < abs(size) < 1:
            raise ValueError("it is under one basis point; write 0.14% as 14")
        return size

    def regime_on(self, valuation_date: date) -> str:
        return self.regime or regime_of(valuation_date)


def regime_of(day: date) -> str:
    return "2016" if day < NEW_REGIME_FROM else "2027"
