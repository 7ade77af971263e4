"""The tables of equity, property, inflation and credit, and those of plug-in assets."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from esg.assets.asset_class import InputTable
from esg.errors import suggestion
from esg.market.data import CreditSpread, CurveQuotes, IndexTerms, InflationOption
from inputs.cells import Cell, Sheet
from inputs.curve_choice import KINDS, RATE_BOUNDS
from inputs.curve_layout import MATURITY
from inputs.curves import rising
from inputs.fields import Field
from inputs.table import Reading, Table

_INDEX, _KIND = Field("index", ("name",)), Field("kind", ("type",))
SWAP_RATE = KINDS["swap_rate"]
RECOVERY = Field("recovery", ("recovery_rate",), (0, 0.99), (0.02, 1), uniform=True)
_RESERVED = {"rates", "inflation", "credit", "real", "cash"}


def label_of(cell: Cell) -> str:
    """A name that is safe in a column, a sheet's title and a file's name."""
    name = cell.text.replace(" ", "_")
    if not re.fullmatch(r"[^\W_][\w+-]{0,39}", name) or name.lower() in _RESERVED:
        raise cell.error(
            f'"{cell.text}" cannot name a column; use up to 40 letters, digits, _, + and -, '
            f"starting with a letter, and none of {', '.join(sorted(_RESERVED))}"
        )
    return name


def choices(table: Table, kind: Field, known: Sequence[str]) -> list[Any]:
    spelling = {name.lower(): name for name in known}
    chosen = []
    for cell in table.filled(kind):
        if (text := cell.text.replace(" ", "_").lower()) not in spelling:
            raise cell.error(f'"{cell.text}" is not a known {kind.name}; {suggestion(text, known)}')
        chosen.append(spelling[text])
    return chosen


def names_in(table: Table, kind: Field) -> list[str]:
    """Each in its commonest spelling."""
    spellings = [name for name, _ in Counter(map(label_of, table.filled(kind))).most_common()]
    return choices(table, kind, spellings[::-1])


def places(cells: Sequence[Cell], keys: Sequence[object]) -> list[str]:
    first = dict[object, Cell]()
    for cell, key in zip(cells, keys, strict=True):
        if first.setdefault(key, cell) is not cell:
            raise cell.error(f"this row repeats {first[key].place}; keep one")
    return [cell.place for cell in cells]


def read_indices(sheet: Sheet, reading: Reading) -> tuple[IndexTerms, ...]:
    volatility = Field("volatility", ("vol",), (0, 1.5), (0.01, 1), uniform=True)
    income = Field(
        "income_yield", ("dividend_yield", "rental_yield"), (0, 0.25), (0.0015, 0.25), uniform=True
    )
    table = Table.find(sheet, [_INDEX, _KIND, volatility, income], reading)
    names = [label_of(cell) for cell in table.filled(_INDEX)]
    kinds = choices(table, _KIND, ["equity", "property"])
    incomes = [value or 0.0 for value in table.optional_numbers(income)]
    cells = places(table.cells(_INDEX), [name.lower() for name in names])
    table.record("indices")
    return tuple(map(IndexTerms, names, kinds, table.optional_numbers(volatility), incomes, cells))


def read_inflation(sheet: Sheet, reading: Reading) -> CurveQuotes:
    """A zero-coupon swap rate is an annually compounded zero rate of inflation."""
    table = Table.find(sheet, [MATURITY, SWAP_RATE], reading)
    table.require(SWAP_RATE)
    table.drop_rows_without(SWAP_RATE, warn=True)
    maturities, rates = table.terms(MATURITY), table.numbers(SWAP_RATE)
    order = rising(table, maturities, rates)
    table.record("inflation")
    return CurveQuotes(
        "zero_rate", tuple(maturities[i] for i in order), tuple(rates[i] for i in order)
    )


def read_inflation_options(sheet: Sheet, reading: Reading) -> tuple[InflationOption, ...]:
    strike = Field("strike", (), RATE_BOUNDS, (0.0015, 0.25))
    price = Field("price", ("premium",), (0, 2), (1e-4, 0.5))
    table = Table.find(sheet, [MATURITY, _KIND, strike, price], reading)
    table.require(price)
    table.drop_rows_without(price)
    keys = table.terms(MATURITY), choices(table, _KIND, ["cap", "floor"]), table.numbers(strike)
    cells = places(table.cells(price), list(zip(*keys, strict=True)))
    table.record("inflation_options")
    return tuple(map(InflationOption, *keys, table.numbers(price), cells))


def read_credit(sheet: Sheet, reading: Reading) -> tuple[CreditSpread, ...]:
    rating = Field("rating")
    spread = Field("spread", (), (0, 0.5), (0.0005, 0.15))
    table = Table.find(sheet, [rating, MATURITY, spread, RECOVERY], reading)
    table.require(spread)
    table.drop_rows_without(spread)
    keys = names_in(table, rating), table.terms(MATURITY)
    cells = places(table.cells(spread), list(zip(*keys, strict=True)))
    table.record("credit")
    return tuple(map(CreditSpread, *keys, table.numbers(spread), table.numbers(RECOVERY), cells))


def read_declared(
    declared: InputTable, sheet: Sheet, reading: Reading
) -> dict[str, tuple[float | str, ...]]:
    """A plug-in's table, column by column."""
    fields = [
        Field(one.name, (), one.bounds, one.typical, term=one.unit == "years")
        for one in declared.columns
    ]
    table, columns = Table.find(sheet, fields, reading), dict[str, tuple[float | str, ...]]()
    for one, kind in zip(declared.columns, fields, strict=True):
        if one.unit == "text":
            columns[one.name] = tuple(map(label_of, table.filled(kind)))
        else:
            columns[one.name] = tuple(table.terms(kind) if kind.term else table.numbers(kind))
    table.record(declared.name)
    return columns if table.rows else {}
