"""A table's chart as a plotly figure, for a page or a notebook."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING, Any

from esg.errors import InputError
from esg.tables import Column, Table, can_chart, cells_of, in_unit, is_number, titled

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

NAVY, BLUE, ORANGE, GREY, PALE = "#1F3864", "#2E75B6", "#C55A11", "#595959", "#D9D9D9"
COLOURS = (NAVY, ORANGE, "#548235", BLUE, GREY, "#7030A0")
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_MARKERS = ("circle", "square", "triangle-up", "diamond", "x", "cross")
_AXIS = {"automargin": True, "gridcolor": "#ECEFF3", "zerolinecolor": PALE, "ticks": ""}
_HEIGHT, _BAR, _LABEL = 300, 27, 44
_LABELLED = 36  # cells of a heat map that has room for its numbers

Spec = dict[str, Any]


def is_drawn(table: Table) -> bool:
    return can_chart(table) or (table.heat_map and bool(len(table.columns[0].values)))


def heat_range(table: Table) -> float:
    """As deep on one side of zero as on the other. Under 1 bp, a map stays pale."""
    cells = ((value, column.unit) for column in table.columns[1:] for value in column.values)
    sizes = [abs(in_unit(value, unit)) for value, unit in cells if is_number(value)]
    return float(max([1.0 if table.columns[-1].unit == "bp" else 1e-9, *sizes]))


def plotted(table: Table) -> Figure:
    from plotly.graph_objects import Figure

    if not is_drawn(table):
        raise InputError(f'the table "{table.title}" has no chart; read it with to_frame()')
    figure = Figure(spec_of(table))
    taller = figure.layout.height + 120
    figure.update_layout(title=_text(table.title), margin_t=60, height=taller, template="none")
    return figure


def _numbers(column: Column) -> list[float | None]:
    """In its unit. A cell that holds words is a gap."""
    scaled = (in_unit(x, column.unit) if is_number(x) else None for x in cells_of(column))
    return [None if x is None else float(f"{x:.10g}") for x in scaled]


def _text(text: object) -> str:
    """plotly would take a name such as `<a href=...>` for a link."""
    return escape(str(text), quote=False)


def spec_of(table: Table) -> Spec:
    across, chart = table.columns[0], table.chart if can_chart(table) else None
    x_axis = _AXIS | {"title": {"text": _text(titled(across.name, across.unit)), "standoff": 6}}
    layout: Spec = {
        "height": _HEIGHT,
        "margin": {"l": 10, "r": 14, "t": 28, "b": 10},
        "font": {"size": 12.5, "color": "#333B47"},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    }
    if chart is None:
        rows = x_axis | {"type": "category", "autorange": "reversed", "showgrid": False}
        columns = _AXIS | {"type": "category", "showgrid": False}
        return {
            "data": [_heat_map(table)],
            "layout": layout | {"xaxis": columns, "yaxis": rows},
        }
    drawn = [table[name] for name in chart.columns]
    title = {"text": _text(titled(chart.axis, drawn[0].unit)), "standoff": 8}
    y_axis = _AXIS | {"title": title, "exponentformat": "none", "hoverformat": ",.8~r"}
    if chart.kind in ("bars", "waterfall"):
        names = [_text(_short(str(name))) for name in across.values]
        rows = {"tickvals": list(range(len(names))), "ticktext": names, "autorange": "reversed"}
        rows |= {"showgrid": False, "zeroline": False}
        layout |= {"height": 80 + _BAR * len(names), "showlegend": False}
        y_axis |= {"zerolinecolor": GREY, "nticks": 6}
        return {
            "data": [_bars(across, drawn)],
            "layout": layout | {"xaxis": y_axis, "yaxis": _AXIS | rows},
        }
    shown = [one for one in drawn if any(map(is_number, one.values))]
    if chart.kind == "fan" or (chart.kind == "band" and len(shown) == 3):
        traces = list(_shaded(drawn if chart.kind == "fan" else [drawn[1], drawn[0], drawn[2]]))
    else:
        traces = [_line(one, i, points=chart.kind == "points") for i, one in enumerate(shown)]
    common = {"type": "scatter", "x": _numbers(across)}
    data = [common | {"y": _numbers(one), "name": _text(one.name)} | look for one, look in traces]
    layout |= {"hovermode": "x unified", "showlegend": len(shown) > 1}
    layout["legend"] |= {"traceorder": "normal"}
    return {"data": data, "layout": layout | {"xaxis": x_axis, "yaxis": y_axis}}


def _short(name: str) -> str:
    return name if len(name) <= _LABEL else f"{name[: _LABEL - 1]}…"


def _line(column: Column, number: int, *, points: bool) -> tuple[Column, Spec]:
    own = number % len(COLOURS)
    mode = "markers" if points else "lines+markers" if len(column.values) <= 20 else "lines"
    line = {"color": COLOURS[own], "dash": _DASHES[own], "width": 1.8}
    marker = {"color": COLOURS[own], "symbol": _MARKERS[own], "size": 5}
    return column, {"mode": mode, "line": line, "marker": marker}


def _shaded(rising: list[Column]) -> Iterator[tuple[Column, Spec]]:
    """Bands from the outermost pair inwards, and then the middle line."""
    for i in range(middle := len(rising) // 2):
        low, high = rising[i], rising[-1 - i]
        edge: Spec = {"mode": "lines", "line": {"width": 0.5, "color": "#9DC3E6"}}
        edge |= {"legendgroup": str(i)}
        yield low, edge | {"showlegend": False}
        band = "95% band" if middle == 1 else f"{low.name} to {high.name}"
        fill = {"fill": "tonexty", "fillcolor": f"rgba(46,117,182,{0.14 + 0.05 * i:.2f})"}
        yield high, edge | fill | {"showlegend": False}
        key = {"x": [None], "y": [None], "name": _text(band), "mode": "lines"}
        line = {"width": 10, "color": f"rgba(46,117,182,{0.16 * (i + 1):.2f})"}
        yield high, key | {"legendgroup": str(i), "line": line}
    yield _line(rising[middle], 0, points=False)


def _bars(names: Column, drawn: list[Column]) -> Spec:
    change, error, *ends = drawn
    colours = [ORANGE if is_number(one) and one > 0 else BLUE for one in change.values]
    return {
        "type": "bar",
        "orientation": "h",
        "x": _numbers(change),
        "y": list(range(len(names.values))),
        "customdata": _numbers(change),
        "hovertext": [_text(name) for name in names.values],
        "hovertemplate": "%{hovertext}: %{customdata:+,.6~r}<extra></extra>",
        "marker": {"color": colours},
        "error_x": {"array": _numbers(error), "color": "#222", "thickness": 1, "width": 3},
    } | ({"base": _numbers(ends[0])} if ends else {})


def _heat_map(table: Table) -> Spec:
    (rows, *body), size = table.columns, heat_range(table)
    unit = titled("", body[0].unit).strip(" ()")
    return {
        "type": "heatmap",
        "z": [_numbers(column) for column in body],
        "transpose": True,
        "x": [_text(column.name) for column in body],
        "y": [f"{one:.4g}" if is_number(one) else _text(one) for one in rows.values],
        "zmin": -size,
        "zmax": size,
        "colorscale": [[0, BLUE], [0.5, "#FAFAFA"], [1, ORANGE]],
        "colorbar": {"title": {"text": unit}, "thickness": 10, "outlinewidth": 0},
        "hoverongaps": False,
        "texttemplate": "%{z:,.3~r}" * (len(body) * len(rows.values) <= _LABELLED),
        "hovertemplate": f"%{{y}}, %{{x}}: %{{z:,.6~r}} {unit}<extra></extra>",
    }
