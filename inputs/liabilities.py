"""The table `liabilities`: contracts of the common shapes."""

import re
from dataclasses import replace
from typing import Any

from esg.errors import InputError
from esg.market.contracts import REFERENCE, SHAPES, TABLE, Contract, as_columns
from esg.market.data import MarketData, Unused
from inputs.assets import choices
from inputs.book import Book
from inputs.book_parts import currency_in
from inputs.cells import Sheet
from inputs.fields import Field
from inputs.issuers import CURRENCY
from inputs.table import Reading, Table

_NAME, _KIND = Field("liability", ("name",)), Field("kind", ("type",))
_AMOUNT, _TERM = Field("amount"), Field("term", ("maturity",), term=True)
_OPTIONAL = (
    Field("payments", (), (1, 150)),
    Field("guarantee", (), (-0.1, 0.15), (0.001, 0.15), uniform=True),
    Field("profit_share", (), (0, 1), (0.05, 1), uniform=True),
    Field("charge", (), (0, 0.1), (0.0005, 0.1), uniform=True),
    Field("lapse", (), (0, 0.5), (0.002, 0.5), uniform=True),
    *(Field(name, (), (0, 1), (0.01, 1), uniform=True) for name in ("equity", "property", "bonds")),
)
_NEEDED = {
    "savings": ("guarantee", "profit_share"),
    "unit_linked": ("guarantee", "equity"),
    "annuity_option": ("guarantee", "payments"),
}
_FOREIGN = f"it has no column kind with one of {', '.join(SHAPES)}, so it is taken for your own"


def with_liabilities(data: MarketData, book: Book, reading: Reading) -> MarketData:
    """A book may have had a sheet of this name before it meant anything, and must still run."""
    if TABLE not in book.names:
        return data
    try:
        sheet, reason = book.sheet(TABLE), _FOREIGN
    except InputError as error:
        sheet, reason = None, f"it cannot be read ({error})"
    if sheet is None or not _is_ours(sheet):
        reading.skipped.append(Unused(TABLE, "a table", reason))
        return data
    return replace(data, tables=data.tables | {TABLE: as_columns(_read(sheet, reading))})


def _is_ours(sheet: Sheet) -> bool:
    names = {cell.name for row in sheet.rows.values() for cell in row.values()}
    heads = [any(one.unit_in(name) is not None for name in names) for one in (_AMOUNT, _TERM)]
    signs = "kind" in names, all(heads), bool(names & SHAPES.keys())
    return sum(signs) > 1


def _read(sheet: Sheet, reading: Reading) -> list[Contract]:
    table = Table.find(sheet, [_NAME, _KIND, _AMOUNT, _TERM, *_OPTIONAL, CURRENCY], reading)
    table.require(_NAME, _KIND, _AMOUNT, _TERM)
    spellings: dict[str, str] = {}
    for cell in (names := table.filled(_NAME)):
        if cell.text.lower() == REFERENCE:
            raise cell.error(f'"{REFERENCE}" is the built-in contract; choose another name')
        spellings.setdefault(cell.text.lower(), re.sub(r"\s+", " ", cell.text))
    kinds = choices(table, _KIND, list(SHAPES))
    amounts, terms = table.numbers(_AMOUNT), table.terms(_TERM)
    values = {one: table.optional_numbers(one) for one in _OPTIONAL}
    cells, found = {one: table.cells(one) for one in (_TERM, *_OPTIONAL, CURRENCY)}, []
    for row, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        given: dict[str, Any] = {}
        for field in _OPTIONAL:
            cell, value = cells[field][row], values[field][row]
            if value is None and field.name in _NEEDED.get(kind, ()):
                raise cell.error(f"a row of kind {kind} needs its {field.name}; fill it in")
            if value and field.name not in SHAPES[kind]:
                raise cell.error(f"a row of kind {kind} has no {field.name}; clear it")
            if field.name == "payments" and value and value % 1:
                raise cell.error("payments are counted, one a year; give a whole number")
            given |= {} if value is None or field.name not in SHAPES[kind] else {field.name: value}
        if kind in _NEEDED and terms[row] % 1:
            raise cells[_TERM][row].error(f"a row of kind {kind} runs whole years; round its term")
        if "bonds" in SHAPES[kind]:
            indices = given.get("equity", 0.0) + given.get("property", 0.0)
            if (total := indices + given.setdefault("bonds", max(1 - indices, 0.0))) > 1 + 1e-9:
                raise name.error(f"the shares of its fund add up to {total:.0%}; keep them to 100%")
        about = spellings[name.text.lower()], kind, amounts[row], terms[row]
        currency = currency_in(cells[CURRENCY][row])
        found.append(Contract(*about, place=name.place, currency=currency, **given))
    table.record(TABLE)
    return found
