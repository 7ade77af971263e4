"""What an ALM model made of a nested set: a value for each outer point, or for each scenario."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats, Ints
from inputs import values
from inputs.book import Book, only_sheet
from inputs.cells import Cell, Sheet
from inputs.fields import Field
from inputs.limits import ROWS, TooLong
from inputs.table import Reading, Table

_OUTER, _SCENARIO = (
    Field("outer", ("outer_point", "point")),
    Field("scenario", ("trial", "simulation")),
)
_VALUE, _NAME = Field("value", ("present_value",)), "values"
_ROUNDED = 0.005  # of a factor's largest value: how far a saved copy may be from it


def read_values(source: Any, owners: Ints, factors: Mapping[str, Floats]) -> Floats:
    """Each point's value. `owners` gives each scenario's point, from 0. Any column of
    the `factors` must be the set's."""
    table = Table.find(_sheet(source, owners), [_OUTER, _SCENARIO, _VALUE], Reading())
    table.require(_VALUE)
    by_scenario = _SCENARIO.name in table.columns
    key, count = (_SCENARIO, len(owners)) if by_scenario else (_OUTER, int(owners[-1]) + 1)
    table.require(key)
    if table.columns[_VALUE.name][1]:
        raise table.sheet.cell(table.header, table.columns[_VALUE.name][0]).error(
            "a value is an amount; name this column value"
        )
    noun, cells = "scenario" if by_scenario else "outer point", table.cells(_VALUE)
    found, places, marks = np.empty(count), dict[int, Cell](), values.decimal_marks(cells)
    clear = marks or all(values.as_thousands(one) and "," not in one.text for one in cells)
    for own, outer, cell in zip(table.cells(key), table.cells(_OUTER), cells, strict=True):
        number = _whole(own, noun, count)
        if (
            by_scenario
            and not outer.empty
            and _whole(outer, "outer point", count) != owners[number - 1] + 1
        ):
            raise outer.error(
                f"scenario {number} is of outer point {owners[number - 1] + 1}; number the "
                "scenarios as inner.csv does"
            )
        if places.setdefault(number, own) is not own:
            cure = "keep one" if by_scenario else "keep one, or add the column scenario"
            raise own.error(f"{noun} {number} is also in {places[number].place}; {cure}")
        if not clear and values.as_thousands(cell):
            raise cell.error(
                f'"{cell.text}" could be thousands or decimals; write no mark for thousands'
            )
        found[number - 1] = _amount(cell, marks, f"{noun} {number}")
    if len(places) < count:
        first = next(number for number in range(1, count + 1) if number not in places)
        raise InputError(
            f"{table.sheet.label}: {noun} {first} has no value, and {count - len(places):,} of "
            f"{count:,} are missing in all; add them, the validation points' too"
        )
    rows = np.array(list(places)) - 1
    _refuse_other_points(table, factors, owners[rows] if by_scenario else rows)
    return np.bincount(owners, found) / np.bincount(owners) if by_scenario else found


def _refuse_other_points(table: Table, factors: Mapping[str, Floats], points: Ints) -> None:
    for column, head in table.sheet.rows[table.header].items():
        if head.text in factors:
            cells, own = [table.sheet.cell(row, column) for row in table.rows], factors[head.text]
            marks, room = values.decimal_marks(cells), _ROUNDED * np.abs(own).max()
            for cell, point in zip(cells, points.tolist(), strict=True):
                if (
                    values.is_number(cell)
                    and abs(values.number_and_unit(cell, marks)[0] - own[point]) > room
                ):
                    raise cell.error(
                        f"outer point {point + 1} has {own[point]:g} for {head.text}, so these "
                        "values are of another set; value this one"
                    )


def _sheet(source: Any, owners: Ints) -> Sheet:
    if isinstance(source, str | PathLike):
        if (path := Path(source)).suffix.lower() != ".parquet":
            try:
                return only_sheet(path, _NAME)[1]
            except TooLong:
                raise InputError(
                    f"{path.name}: it has over {ROWS:,} rows; save it as Parquet"
                ) from None
        import pandas as pd

        from esg.scenarios.column_file import readable

        with readable(path):
            source = pd.read_parquet(path)
    if not isinstance(source, Mapping) and np.ndim(source) == 1:
        index = getattr(source, "index", None)
        name = getattr(index, "name", None)
        per_scenario = len(source) == len(owners) > owners[-1] + 1
        keys = (
            {name: index}
            if name
            else {(_SCENARIO if per_scenario else _OUTER).name: range(1, len(source) + 1)}
        )
        source = keys | {_VALUE.name: source}
    if (sheet := Book.open({_NAME: source}).sheet(_NAME)) is None:
        raise InputError("--values: it is empty; give the columns outer and value")
    return sheet


def _whole(cell: Cell, noun: str, count: int) -> int:
    if cell.missing:
        raise cell.error(f"the {noun} is missing; fill it in")
    number, unit = values.number_and_unit(cell) if values.is_number(cell) else (0.0, None)
    if number % 1 or "," in cell.text:  # so a mark in it can only be for thousands
        number = round(values.as_thousands(cell) or number, 6)
    if unit is not None or number % 1 or not 1 <= number <= count:
        raise cell.error(
            f'there is no {noun} "{cell.text}"; number them from 1 to {count}, as the set does'
        )
    return int(number)


def _amount(cell: Cell, marks: frozenset[str], owner: str) -> float:
    cell.require_value()
    if not values.is_number(cell):
        what = f'"{cell.text}" is not a number' if cell.text else "the value is missing"
        raise cell.error(f"{what}, for {owner}; value it again")
    number, unit = values.number_and_unit(cell, marks)
    return values.in_decimals(number, unit) if unit else number
