"""What an `esg.models` entry point names. It loads neither scipy nor numba."""

from __future__ import annotations

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from esg.numerics.fitting import Parameter
from esg.options import Options

if TYPE_CHECKING:
    from esg.models.protocols import RateModel


@dataclass(frozen=True)
class ModelEntry:
    """A model's card.

    `model` is the class, or `"module:Class"` to put off importing it. `smile` makes the default
    basket include offsets up to 200 bp. `simulation_options` are those that may change when
    parameters come from an earlier calibration.
    """

    summary: str
    model: type[RateModel] | str
    options: type[Options]
    parameters: tuple[Parameter, ...] = ()
    smile: bool = False
    simulation_options: tuple[str, ...] = ()

    def load(self) -> type[RateModel]:
        model: type[RateModel] = (
            resolve_name(self.model) if isinstance(self.model, str) else self.model
        )
        return model

    def fits_smile(self, options: Options) -> bool:
        """An options class may decide this itself, through a `smile` property."""
        return bool(getattr(options, "smile", self.smile))

    def tables(self, options: Options) -> tuple[str, ...]:
        """Patterns, such as `factor_*`, for the labelled matrices that the model reads from the
        book. An options class names them in a `tables` property."""
        return tuple(getattr(options, "tables", ()))
