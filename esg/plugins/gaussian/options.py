"""The settings and parameters of the Gaussian plug-ins."""

from typing import Literal, Self

from pydantic import model_validator

from esg.toolkit import (
    ModelEntry,
    Options,
    Parameter,
    ReductionName,
    factors_setting,
    needed_factors,
    reduction_setting,
    setting,
    settle_factors,
)

FULL_RANK = 61  # of the Gaussian HJM model, whose forwards are stated from 0 to 60 years ahead

VOLATILITY = Parameter("volatility", 0.007, 1e-5, 0.1, "bp", "Normal volatility of every rate")
G2PP_PARAMETERS = (
    Parameter("mean_reversion_1", 0.5, -0.1, 3.0, "number", "Speed of the first factor, per year"),
    Parameter("mean_reversion_2", 0.03, -0.1, 3.0, "number", "Speed of the second"),
    Parameter("volatility_1", 0.008, 1e-5, 0.2, "bp", "Normal volatility of the first factor"),
    Parameter("volatility_2", 0.009, 1e-5, 0.2, "bp", "Normal volatility of the second"),
    Parameter("correlation", -0.7, -1.0, 1.0, "number", "Of the two factors' shocks"),
)
DRIFT_FORM = (
    G2PP_PARAMETERS[1],
    Parameter("reversion_gap", 0.4, 0.002, 20.0, "number", "The first speed less the second"),
    Parameter("rate_volatility", 0.006, 1e-5, 1.0, "bp", "Normal volatility of the short rate"),
    Parameter("drift_volatility", 0.004, 1e-7, 0.2, "bp", "Normal volatility of its drift"),
    Parameter("drift_correlation", 0.0, -1.0, 1.0, "number", "Of the short rate and its drift"),
)
CALENDAR = Parameter("calendar", 0.0, -5, 5, "number", "Log volatility added at that time")
TO_MATURITY = Parameter(
    "to_maturity", -5.0, -12, -2, "number", "Log normal volatility of the forward that far ahead"
)


class HoLeeOptions(Options):
    volatility_bp: float | None = setting(None, "Fixes the volatility.", ge=0, le=1000)


class G2ppOptions(Options):
    structure: Literal["constant", "piecewise", "all-piecewise"] = setting(
        "constant", "What changes between the quoted expiries: nothing, the volatilities, or all."
    )
    mean_reversion_1: float | None = setting(None, "Fixes the first speed.", ge=-0.3, le=5)
    mean_reversion_2: float | None = setting(None, "Fixes the second speed.", ge=-0.3, le=5)
    volatility_1_bp: float | None = setting(None, "Fixes the first volatility.", ge=0, le=2000)
    volatility_2_bp: float | None = setting(None, "Fixes the second volatility.", ge=0, le=2000)
    correlation: float | None = setting(None, "Fixes the correlation.", ge=-1, le=1)
    smoothing: float = setting(1.0, "Weight against jumps between pieces. 0 turns it off.", ge=0)

    @property
    def fixed(self) -> list[float | None]:
        """In decimals, in the order of `G2PP_PARAMETERS`."""
        volatilities = (self.volatility_1_bp, self.volatility_2_bp)
        decimals = [None if bp is None else bp / 1e4 for bp in volatilities]
        return [self.mean_reversion_1, self.mean_reversion_2, *decimals, self.correlation]

    @property
    def varying(self) -> list[bool]:
        """Which of them are fitted piece by piece."""
        chosen = {"constant": (), "piecewise": (2, 3), "all-piecewise": range(5)}[self.structure]
        return [i in chosen and value is None for i, value in enumerate(self.fixed)]

    @model_validator(mode="after")
    def _take_effect(self) -> Self:
        if not any(self.varying) and self.structure != "constant":
            raise ValueError("structure: all that it would vary is fixed; remove it")
        if not any(self.varying) and self.smoothing != 1:
            raise ValueError("smoothing: it has no effect on constant parameters; remove it")
        return self


class GaussianHjmOptions(Options):
    structure: Literal["smooth", "given"] = setting(
        "smooth", "`given` reads the tables volatility_1, volatility_2, ... in place of a fit."
    )
    factors: int = factors_setting(FULL_RANK)
    reduction: ReductionName = reduction_setting()
    correlation_floor: float = setting(0.4, "Correlation of forwards far apart.", ge=0, le=1)
    correlation_decay: float = setting(0.12, "Speed at which it falls to that floor.", ge=0, le=10)
    smoothing: float = setting(1.0, "Weight against rough volatilities. 0 turns it off.", ge=0)
    sub_steps: int = setting(1, "Steps of the scheme between two dates.", ge=1, le=128)

    @model_validator(mode="after")
    def _take_effect(self) -> Self:
        for name in ("factors", "reduction", "correlation_floor", "correlation_decay", "smoothing"):
            changed = getattr(self, name) != GaussianHjmOptions.model_fields[name].default
            changed &= (name, self.factors) != ("factors", 3)  # as the first release stored it
            if changed and self.structure == "given":
                raise ValueError(f"{name}: it has no effect on given volatilities; remove it")
            if changed and self.factors == 1 and name.startswith("correlation"):
                raise ValueError(f"{name}: it has no effect on one factor; remove it")
        stated = self.correlation_floor, self.correlation_decay
        settle_factors(self, needed_factors(self.reduction, *stated))
        return self

    @property
    def tables(self) -> tuple[str, ...]:
        return ("volatility_*",) if self.structure == "given" else ()


HO_LEE = ModelEntry(
    "Parallel Gaussian moves of the curve, with no mean reversion",
    "esg.plugins.gaussian.ho_lee:HoLee",
    HoLeeOptions,
    (VOLATILITY,),
)
G2PP = ModelEntry(
    "Two correlated Gaussian factors with mean reversion, sampled exactly",
    "esg.plugins.gaussian.g2pp:G2pp",
    G2ppOptions,
    G2PP_PARAMETERS,
)
GAUSSIAN_HJM = ModelEntry(
    "Gaussian forward rates, with any number of fitted or given volatility functions",
    "esg.plugins.gaussian.hjm:GaussianHjm",
    GaussianHjmOptions,
    (TO_MATURITY, CALENDAR),
    simulation_options=("sub_steps",),
)
