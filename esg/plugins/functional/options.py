"""The settings of the LMM that both Markov-functional models take their driver from."""

from copy import copy
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from esg.toolkit import LmmOptions, Options, ReductionName, StructureName, settle_factors


def _of_lmm(name: str) -> Any:
    return copy(LmmOptions.model_fields[name])


class DriverOptions(Options):
    structure: StructureName = _of_lmm("structure")
    volatility_bp: float | None = _of_lmm("volatility_bp")
    black_vol_pct: float | None = _of_lmm("black_vol_pct")
    smoothing: float = _of_lmm("smoothing")
    shift_pct: Annotated[float, Field(ge=0, le=100)] | Literal["calibrated"] = _of_lmm("shift_pct")
    factors: int = _of_lmm("factors")
    reduction: ReductionName = _of_lmm("reduction")
    correlation: Literal["parametric", "calibrated", "historical"] = _of_lmm("correlation")
    correlation_floor: float | None = _of_lmm("correlation_floor")
    correlation_decay: float | None = _of_lmm("correlation_decay")

    @model_validator(mode="after")
    def _suit_the_lmm(self) -> Self:
        try:
            given = self.model_fields_set & set(DriverOptions.model_fields)
            settle_factors(self, LmmOptions(**self.model_dump(include=given)).factors)
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        return self

    def lmm(self) -> LmmOptions:
        """A function of a Gaussian driver has no local volatility to cap."""
        shared = {name: getattr(self, name) for name in DriverOptions.model_fields}
        return LmmOptions(**shared, vol_cap_pct="none")

    @property
    def smile(self) -> bool:
        return self.lmm().smile

    @property
    def tables(self) -> tuple[str, ...]:
        return self.lmm().tables
