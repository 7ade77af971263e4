"""`proxy.xlsx`: each proxy as one live formula, which can be copied down any list of points."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from xlsxwriter.utility import xl_range, xl_range_abs, xl_rowcol_to_cell

from esg.nested.fit import Fit
from esg.numerics.arrays import Floats
from esg.tables import amount_unit
from reports.audit.formulas import Formula, Grid
from reports.document import Document
from reports.xlsx.page import Page
from reports.xlsx.styles import NUMBER_FORMATS, Styles, workbook

_FIRST = 4  # the first factor's column
_INSIDE, _OUTSIDE = "in range", "OUTSIDE"
_HOW = (
    "Type any market in the blue cells, or copy a row for more. The value is the sum of each "
    "term's coefficient, times each factor's (value - centre) / scale to its power. Outside the "
    "fitting range it is an extrapolation."
)


def write_formulas(path: Path, fits: Sequence[Fit], report: Document) -> None:
    with workbook(path) as styles:
        for fit in fits:
            _sheet(styles, fit, str(report.verdict), report.mark)


def _sheet(styles: Styles, fit: Fit, verdict: str, mark: str) -> None:
    own, sample = fit.polynomial, fit.sample
    widths = [min(70, max(26, *(len(one) + 2 for one in own.labels))), 18, 18, 10]
    page = Page(
        styles,
        fit.name,
        f"Proxy of {fit.name}",
        mark=mark,
        widths=[*widths, *(len(n) + 3 for n in own.factors)],
    )
    page.text(f"{_HOW} The report's verdict: {verdict}.")
    grid, points = (
        Grid(page),
        {
            "Today": sample.today,
            "Near the 99.5% loss": sample.states[fit.biting].mean(axis=0).round(4),
            "Your own": sample.today,
        },
    )
    page.row += 1
    grid.header(["Point", "Value", "Loss", "Range", *own.factors])
    constants = {"Low": own.low, "High": own.high, "Centre": own.centres, "Scale": own.scales}
    rows = dict(
        zip((*constants, "Terms"), page.row + len(points) + np.array([2, 3, 4, 5, 8]), strict=True)
    )
    for label, point in points.items():
        _point(grid, fit, label, point, rows)
    page.row += 1
    grid.header(["Each factor's", "", "", "", *own.factors])
    for label, values in constants.items():
        _row(grid, label, values)
    grid.put(1, fit.today, _amounts(fit))
    page.sheet.write_string(page.row, 0, "Value today, as fitted")
    page.row += 1
    grid.header(["Term", "Coefficient", "", "", *own.factors])
    for label, coefficient, powers in zip(
        own.labels, own.coefficients.tolist(), own.powers, strict=True
    ):
        grid.put(1, coefficient, "General")
        _row(grid, label, powers)
    page.finish()


def _amounts(fit: Fit) -> str:
    return NUMBER_FORMATS[amount_unit([fit.today])]


def _row(grid: Grid, label: str, values: Floats, *, entry: bool = False) -> None:
    page = grid.page
    page.sheet.write_string(page.row, 0, label)
    for column, value in enumerate(values.tolist(), start=_FIRST):
        grid.put(column, value, "General", entry=entry)
    page.row += 1


def _point(grid: Grid, fit: Fit, label: str, point: Floats, rows: dict[str, int]) -> None:
    own, row, last = fit.polynomial, grid.page.row, _FIRST + len(point) - 1

    def terms(column: int) -> str:
        return str(xl_range_abs(rows["Terms"], column, rows["Terms"] + len(own.powers) - 1, column))

    def powered(column: int) -> str:
        """Excel has no 0^0, so a power of 0 gets a base of 1."""
        centre, scale = (
            xl_rowcol_to_cell(rows[n], column, True, True) for n in ("Centre", "Scale")
        )
        powers, base = terms(column), f"({xl_rowcol_to_cell(row, column)}-{centre})/{scale}"
        return f"({base}*({powers}>0)+({powers}=0))^{powers}"

    used = [_FIRST + int(factor) for factor in np.flatnonzero(own.powers.any(axis=0))]
    text = f"SUMPRODUCT({','.join([terms(1), *map(powered, used)])})"
    value = grid.put(1, Formula(text, own(point[None])[0]), _amounts(fit))
    today = Formula(xl_rowcol_to_cell(rows["Terms"] - 2, 1, True, True), fit.today)
    grid.put(2, today - value if fit.own_funds else value - today, _amounts(fit))
    given = xl_range(row, _FIRST, row, last)
    low, high = (xl_range_abs(rows[name], _FIRST, rows[name], last) for name in ("Low", "High"))
    text = f'IF(SUMPRODUCT(({given}<{low})+({given}>{high}))>0,"{_OUTSIDE}","{_INSIDE}")'
    grid.put(3, Formula(text, _OUTSIDE if own.outside(point).any() else _INSIDE), "General")
    _row(grid, label, point, entry=True)
