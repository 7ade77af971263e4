"""The settings that turn curve quotes into the run's curve."""

import re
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
        "In years. By default the EIOPA file's, 20 for EUR and DKK swaps, 10 for SEK swaps, else "
        "the last maturity. Under 2027, the first smoothing point: the first tenor with a weight.",
        gt=0,
        le=100,
    )
    convergence_period: float | None = setting(
        None,
        "Smith-Wilson: years from the last liquid point to the UFR. By default the EIOPA "
        "file's, 10 for SEK, else 40, or up to year 60 if that is later.",
        ge=5,
        le=150,
    )
    cra_bp: float | None = setting(
        None,
        "Credit risk adjustment, off swaps and government rates. By default the EIOPA file's, "
        "else 0.",
        ge=0,
        le=100,
    )
    government_bonds: bool | None = setting(
        None,
        "The curve table holds government zero rates, before the CRA. By default yes where "
        "EIOPA builds the currency's curve from them.",
    )
    sw_alpha: float | None = setting(
        None, "Smith-Wilson's speed. By default EIOPA's search finds it.", ge=0.001, le=1
    )
    fsp_alpha_pct: float | None = setting(
        None, "The speed of the 2027 extrapolation. By default 11, or 40 for SEK.", ge=1, le=100
    )
    phase_in: bool = setting(False, "Phase that speed in, from 20% (70% for SEK) in 2027 to 2032.")
    llfr_weights: str | None = setting(
        None, "2027: each tenor's weight, like 20:0.4, 30:0.6, for a curve with no llfr_weight."
    )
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

    @field_validator("llfr_weights")
    @classmethod
    def _are_weights(cls, text: str | None) -> str | None:
        if text and abs((total := sum(_weights_in(text).values())) - 1) > 1e-6:
            raise ValueError(f"they add up to {total:g}; give weights that add up to 1")
        return text

    @property
    def weights(self) -> dict[float, float]:
        return _weights_in(self.llfr_weights or "")

    def regime_on(self, valuation_date: date) -> str:
        return self.regime or regime_of(valuation_date)


def _weights_in(text: str) -> dict[float, float]:
    pair = r"(\d+) ?[yY]? ?[:=] ?(\d*[.,]?\d+) ?(%?)(?:[,; ]+|$)"
    pairs = re.findall(pair, text)
    if re.sub(pair, "", text) or len({tenor for tenor, _, _ in pairs}) < len(pairs):
        raise ValueError("give each tenor once, with its weight, like 20:0.4, 30:0.6")
    found = {float(t): float(w.replace(",", ".")) / (100 if pct else 1) for t, w, pct in pairs}
    return {tenor: found[tenor] for tenor in sorted(found) if tenor and found[tenor]}


def regime_of(day: date) -> str:
    return "2016" if day < NEW_REGIME_FROM else "2027"
