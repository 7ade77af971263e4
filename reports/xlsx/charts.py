"""Native Excel charts of a table that is on a sheet."""

import math
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from xlsxwriter.utility import quote_sheetname, xl_range_abs

from esg.charts import BLUE, COLOURS, GREY, NAVY, PALE
from esg.numerics.arrays import floats
from esg.tables import SCALES, Column, Table, cells_of, is_number, titled

TableAnchor = tuple[str, int, int]  # a sheet, and the row and column of a table's first value
WIDTH, HEIGHT = 444, 286
# Lines differ in dash and marker too, so that they can be told apart without colour.
_DASHES = ("solid", "dash", "square_dot", "dash_dot", "long_dash", "round_dot")
_MARKERS = ("circle", "square", "triangle", "diamond", "x", "plus")
_LINES = tuple(zip(COLOURS, _DASHES, _MARKERS, strict=True))
_SHADES = ("#D5E5F5", "#A5C8E9", "#6AA5D8", "#A5C8E9", "#D5E5F5")  # of a fan's bands
_FONT = {"size": 10, "color": GREY, "bold": False}  # legible once a page is shrunk to print
_AXIS: dict[str, Any] = {
    "name_font": _FONT,
    "num_font": _FONT,
    "label_position": "low",
    "line": {"color": GREY},
}


def _plain(text: str) -> str:
    """In a chart, a text that looks like a cell's address would be taken for a formula."""
    return text.lstrip("=").replace("!", "")


def _numbers(table: Table, *names: str) -> list[float]:
    return [
        value * SCALES.get(column.unit, 1)
        for column in map(table.__getitem__, names)
        for value in filter(is_number, cells_of(column))
    ]


def chart_of(
    book: Any,
    sheet: str,
    table: Table,
    first_row: int,
    first_column: int = 0,
    bands: tuple[Table, TableAnchor] | None = None,
) -> Any:
    """`first_row` and `first_column`, from 0, are where the table's values start. A fan is shaded
    if its `band_widths` are on a sheet too."""
    assert table.chart is not None
    place, across = (sheet, first_row, first_column), table.columns[0]
    drawn = [name for name in table.chart.columns if _numbers(table, name)]
    drawn = drawn[:1] if is_wide(table) else drawn
    shown, unit = _numbers(table, *drawn), table[drawn[0]].unit
    x_axis = _AXIS | {"name": titled(across.name, across.unit), "num_format": "General"}
    y_axis = _AXIS | _scale(min(shown), max(shown), 0.5 if unit == "bp" else 0.0)
    y_axis |= {"name": titled(table.chart.axis, unit), "crossing": "min"}
    y_axis |= {"major_gridlines": {"visible": True, "line": {"color": PALE}}}
    legend: dict[str, Any] = {"position": "bottom", "font": _FONT}
    if bands:
        chart, legend["delete_series"] = _fan(book, table, place, bands), [0]
        x_axis |= {"position_axis": "on_tick", "interval_unit": 1, "major_tick_mark": "none"}
        x_axis |= {"num_font": _FONT | {"rotation": 1}}  # level labels would wrap, digit by digit
    elif is_wide(table):  # only the changes: not every spreadsheet draws a floating bar
        chart, look = book.add_chart({"type": "column"}), {"fill": {"color": BLUE}, "gap": 60}
        chart.add_series(_series(table, drawn[0], place) | look)
        x_axis |= {"name": "", "interval_unit": 1, "num_font": _FONT | {"rotation": -35}}
        y_axis |= _scale(min(0, *shown), max(0, *shown), 0.0) | {"crossing": 0}
        y_axis |= {"name": titled(drawn[0], unit)}
    else:
        chart, x_axis = book.add_chart({"type": "scatter"}), x_axis | _span(table)
        for i, name in enumerate(drawn):
            look = _look(table.chart.kind, i, len(drawn), len(across.values))
            chart.add_series(_series(table, name, place) | look)
    chart.set_x_axis(x_axis)
    chart.set_y_axis(y_axis)
    title = _plain(table.title)
    chart.set_title({"name": title, "name_font": {"size": 11, "color": NAVY}})
    chart.set_legend(legend if len(drawn) > 1 else {"none": True})
    chart.set_size({"width": WIDTH * (1 + is_wide(table)), "height": HEIGHT})
    chart.set_chartarea({"border": {"color": PALE}})
    return chart


def is_wide(table: Table) -> bool:
    """Whether its chart takes the page's whole width."""
    return table.chart is not None and table.chart.kind in ("bars", "waterfall")


