"""The parametric Markov-functional model's settings."""

from typing import Literal, Self

from pydantic import model_validator

from esg.plugins.functional.options import DriverOptions
from esg.toolkit import MODELS, ModelEntry, setting


class ParametricMfmOptions(DriverOptions):
    terminal_year: int | None = setting(
        None,
        "When the numeraire matures. By default, the horizon plus the longest term.",
        ge=2,
        le=300,
    )
    bonds: Literal["auto", "exact", "order-m", "refined"] = setting(
        "auto", "The bond formula. `auto` is exact up to a terminal year of 16, then refined."
    )
    order: int | None = setting(
        None, "The M of `order-m`: terms of higher order are averaged. By default 4.", ge=0, le=20
    )
    match_skew: bool = setting(
        False, "Fit each rate's shift too, so that caplets away from the money match more closely."
    )

    @model_validator(mode="after")
    def _take_effect(self) -> Self:
        if self.order is not None and self.bonds != "order-m":
            raise ValueError("order: it needs bonds=order-m; set that, or remove it")
        return self


ENTRY = ModelEntry(
    "The parametric Markov-functional model in the terminal measure, for short horizons",
    "esg.plugins.parametric_mfm.model:ParametricMfm",
    ParametricMfmOptions,
    MODELS.get("lmm").parameters,
    simulation_options=("terminal_year", "bonds", "order", "match_skew"),
)
