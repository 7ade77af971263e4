"""The tables `views` and `narratives`, which only a real-world run reads."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from esg.assets.registry import declared_variables
from esg.errors import InputError, suggestion
from esg.group.names import Names
from esg.market.data import MarketData, Unused
from esg.market.real_world import (
    CORRELATIONS,
    LOWEST_SKEW,
    NARRATIVES,
    TABLES,
    VIEWS,
    Kind,
    NarrativePoint,
    Quantity,
    StatedView,
    as_columns,
    file_stem,
)
from esg.market.terms import parse_term
from esg.scenarios.options import LONGEST_TERM
from esg.scenarios.variable import prefix_of, split_currency
from inputs.assets import places
from inputs.book import Book
from inputs.book_parts import currency_in
from inputs.cells import Cell, Sheet
from inputs.countries import currencies_in
from inputs.fields import Field
from inputs.issuers import CURRENCY
from inputs.market import Inputs
from inputs.table import Reading, Table

_VARIABLE, _YEAR = Field("variable"), Field("year", ("time", "horizon"), term=True)
_MEAN = Field("mean", (), (-0.2, 0.3), (0.001, 0.15))
_SD = Field(
    "sd", ("standard_deviation", "stdev", "volatility"), (1e-4, 1), (5e-4, 0.6), uniform=True
)
_SKEW, _SOURCE = Field("skew", ("skewness",), (LOWEST_SKEW, 0)), Field("source")
_NARRATIVE, _VALUE = Field("narrative", ("name", "scenario")), Field("value")
_LEVEL, _RETURN = replace(_MEAN, name="value"), Field("value", (), (-0.95, 3), (0.01, 0.9))
_LARGEST_SD, _LONGEST_NAME, _MOST_NARRATIVES = 0.15, 60, 50  # the first is not of a return
_NARRATED: tuple[Kind, ...] = ("rate", "inflation", "spread", "index", "fx")
Placed = tuple[str | None, Quantity]


def in_its_world(book: Book, *, real: bool) -> Book:
    """Without these tables. In the real world, its own correlations replace the others."""
    names = {name: name for name in book.names if name not in TABLES}
    if real:
        _refuse_misnamed(book, names)
    if real and book.sheet(CORRELATIONS):
        names["correlations"] = CORRELATIONS
    return book.part(names, {}) if set(TABLES) & set(book.names) else book


def _refuse_misnamed(book: Book, names: Iterable[str]) -> None:
    absent = [table for table in TABLES if table not in book.names]
    for name in names:
        table, _, suffix = name.rpartition("_")
        if table in TABLES and currencies_in(suffix.upper()):
            raise InputError(
                f"{book.label}: one table {table} serves every currency; move the rows of {name} "
                f"there, with names like {suffix}.rate_10y"
            )
        book.refuse_misspelling(name, absent, 0.85)


def with_real_world(inputs: Inputs, book: Book, *, real: bool) -> Inputs:
    """A risk-neutral run leaves them unread, so they may be anything in an older book."""
    reading, markets = Reading(), inputs.data.by_currency
    reading.day = inputs.valuation_date
    found: dict[str, Sequence[tuple[str | None, StatedView | NarrativePoint]]] = {}
    for name in (name for name in TABLES if name in book.names):
        if not real:
            reading.skipped.append(Unused(name, "a table", "only world=real-world reads it"))
        elif (sheet := book.sheet(name)) is None:
            reading.empty(f"The table {name}")
        elif name == CORRELATIONS:
            reading.tables.append((name, "It takes the place of the table correlations"))
        else:
            found[name] = (_views if name == VIEWS else _points)(sheet, reading, inputs)
    for name, rows in found.items():
        for code, own in markets.items():
            if ours := [row for at, row in rows if at == code]:
                markets[code] = replace(own, tables=own.tables | {name: as_columns(ours)})
    data = markets.pop(None)
    data = replace(
        data,
        foreign={str(code): own for code, own in markets.items()},
        skipped=(*data.skipped, *reading.skipped),
        warnings=(*data.warnings, *reading.warnings),
    )
    return replace(inputs, data=data, tables=(*inputs.tables, *reading.tables))


def offered(data: MarketData) -> dict[str, Placed]:
    """What the set's assets can have a view on, by name."""
    found: dict[str, Placed] = {}
    for code, own in data.by_currency.items():
        names = Names.of(code, own)
        for quantity in (*_of_assets(own), *[Quantity("fx")] * bool(code)):
            prefix = "" if quantity.owner in names.bare else prefix_of(code)
            found[prefix + quantity.name] = code, quantity
    return found


def _of_assets(data: MarketData) -> Iterable[Quantity]:
    kinds: dict[str, tuple[Kind, ...]] = {
        "total_return": ("index", "log_return"),
        "default_loss": ("spread", "credit"),
        "inflation_index": ("inflation",),
    }
    for one in declared_variables(data):
        yield from (Quantity(kind, one.owner or "") for kind in kinds.get(one.kind, ()))


