"""From a book's tables to market data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from fnmatch import fnmatch
from pathlib import Path

from esg.assets.asset_class import InputTable
from esg.assets.registry import asset_classes
from esg.errors import InputError
from esg.market.data import CurveQuotes, MarketData, PublishedCurve, RawQuote, Unused
from inputs import assets
from inputs.book import TABLES, Book, only_sheet
from inputs.cells import normalised
from inputs.countries import currency_of
from inputs.curves import read_curve, read_shocks
from inputs.grids import read_matrix
from inputs.judgements import read_judgements
from inputs.options import BookOptions
from inputs.quotes import read_caps, read_swaptions
from inputs.table import Reading


@dataclass(frozen=True)
class Inputs:
    """A book's market data, and how each table was read."""

    label: str
    valuation_date: date
    currency: str
    data: MarketData
    tables: tuple[tuple[str, str], ...] = ()


def read_market(book: Book, options: BookOptions, matrices: Sequence[str] = ()) -> Inputs:
    """`matrices` are patterns for the tables that the rate model reads. Paths are already whole."""
    reading, declared = Reading(), _declared_tables()
    of_assets = [name for one in asset_classes().values() for name in one.matrices]
    names = [n for n in book.names if any(fnmatch(n, pattern) for pattern in matrices)]
    files = [normalised(Path(f).stem) for f in (options.curve_file, options.swaptions_file) if f]
    book.refuse_misspelt_tables([*names, *files], [*declared, *of_assets])
    for name in sorted(set(book.names) - {*TABLES, *names, *declared, *of_assets, *files, "about"}):
        reading.skipped.append(Unused(name, "a table", "nothing in this run reads it"))
    for name in (*TABLES[1:-2], *names, *declared):  # those that hold market data
        if name in book.names and name not in files and book.sheet(name) is None:
            reading.empty(f"The table {name}")
    curve, published = _curves(book, options, reading, curve_is_the_file="curve" in files)
    market_curve, shocks = book.sheet("market_curve"), book.sheet("shocks")
    data = MarketData(
        curve=curve,
        published=published,
        market_curve=read_curve("market_curve", market_curve, reading) if market_curve else None,
        quotes=tuple(_quotes(book, options, reading)),
        shocks=read_shocks(shocks, reading) if shocks else (),
        matrices={
            name: read_matrix(name, sheet, reading)
            for name in (*names, "correlations", *of_assets)
            if (sheet := book.sheet(name))
        },
    )
    data = _with_assets(data, book, reading)
    if sheet := book.sheet("judgements"):
        data = replace(data, judgements=read_judgements(sheet, reading))
    for name, table in declared.items():
        if (sheet := book.sheet(name)) and (read := assets.read_declared(table, sheet, reading)):
            data = replace(data, tables=data.tables | {name: read})
    data = replace(data, skipped=tuple(reading.skipped), warnings=tuple(reading.warnings))
    day, currency = _date_and_currency(options, published)
    return Inputs(book.label, day, currency, data, tuple(reading.tables))


def _declared_tables() -> dict[str, InputTable]:
    found: dict[str, InputTable] = {}
    for name, one in asset_classes().items():
        for table in one.tables:
            if table.name in (*TABLES, *found) or table.name != normalised(table.name):
                raise InputError(
                    f'the asset class "{name}" cannot have a table "{table.name}"; it needs a '
                    "name of its own, in lower case"
                )
            found[table.name] = table
    return found


def _curves(
    book: Book, options: BookOptions, reading: Reading, *, curve_is_the_file: bool
) -> tuple[CurveQuotes | None, PublishedCurve | None]:
    sheet = book.sheet("curve")
    if options.curve_file is None:
        if options.curve_country:
            raise InputError("curve_country: it chooses from curve_file; set that, or remove it")
        if sheet is None:
            raise InputError(f"{book.label}: it has no curve; add a curve table, or set curve_file")
        return read_curve("curve", sheet, reading, options.curve_column, options.curve_unit), None
    from inputs.curve_file import read_curve_file

    path = Path(options.curve_file)
    from_file = read_curve_file(path, options, reading)
    if curve_is_the_file and "curve" in book.files and book.files["curve"][0].samefile(path):
        sheet = None
    table = read_curve("curve", sheet, reading) if sheet else None
    if isinstance(from_file, PublishedCurve):
        return table, from_file
    if table is None:
        return from_file, None
    years = tuple(float(year) for year in range(1, len(from_file.maturities) + 1))
    if from_file.kind == "swap_rate" or from_file.maturities != years or len(years) < 100:
        raise InputError(
            "curve_file: beside a curve table, it must be a complete curve, with every year to "
            "100 or more; remove one of the two"
        )
    rates = from_file.values
    if from_file.kind == "discount_factor":
        rates = tuple(factor ** (-1 / year) - 1 for year, factor in zip(years, rates, strict=True))
    day, _ = _date_and_currency(options, None)
    return table, PublishedCurve(day, path.name, None, rates, None, None, None, None, None, None)


def _quotes(book: Book, options: BookOptions, reading: Reading) -> list[RawQuote]:
    swaptions, caps = book.sheet("swaptions"), book.sheet("caps")
    if options.swaptions_file:
        own, (_, swaptions) = swaptions, only_sheet(Path(options.swaptions_file), "swaptions")
        if own and own != swaptions:
            reading.skipped.append(Unused(own.label, "a table", "swaptions_file replaces it"))
    for name, sheet in (("swaptions", swaptions), ("caps", caps)):
        if sheet is None and getattr(options, f"{name}_quote"):
            raise InputError(f"{name}_quote: there are no {name}; add them, or remove it")
    quotes = read_swaptions(swaptions, reading, options.swaptions_quote) if swaptions else []
    return quotes + (read_caps(caps, reading, options.caps_quote) if caps else [])


def _with_assets(data: MarketData, book: Book, reading: Reading) -> MarketData:
    for name, needed in (("index_options", "indices"), ("inflation_options", "inflation")):
        if book.sheet(name) and not book.sheet(needed):
            raise InputError(f"{name}: it needs the table {needed}; add that, or remove this")
    if sheet := book.sheet("indices"):
        data = replace(data, indices=assets.read_indices(sheet, reading))
    if sheet := book.sheet("index_options"):
        names = [index.name for index in data.indices]
        data = replace(data, index_options=assets.read_index_options(sheet, reading, names))
    if sheet := book.sheet("inflation"):
        data = replace(data, inflation=assets.read_inflation(sheet, reading))
    if sheet := book.sheet("inflation_options"):
        data = replace(data, inflation_options=assets.read_inflation_options(sheet, reading))
    if sheet := book.sheet("credit"):
        data = replace(data, credit=assets.read_credit(sheet, reading))
    return data


def _date_and_currency(options: BookOptions, published: PublishedCurve | None) -> tuple[date, str]:
    day = options.valuation_date or (published.valuation_date if published else None)
    if day is None:
        raise InputError("valuation_date: it is missing; add it to the settings, like 2025-12-31")
    column = options.curve_country or options.curve_column or ""
    own = (published and published.currency) or currency_of(column, day)
    if published and published.ufr and not (own or options.currency):
        raise InputError(f"currency: that of {published.country} is not known; set it")
    currency = (options.currency or own or "EUR").upper()
    if published and published.valuation_date != day:
        raise InputError(
            f"valuation_date: it is {day}, but curve_file is of {published.valuation_date}; "
            "correct the date, or use that month's file"
        )
    if own and own != currency:
        raise InputError(
            f"currency: it is {currency}, but the chosen curve is in {own}; correct one"
        )
    return day, currency
