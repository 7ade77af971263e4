"""What the models that reduce a correlation share: its settings, and programs on three factors."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from esg.numerics.arrays import Floats
from esg.numerics.reduction import UNWEIGHTED_FACTORS, ReductionName, enough_factors
from esg.options import Options, setting

if TYPE_CHECKING:
    from esg.models.protocols import RateModel
    from esg.scenarios.grid import Grid

Prepared = TypeVar("Prepared")

USUAL_FLOOR, USUAL_DECAY = 0.4, 0.12
USUAL_FACTORS = 15  # what those two need
AS_RELEASED = {"reduction": "unweighted", "factors": UNWEIGHTED_FACTORS}


def factors_setting(most: int) -> Any:
    meaning = "Brownian drivers. By default as many as the correlation needs, or 3 if unweighted."
    return setting(USUAL_FACTORS, meaning, ge=1, le=most)


def reduction_setting() -> Any:
    meaning = "Of the correlation, to those drivers. `unweighted` gives the first release's rates."
    return setting("weighted", meaning)


def needed_factors(reduction: ReductionName, floor: float | None, decay: float | None) -> int:
    """None stands for the usual value."""
    if reduction == "unweighted":
        return UNWEIGHTED_FACTORS
    stated = USUAL_FLOOR if floor is None else floor, USUAL_DECAY if decay is None else decay
    return USUAL_FACTORS if stated == (USUAL_FLOOR, USUAL_DECAY) else enough_factors(*stated)


def settle_factors(options: Options, needed: int) -> None:
    """From a validator. The count is then a setting like any other, and a run stores it."""
    if "factors" not in options.model_fields_set:
        vars(options)["factors"] = needed


@dataclass(frozen=True, eq=False)
class ThreeFactors(Generic[Prepared]):
    """The first release's default had three factors, and programs hand a simulator such draws.

    They still run, on `model`, which has that reduction and `drivers` in all.
    """

    model: RateModel
    grid: Grid
    seed: int
    drivers: int = UNWEIGHTED_FACTORS

    def takes(self, draws: Floats) -> bool:
        return draws.shape[2:] == (self.drivers,)

    def simulator(self) -> Prepared:
        warnings.warn(
            f"These draws have {self.drivers} drivers, so they run on the unweighted reduction to "
            "three factors. That is not the model that was calibrated: its curve hardly twists, "
            "and it misprices swaptions. Give simulator.shape.drivers of them, or calibrate with "
            "model.reduction=unweighted.",
            stacklevel=3,
        )
        return self._simulator

    @cached_property
    def _simulator(self) -> Prepared:
        return cast(Prepared, self.model.prepare(self.grid, self.seed))
