"""What an `esg.assets` entry point names: all that the product knows of one kind of asset."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from esg.assets.options import AssetOptions
from esg.market.as_read import titled
from esg.market.data import MarketData
from esg.market.judgement import Judgement
from esg.scenarios.variable import Variable
from esg.tables import Column, Table, Unit

if TYPE_CHECKING:
    from esg.assets.asset import Asset
    from esg.assets.claims import Claim, SetView
    from esg.assets.setup import AssetSetup


@dataclass(frozen=True)
class InputColumn:
    """`text` holds names, and `years` terms. Any other unit is how a report shows its numbers.

    Numbers are read in decimals, and each must lie within `bounds`. To catch a whole column in
    the wrong unit, the largest must reach the first of `typical`, and the median not pass the
    second.
    """

    name: str
    unit: Unit = "number"
    bounds: tuple[float, float] = (-math.inf, math.inf)
    typical: tuple[float, float] = (0.0, math.inf)


@dataclass(frozen=True)
class InputTable:
    """A table of the book, which is read into `MarketData.tables`. Every cell must be filled."""

    name: str
    columns: tuple[InputColumn, ...]


class AssetClass(ABC):
    """It is loaded whenever a book is read, so it imports scipy and numba inside its methods."""

    summary: str
    tables: tuple[InputTable, ...] = ()
    matrices: tuple[str, ...] = ()  # those of the book that only this class reads
    has_bonds = False  # if so, it simulates them at the run's asset_terms
    named_by_the_book = False  # if so, no currency starts the names of its drivers and columns

    @abstractmethod
    def drivers(self, data: MarketData) -> Sequence[str]:
        """Its assets in this book, if any, by their labels in the correlation matrix."""

    @abstractmethod
    def variables(self, data: MarketData) -> Iterable[Variable]:
        """What the columns of those assets mean. A bond without a term stands for every term."""

    @abstractmethod
    def calibrate(self, setup: AssetSetup) -> Iterable[Asset]:
        """One asset for each driver, in the same order. Not called if there is none."""

    @abstractmethod
    def claims(self, view: SetView) -> Iterable[Claim]:
        """What must hold of any scenarios of this market. Called on every set, whoever made it."""

    def further_drivers(self, data: MarketData) -> Mapping[str, str]:
        """Labels that the correlation matrix may also have, each with the asset that it drives.

        They are that asset's first `own` shocks, in order. One that a book omits is independent.
        """
        return {}

    def only(self, data: MarketData, wanted: Collection[str]) -> MarketData:
        """The data without its assets that are not `wanted`, which is in lower case."""
        if any(name.lower() in wanted for name in self.drivers(data)):
            return data
        own = {table.name for table in self.tables}
        return replace(data, tables={n: one for n, one in data.tables.items() if n not in own})

    def check(self, data: MarketData) -> None:  # noqa: B027
        """Raise an `InputError` for a fault across its cells, before anything is fitted."""

    def idle_settings(self, data: MarketData) -> Mapping[str, str]:
        """Its settings that could have no effect on this book, and what each applies to."""
        return {}

    def judgements(
        self, data: MarketData, options: AssetOptions, fitted: Mapping[str, Asset]
    ) -> Iterable[Judgement]:
        """Its inputs that are no quotes, for the report. By default, each of its tables."""
        for table in self.tables:
            if table.name in data.tables:
                yield Judgement(table.name, "a table", "typed", self.summary)

    def inputs(self, data: MarketData) -> Iterable[Table]:
        """Its tables as they were read, for the report."""
        for table in self.tables:
            if read := data.tables.get(table.name):
                yield titled(
                    table.name,
                    [
                        Column(one.name.replace("_", " ").capitalize(), read[one.name], one.unit)
                        for one in table.columns
                    ],
                )
