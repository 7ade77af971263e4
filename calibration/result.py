"""What a calibration found."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from esg.tables import Column, Table, Unit

if TYPE_CHECKING:
    import pandas as pd

    from esg.assets.asset import Asset
    from esg.market.data import Unused
    from esg.market.quotes import Quote
    from esg.models.protocols import RateModel


@dataclass(frozen=True)
class FittedParameter:
    name: str
    value: float
    unit: Unit = "number"
    meaning: str = ""
    fixed: bool = False
    at_bound: bool = False


@dataclass(frozen=True)
class Stage:
    """One fit problem, solved."""

    name: str
    parameters: tuple[FittedParameter, ...]
    evaluations: int
    converged: bool


@dataclass(frozen=True, eq=False)
class Calibration:
    """A model and its basket. `model_vols` is None if the model has no option formula."""

    name: str
    model: RateModel
    basket: tuple[Quote, ...]
    model_vols: tuple[float, ...] | None
    stages: tuple[Stage, ...] = ()
    unused: tuple[Unused, ...] = ()
    assets: tuple[Asset, ...] = ()

    @property
    def parameters(self) -> dict[str, float]:
        return self.model.parameters()

    @property
    def errors(self) -> list[float]:
        """Model less market, in normal volatility."""
        pairs = zip(self.model_vols or (), self.basket, strict=False)
        return [vol - quote.normal_vol for vol, quote in pairs]

    @property
    def rmse_bp(self) -> float | None:
        """Over the basket, unweighted."""
        errors = self.errors
        return 1e4 * math.sqrt(sum(e * e for e in errors) / len(errors)) if errors else None

    @property
    def warnings(self) -> list[str]:
        found = []
        for stage in self.stages:
            if not stage.converged:
                found.append(
                    f"The {stage.name} fit did not converge in {stage.evaluations} evaluations. "
                    "Check the quotes with `esg check`, or go on from here with start_from."
                )
            if names := [parameter.name for parameter in stage.parameters if parameter.at_bound]:
                found.append(
                    f"The {stage.name} fit left {', '.join(names)} at a bound. Check the quotes, "
                    "or choose a model or structure that suits them."
                )
        return found

    @property
    def quote_table(self) -> Table:
        basket, missing = self.basket, ["no formula"] * len(self.basket)
        columns = (
            Column("Instrument", [quote.instrument for quote in basket], "text"),
            Column("Expiry", [quote.expiry for quote in basket], "years"),
            Column("Tenor", [quote.tenor for quote in basket], "years"),
            Column("Offset", [quote.offset for quote in basket], "bp"),
            Column("Weight", [quote.weight for quote in basket]),
            Column("Market", [quote.normal_vol for quote in basket], "bp"),
            Column("Model", self.model_vols or missing, "bp"),
            Column("Error", self.errors or missing, "bp"),
            Column("Source", [quote.place for quote in basket], "text"),
        )
        return Table("The basket, in normal volatility", columns)

    def to_frame(self) -> pd.DataFrame:
        """The basket's market and model volatilities, in decimals."""
        return self.quote_table.to_frame()
