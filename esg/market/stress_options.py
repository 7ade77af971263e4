"""The settings of a sensitivity, and of what a change of curve leaves as it was."""

import re
from typing import Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from esg.market.terms import Terms
from esg.options import Options, setting

ALL = "all"
_RANGES = {"fx_pct": (-90, 500), "credit_bp": (-1000, 5000)}
_PAIR = r"\s*([^\W_][\w.+ -]*?)\s*[:=]\s*([-+]?\d+(?:[.,]\d+)?)\s*(%|bps?)?\s*(?:[,;]|$)"


def sizes_in(stress: float | str) -> dict[str, float]:
    """By name in lower case. One size for all has the name ""."""
    if not isinstance(stress, str):
        return {"": stress} if stress else {}
    if grouped := re.search(r"[1-9]\d*,\d{3}(?!\d)", stress):
        raise ValueError(f"{grouped[0]} can be read in two ways; write it with no comma")
    pairs = re.findall(_PAIR, stress)
    found = {name.lower().replace(" ", "_"): float(x.replace(",", ".")) for name, x, _ in pairs}
    if re.sub(_PAIR, "", stress) or len(found) < len(pairs):
        raise ValueError("give one number, or each name once with its own, like a:10, b:-25")
    return {"" if name == ALL else name: size for name, size in found.items()}


class StressOptions(Options):
    curve_bp: float = setting(0.0, "Added to the curve's rates.", ge=-1000, le=1000)
    key_rate: float | None = setting(
        None, "Shift around this maturity only, fading to nothing at the next key rates."
    )
    key_rates: Terms = setting(
        (1.0, 2.0, 5.0, 10.0, 15.0, 20.0, 30.0, 50.0), "Their shifts add up to a parallel one."
    )
    shifted: Literal["curve", "quotes"] = setting(
        "curve", "Shift the finished curve's zero rates, or the curve table before extrapolation."
    )
    rate_vol_scale: float = setting(
        1.0, "Multiplies the normal volatility of each swaption and cap.", ge=0.1, le=5
    )
    rate_vol_bp: float = setting(0.0, "Is then added to it.", ge=-200, le=200)
    equity_vol_scale: float = setting(1.0, "Multiplies each equity volatility.", ge=0.1, le=5)
    equity_vol_pct: float = setting(0.0, "Is then added to it.", ge=-50, le=50)
    property_vol_scale: float = setting(1.0, "Multiplies each property volatility.", ge=0.1, le=5)
    property_vol_pct: float = setting(0.0, "Is then added to it.", ge=-50, le=50)
    fx_pct: float | str = setting(
        0.0, "How far each other currency rises against the base, or some, as in USD:-25, GBP:25."
    )
    credit_bp: float | str = setting(
        0.0, "Added to the spreads of every rating and issuer, or some, as in BBB:100, Italy:250."
    )
    inflation_bp: float = setting(0.0, "Added to the inflation swaps' rates.", ge=-1000, le=1000)
    hold: Literal["normal_vol", "black_vol", "parameters"] = setting(
        "normal_vol", "What stays as it was under `shock` or `stress.curve_bp`."
    )
    black_shift_pct: float = setting(
        0.0, "The shift of the Black volatilities that are held.", ge=0, le=20
    )

    @field_validator("fx_pct", "credit_bp")
    @classmethod
    def _are_sizes(cls, stress: float | str, info: ValidationInfo) -> float | str:
        low, high = _RANGES[name := str(info.field_name)]
        if not all(low <= size <= high for size in sizes_in(stress).values()):
            raise ValueError(f"it must be from {low} to {high}")
        if re.search(r"\d\s*bp" if name.endswith("pct") else "%", str(stress)):
            raise ValueError(f"its sizes are in {name.rpartition('_')[2]}; write them so")
        return stress

    @model_validator(mode="after")
    def _each_has_an_effect(self) -> Self:
        changed = self.model_dump(exclude_defaults=True)
        if not self.curve_bp and self.key_rate is not None:
            raise ValueError("key_rate: nothing is shifted; set stress.curve_bp too")
        if self.key_rate is not None and self.key_rate not in self.key_rates:
            listed = ", ".join(f"{term:g}" for term in self.key_rates)
            raise ValueError(f"key_rate: choose one of {listed}, or change stress.key_rates")
        if "black_shift_pct" in changed and self.hold != "black_vol":
            raise ValueError("black_shift_pct: it applies to stress.hold=black_vol; set that too")
        return self

    @property
    def volatilities(self) -> dict[str, float]:
        """The volatility stresses that are on."""
        changed = self.model_dump(exclude_defaults=True)
        return {name: value for name, value in changed.items() if "_vol_" in name}

    @property
    def levels(self) -> dict[str, float | str]:
        """The stresses of exchange rates, spreads and inflation that are on."""
        return {n: size for n in (*_RANGES, "inflation_bp") if (size := getattr(self, n))}