def _series(table: Table, name: str, place: TableAnchor) -> dict[str, Any]:
    """Only the cells that hold numbers: Excel would draw a text as zero."""
    (sheet, top, left), across, own = place, table.columns[0], table[name]
    rows = [row for row, value in enumerate(own.values) if is_number(value)]
    runs = [[row for _, row in run] for _, run in groupby(enumerate(rows), lambda p: p[1] - p[0])]
    series: dict[str, Any] = {"name": _plain(name)}
    for key, column in (("categories", across), ("values", own)):
        at = left + table.columns.index(column)
        cells = (xl_range_abs(top + run[0], at, top + run[-1], at) for run in runs)
        ranges = ",".join(f"{quote_sheetname(sheet)}!{part}" for part in cells)
        series[key] = f"=({ranges})" if len(runs) > 1 else f"={ranges}"
    return series


def band_widths(table: Table) -> Table | None:
    """What a shaded fan stacks on its lowest percentile. None if it must be drawn as lines:
    areas have a category axis, which is true to scale only for even steps."""
    if table.chart is None or table.chart.kind != "fan" or len(table.chart.columns) != 7:
        return None
    steps = np.diff(_numbers(table, table.columns[0].name))
    if len(steps) < 2 or np.ptp(steps) > 1e-9:
        return None
    edges = [table[name] for i, name in enumerate(table.chart.columns) if i != 3]
    with np.errstate(invalid="ignore"):
        widths = [
            Column(f"{a.name} to {b.name}", floats(b.values) - floats(a.values), a.unit)
            for a, b in pairwise(edges)
        ]
    across, every = table.columns[0], max(1, _round_step(len(steps), 10))
    labels = [None if i % every else value for i, value in enumerate(across.values)]
    columns = (Column(across.name, labels, across.unit), edges[0], *widths)
    return Table("For the chart: the lowest percentile, and each band's width", columns)


def _fan(book: Any, table: Table, place: TableAnchor, bands: tuple[Table, TableAnchor]) -> Any:
    assert table.chart is not None
    names, chart = table.chart.columns, book.add_chart({"type": "area", "subtype": "stacked"})
    hidden = {"none": True}
    chart.add_series(_series(bands[0], names[0], bands[1]) | {"fill": hidden, "border": hidden})
    for column, shade in zip(bands[0].columns[2:], _SHADES, strict=True):
        look: dict[str, Any] = {"fill": {"color": shade, "transparency": 15}, "border": hidden}
        chart.add_series(_series(bands[0], column.name, bands[1]) | look)
    middle = book.add_chart({"type": "line"})
    look = {"categories": _series(bands[0], names[0], bands[1])["categories"]}
    look |= {"line": {"color": NAVY, "width": 2}}
    middle.add_series(_series(table, names[3], place) | look)
    chart.combine(middle)
    return chart


def _round_step(span: float, most: int) -> Any:
    """The smallest of 1, 2, 5, 10, ... that cuts `span` into at most `most` parts."""
    power = math.floor(math.log10(max(span, 1e-300) / most))
    steps = (n * 10**power for n in (1, 2, 5, 10))
    return next(step for step in steps if step * most >= span * (1 - 1e-9))


def _span(table: Table) -> dict[str, Any]:
    values = _numbers(table, table.columns[0].name) or [0.0]
    low, high = min(values), max(values)
    if low == high:
        return {"crossing": "min"}
    low = 0 if 0 < low <= high / 3 else low
    step = max(_round_step(high - low, 10), int(table.columns[0].unit == "count"))
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return {"min": first * step, "max": last * step, "major_unit": step, "crossing": "min"}


def _scale(low: float, high: float, least: float) -> dict[str, Any]:
    """Round bounds close to the data. Left alone, Excel would often start from zero."""
    if (short := max(least, 1e-4 * max(abs(low), abs(high), 1)) - (high - low)) > 0:
        low, high = low - short / 2, high + short / 2
    step = _round_step(high - low, 7)
    first, last = math.floor(low / step), math.floor(high / step) + 1
    digits = max(0, -math.floor(math.log10(step) + 1e-9))
    shown = "0.0E+00" if step >= 1e12 else f"0.{'0' * digits}" if digits else "#,##0"
    return {"min": first * step, "max": last * step, "major_unit": step, "num_format": shown}


def _look(kind: str, i: int, series: int, points: int) -> dict[str, Any]:
    colour, dash, marker = _LINES[i % len(_LINES)]
    width, marked = 1.75, points <= 20
    if kind == "band" and i:
        colour, dash, width, marked = GREY, "dash", 1.0, False
    elif kind == "fan":
        out = min(3, abs(i - series // 2))
        colour, dash = (NAVY, BLUE, BLUE, GREY)[out], ("solid", "solid", "dash", "square_dot")[out]
        width, marked = 1.25 if out else 2.25, points == 1
    line = (
        {"none": True} if kind == "points" else {"color": colour, "dash_type": dash, "width": width}
    )
    shape = {"type": marker, "size": 4, "fill": {"color": colour}, "border": {"color": colour}}
    return {"line": line, "marker": shape if marked or kind == "points" else {"type": "none"}}
