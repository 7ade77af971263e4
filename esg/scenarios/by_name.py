"""What a set and a batch both answer to: their columns, and the rates that follow from them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from esg.charts import plotted
from esg.errors import InputError, suggestion
from esg.market.terms import term_label
from esg.numerics.arrays import Floats, floats
from esg.scenarios.grid import Grid, in_months
from esg.scenarios.rates import columns_for, values_of
from esg.scenarios.variable import Variable, swap_tenor
from esg.tables import Chart, Column, Table

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

KEYS = ("scenario", "time")
_PERCENTILES = (1, 5, 25, 50, 75, 95, 99)
_EXAMPLES = ("spot_10", "swap_10")


class ByName:
    """Every array is (scenario, time), and every rate is annually compounded."""

    if TYPE_CHECKING:  # at run time, a property would get in the way of a dataclass's field

        @property
        def grid(self) -> Grid: ...

    def __len__(self) -> int:
        raise NotImplementedError

    def _stored(self) -> Mapping[str, Floats]:
        raise NotImplementedError

    @property
    def times(self) -> Floats:
        return self.grid.times

    def __getitem__(self, column: str) -> Floats:
        """A column such as `equity_total_return`, or a rate: `spot_10`, `spot_18m`, `swap_10`,
        `real_spot_10`, `AA_spot_5`, `usd.spot_10` or `equity_income_yield`."""
        stored = self._stored()
        if column in stored:
            return stored[column]
        variable, tenor = Variable.named(column), swap_tenor(column)
        if tenor and variable.currency:
            rates = (Variable("spot_rate", None, n, variable.currency) for n in range(1, tenor + 1))
            prices = [(1 + self[rate.name]) ** (-rate.months / 12) for rate in rates]
            return floats((1 - prices[-1]) / sum(prices))
        if tenor:
            return self.swap_rate(tenor)
        if variable.is_rate and variable.term:
            family = variable.column
            found = map(Variable.named, stored)
            terms = sorted(one.months for one in found if one.family == family.family and one.term)
            if terms:
                bonds = _between(
                    variable.term, terms, lambda n: stored[replace(family, term=n / 12).name]
                )
                return _zero_rate(bonds, variable.term)
        elif variable.is_rate and set(columns_for(variable)) <= stored.keys():
            return values_of(variable, stored, self.times, "annual")
        hint = suggestion(column, [*stored, *_EXAMPLES])
        raise InputError(f'the cube has no "{column}"; {hint}')

    def to_frame(self, columns: Sequence[str] | None = None) -> "pd.DataFrame":
        """Every column, or those named, after `scenario` and `time`."""
        import pandas as pd

        count, times = len(self), self.times
        keys = np.repeat(np.arange(1, count + 1), len(times)), np.tile(times, count)
        names = self._stored() if columns is None else [n for n in columns if n not in KEYS]
        values = {name: self[name].flatten() for name in names}
        return pd.DataFrame(dict(zip(KEYS, keys, strict=True)) | values, copy=False)

    def plot(self, column: str = "spot_10") -> "Figure":
        """Its percentiles over time, as a plotly figure."""
        is_rate = Variable.named(column).is_rate or swap_tenor(column)
        rows = np.percentile(self[column], _PERCENTILES, axis=0)
        lines = [
            Column(f"{share}%", row, "pct" if is_rate else "number")
            for share, row in zip(_PERCENTILES, rows, strict=True)
        ]
        chart = Chart("fan", tuple(line.name for line in lines), column)
        time = Column("Time", self.times, "years")
        return plotted(Table(f"Percentiles of {column}", (time, *lines), chart))

    def bond(self, term: float) -> Floats:
        """The price of 1 paid `term` years later. The term must be a stored one."""
        if (index := self.grid.term_index(term)) is None:
            raise InputError(f"the scenarios have no {term_label(term)} bond; add it to zc_terms")
        return self._bond_at(index)

    def _bond_at(self, index: int) -> Floats:
        raise NotImplementedError

    def discount(self, term: float) -> Floats:
        """As `bond`, but also between two stored terms, where the forward rate is taken as flat."""
        months = self.grid.term_months
        return _between(term, months, lambda n: self._bond_at(months.index(n)))

    def spot_rate(self, term: float) -> Floats:
        """The zero rate of `discount`."""
        return _zero_rate(self.discount(term), term)

    def swap_rate(self, tenor: int) -> Floats:
        """The par rate of a swap that pays once a year, on the prices of `discount`."""
        if tenor < 1 or tenor % 1:
            raise InputError(f"tenor: it is {tenor:g}; give whole years, from 1")
        last = self.discount(tenor)
        with np.errstate(all="ignore"):
            return floats((1 - last) / sum(map(self.discount, range(1, int(tenor))), last))


def _between(term: float, months: Sequence[int], bond: Callable[[int], Floats]) -> Floats:
    if (whole := in_months(term)) and whole in months:
        return bond(whole)
    if not months or not months[0] < 12 * term < months[-1]:
        raise InputError(
            f"the scenarios have no {term_label(term)} bond, and none on each side of it; add it "
            "to zc_terms, or to asset_terms for a real or a risky one"
        )
    above = int(np.searchsorted(months, 12 * term))
    low, high = months[above - 1], months[above]
    share = (12 * term - low) / (high - low)
    with np.errstate(all="ignore"):
        return floats(bond(low) ** (1 - share) * bond(high) ** share)


def _zero_rate(bonds: Floats, term: float) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return floats(bonds ** (-1 / term) - 1)


class OnDemand(Mapping[str, Floats]):
    """Each is read when it is asked for."""

    def __init__(self, names: Sequence[str], read: Callable[[str], Floats]) -> None:
        self._names, self._read = dict.fromkeys(names), read

    def __getitem__(self, name: str) -> Floats:
        if name not in self._names:
            raise KeyError(name)
        return self._read(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
