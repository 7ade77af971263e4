"""The stochastic-volatility LMM's settings and parameters."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from esg.toolkit import MODELS, LmmOptions, ModelEntry, Parameter, Scheme, setting

VOL_OF_VOL = Parameter("vol_of_vol", 0.5, 0.0, 3.0, "number", "Volatility of log volatility")
VOL_REVERSION = Parameter(
    "vol_reversion", 0.5, 0.0, 10.0, "number", "Speed at which log volatility reverts, per year"
)
VOL_CORRELATION = Parameter(
    "vol_correlation", 0.0, -0.95, 0.95, "number", "Of volatility with the first factor of rates"
)
DRIVER = (VOL_OF_VOL, VOL_REVERSION, VOL_CORRELATION)
CORRECTION = tuple(
    Parameter(f"correction_{name}", 0.0, unit="number", meaning=f"Moves the formula's {meaning}")
    for name, meaning in (
        ("spread", "volatility as rates spread out"),
        ("duration", "volatility as the annuity spreads out"),
        ("skew", "skew"),
        ("duration_skew", "skew as the annuity spreads out"),
    )
)


class SvLmmOptions(LmmOptions):
    other_drivers: ClassVar[int] = 1  # beside the factors of rates

    shift_pct: Annotated[float, Field(ge=0, le=100)] | Literal["calibrated"] = setting(
        "calibrated", "The displacement, which sets the skew of long expiries."
    )
    # Lower than the LMM's: a spell of high volatility raises rates, which must not raise it again.
    vol_cap_pct: Annotated[float, Field(ge=1)] | Literal["none"] = setting(
        6.0, "Above this rate, a forward's normal volatility stops growing. Also `none`."
    )
    scheme: Scheme = setting("arbitrage-free", "How forwards are stepped.")
    vol_of_vol: float | None = setting(None, "Fixes the volatility of log volatility.", ge=0, le=3)
    vol_reversion: float | None = setting(
        None, "Fixes the speed at which log volatility reverts.", ge=0, le=10
    )
    vol_correlation: float | None = setting(
        None, "Fixes the correlation of volatility with the first factor.", ge=-0.95, le=0.95
    )
    vol_bound: float = setting(
        3.0, "Volatility never exceeds this multiple of its typical level.", ge=1, le=20
    )

    @model_validator(mode="after")
    def _drive_something(self) -> Self:
        for name in ("vol_reversion", "vol_correlation", "vol_bound"):
            if (
                self.vol_of_vol == 0
                and getattr(self, name) != type(self).model_fields[name].default
            ):
                raise ValueError(f"{name}: it has no effect when vol_of_vol is 0; remove it")
        return self

    @property
    def smile(self) -> bool:
        return True


ENTRY = ModelEntry(
    "The displaced LIBOR market model with stochastic volatility, fitted to the smile",
    "esg.plugins.sv_lmm.model:SvLmm",
    SvLmmOptions,
    (*MODELS.get("lmm").parameters, *DRIVER, *CORRECTION),
    smile=True,
    simulation_options=("sub_steps",),
)
