"""From a book's tables to market data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from fnmatch import fnmatch
from pathlib import Path

from esg.assets.asset_class import InputTable
from esg.assets.registry import asset_classes
from esg.errors import InputError
from esg.market.contracts import TABLE as LIABILITIES
from esg.market.data import CurveQuotes, MarketData, PublishedCurve, RawQuote, Unused
from esg.market.targets import TABLE as TARGETS
from inputs import assets
from inputs.book import HISTORY_TABLES, OWN_TABLES, SHEET_CHOICES, TABLES, Book
from inputs.caps import read_caps
from inputs.cells import Cell, normalised
from inputs.countries import currency_of
from inputs.curves import read_curve
from inputs.grids import read_matrix
from inputs.history import read_history
from inputs.index_options import read_index_options
from inputs.issuers import issuers_sheet, read_issuers
from inputs.judgements import read_judgements
from inputs.liabilities import with_liabilities
from inputs.meaning import Given
from inputs.options import BookOptions
from inputs.origin import warn_of_another_market
from inputs.shocks import read_shocks
from inputs.sources import market_sheet
from inputs.swaptions import read_swaptions
from inputs.table import Reading
from inputs.targets import with_targets
from inputs.values import possible_dates


@dataclass(frozen=True)
class Inputs:
    """A book's market data, and how each table was read."""

    label: str
    valuation_date: date
    currency: str
    data: MarketData
    tables: tuple[tuple[str, str], ...] = ()


def read_market(
    book: Book, options: BookOptions, matrices: Sequence[str] = (), tuned: bool = False
) -> Inputs:
    """`matrices` are patterns for the tables that the rate model reads. Paths are already whole.
    Only a `tuned` run reads its targets."""
    reading, declared, used = Reading(), _declared_tables(), set[str]()
    given = {name: Given(name, options, used) for name in SHEET_CHOICES}
    of_assets = [name for one in asset_classes().values() for name in one.matrices]
    names = [n for n in book.names if any(fnmatch(n, pattern) for pattern in matrices)]
    paths = [*(one["file"] for one in given.values()), options.history_file]
    files = [normalised(Path(path).stem) for path in paths if path]
    titles = {n: normalised(title) for n in given if (title := getattr(options, f"{n}_sheet"))}
    issuers = issuers_sheet(book)
    known = [*names, *files, *titles.values(), *HISTORY_TABLES, TARGETS, LIABILITIES]
    known += ["issuers"] * bool(issuers)
    book.refuse_misspelt_tables(known, [*declared, *of_assets, *[TARGETS] * tuned], titles)
    for name in sorted(set(book.names) - {*TABLES, *known, *declared, *of_assets, "about"}):
        reading.skipped.append(Unused(name, "a table", "nothing in this run reads it"))
    for name in (*TABLES[1:-2], *names, *declared):  # those that hold market data
        if name in book.names and name not in (*files, *titles) and book.sheet(name) is None:
            reading.empty(f"The table {name}")
    curve, published = _curves(book, given["curve"], reading)
    market_curve, shocks = None, book.sheet("shocks")
    if sheet := book.sheet("market_curve"):
        of_swaps = replace(given["curve"], only=("coupon_frequency",))
        frequency = published.coupon_frequency if published else None
        market_curve = read_curve("market_curve", sheet, reading, of_swaps, frequency)
    data = MarketData(
        curve=curve,
        published=published,
        market_curve=market_curve,
        quotes=tuple(_quotes(book, given, reading)),
        shocks=read_shocks(shocks, reading) if shocks else (),
        matrices={
            name: read_matrix(name, sheet, reading)
            for name in (*names, "correlations", *of_assets)
            if (sheet := book.sheet(name))
        },
    )
    data = with_targets(_with_assets(data, book, reading), book, reading, tuned=tuned)
    data = replace(data, issuers=read_issuers(issuers, reading)) if issuers else data
    data = with_liabilities(data, book, reading)
    if sheet := book.sheet("judgements"):
        data = replace(data, judgements=read_judgements(sheet, reading))
    for name, table in declared.items():
        if (sheet := book.sheet(name)) and (read := assets.read_declared(table, sheet, reading)):
            data = replace(data, tables=data.tables | {name: read})
    if history := read_history(book, options, reading):
        data = replace(data, tables=data.tables | {HISTORY_TABLES[0]: history})
    _refuse_idle_settings(options, used, published)
    _warn_of_another_market(book, options, reading, data)
    warnings = tuple(dict.fromkeys(reading.warnings))
    data = replace(data, skipped=tuple(reading.skipped), warnings=warnings)
    day, currency = _date_and_currency(options, published)
    return Inputs(book.label, day, currency, data, _by_name(reading.tables))


def currency_of_book(book: Book, options: BookOptions) -> str:
    reading = Reading()
    if not options.currency:
        _curves(book, Given("curve", options), reading)
    return (options.currency or reading.currency).upper()


