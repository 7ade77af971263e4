"""The settings and parameters of Vasicek, CIR and CIR++."""

from dataclasses import replace
from typing import Self

from pydantic import model_validator

from esg.toolkit import ModelEntry, Options, Parameter, setting

VASICEK_PARAMETERS: tuple[Parameter, ...] = (
    Parameter("initial", 0.02, -0.1, 0.3, "pct", "The short rate today"),
    Parameter("mean_reversion", 0.05, 1e-3, 2.0, "number", "Speed a, per year"),
    Parameter("level", 0.04, -0.1, 0.5, "pct", "Where the short rate reverts to"),
    Parameter("volatility", 0.007, 1e-5, 0.1, "bp", "Normal volatility of the short rate"),
)
CIR_PARAMETERS: tuple[Parameter, ...] = (
    replace(VASICEK_PARAMETERS[0], lower=0.0),
    VASICEK_PARAMETERS[1],
    replace(VASICEK_PARAMETERS[2], lower=1e-4),
    Parameter("volatility", 0.035, 1e-3, 0.5, "pct", "Multiplies the root of the short rate"),
)
CIR_PP_PARAMETERS: tuple[Parameter, ...] = (
    replace(CIR_PARAMETERS[0], meaning="The square-root factor today"),
    CIR_PARAMETERS[1],
    replace(CIR_PARAMETERS[2], meaning="Where the factor reverts to"),
    replace(CIR_PARAMETERS[3], meaning="Multiplies the root of the factor"),
)
FELLER_RATIO = Parameter(
    "feller_ratio", 2.0, 1.0, 1000.0, "number", "2 a level / sigma^2. From 1 on, x stays above 0"
)
_CURVE_WEIGHT = "What 1 bp of error in zero rates costs, against 1 bp in volatilities."


def _decimal(value: float | None, scale: float) -> float | None:
    return None if value is None else value / scale


class VasicekOptions(Options):
    initial_pct: float | None = setting(None, "Fixes today's short rate.", ge=-10, le=50)
    mean_reversion: float | None = setting(None, "Fixes the mean reversion.", ge=-0.02, le=5)
    level_pct: float | None = setting(None, "Fixes the long-run level.", ge=-10, le=100)
    volatility_bp: float | None = setting(None, "Fixes the volatility.", ge=0, le=1000)
    curve_weight: float = setting(1.0, _CURVE_WEIGHT, gt=0)

    @property
    def fixed(self) -> list[float | None]:
        """In decimals, in the order of the parameters."""
        initial, level = _decimal(self.initial_pct, 100), _decimal(self.level_pct, 100)
        return [initial, self.mean_reversion, level, _decimal(self.volatility_bp, 1e4)]


class SquareRootOptions(Options):
    initial_pct: float | None = setting(None, "Fixes today's short rate.", ge=0, le=50)
    mean_reversion: float | None = setting(None, "Fixes the mean reversion.", gt=0, le=5)
    level_pct: float | None = setting(None, "Fixes the long-run level.", gt=0, le=100)
    volatility_pct: float | None = setting(None, "Fixes the volatility.", ge=0, le=100)
    feller: bool = setting(True, "Keeps the fitted level to Feller's condition.")

    @property
    def fixed(self) -> list[float | None]:
        """In decimals, in the order of the parameters."""
        initial, level = _decimal(self.initial_pct, 100), _decimal(self.level_pct, 100)
        return [initial, self.mean_reversion, level, _decimal(self.volatility_pct, 100)]

    @property
    def fits_feller_ratio(self) -> bool:
        """In place of the level, which makes the condition a simple bound."""
        return self.level_pct is None and self.volatility_pct != 0

    @model_validator(mode="after")
    def _take_effect(self) -> Self:
        if not (self.feller or self.fits_feller_ratio):
            raise ValueError("feller: it only bounds a fitted level; remove it")
        if 0 < (self.volatility_pct or 0) < 0.1:
            raise ValueError("volatility_pct: it is a percentage, such as 4; give 0, or 0.1 to 100")
        return self


class CirOptions(SquareRootOptions):
    curve_weight: float = setting(1.0, _CURVE_WEIGHT, gt=0)


class CirPpOptions(SquareRootOptions):
    initial_pct: float = setting(
        5.0, "The factor today: about how far rates can fall. ATM quotes do not tell.", ge=0, le=50
    )


VASICEK = ModelEntry(
    "A Gaussian short rate with constant parameters. It cannot match the curve",
    "esg.plugins.affine.vasicek:Vasicek",
    VasicekOptions,
    VASICEK_PARAMETERS,
)
CIR = ModelEntry(
    "A square-root short rate that stays above zero. It cannot match the curve",
    "esg.plugins.affine.cir:Cir",
    CirOptions,
    CIR_PARAMETERS,
)
CIR_PP = ModelEntry(
    "A square-root factor, shifted to match the curve, sampled exactly",
    "esg.plugins.affine.cir:CirPp",
    CirPpOptions,
    CIR_PP_PARAMETERS,
)
