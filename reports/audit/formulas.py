"""Excel formulas that carry their value, so that a viewer which does not calculate shows it."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from xlsxwriter.utility import quote_sheetname, xl_range_abs, xl_rowcol_to_cell

from esg.charts import PALE
from reports.xlsx.page import Page

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly each binds


@dataclass(frozen=True)
class Formula:
    """`value` is a number, a text, or an array for a range."""

    text: str
    value: Any
    binding: int = _ATOM

    def __add__(self, other: Operand) -> Formula:
        return _joined(self, "+", other, operator.add, _SUM)

    def __radd__(self, other: float) -> Formula:
        return _joined(other, "+", self, operator.add, _SUM)

    def __sub__(self, other: Operand) -> Formula:
        return _joined(self, "-", other, operator.sub, _SUM)

    def __rsub__(self, other: float) -> Formula:
        return _joined(other, "-", self, operator.sub, _SUM)

    def __mul__(self, other: Operand) -> Formula:
        return _joined(self, "*", other, operator.mul, _PRODUCT)

    def __truediv__(self, other: Operand) -> Formula:
        return _joined(self, "/", other, operator.truediv, _PRODUCT)

    def __rtruediv__(self, other: float) -> Formula:
        return _joined(other, "/", self, operator.truediv, _PRODUCT)

    def __pow__(self, other: Operand) -> Formula:
        return _joined(self, "^", other, operator.pow, _POWER)

    def at_most(self, other: Operand) -> Formula:
        bound = _formula(other)
        return Formula(f"({self.text}<={bound.text})", self.value <= bound.value)


Operand = Formula | float

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "ABS": np.abs,
    "AVERAGE": np.mean,
    "COUNT": np.size,
    "EXP": np.exp,
    "IF": lambda test, one, other: one if test else other,
    "INDEX": lambda values, position: values[round(position) - 1],
    "MATCH": lambda value, values, _: list(values).index(value) + 1,
    "MAX": lambda *values: max(map(np.max, values)),
    "MIN": min,
    "PI": lambda: math.pi,
    "ROUND": round,
    "SQRT": np.sqrt,
    "SUMPRODUCT": lambda *arrays: np.sum(math.prod(arrays)),
    "SUMSQ": lambda values: values @ values,
}


def call(function: str, *arguments: Operand) -> Formula:
    parts = list(map(_formula, arguments))
    text = f"{function}({','.join(part.text for part in parts)})"
    return Formula(text, _FUNCTIONS[function](*(part.value for part in parts)))


def largest_gap(ours: Formula, theirs: Formula) -> Formula:
    """Between two ranges. SUMPRODUCT makes any Excel take them as arrays."""
    return call("SUMPRODUCT", call("MAX", call("ABS", ours - theirs)))


def _formula(operand: Operand) -> Formula:
    return operand if isinstance(operand, Formula) else Formula(f"{operand:.15g}", operand)


def _joined(left: Operand, sign: str, right: Operand, does: Any, binding: int) -> Formula:
    one, other = _formula(left), _formula(right)
    first = one.text if one.binding >= binding else f"({one.text})"
    second = other.text if other.binding > binding else f"({other.text})"
    return Formula(f"{first}{sign}{second}", does(one.value, other.value), binding)


def cells(sheet: str, top: int, left: int, values: Any, *, across: bool = False) -> Formula:
    """A range that starts at this cell. A vector runs down, unless it runs `across`."""
    array = np.asarray(values)
    rows, columns = (
        array.shape if array.ndim > 1 else (1, len(array)) if across else (len(array), 1)
    )
    area = xl_range_abs(top, left, top + rows - 1, left + columns - 1)
    return Formula(f"{quote_sheetname(sheet)}!{area}", array)


class Grid:
    """Writes numbers and formulas on a page, at its current row, and returns their addresses."""

    def __init__(self, page: Page) -> None:
        self.page, self.name = page, page.sheet.name
        self._own = f"{quote_sheetname(self.name)}!"

    def header(self, names: Sequence[str], *, frozen: bool = False) -> None:
        page = self.page
        for column, name in enumerate(names):
            page.sheet.write_string(page.row, column, name, page.styles.header())
            page.fit_row(name, page.widths[column])
        page.row += 1
        if frozen:
            page.sheet.freeze_panes(page.row, 1)
            page.sheet.repeat_rows(page.row - 1)

    def put(
        self, column: int, content: Operand | str, form: str, *, entry: bool = False
    ) -> Formula:
        """An `entry` is a number that a reviewer may change: it is blue, in a box."""
        sheet, row = self.page.sheet, self.page.row
        look: dict[str, Any] = {"bottom": 1, "bottom_color": PALE}
        if entry:
            look = {"font_color": "#0000FF", "bg_color": "#FFFBE6", "border": 1}
            look["border_color"] = PALE
        style = self.page.styles(num_format=form, align="right", **look)
        if isinstance(content, Formula):
            value = content.value if isinstance(content.value, str) else float(content.value)
            sheet.write_formula(row, column, content.text.replace(self._own, ""), style, value)
        else:
            sheet.write(row, column, value := content, style)
        return Formula(self._own + xl_rowcol_to_cell(row, column), value)

    def line(
        self, label: str, content: Operand | str, form: str, name: str = "", *, entry: bool = False
    ) -> Formula:
        """A labelled cell, with a `name` for formulas to call it by."""
        page = self.page
        page.sheet.write_string(page.row, 0, label, page.styles(bottom=1, bottom_color=PALE))
        cell = self.put(1, content, form, entry=entry)
        if name:
            address = xl_rowcol_to_cell(page.row, 1, row_abs=True, col_abs=True)
            page.styles.book.define_name(name, f"={self._own}{address}")
        page.row += 1
        return Formula(name, cell.value) if name else cell
