"""What a report shows of a job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

from esg.market.data import MarketData, Unused
from esg.market.recipe import BuiltCurve
from esg.market.stress_options import StressOptions

if TYPE_CHECKING:
    from esg.market.quotes import Quote


@dataclass(frozen=True)
class ShownSetting:
    name: str
    value: str
    changed: bool
    meaning: str


@dataclass(frozen=True, eq=False)
class JobView:
    """`reading` says how each table was read. `parameters_given` says that nothing was fitted."""

    source: str
    valuation_date: date
    currency: str
    illustrative: bool
    data: MarketData
    built: BuiltCurve
    quotes: Sequence["Quote"]
    reading: Sequence[tuple[str, str]]
    unused: Sequence[Unused]
    settings: Sequence[ShownSetting]
    stress: StressOptions
    shocked: bool
    parameters_given: bool
    real_world: bool = False
    foreign: "Mapping[str, JobView]" = field(default_factory=dict)
