"""Hull-White's settings and parameters."""

from typing import Literal

from esg.models.entry import ModelEntry
from esg.numerics.fitting import Parameter
from esg.options import Options, setting

MEAN_REVERSION = Parameter("mean_reversion", 0.02, -0.15, 1.5, "number", "Speed a, per year")
VOLATILITY = Parameter(
    "volatility", 0.007, 1e-5, 0.1, "bp", "Normal volatility of the short rate, from that year on"
)


class HullWhiteOptions(Options):
    structure: Literal["piecewise", "constant"] = setting(
        "piecewise", "Whether the volatility changes between the quoted expiries."
    )
    mean_reversion: float | None = setting(None, "Fixes the mean reversion.", ge=-0.3, le=5)
    volatility_bp: float | None = setting(None, "Fixes one constant volatility.", ge=0, le=1000)
    smoothing: float = setting(
        1.0, "Weight against jumps in the piecewise volatility. 0 turns it off.", ge=0
    )


ENTRY = ModelEntry(
    "One Gaussian factor with mean reversion, sampled exactly",
    "esg.models.hull_white.model:HullWhite",
    HullWhiteOptions,
    (MEAN_REVERSION, VOLATILITY),
)
