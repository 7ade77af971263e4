"""Findings, with their figures and tables, to and from a manifest."""

import math
from dataclasses import asdict
from numbers import Integral
from typing import Any

from esg.tables import Chart, Column, Table
from esg.workflow.store import run_format_2 as schema
from validation.figures import Figure
from validation.findings import Finding

StoredFinding = schema.Finding
_PLAIN = (
    "test", "title", "section", "verdict", "summary", "method", "of_raw_set", "points", "limit",
    "applies", "advisory",
)  # fmt: skip


def stored_number(value: float) -> float | schema.NotFinite:
    if math.isfinite(value):
        return float(value)
    return schema.NotFinite.model_validate({"number": str(float(value))})


def stored_figure(figure: Figure) -> schema.Figure:
    return schema.Figure.model_validate(asdict(figure) | {"value": stored_number(figure.value)})


def _stored_cell(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    return int(value) if isinstance(value, Integral) else stored_number(value)


def _stored_table(table: Table) -> schema.Table:
    return schema.Table(
        title=table.title,
        columns=tuple(
            schema.Column(name=one.name, values=tuple(map(_stored_cell, one.values)), unit=one.unit)
            for one in table.columns
        ),
        chart=schema.Chart(**asdict(table.chart)) if table.chart else None,
        heat_map=table.heat_map,
        note=table.note,
    )


def stored_finding(finding: Finding) -> StoredFinding:
    return StoredFinding(
        figures={n: v if math.isfinite(v) else None for n, v in finding.figures.items()},
        measured=tuple(map(stored_figure, finding.measured)),
        samples=tuple(map(stored_number, finding.samples)),
        **{name: getattr(finding, name) for name in _PLAIN},
        tables=tuple(map(_stored_table, finding.tables)),
    )


def _cell(value: Any) -> Any:
    return float(value.number) if isinstance(value, schema.NotFinite) else value


def _table(stored: schema.Table) -> Table:
    columns = (Column(c.name, list(map(_cell, c.values)), c.unit) for c in stored.columns)
    chart = Chart(**dict(stored.chart)) if stored.chart else None
    return Table(stored.title, tuple(columns), chart, stored.heat_map, stored.note)


def loaded_finding(stored: StoredFinding) -> Finding:
    measured = tuple(Figure(f.id, _cell(f.value), f.unit, f.label) for f in stored.measured)
    figures = {name: math.nan if value is None else value for name, value in stored.figures.items()}
    return Finding(
        figures=figures | {figure.id: figure.value for figure in measured},
        tables=tuple(map(_table, stored.tables)),
        measured=measured,
        samples=tuple(map(_cell, stored.samples)),
        **{name: getattr(stored, name) for name in _PLAIN},
    )
