"""Native Excel charts of a table that is on a sheet."""

import math
from typing import Any

from esg.tables import SCALES, Table
from reports.styles import BLUE, GREY, NAVY, ORANGE, PALE, UNIT_LABELS

WIDTH, HEIGHT = 500, 300
# Lines differ in dash and marker too, so that they can be told apart without colour.
_LINES = (
    (NAVY, "solid", "circle"),
    (ORANGE, "dash", "square"),
    ("#548235", "square_dot", "triangle"),
    (BLUE, "dash_dot", "diamond"),
    (GREY, "long_dash", "x"),
    ("#7030A0", "round_dot", "plus"),
)


def titled(name: str, unit: str) -> str:
    return f"{name} ({UNIT_LABELS[unit]})" if unit in UNIT_LABELS else name


def _numbers(table: Table, names: tuple[str, ...]) -> list[float]:
    return [
        value * SCALES.get(table[name].unit, 1)
        for name in names
        for value in table[name].values
        if not isinstance(value, str | None) and math.isfinite(value)
    ]


def can_chart(table: Table) -> bool:
    return table.chart is not None and bool(_numbers(table, table.chart.columns))


def chart_of(book: Any, sheet: str, table: Table, first_row: int) -> Any:
    """`first_row` is the first row of values, from 0. The table starts in column A."""
    assert table.chart is not None
    names, kind = [column.name for column in table.columns], table.chart.kind
    count, chart = len(table.columns[0].values), book.add_chart({"type": "scatter"})
    for i, name in enumerate(table.chart.columns):
        column = names.index(name)
        series = {
            "name": name,
            "categories": [sheet, first_row, 0, first_row + count - 1, 0],
            "values": [sheet, first_row, column, first_row + count - 1, column],
        }
        chart.add_series(series | _look(kind, i, len(table.chart.columns), count))
    font = {"size": 9, "color": GREY, "bold": False}
    axis = {"name_font": font, "num_font": font, "label_position": "low", "line": {"color": GREY}}
    across, unit = table.columns[0], table[table.chart.columns[0]].unit
    span, shown = _numbers(table, (across.name,)), _numbers(table, table.chart.columns)
    bounds = {"min": min(0, *span), "max": max(span)} if len(set(span)) > 1 else {}
    chart.set_x_axis(
        axis | bounds | {"name": titled(across.name, across.unit), "num_format": "General"}
    )
    grid = {"visible": True, "line": {"color": PALE}}
    name = titled(table.chart.axis, unit)
    chart.set_y_axis(
        axis | _scale(min(shown), max(shown)) | {"name": name, "major_gridlines": grid}
    )
    chart.set_title({"name": table.title, "name_font": {"size": 11, "color": NAVY}})
    chart.set_legend({"position": "bottom", "font": font})
    chart.set_size({"width": WIDTH, "height": HEIGHT})
    chart.set_chartarea({"border": {"color": PALE}})
    return chart


def _scale(low: float, high: float) -> dict[str, Any]:
    """Round bounds close to the data. Left alone, Excel would often start from zero."""
    span = max(high - low, 1e-4 * max(abs(low), abs(high), 1))
    power = math.floor(math.log10(span / 5))
    step = next(n * 10.0**power for n in (1, 2, 5, 10) if n * 10.0**power >= span / 6)
    first, last = math.floor(low / step), math.floor(high / step) + 1
    digits = max(0, -math.floor(math.log10(step) + 1e-9))
    shown = f"0.{'0' * digits}" if digits else "0"
    return {"min": first * step, "max": last * step, "major_unit": step, "num_format": shown}


def _look(kind: str, i: int, series: int, points: int) -> dict[str, Any]:
    colour, dash, marker = _LINES[i % len(_LINES)]
    width, marked = 1.75, points <= 20
    if kind == "band" and i:
        colour, dash, width, marked = GREY, "dash", 1.0, False
    elif kind == "fan":
        out = min(3, abs(i - series // 2))
        colour, dash = (NAVY, BLUE, BLUE, GREY)[out], ("solid", "solid", "dash", "square_dot")[out]
        width, marked = 1.25 if out else 2.25, False
    line = (
        {"none": True} if kind == "points" else {"color": colour, "dash_type": dash, "width": width}
    )
    shape = {"type": marker, "size": 4, "fill": {"color": colour}, "border": {"color": colour}}
    return {"line": line, "marker": shape if marked or kind == "points" else {"type": "none"}}
