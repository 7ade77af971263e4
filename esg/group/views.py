"""Between a set's columns and one currency's own scenarios.

Seen in another currency, a set is a set like any other. Its deflator is the base's times the
growth of the exchange rate, which gives today's price in that currency of what is paid in it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from esg.group.names import Names, rate_columns
from esg.numerics.arrays import Floats
from esg.scenarios.batch import Batch
from esg.scenarios.diagnostics import Diagnostics
from esg.scenarios.variable import DEFLATOR, Variable, prefix_of


@dataclass(frozen=True, eq=False)
class View:
    """`columns` gives the set's name for each of the currency's own."""

    code: str
    columns: Mapping[str, str]

    @classmethod
    def of(cls, code: str, variables: Iterable[Variable]) -> "View":
        own = (one for one in variables if one.currency == code or one.kind == "density")
        return cls(code, {v.local.name: v.name for v in own if v.kind not in ("fx", "deflator")})

    @np.errstate(all="ignore")  # validation reports values that are not finite
    def __call__(self, batch: Batch) -> Batch:
        series, prefix = batch.series, prefix_of(self.code)
        rate = series[rate_columns(self.code)[0].name]
        columns = {local: series[name] for local, name in self.columns.items() if name in series}
        columns[DEFLATOR.name] = batch.deflator * (rate / rate[:, :1])
        shares = {n.removeprefix(prefix): x for n, x in batch.diagnostics.items() if prefix in n}
        found = Batch.from_columns(batch.grid.date_months, columns)
        return replace(found, diagnostics=Diagnostics(shares))


@np.errstate(all="ignore")
def with_currency(batch: Batch, own: Batch, names: Names, spot: Floats | float) -> Batch:
    """The inverse of a `View`."""
    assert names.code is not None
    columns = own.columns()
    rate: Floats = spot * columns.pop(DEFLATOR.name) / batch.deflator
    series = {rate_columns(names.code)[0].name: rate}
    series |= {names.column(name): values for name, values in columns.items()}
    shares = {prefix_of(names.code) + name: share for name, share in own.diagnostics.items()}
    return batch.with_series(series).with_diagnostics(shares)