def _placed(
    cell: Cell, currency: Cell, inputs: Inputs, kinds: Collection[Kind] | None = None
) -> Placed:
    known = {n: one for n, one in offered(inputs.data).items() if not kinds or one[1].kind in kinds}
    by_key = {name.lower(): one for name, one in known.items()}
    code, local = split_currency(text := re.sub(r"\s+", "_", cell.text).lower())
    if not currency.empty:
        if code not in (None, given := currency_in(currency)):
            raise currency.error(f"the variable is in {code}; correct one of them")
        code, text = given, prefix_of(given) + local
    code = None if code == inputs.currency else code
    found = by_key.get(text) or by_key.get(local)
    if found and (found[0] == code or local == text):
        return found
    match = re.fullmatch(r"(rate|spot|bond)_?(\d+[ym]?)", local)
    if match and code in inputs.data.by_currency and not (kinds and match[1] == "bond"):
        term, is_bond = parse_term(match[2]), match[1] == "bond"
        if not (is_bond * 1 < term <= LONGEST_TERM):
            raise cell.error(
                f"its term must be above {is_bond * 1}Y, up to {LONGEST_TERM}Y; change it"
            )
        return code, Quantity("bond" if is_bond else "rate", "", term)
    rates = [f"{prefix_of(c)}rate_10y" for c in inputs.data.by_currency]
    hint = suggestion(cell.text, [*rates, *["bond_10y"] * (not kinds), *known])
    where = "" if currency.empty else f" in {currency.text}"
    raise cell.error(f'the set has no variable "{cell.text}"{where}; {hint}')


def _years(table: Table) -> list[float]:
    for cell in table.filled(_YEAR):
        if re.fullmatch(r"(19|2\d)\d\d(\.0)?", cell.text):
            raise cell.error("a year is counted from the valuation date; write it like 20")
    years = table.terms(_YEAR)
    for cell, year in zip(table.cells(_YEAR), years, strict=True):
        if year % 1 or year > LONGEST_TERM:
            raise cell.error(f"the year must be a whole one, from 1 to {LONGEST_TERM}; change it")
    return years


def _views(sheet: Sheet, reading: Reading, inputs: Inputs) -> list[tuple[str | None, StatedView]]:
    table = Table.find(sheet, [_VARIABLE, _YEAR, _MEAN, _SD, _SKEW, _SOURCE, CURRENCY], reading)
    table.require(_VARIABLE, _YEAR, _MEAN)
    cells, years = table.filled(_VARIABLE), _years(table)
    placed = [_placed(*own, inputs) for own in zip(cells, table.cells(CURRENCY), strict=True)]
    places(cells, list(zip(placed, years, strict=True)))
    numbers = zip(*map(table.optional_numbers, (_MEAN, _SD, _SKEW)), strict=True)
    indices = {index.name for own in inputs.data.by_currency.values() for index in own.indices}
    found = []
    for i, ((code, one), (mean, sd, skew)) in enumerate(zip(placed, numbers, strict=True)):
        if mean is None and sd is None:
            raise table.cells(_MEAN)[i].error("this view has no mean and no sd; give one of them")
        if sd is not None:
            _refuse_deviation(table.cells(_SD)[i], one, sd, indices)
        if skew and (sd is None or one.owner not in indices):
            raise table.cells(_SKEW)[i].error("only an index with an sd can have a skew; clear it")
        if one.kind == "log_return" and (code, replace(one, kind="index")) in placed:
            raise cells[i].error(f"{one.owner} has a view on its premium too; keep one of the two")
        about = one.kind, one.owner, one.term, years[i], cells[i].place
        found.append((code, StatedView(*about, mean, sd, skew, table.cells(_SOURCE)[i].text)))
    table.record(VIEWS)
    return found


def _refuse_deviation(cell: Cell, quantity: Quantity, sd: float, indices: Collection[str]) -> None:
    of_plugin = quantity.is_return and quantity.owner not in ("", *indices)
    if quantity.kind in ("bond", "credit") or of_plugin:
        raise cell.error(f"{quantity.name} takes only a mean; clear its sd")
    if sd > _LARGEST_SD and not quantity.is_return:
        raise cell.error(f"{sd:.0%} is not a plausible sd of {quantity.name}; check its unit")


def _points(
    sheet: Sheet, reading: Reading, inputs: Inputs
) -> list[tuple[str | None, NarrativePoint]]:
    table = Table.find(sheet, [_NARRATIVE, _VARIABLE, _YEAR, _VALUE, CURRENCY], reading)
    table.require(_NARRATIVE, _VARIABLE, _YEAR, _VALUE)
    cells, years, names = table.filled(_VARIABLE), _years(table), _names(table.filled(_NARRATIVE))
    placed = [
        _placed(*own, inputs, _NARRATED) for own in zip(cells, table.cells(CURRENCY), strict=True)
    ]
    places(cells, list(zip(names, placed, years, strict=True)))
    values: dict[int, float] = {}
    for kind in (_LEVEL, _RETURN):
        own = (one.is_return == (kind is _RETURN) for _, one in placed)
        rows = [row for row, taken in zip(table.rows, own, strict=True) if taken]
        values |= zip(rows, replace(table, rows=rows).numbers(kind) if rows else (), strict=True)
    table.record(NARRATIVES)
    every = zip(table.rows, placed, years, cells, names, strict=True)
    return [
        (code, NarrativePoint(one.kind, one.owner, one.term, year, cell.place, name, values[row]))
        for row, (code, one), year, cell, name in every
    ]


def _names(cells: Sequence[Cell]) -> list[str]:
    """Each in its first spelling. A name also names a file."""
    first: dict[str, Cell] = {}
    for cell in cells:
        if not (key := file_stem(cell.text)) or len(cell.text) > _LONGEST_NAME:
            raise cell.error(
                f"a name needs a letter, and at most {_LONGEST_NAME} characters; change it"
            )
        if _plain(first.setdefault(key, cell)) != _plain(cell):
            raise cell.error(f"this name is too like that in {first[key].place}; change one")
        if len(first) > _MOST_NARRATIVES:
            raise cell.error(f"a run takes at most {_MOST_NARRATIVES} narratives; keep fewer")
    return [" ".join(first[file_stem(cell.text)].text.split()) for cell in cells]


def _plain(cell: Cell) -> list[str]:
    return cell.text.lower().replace("_", " ").split()
