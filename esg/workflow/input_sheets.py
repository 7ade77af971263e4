"""A job's inputs as they were read, as tables for its report."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from esg.market.data import CurveQuotes, MarketData, Matrix
from esg.market.recipe import BuiltCurve
from esg.tables import Chart, Column, Table, Unit, pivot
from esg.workflow.describe import recipe_text, text_table
from esg.workflow.prepared import Prepared
from esg.workflow.settings import help_for, settings_help, shown

_QUOTED_IN: dict[str, tuple[str, Unit]] = {
    "normal_vol": ("Normal volatility", "bp"),
    "black_vol": ("Black volatility", "pct"),
    "price": ("Price", "bp"),
}


def input_sheets(prepared: Prepared, *, simulated: bool = True) -> dict[str, list[Table]]:
    """Unless the job `simulated`, only the settings that a validation can use are shown."""
    job, data = prepared.job, prepared.job.inputs.data
    given = {"curve": data.curve, "market_curve": data.market_curve}
    quoted = [_quoted_curve(name, quotes) for name, quotes in given.items() if quotes]
    read = text_table("How each table was read", ("Table", "Read as"), job.inputs.tables)
    unused = [(one.place, one.what, one.reason) for one in prepared.unused]
    sheets = {
        "Curve": [*_curve_tables(prepared.built), *quoted],
        "Quotes": list(_quote_tables(prepared)),
        "Other inputs": [*_asset_tables(data), *map(_matrix_table, data.matrices.items())],
        "Settings": [_settings_table(prepared, simulated)],
        "Reading": [read],
        "Unused": [text_table("Inputs that take no part", ("Place", "What", "Why"), unused)],
    }
    filled = {n: [t for t in tables if len(t.columns[0].values)] for n, tables in sheets.items()}
    return {name: tables for name, tables in filled.items() if tables}


def _settings_table(prepared: Prepared, simulated: bool) -> Table:
    settings = prepared.job.settings
    helps = settings_help() + help_for("model.", type(settings.model))
    for name, options in settings.feeds.items():
        helps += help_for(f"feed.{name}.", type(options))
    meanings, changed = {one.name: one.meaning for one in helps}, settings.flat(changed=True)
    rows = [
        (name, shown(value), "set" if name in changed else "default", meanings.get(name, ""))
        for name, value in settings.flat().items()
        if simulated or name.startswith("tolerance.") or (name in changed and name != "feeds")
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


def _quoted_curve(name: str, quotes: CurveQuotes) -> Table:
    label = "Swap rate" if name == "inflation" else quotes.kind.replace("_", " ").capitalize()
    unit: Unit = "ratio" if quotes.kind == "discount_factor" else "pct"
    columns = [Column("Maturity", quotes.maturities, "years"), Column(label, quotes.values, unit)]
    columns += [Column("LLFR weight", quotes.llfr_weights)] if quotes.llfr_weights else []
    return Table(f"The {name} table, as read", tuple(columns))


def _records(title: str, rows: Sequence[Any], **columns: tuple[str, Unit]) -> Table:
    """`columns` give each attribute's heading and unit."""
    columns["place"] = ("Cell", "text")
    return Table(
        title,
        tuple(
            Column(h, [getattr(r, key) for r in rows], unit) for key, (h, unit) in columns.items()
        ),
    )


def _quote_tables(prepared: Prepared) -> Iterator[Table]:
    if atm := [q for q in prepared.quotes if q.instrument == "swaption" and not q.offset]:
        title = "ATM normal volatilities: expiries down, tenors across"
        expiry, tenor, vols = zip(*((q.expiry, q.tenor, q.normal_vol) for q in atm), strict=True)
        yield pivot(title, "Expiry", expiry, tenor, vols, "bp", heat_map=False)
    raw = prepared.job.inputs.data.quotes
    for instrument, kind in dict.fromkeys((quote.instrument, quote.kind) for quote in raw):
        cap = instrument == "cap"
        shift: dict[str, tuple[str, Unit]] = {"shift": ("Shift", "pct")}
        yield _records(
            f"The {instrument}s table, as read (no strike is ATM)",
            [quote for quote in raw if (quote.instrument, quote.kind) == (instrument, kind)],
            expiry=("Maturity" if cap else "Expiry", "years"),
            tenor=("Index" if cap else "Tenor", "years"),
            strike=("Strike", "pct") if cap else ("Offset", "bp"),
            value=_QUOTED_IN[kind],
            **(shift if kind == "black_vol" else {}),
            weight=("Weight", "number"),
        )


def _asset_tables(data: MarketData) -> Iterator[Table]:
    yield _records(
        "The indices table, as read",
        data.indices,
        name=("Index", "text"),
        kind=("Kind", "text"),
        volatility=("Volatility", "pct"),
        income_yield=("Income yield", "pct"),
    )
    yield _records(
        "The index_options table, as read",
        data.index_options,
        index=("Index", "text"),
        expiry=("Expiry", "years"),
        strike=("Strike", "pct"),
        black_vol=("Black volatility", "pct"),
    )
    if data.inflation:
        yield _quoted_curve("inflation", data.inflation)
    yield _records(
        "The inflation_options table, as read",
        data.inflation_options,
        kind=("Kind", "text"),
        maturity=("Maturity", "years"),
        strike=("Strike", "pct"),
        price=("Price", "bp"),
    )
    yield _records(
        "The credit table, as read",
        data.credit,
        rating=("Rating", "text"),
        maturity=("Maturity", "years"),
        spread=("Spread", "bp"),
        recovery=("Recovery", "pct"),
    )


def _matrix_table(named: tuple[str, Matrix]) -> Table:
    name, matrix = named
    unit: Unit = "number" if name.endswith("correlations") else "pct"
    body = (
        Column(h, [row[i] for row in matrix.values], unit) for i, h in enumerate(matrix.columns)
    )
    return Table(f"The {name} table, as read", (Column("Row", matrix.rows, "text"), *body))
