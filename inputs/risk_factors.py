"""The table `risk_factors`, which only a nested set reads."""

from collections.abc import Mapping
from dataclasses import dataclass

from esg.assets.opening import Factor
from esg.errors import suggestion
from esg.nested.options import TABLE
from inputs import values
from inputs.assets import places
from inputs.book import Book
from inputs.cells import Cell, normalised
from inputs.fields import Field
from inputs.table import Reading, Table

_FACTOR = Field("factor", ("risk_factor", "name"))
_LOW, _HIGH = Field("low", ("min", "minimum", "lower")), Field("high", ("max", "maximum", "upper"))


@dataclass(frozen=True)
class Range:
    """In the factor's unit. A blank end takes its default."""

    low: float | None = None
    high: float | None = None
    place: str = "nest.factors"


def factor_in(cell: Cell, offered: Mapping[str, Factor]) -> str:
    spelt = {name.lower(): name for name in offered}
    by_words = {normalised(name): name for name in offered}
    if len(by_words) == len(offered):  # ratings may differ only in a sign
        spelt |= by_words
    if (name := spelt.get(cell.text.lower()) or spelt.get(cell.name)) is None:
        hint = suggestion(cell.text, offered, "`esg nest` lists them in its report")
        raise cell.error(f'the set has no risk factor "{cell.text}"; {hint}')
    return name


def read_ranges(book: Book, offered: Mapping[str, Factor], reading: Reading) -> dict[str, Range]:
    if (sheet := book.sheet(TABLE)) is None:
        if TABLE in book.names:
            reading.empty(f"The table {TABLE}")
        for name in book.names:
            book.refuse_misspelling(name, [TABLE] * (TABLE not in book.names), 0.85)
        return {}
    table = Table.find(sheet, [_FACTOR, _LOW, _HIGH], reading)
    table.require(_FACTOR, _LOW, _HIGH)
    names = [factor_in(cell, offered) for cell in table.filled(_FACTOR)]
    marks = values.decimal_marks([*table.cells(_LOW), *table.cells(_HIGH)])
    ends = [
        [
            _end(cell, table.columns[end.name][1], marks, offered[name])
            for name, cell in zip(names, table.cells(end), strict=True)
        ]
        for end in (_LOW, _HIGH)
    ]
    table.record(TABLE)
    return dict(zip(names, map(Range, *ends, places(table.cells(_FACTOR), names)), strict=True))


def _end(cell: Cell, header: str, marks: frozenset[str], factor: Factor) -> float | None:
    """A unit in the cell, or else in its header, is converted to the factor's."""
    cell.require_value()
    if cell.empty:
        return None
    number, unit = values.number_and_unit(cell, marks)
    low, high = factor.limits
    if not marks and (thousands := values.as_thousands(cell)) and low <= thousands <= high:
        raise cell.error(f'"{cell.text}" could be thousands or decimals; write no such mark')
    if unit is not None or header:
        number = values.in_decimals(number, header if unit is None else unit)
        number = round(number * values.UNITS.get(factor.unit, 1.0), 10)
    if not low <= number <= high:
        raise cell.error(
            f"{factor.name} must be from {low:g} to {high:g}, where today's is {factor.today:g}; "
            "change it"
        )
    return number
