"""The settings of a sensitivity, and of what a change of curve leaves as it was."""

from typing import Literal, Self

from pydantic import model_validator

from esg.market.terms import Terms
from esg.options import Options, setting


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
    hold: Literal["normal_vol", "black_vol", "parameters"] = setting(
        "normal_vol", "What stays as it was under `shock` or `stress.curve_bp`."
    )
    black_shift_pct: float = setting(
        0.0, "The shift of the Black volatilities that are held.", ge=0, le=20
    )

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
