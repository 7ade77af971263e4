"""Repriced options as tables and charts."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from esg.market.terms import term_label
from esg.numerics.arrays import Floats, floats
from esg.tables import Chart, Column, Table, pivot
from validation.estimate import Estimate
from validation.option_sets import OptionSet
from validation.smile_charts import charted, smile_table


class Repriced(Protocol):
    chosen: OptionSet
    prices: Estimate
    vols: Floats
    model_vols: Floats
    widths: Floats


def smile_tables(wings: Repriced, money: Repriced | None) -> list[Table]:
    """The wings, joined by the swaption at the money where that was repriced too."""
    tables = []
    for point in charted(
        (q.expiry, q.tenor) for q in wings.chosen.quotes if q.instrument == "swaption"
    ):
        lines: dict[str, dict[float, Any]] = {"Market": {}, "Model": {}, "Scenarios": {}}
        band = {}
        for part in filter(None, (wings, money)):
            for i, quote in enumerate(part.chosen.quotes):
                if (quote.instrument, quote.expiry, quote.tenor) == ("swaption", *point):
                    at, paid = quote.offset, part.prices.value[i]
                    lines["Market"][at] = _or_blank(quote.normal_vol)
                    lines["Model"][at] = _or_blank(part.model_vols[i])
                    lines["Scenarios"][at] = part.vols[i] if paid else "no exercise"
                    band[at] = _or_blank(part.widths[i])
        tables.append(smile_table(*point, lines, band))
    return tables


def money_tables(found: Repriced) -> list[Table]:
    quotes, market = found.chosen.quotes, found.chosen.market_vols
    expiry, tenor = floats([(q.expiry, q.tenor) for q in quotes]).T
    shown = [v if p else "no exercise" for v, p in zip(found.vols, found.prices.value, strict=True)]

    def lines(title: str, axis: Column, rows: Sequence[int]) -> Table:
        series = {"Market": market, "Model": found.model_vols, "Scenarios": found.vols}
        columns = [
            Column(
                name,
                [shown[i] if vols is found.vols else _or_blank(vols[i]) for i in rows],
                "bp",
            )
            for name, vols in series.items()
            if vols is found.vols or np.isfinite(vols[rows]).any()
        ]
        chart = Chart("lines", tuple(column.name for column in columns), "Normal volatility")
        band = Column("95% band", [_or_blank(found.widths[i]) for i in rows], "bp")
        return Table(title, (axis, *columns, band), chart)

    def rising(chosen: Floats, by: Floats) -> list[int]:
        return sorted(map(int, np.flatnonzero(chosen)), key=lambda i: by[i])

    if quotes[0].instrument == "cap":
        by_index = {index: rising(tenor == index, expiry) for index in np.unique(tenor)}
        return [
            lines(
                f"ATM caps on the {term_label(index)} rate",
                Column("Maturity", expiry[r], "years"),
                r,
            )
            for index, r in by_index.items()
        ]
    drawn = sorted({tenor[np.abs(tenor - years).argmin()] for years in (1, 10, 30)})
    tables = [
        lines(f"ATM on the {term_label(t)} swap", Column("Expiry", expiry[r], "years"), r)
        for t, r in ((t, rising(tenor == t, expiry)) for t in drawn)
    ]
    for name, vols in (("model", found.model_vols), ("market", market)):
        if np.isfinite(vols).any():
            title = f"Scenarios less {name}: expiries down, tenors across"
            gaps = list(map(_or_blank, found.vols - vols))
            tables.append(pivot(title, "Expiry", list(expiry), list(tenor), gaps, "bp"))
    return tables


def _or_blank(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
