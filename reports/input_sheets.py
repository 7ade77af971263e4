"""A job's inputs as they were read, as tables for its report."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from esg.assets.registry import asset_classes
from esg.market.as_read import curve_table, matrix_table, records_table
from esg.market.data import MarketData
from esg.market.real_world import NARRATIVES, VIEWS, points_of, views_of
from esg.market.recipe import BuiltCurve
from esg.tables import Chart, Column, Table, Unit, pivot, text_table
from reports.facts import recipe_text
from reports.job_view import JobView

_QUOTED_IN: dict[str, tuple[str, Unit]] = {
    "normal_vol": ("Normal volatility", "bp"),
    "black_vol": ("Black volatility", "pct"),
    "price": ("Price", "bp"),
}


def input_sheets(job: JobView, *, simulated: bool) -> dict[str, list[Table]]:
    """Unless the job `simulated`, only the settings that a validation can use are shown."""
    sheets = _of_one_currency(job)
    for code, own in job.foreign.items():
        tables = [_rate_tables(own), *_of_one_currency(own).values()]
        sheets[f"{code} inputs"] = [table for some in tables for table in some]
    left = (one for own in (job, *job.foreign.values()) for one in own.unused)
    unused = [(one.place, one.what, one.reason) for one in left]
    sheets |= {
        "Settings": [_settings_table(job, simulated)],
        "Reading": [text_table("How each table was read", ("Table", "Read as"), job.reading)],
        "Unused": [text_table("Inputs that take no part", ("Place", "What", "Why"), unused)],
    }
    filled = {n: [t for t in tables if len(t.columns[0].values)] for n, tables in sheets.items()}
    return {name: tables for name, tables in filled.items() if tables}


def _rate_tables(job: JobView) -> list[Table]:
    rate = job.data.fx
    assert rate is not None
    spot: tuple[str, Unit] = f"Base currency for one {job.currency}", "ratio"
    return [
        records_table(
            "fx", [rate], pair=("Pair", "text"), spot=spot, volatility=("Volatility", "pct")
        ),
        records_table(
            "fx_options",
            rate.options,
            expiry=("Expiry", "years"),
            black_vol=("Black volatility", "pct"),
        ),
    ]


def _of_one_currency(job: JobView) -> dict[str, list[Table]]:
    data = job.data
    matrices = {n: one for n, one in data.matrices.items() if not (data.fx and n == "correlations")}
    given = {"curve": data.curve, "market_curve": data.market_curve}
    quoted = [curve_table(name, quotes) for name, quotes in given.items() if quotes]
    assets = [table for one in asset_classes().values() for table in one.inputs(data)]
    return {
        "Curve": [*_curve_tables(job.built), *quoted],
        "Quotes": list(_quote_tables(job)),
        "Other inputs": [*assets, *map(matrix_table, matrices, matrices.values())],
        "Real-world inputs": _real_world_tables(data),
    }


def _real_world_tables(data: MarketData) -> list[Table]:
    shared: dict[str, tuple[str, Unit]] = {
        "variable": ("Variable", "text"),
        "year": ("Year", "years"),
    }
    return [
        records_table(
            VIEWS, views_of(data), **shared, mean=("Mean", "pct"), sd=("Deviation", "pct"),
            skew=("Skewness", "number"), source=("Source", "text"),
        ),
        records_table(
            NARRATIVES, points_of(data), narrative=("Narrative", "text"), **shared,
            value=("Value", "pct")
        ),
    ]  # fmt: skip


def _settings_table(job: JobView, simulated: bool) -> Table:
    rows = [
        (one.name, one.value, "set" if one.changed else "default", one.meaning)
        for one in job.settings
        if simulated or one.name.startswith("tolerance.") or (one.changed and one.name != "feeds")
    ]
    return text_table("Settings", ("Setting", "Value", "Origin", "Meaning"), rows)


def _curve_tables(built: BuiltCurve) -> list[Table]:
    years, curve = np.arange(1.0, 151.0), built.curve
    lines = {"Zero rate": curve.zero_rate(years), "Forward": curve.forward_rate(years - 1, years)}
    if built.basic != curve:
        lines["Before VA or shock"] = built.basic.zero_rate(years)
    columns = (
        Column("Maturity", years, "years"),
        *(Column(name, rates, "pct") for name, rates in lines.items()),
        Column("Discount factor", curve.discount(years), "ratio"),
    )
    recipe = [(name.replace("_", " "), text) for name, text in recipe_text(built.recipe).items()]
    return [
        text_table("How the curve was built", ("Choice", "Value"), recipe),
        Table("The run's curve", columns, Chart("lines", tuple(lines), "Annual rate")),
    ]


def _quote_tables(job: JobView) -> Iterator[Table]:
    if atm := [q for q in job.quotes if q.instrument == "swaption" and not q.offset]:
        title = "ATM normal volatilities: expiries down, tenors across"
        expiry, tenor, vols = zip(*((q.expiry, q.tenor, q.normal_vol) for q in atm), strict=True)
        yield pivot(title, "Expiry", expiry, tenor, vols, "bp", heat_map=False)
    raw = job.data.quotes
    for instrument, kind, terms in dict.fromkeys((q.instrument, q.kind, q.terms) for q in raw):
        alike = [q for q in raw if (q.instrument, q.kind, q.terms) == (instrument, kind, terms)]
        cap = instrument == "cap"
        shift: dict[str, tuple[str, Unit]] = {"shift": ("Shift", "pct")}
        table = records_table(
            f"{instrument}s",
            alike,
            expiry=("Maturity" if cap else "Expiry", "years"),
            tenor=("Index" if cap else "Tenor", "years"),
            strike=("Strike", "pct") if alike[0].absolute else ("Offset", "bp"),
            value=_QUOTED_IN[kind],
            **(shift if kind == "black_vol" else {}),
            weight=("Weight", "number"),
        )
        yield replace(table, title=f"{table.title} ({terms}{terms and '; '}no strike is ATM)")
