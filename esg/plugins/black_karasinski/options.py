"""Black-Karasinski's settings and parameters."""

from typing import Self

from pydantic import model_validator

from esg.toolkit import ModelEntry, Options, Parameter, setting

SHIFT = Parameter("shift", 0.1, 0.0, 1.0, "pct", "The short rate stays above minus this")
PARAMETERS: tuple[Parameter, ...] = (
    Parameter("mean_reversion", 0.03, -0.02, 3.0, "number", "Speed of the log rate, per year"),
    Parameter("volatility", 0.15, 1e-4, 2.0, "pct", "Of the log of the shifted short rate"),
    Parameter("mean_reversion_2", 0.5, -0.02, 3.0, "number", "Speed of the second factor"),
    Parameter("volatility_2", 0.15, 1e-4, 2.0, "pct", "Of the second factor"),
    Parameter("correlation", -0.7, -1.0, 1.0, "number", "Of the two factors' shocks"),
)
DRIFT_FORM = (
    PARAMETERS[0],
    Parameter("speed_gap", 0.4, 0.002, 5.0, "number", "The second speed less the first"),
    Parameter("log_rate_volatility", 0.1, 1e-4, 5.0, "pct", "Of the log of the shifted short rate"),
    Parameter("log_drift_volatility", 0.1, 1e-6, 5.0, "pct", "Of that log's drift"),
    Parameter("log_drift_correlation", 0.0, -1.0, 1.0, "number", "Of that log and its drift"),
)


class BlackKarasinskiOptions(Options):
    factors: int = setting(1, "One or two Gaussian factors in the log of the rate.", ge=1, le=2)
    shift_pct: float = setting(
        10.0, "Rates stay above minus this. 0 is the original model.", ge=0, le=100
    )
    mean_reversion: float | None = setting(None, "Fixes the mean reversion.", ge=-0.02, le=5)
    volatility_pct: float | None = setting(None, "Fixes the log volatility.", ge=0, le=200)
    mean_reversion_2: float | None = setting(None, "Fixes the second speed.", ge=-0.02, le=5)
    volatility_2_pct: float | None = setting(None, "Fixes the second volatility.", ge=0, le=200)
    correlation: float | None = setting(None, "Fixes the two factors' correlation.", ge=-1, le=1)

    @property
    def fixed(self) -> list[float | None]:
        """In decimals, in the order of `PARAMETERS`, for the factors that there are."""
        given = (self.volatility_pct, self.volatility_2_pct)
        first, second = (None if pct is None else pct / 100 for pct in given)
        values = [self.mean_reversion, first, self.mean_reversion_2, second, self.correlation]
        return values if self.factors == 2 else values[:2]

    @model_validator(mode="after")
    def _take_effect(self) -> Self:
        for name in ("mean_reversion_2", "volatility_2_pct", "correlation"):
            if self.factors == 1 and getattr(self, name) is not None:
                raise ValueError(f"{name}: there is one factor; remove it, or set model.factors=2")
        return self


ENTRY = ModelEntry(
    "A shifted lognormal short rate, with one or two factors",
    "esg.plugins.black_karasinski.model:BlackKarasinski",
    BlackKarasinskiOptions,
    (*PARAMETERS, SHIFT),
)
