"""The LMM's settings and parameters."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from esg.models.entry import ModelEntry
from esg.models.reduction import (
    USUAL_DECAY,
    USUAL_FLOOR,
    factors_setting,
    needed_factors,
    reduction_setting,
    settle_factors,
)
from esg.numerics.fitting import Parameter
from esg.numerics.reduction import SPAN, UNWEIGHTED_FACTORS, ReductionName
from esg.options import Options, setting

SHIFT = Parameter("shift", 0.1, 0.0, 1.0, "pct", "Forward rates stay above minus this")
CORRELATION_FLOOR = Parameter(
    "correlation_floor", USUAL_FLOOR, -0.5, 0.999, "number", "Correlation of forwards far apart"
)
CORRELATION_DECAY = Parameter(
    "correlation_decay",
    USUAL_DECAY,
    0.005,
    2.0,
    "number",
    "Speed at which it falls, per year apart",
)
LEVEL = Parameter("level", 0.007, 1e-5, 0.1, "bp", "Normal volatility where the curves are zero")
CURVES = (
    Parameter("calendar", 0.0, -5, 5, "number", "Log volatility added in that calendar year"),
    Parameter("to_fixing", 0.0, -5, 5, "number", "Log volatility added that long before fixing"),
    Parameter("maturity", 0.0, -5, 5, "number", "Log volatility added for the forward fixing then"),
)

StructureName = Literal[
    "smooth", "per-forward", "time-to-fixing", "piecewise", "hump", "scaled-hump", "flat", "given"
]
Scheme = Literal["predictor-corrector", "log-euler", "arbitrage-free"]


class LmmOptions(Options):
    structure: StructureName = setting(
        "smooth", "How volatility varies. `given` reads the tables factor_1, factor_2, ..."
    )
    volatility_bp: float | None = setting(
        None, "Fixes one normal volatility for every forward.", ge=0, le=1000
    )
    black_vol_pct: float | None = setting(
        None, "Fixes one shifted Black volatility for every forward.", ge=0, le=200
    )
    smoothing: float = setting(1.0, "Weight against rough volatilities. 0 turns it off.", ge=0)
    shift_pct: Annotated[float, Field(ge=0, le=100)] | Literal["calibrated"] = setting(
        10.0, "The displacement. 0 is the lognormal model; `calibrated` fits it to the skew."
    )
    vol_cap_pct: Annotated[float, Field(ge=1)] | Literal["none"] = setting(
        10.0, "Above this rate, a forward's normal volatility stops growing. Also `none`."
    )
    factors: int = factors_setting(300)
    reduction: ReductionName = reduction_setting()
    correlation: Literal["parametric", "calibrated", "historical"] = setting(
        "parametric", "Between forwards. `historical` reads the table forward_correlations."
    )
    correlation_floor: float | None = setting(
        None, "Correlation of forwards far apart. By default 0.4.", ge=-0.5, le=1
    )
    correlation_decay: float | None = setting(
        None, "Speed at which correlation falls to that floor. By default 0.12.", ge=0, le=10
    )
    scheme: Scheme = setting("predictor-corrector", "How forwards are stepped.")
    sub_steps: int = setting(1, "Steps of the scheme between two dates.", ge=1, le=128)

    @model_validator(mode="after")
    def _take_effect(self) -> Self:
        given = {name for name, value in self if value != type(self).model_fields[name].default}
        flat = [n for n in ("volatility_bp", "black_vol_pct") if getattr(self, n) is not None]
        if len(flat) > 1:
            raise ValueError("black_vol_pct: volatility_bp already fixes the volatility; keep one")
        if flat and "structure" in given and self.structure != "flat":
            raise ValueError(f"{flat[0]}: it fixes a flat volatility; remove it, or the structure")
        idle: set[str] = set()
        if self.correlation == "historical":
            idle |= {"correlation_floor", "correlation_decay"}
        if self.structure == "given":
            idle |= {"reduction", "correlation", "correlation_floor", "correlation_decay"}
            idle |= {"factors"} if self.factors != UNWEIGHTED_FACTORS else set()  # as stored
        if flat or self.structure in ("given", "flat", "hump"):
            idle.add("smoothing")
        if stray := sorted(idle & given):
            raise ValueError(
                f"{stray[0]}: it has no effect with this structure and correlation; remove it"
            )
        # A correlation that is yet to be read or fitted may need them all. The count must not
        # follow the fit, or a shocked set could not share its base's draws.
        unknown = self.correlation != "parametric" and self.reduction == "weighted"
        stated = self.correlation_floor, self.correlation_decay
        settle_factors(self, SPAN if unknown else needed_factors(self.reduction, *stated))
        return self

    @property
    def smile(self) -> bool:
        return self.shift_pct == "calibrated"

    @property
    def weighted(self) -> bool:
        """Whether its factors come from that reduction."""
        return self.reduction == "weighted" and self.structure != "given"

    @property
    def fits_volatility(self) -> bool:
        fixed = self.volatility_bp is not None or self.black_vol_pct is not None
        return self.structure != "given" and not fixed

    @property
    def tables(self) -> tuple[str, ...]:
        if self.structure == "given":
            return ("factor_*",)
        return ("forward_correlations",) if self.correlation == "historical" else ()


ENTRY = ModelEntry(
    "The displaced LIBOR market model, on annual forward rates",
    "esg.models.lmm.model:Lmm",
    LmmOptions,
    (LEVEL, *CURVES, SHIFT, CORRELATION_FLOOR, CORRELATION_DECAY),
    simulation_options=("scheme", "sub_steps", "vol_cap_pct"),
)
