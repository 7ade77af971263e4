"""The settings that fit a smile model to the cube."""

from typing import Literal, Self

from pydantic import model_validator

from esg.market.offsets import Offsets
from esg.market.terms import Terms
from esg.options import Options, setting


class SmileOptions(Options):
    model: Literal["none", "sabr", "heston", "sabr-mr"] = setting(
        "none", "Writes the swaption cube filled and cleaned by this model, in smiles/."
    )
    beta: float = setting(0.0, "SABR's power of the rate. 0 is the normal model.", ge=0, le=1)
    shift_pct: float = setting(3.0, "Added to rates, unless beta is 0.", ge=0, le=100)
    mean_reversion: float = setting(0.01, "Of Heston's variance, per year.", ge=0, le=10)
    level: Literal["per-expiry", "piecewise"] = setting(
        "per-expiry", "How sabr-mr matches the money: a factor for each rate, or one through time."
    )
    curvature_limit: float = setting(
        1.5, "Wings are left out if their normal SABR nu times root of expiry is past this.", gt=0
    )
    expiries: Terms | None = setting(None, "Of the filled cube. By default those quoted, from 1Y.")
    tenors: Terms | None = setting(None, "Of the filled cube. By default those quoted.")
    offsets_bp: Offsets | None = setting(
        None, "Of the filled cube. By default 0,±25,±50,±100,±150,±200."
    )

    @model_validator(mode="after")
    def _take_effect(self) -> Self:
        given = {name for name, value in self if value != type(self).model_fields[name].default}
        grid = {"model", "curvature_limit", "expiries", "tenors", "offsets_bp"}
        sabr = {"beta", "shift_pct"} if self.beta else set()
        used = {
            "none": set(),
            "sabr": grid | sabr,
            "heston": grid | {"shift_pct", "mean_reversion"},
            "sabr-mr": grid | sabr | {"level"},
        }
        if stray := sorted(given - used[self.model]):
            normal = " and beta is 0" if stray[0] == "shift_pct" and self.model != "none" else ""
            raise ValueError(
                f"{stray[0]}: it has no effect when smile.model is {self.model}{normal}; remove it"
            )
        return self