def _by_name(tables: Sequence[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    """A table that came in several parts has one line."""
    names = dict.fromkeys(name for name, _ in tables)
    return tuple((name, ". Then ".join(how for n, how in tables if n == name)) for name in names)


def _refuse_idle_settings(
    options: BookOptions, used: set[str], published: PublishedCurve | None
) -> None:
    for name in sorted(options.model_fields_set - used):
        if name.startswith(SHEET_CHOICES) and getattr(options, name) is not None:
            eiopa = " (EIOPA's workbook needs only curve_country)"
            why = eiopa * bool(published and published.ufr and name.startswith("curve"))
            raise InputError(f"{name}: no table that is read needs it{why}; remove it")


def _warn_of_another_market(
    book: Book, options: BookOptions, reading: Reading, data: MarketData
) -> None:
    """Quotes that name no currency or date are of the book's own, whatever replaces those."""
    own = {name.name: value for name, value in book.settings()}
    inside = [
        n for n in ("swaptions", "caps") if book.sheet(n) and not getattr(options, f"{n}_file")
    ]
    for name in inside:
        cells = [own[key] for key in ("currency", "valuation_date") if key in own]
        stated = [
            Cell(f"{min(days)}", c.place) if (days := possible_dates(c.text)) else c for c in cells
        ]
        warn_of_another_market(stated, reading, name)
    quoted = {f"{quote.instrument}s" for quote in data.quotes} - reading.labelled
    if quoted and reading.currency != "EUR" and not options.currency:
        reading.warnings.append(
            f"The curve is in {reading.currency}, and nothing says that the {min(quoted)} are. "
            f"Set currency to {reading.currency} if they are."
        )


def _declared_tables() -> dict[str, InputTable]:
    found: dict[str, InputTable] = {}
    for name, one in asset_classes().items():
        for table in one.tables:
            if table.name in (*OWN_TABLES, *found) or table.name != normalised(table.name):
                raise InputError(
                    f'the asset class "{name}" cannot have a table "{table.name}"; it needs a '
                    "name of its own, in lower case"
                )
            found[table.name] = table
    return found


def _curves(
    book: Book, given: Given, reading: Reading
) -> tuple[CurveQuotes | None, PublishedCurve | None]:
    """The date and the currency are settled here, as the other tables need them."""
    options = given.options
    if options.curve_file is None:
        if options.curve_country:
            raise InputError("curve_country: it chooses from curve_file; set that, or remove it")
        if (sheet := market_sheet(book, given)) is None:
            titles = ", ".join(title for _, title in book.files.values())
            other = f", or set curve_sheet to one of {titles}" if book.path else ""
            raise InputError(
                f"{book.label}: it has no curve; add a curve table, set curve_file{other}"
            )
        reading.day, reading.currency = _date_and_currency(options, None)
        return read_curve("curve", sheet, reading, given), None
    from inputs.curve_file import read_curve_file

    path = Path(options.curve_file)
    in_file = read_curve_file(path, given, reading)
    same = "curve" in book.files and book.files["curve"][0].samefile(path)
    sheet = (
        None
        if same and (book.path is None or path.stem.lower() == "curve")
        else book.sheet("curve")
    )
    if isinstance(in_file, PublishedCurve):
        reading.day, reading.currency = _date_and_currency(options, in_file)
        if sheet is None:
            return None, in_file
        of_table = replace(given, options=options.model_copy(update={"curve_country": None}))
        return read_curve("curve", sheet, reading, of_table, in_file.coupon_frequency), in_file
    reading.day, reading.currency = _date_and_currency(options, None)
    from_file = read_curve("curve_file", in_file, reading, given)
    if sheet is None:
        return from_file, None
    table = read_curve("curve", sheet, reading, replace(given, only=("coupon_frequency",)))
    years = tuple(float(year) for year in range(1, len(from_file.maturities) + 1))
    if from_file.kind == "swap_rate" or from_file.maturities != years or len(years) < 100:
        raise InputError(
            "curve_file: beside a curve table, it must be a complete curve, with every year to "
            "100 or more; remove one of the two"
        )
    rates = from_file.values
    if from_file.kind == "discount_factor":
        rates = tuple(factor ** (-1 / year) - 1 for year, factor in zip(years, rates, strict=True))
    complete = PublishedCurve(
        reading.day, path.name, None, rates, None, None, None, None, None, None
    )
    return table, complete


def _quotes(book: Book, given: dict[str, Given], reading: Reading) -> list[RawQuote]:
    quotes = []
    for name, read in (("swaptions", read_swaptions), ("caps", read_caps)):
        sheet = market_sheet(book, given[name])
        if given[name]["file"] and name in book.names:
            own = book.files.get(name)
            if not (own and own[0].samefile(given[name]["file"])):
                reading.skipped.append(Unused(name, "a table", f"{name}_file replaces it"))
        if sheet is None and given[name]["quote"]:
            raise InputError(f"{name}_quote: there are no {name}; add them, or remove it")
        quotes += read(sheet, reading, given[name]) if sheet else []
    return quotes


def _with_assets(data: MarketData, book: Book, reading: Reading) -> MarketData:
    for name, needed in (("index_options", "indices"), ("inflation_options", "inflation")):
        if book.sheet(name) and not book.sheet(needed):
            raise InputError(f"{name}: it needs the table {needed}; add that, or remove this")
    if sheet := book.sheet("indices"):
        data = replace(data, indices=assets.read_indices(sheet, reading))
    if sheet := book.sheet("index_options"):
        names = [index.name for index in data.indices]
        data = replace(data, index_options=read_index_options(sheet, reading, names))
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
