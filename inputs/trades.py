"""The table of trades. Each kind declares its own columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from esg.errors import InputError, suggestion
from esg.pricing.trade import ATM, Trade, TradeColumn
from esg.pricing.trades import trade_kinds
from inputs import values
from inputs.book import Book, only_sheet
from inputs.cells import Cell, Sheet, normalised
from inputs.fields import Field, quantities
from inputs.table import Reading, Table

_NAME, _KIND = Field("trade", ("name", "id", "trade_id")), Field("kind", ("type",))
_NOTIONAL = Field("notional", ("nominal",), (-1e15, 1e15))
_SMALLEST_RATE = 0.001  # under `_pct`, a column that stays below this was probably in decimals


@dataclass(frozen=True)
class Position:
    """A negative notional is a short position."""

    name: str
    trade: Trade
    notional: float = 1.0
    place: str = ""


def read_trades(source: Any) -> tuple[list[Position], Reading]:
    """From a CSV file, a workbook, a DataFrame, or rows with the header first."""
    kinds, reading = trade_kinds(), Reading()
    fields = {name: Field(name) for kind in kinds.values() for name in kind.columns()}
    table = Table.find(_sheet(source), [_NAME, _KIND, _NOTIONAL, *fields.values()], reading)
    if not table.rows:
        raise InputError(f"{table.sheet.label}: it has no trades; add a row under the header")
    cells = {name: table.cells(one) for name, one in fields.items()}
    marks = values.decimal_marks(
        c for one in (*fields.values(), _NOTIONAL) for c in table.cells(one)
    )
    positions = []
    for i, (cell, name, notional) in enumerate(
        zip(table.filled(_KIND), _names(table), _notionals(table, marks), strict=True)
    ):
        kind = kinds[_word(cell, list(kinds), "kind of trade")]
        given = {column: one[i] for column, one in cells.items() if not _blank(one[i])}
        trade = _trade(kind, cell, given, table, marks)
        positions.append(Position(name, trade, notional, cell.place))
    _check_percentages(table, positions)
    return positions, reading


def _sheet(source: Any) -> Sheet:
    if isinstance(source, str | PathLike):
        if not Path(source).is_file():
            raise InputError(f"{source}: there is no such file; give a CSV file or a workbook")
        return only_sheet(Path(source), "trades")[1]
    if isinstance(source, Sequence) and all(isinstance(row, Mapping) for row in source):
        header = list(dict.fromkeys(name for row in source for name in row))
        source = [header, *([row.get(name) for name in header] for row in source)]
    return Book.open({"trades": source}).sheets["trades"]


def _blank(cell: Cell) -> bool:
    if cell.missing and not cell.empty:
        raise cell.error("this value is not available; fill it in, or clear the cell")
    return cell.empty


def _names(table: Table) -> list[str]:
    first: dict[str, Cell] = {}
    for number, cell in enumerate(table.cells(_NAME), start=1):
        name = cell.text or str(number)
        if first.setdefault(name, cell) is not cell:
            raise cell.error(f'"{name}" also names the trade in {first[name].place}; rename one')
    return list(first)


def _notionals(table: Table, marks: frozenset[str]) -> list[float]:
    if _NOTIONAL.name not in table.columns:
        return [1.0] * len(table.rows)
    cells = table.filled(_NOTIONAL)
    for cell in cells:
        undecided = isinstance(cell.value, str) and not marks | values.decimal_marks([cell])
        if undecided and sum(map(cell.text.count, ".,")) == 1:
            raise cell.error(f'"{cell.text}" could be thousands or decimals; write it with no mark')
    return quantities(cells, _NOTIONAL, table.columns[_NOTIONAL.name][1], marks)


def _word(cell: Cell, words: Sequence[str], noun: str) -> str:
    for word in words:
        if normalised(word).replace("_", "") == cell.name.replace("_", ""):
            return word
    raise cell.error(f'"{cell.text}" is not a {noun}; {suggestion(cell.text.lower(), words)}')


def _trade(
    kind: type[Trade], row: Cell, given: Mapping[str, Cell], table: Table, marks: frozenset[str]
) -> Trade:
    columns = kind.columns()
    for name, cell in given.items():
        if name not in columns:
            raise cell.error(
                f"a {kind.kind} has no {name}; clear the cell. It takes {', '.join(columns)}"
            )
    for name, column in columns.items():
        if column.required and name not in given:
            meaning = " or ".join(column.words) or column.meaning[0].lower() + column.meaning[1:]
            raise row.error(f"a {kind.kind} needs its {name} ({meaning}); add it")
    terms = {
        name: _value(cell, name, columns[name], table.columns[name][1], marks)
        for name, cell in given.items()
    }
    try:
        return kind(**terms)
    except ValueError as error:
        raise row.error(str(error)) from None


def _value(cell: Cell, name: str, column: TradeColumn, unit: str, marks: frozenset[str]) -> Any:
    if column.form == "word":
        return _word(cell, column.words, f"{name} of this kind of trade")
    if column.form == "number":
        if column.atm and cell.name == "atm":
            return ATM
        return quantities([cell], Field(name, bounds=column.bounds), unit, marks)[0]
    if unit:
        raise cell.error(f"the {name} is in years; take _{unit} off its header")
    if (term := values.term(cell)) < column.bounds[0]:
        raise cell.error(f"the {name} must be above zero")
    return term


def _check_percentages(table: Table, positions: Sequence[Position]) -> None:
    """Catch 0.03 typed for 3 in a column of percentages."""
    for name, (column, unit) in table.columns.items():
        sizes = [
            abs(getattr(one.trade, name))
            for one, cell in zip(positions, table.cells(Field(name)), strict=True)
            if unit == "pct" and name in one.trade.columns() and values.is_number(cell)
            if values.number_and_unit(cell)[1] is None
        ]
        if sizes and 0 < max(sizes) < _SMALLEST_RATE:
            raise table.sheet.cell(table.header, column).error(
                f"every {name} is under 0.1%, so they look like decimals; name the column {name}, "
                "or type their unit, as in 0.05%"
            )
