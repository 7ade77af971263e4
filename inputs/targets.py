"""The table `targets`: options that a tuned set should also price exactly."""

from collections.abc import Sequence
from dataclasses import replace

from esg.market.data import MarketData, Unused
from esg.market.targets import (
    INFLATION,
    ON_AN_INDEX,
    SIGNS,
    STRIPS,
    TABLE,
    OwnTarget,
    as_columns,
)
from esg.scenarios.options import LONGEST_TERM
from inputs.assets import choices, places
from inputs.book import Book
from inputs.cells import Sheet
from inputs.curve_choice import RATE_BOUNDS
from inputs.fields import Field
from inputs.table import Reading, Table

_KIND, _INDEX = Field("kind", ("type",)), Field("index", ("underlying",))
_EXPIRY, _TENOR = Field("expiry", ("maturity",), term=True), Field("tenor", term=True)
_RATE, _SHARE = Field("strike", (), RATE_BOUNDS, (0.0015, 0.25)), Field("strike", (), (0.05, 5))
_MOST = 500


def with_targets(data: MarketData, book: Book, reading: Reading, *, tuned: bool) -> MarketData:
    """An untuned run leaves the table unread, so it may be anything in a book that predates it."""
    if TABLE in book.names and not tuned:
        reading.skipped.append(Unused(TABLE, "a table", "only sampling=tuned reads it"))
    elif TABLE in book.names and (sheet := book.sheet(TABLE)):
        names = [*(index.name for index in data.indices), *[INFLATION] * bool(data.inflation)]
        if targets := _read(sheet, reading, names):
            return replace(data, tables=data.tables | {TABLE: as_columns(targets)})
    elif TABLE in book.names:
        reading.empty(f"The table {TABLE}")
    return data


def _read(sheet: Sheet, reading: Reading, indices: Sequence[str]) -> list[OwnTarget]:
    table = Table.find(sheet, [_KIND, _EXPIRY, _TENOR, _INDEX, _RATE], reading)
    table.require(_KIND, _EXPIRY, _RATE)
    if len(table.rows) > _MOST:
        raise table.cells(_KIND)[_MOST].error(f"a set takes at most {_MOST} targets; keep fewer")
    kinds = dict(zip(table.rows, choices(table, _KIND, list(SIGNS)), strict=True))
    tenors, names, strikes = dict[int, int](), dict[int, str](), dict[int, float | None]()
    if (part := _rows(table, [n for n in kinds if kinds[n] in ON_AN_INDEX], _TENOR)).rows:
        if not indices:
            raise part.cells(_KIND)[0].error("the book has no index; add one, or delete this row")
        names = dict(zip(part.rows, choices(part, _INDEX, indices), strict=True))
    part = _rows(table, [n for n in kinds if n not in names], _INDEX)
    cells = zip(part.rows, part.cells(_TENOR), strict=True)
    if (part := replace(part, rows=[n for n, c in cells if kinds[n] not in STRIPS or c.text])).rows:
        for row, cell, years in zip(part.rows, part.cells(_TENOR), part.terms(_TENOR), strict=True):
            if years % 1 or years > LONGEST_TERM:
                raise cell.error(f"the tenor must be whole years, up to {LONGEST_TERM}; change it")
            tenors[row] = int(years)
    shares = [row for row, name in names.items() if name != INFLATION]
    for kind, rows in ((_SHARE, shares), (_RATE, [n for n in kinds if n not in shares])):
        (part := replace(table, rows=rows)).filled(kind)
        strikes |= zip(rows, part.optional_numbers(kind, blank=["atm"]), strict=True)
    found = [
        OwnTarget(
            kinds[n], expiry, tenors.get(n, int(n not in names)), names.get(n, ""), strikes[n]
        )
        for n, expiry in zip(table.rows, table.terms(_EXPIRY), strict=True)
    ]
    places(table.cells(_KIND), found)
    table.record(TABLE)
    return found


def _rows(table: Table, rows: list[int], unused: Field) -> Table:
    part = replace(table, rows=rows)
    for kind, cell in zip(part.cells(_KIND), part.cells(unused), strict=True):
        if not cell.missing:
            raise cell.error(f"a {kind.text} has no {unused.name}; clear it, or change the kind")
    return part
