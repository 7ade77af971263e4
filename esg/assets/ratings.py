"""A book's credit tables, checked and lined up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from esg.errors import InputError, suggestion
from esg.market.curve import Curve
from esg.market.data import CreditSpread, Matrix
from esg.numerics.arrays import Floats, floats
from esg.scenarios.variable import Variable

_DEFAULT_LABELS = {"d", "def", "default", "defaulted", "defaut", "défaut"}
_ROUNDING = 2e-3  # of a row's sum, in a published matrix


@dataclass(frozen=True, eq=False)
class Ratings:
    """`migration` (from, to) is over one year, given no default. `defaults` are historical."""

    names: tuple[str, ...]
    recoveries: Floats
    migration: Floats
    defaults: Floats
    spreads: tuple[CreditSpread, ...]

    @classmethod
    def of(cls, spreads: Sequence[CreditSpread], transitions: Matrix | None) -> "Ratings":
        """Ratings that only the matrix has take the quoted ones' mean recovery."""
        recoveries: dict[str, float] = {}
        for row in spreads:
            if recoveries.setdefault(row.rating, row.recovery) != row.recovery:
                raise InputError(f"{row.place}: {row.rating} has two recoveries; give it one")
        names, migration, defaults = (
            list(recoveries),
            np.eye(len(recoveries)),
            np.zeros(len(recoveries)),
        )
        if transitions:
            names, migration, defaults = _from_matrix(transitions, spreads)
        usual = sum(recoveries.values()) / len(recoveries)
        by_name = floats([recoveries.get(name, usual) for name in names])
        return cls(tuple(names), by_name, migration, defaults, tuple(spreads))

    @property
    def migrations(self) -> list[Variable]:
        """Each move between two ratings that can happen."""
        return [
            Variable("migration", self.names[source], target=self.names[target])
            for source, target in np.argwhere(self.migration)
            if source != target
        ]


def risky_share(curve: Curve, quote: CreditSpread) -> float:
    """The quoted bond's price, as a share of the risk-free one's."""
    growth = 1 + float(curve.zero_rate(quote.maturity))
    return float((growth / (growth + quote.spread)) ** quote.maturity)


def _from_matrix(
    table: Matrix, spreads: Sequence[CreditSpread]
) -> tuple[list[str], Floats, Floats]:
    def keys(labels: Sequence[str]) -> list[str]:
        return [label.replace(" ", "_").lower() for label in labels]

    rows, columns = keys(table.rows), keys(table.columns)
    live = [key for key in columns if key not in _DEFAULT_LABELS]
    if len(columns) != len(live) + 1 or sorted(live) != sorted(set(rows) - _DEFAULT_LABELS):
        raise InputError(
            "transitions: give the same ratings down and across, and one more column named D or "
            "default. Name any column of withdrawn ratings NR."
        )
    for quote in spreads:
        if quote.rating.lower() not in live:
            hint = suggestion(quote.rating, table.rows)
            raise InputError(f"{quote.place}: transitions has no rating {quote.rating}; {hint}")
    cells = floats([[cell or 0.0 for cell in table.values[rows.index(key)]] for key in live])
    names = [table.columns[columns.index(key)].replace(" ", "_") for key in live]
    for name, row in zip(names, cells, strict=True):
        if (
            not name.replace("_", "").rstrip("+-").replace("-", "").isalnum()
            or not name[0].isalnum()
        ):
            raise InputError(f'transitions: "{name}" cannot name a column; use letters and digits')
        if row.min() < 0 or abs(row.sum() - 1) > _ROUNDING:
            raise InputError(
                f"transitions: the row of {name} adds up to {row.sum():g}; give probabilities "
                "that add up to 1, or put _pct in the corner cell"
            )
    survivors = cells[:, [columns.index(key) for key in live]]
    if not (np.diag(survivors) > 0).all():
        raise InputError("transitions: each rating needs some chance to stay; check the diagonal")
    spelt = {quote.rating.lower(): quote.rating for quote in spreads}
    defaults = cells[:, next(i for i, key in enumerate(columns) if key not in live)]
    migration = survivors / survivors.sum(axis=1, keepdims=True)
    return [spelt.get(name.lower(), name) for name in names], migration, defaults
