"""The swap market model's settings."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from esg.toolkit import (
    MODELS,
    LmmOptions,
    ModelEntry,
    Options,
    ReductionName,
    factors_setting,
    needed_factors,
    reduction_setting,
    setting,
    settle_factors,
)


class SwapMarketOptions(Options):
    maturity: int = setting(
        30, "The year in which the swaps end. Later ones end at its multiples.", ge=1, le=300
    )
    shift_pct: float = setting(10.0, "The swap rates' displacement. 0 is lognormal.", ge=0, le=100)
    vol_cap_pct: Annotated[float, Field(ge=1)] | Literal["none"] = setting(
        10.0, "Above this rate, a swap rate's normal volatility stops growing. Also `none`."
    )
    factors: int = factors_setting(60)
    reduction: ReductionName = reduction_setting()
    volatility_bp: float | None = setting(
        None, "Fixes one normal volatility for today's forward rates.", ge=0, le=1000
    )
    smoothing: float = setting(1.0, "Weight against rough volatilities. 0 turns it off.", ge=0)
    sub_steps: int = setting(1, "Steps of the scheme between two dates.", ge=1, le=128)

    @property
    def of_forwards(self) -> LmmOptions:
        """For the forward-rate volatilities that the swap rates' are made from."""
        return LmmOptions(**self.model_dump(exclude={"maturity"}))

    @model_validator(mode="after")
    def _take_effect(self) -> Self:
        if self.volatility_bp is not None and self.smoothing != 1:
            raise ValueError("smoothing: it has no effect on one fixed volatility; remove it")
        settle_factors(self, needed_factors(self.reduction, None, None))
        return self


ENTRY = ModelEntry(
    "Displaced lognormal swap rates that share a final maturity",
    "esg.plugins.swap_market.model:SwapMarket",
    SwapMarketOptions,
    tuple(p for p in MODELS.get("lmm").parameters if not p.name.startswith("correlation")),
    simulation_options=("sub_steps", "vol_cap_pct"),
)
