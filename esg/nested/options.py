"""The settings of a nested set."""

from typing import Literal, Self

from pydantic import model_validator

from esg.options import Options, setting

TABLE = "risk_factors"
STATE_BATCHES = 10


class NestOptions(Options):
    outer: int = setting(10_000, "The points that a proxy is fitted to.", ge=1, le=1_000_000)
    inner: int = setting(2, "Scenarios from each, in antithetic pairs.", ge=1, le=10_000)
    validation: int = setting(
        20, "Further points that test a proxy. Each gets `scenarios` of its own.", ge=0, le=10_000
    )
    design: Literal["ranges", "real-world"] = setting(
        "ranges", "The points fill the factors' ranges, or are the states after a real-world year."
    )
    factors: str | None = setting(
        None, f"Those that vary, separated by commas. By default those of {TABLE}, or else all."
    )
    states: int = setting(
        250_000, "Real-world years, for the loss.", ge=2000, le=1_000_000, multiple_of=STATE_BATCHES
    )
    rate_vol_sd_pct: float = setting(
        15.0, "The deviation of the log of the rates' volatility after a year.", ge=0, le=35
    )
    index_vol_sd_pct: float = setting(15.0, "The same for each index.", ge=0, le=35)
    index_vol_correlation: float = setting(
        -0.6, "Of that with the index's own return over the year.", ge=-1, le=1
    )

    @model_validator(mode="after")
    def _has_states_for_its_points(self) -> Self:
        if self.design == "real-world" and self.states < self.outer + self.validation:
            raise ValueError("states: a real-world design takes its points from them; raise it")
        return self
