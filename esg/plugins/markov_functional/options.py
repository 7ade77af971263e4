"""The Markov-functional model's settings and parameters."""

from typing import Literal, Self

from pydantic import model_validator

from esg.plugins.functional.options import DriverOptions
from esg.toolkit import MODELS, LmmOptions, ModelEntry, Parameter, setting

SMILE = Parameter(
    "smile", -5.0, -9.0, -2.0, "number", "Log local volatility at that fixing and normal score"
)


class MarkovFunctionalOptions(DriverOptions):
    marginal: Literal["displaced", "lognormal", "modified-displaced", "market"] = setting(
        "displaced", "Each rate's law at its fixing. `market` strips it from the caps' smile."
    )
    floor_vol_pct: float | None = setting(
        None, "How far `modified-displaced` keeps rates from zero. By default 10.", gt=0, le=100
    )
    match_lmm: bool = setting(False, "Give the driver the simulated LMM's terminal correlations.")
    bonds: Literal["refined", "expansion"] = setting(
        "refined", "The curve before fixing. `expansion` is second order, and suits short bonds."
    )

    @model_validator(mode="after")
    def _take_effect(self) -> Self:
        if self.floor_vol_pct is not None and self.marginal != "modified-displaced":
            raise ValueError("floor_vol_pct: it needs marginal=modified-displaced; remove it")
        default = DriverOptions.model_fields["shift_pct"].default
        if self.marginal == "lognormal" and self.shift_pct not in (0, default):
            raise ValueError("shift_pct: a lognormal marginal has no shift; remove one of them")
        if self.marginal == "modified-displaced" and self.shift_pct in (0, "calibrated"):
            raise ValueError("shift_pct: modified-displaced needs a shift above zero; give one")
        if self.marginal == "market" and self.shift_pct == "calibrated":
            raise ValueError("shift_pct: a market marginal takes its skew from the caps; remove it")
        return self

    def lmm(self) -> LmmOptions:
        options = super().lmm()
        if self.marginal == "lognormal":
            return options.model_copy(update={"shift_pct": 0.0})
        return options

    @property
    def smile(self) -> bool:
        return self.marginal == "market" or super().smile


ENTRY = ModelEntry(
    "The n-dimensional Markov-functional model in the spot measure, with any caplet smile",
    "esg.plugins.markov_functional.model:MarkovFunctional",
    MarkovFunctionalOptions,
    (*MODELS.get("lmm").parameters, SMILE),
    simulation_options=("bonds",),
)
