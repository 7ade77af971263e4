"""One table of correlations for all the currencies, and each one's part of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from esg.assets.correlations import driver_correlation
from esg.assets.labels import as_matrix, stated_drivers
from esg.assets.registry import drivers_of, further_drivers_of
from esg.group.names import FX, RATES, Names
from esg.market.data import MarketData
from esg.numerics.arrays import Floats


@dataclass(frozen=True)
class Driver:
    """`label` is its name in the whole set, and `local` in its own currency."""

    code: str | None
    local: str
    label: str
    is_further: bool = False


def offered_drivers(data: MarketData) -> Iterator[Driver]:
    """Currency by currency: its rates, its exchange rate, its assets and their further drivers."""
    for code, own in data.by_currency.items():
        names = Names.of(code, own)
        for local in (RATES, *[FX] * bool(code), *drivers_of(own)):
            yield Driver(code, local, names.driver(local))
        yield from (Driver(code, n, names.driver(n), True) for n in further_drivers_of(own))


def group_drivers(data: MarketData) -> list[Driver]:
    """Without the further drivers that the table omits."""
    offered = list(offered_drivers(data))
    stated = stated_drivers(data.matrices.get("correlations"), (one.label for one in offered))
    return [one for one in offered if one.label in stated or not one.is_further]


@dataclass(frozen=True, eq=False)
class GroupCorrelation:
    drivers: Sequence[Driver]
    matrix: Floats
    warnings: Sequence[str]

    @classmethod
    def of(cls, data: MarketData, *, repair: bool) -> "GroupCorrelation":
        drivers, table = group_drivers(data), data.matrices.get("correlations")
        labels = [one.label for one in drivers[1:]]
        return cls(drivers, *driver_correlation(table, labels, repair=repair))

    def places(self, code: str | None) -> list[int]:
        """Of one currency's rates and assets."""
        own = ((i, one) for i, one in enumerate(self.drivers) if one.code == code)
        return [i for i, one in own if not (code and one.local == FX)]


def own_market(data: MarketData, code: str | None, *, repair: bool) -> MarketData:
    """One currency's, as if it were alone in the book."""
    if not data.foreign:
        return data
    own, whole = data.by_currency[code], GroupCorrelation.of(data, repair=repair)
    places = whole.places(code)
    table = as_matrix(
        [whole.drivers[i].local for i in places], whole.matrix[np.ix_(places, places)]
    )
    return replace(own, matrices=own.matrices | {"correlations": table}, foreign={})
