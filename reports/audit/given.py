"""What the audit workbook starts from: the written scenarios, and today's curve."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from esg.market.curve import Curve
from esg.numerics.arrays import Floats, floats
from esg.scenarios.variable import DEFLATOR
from reports.audit.formulas import Formula, Grid, call, cells
from reports.feeds.excerpt import HEADER_ROWS
from reports.xlsx.page import Page

PRECISE = "0.0000000000"


@dataclass(frozen=True)
class Comparison:
    """A result in the workbook's formulas against Python's: `gap` is the largest difference."""

    what: str
    page: Page
    gap: Formula


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Each variable's values (scenario, date), and the name of the sheet that holds them."""

    date_months: Sequence[int]
    values: Mapping[str, Floats]
    sheets: Mapping[str, str]

    @property
    def times(self) -> Formula:
        times = floats(self.date_months) / 12
        return cells(self.sheets[DEFLATOR.name], HEADER_ROWS - 1, 1, times, across=True)

    def at_date(self, name: str, date: int) -> Formula:
        return cells(self.sheets[name], HEADER_ROWS, 1 + date, self.values[name][:, date])

    def path(self, name: str, scenario: int) -> Formula:
        values = self.values[name][scenario]
        return cells(self.sheets[name], HEADER_ROWS + scenario, 1, values, across=True)

    def one(self, name: str, scenario: int, date: int) -> Formula:
        value = self.values[name][scenario, date]
        return Formula(
            cells(self.sheets[name], HEADER_ROWS + scenario, 1 + date, [value]).text, value
        )


class CurveSheet:
    def __init__(self, page: Page, curve: Curve, months: Iterable[int]) -> None:
        grid, keys = Grid(page), sorted(set(months))
        prices = curve.discount(np.array(keys) / 12)
        grid.header(("Maturity (months)", "Maturity (years)", "Discount factor"), frozen=True)
        self._months = cells(grid.name, page.row, 0, keys)
        self._prices = cells(grid.name, page.row, 2, prices)
        self.by_month: dict[int, Formula] = {}
        for key, price in zip(keys, prices, strict=True):
            grid.put(1, grid.put(0, key, "0") / 12, "0.00")
            self.by_month[key] = grid.put(2, price, PRECISE, entry=True)
            page.row += 1
        page.finish()

    def at(self, years: Formula) -> Formula:
        months = call("ROUND", years * 12, 0)
        return call("INDEX", self._prices, call("MATCH", months, self._months, 0))
