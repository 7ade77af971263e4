"""Tables with labels down and across."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from esg.market.data import Matrix
from inputs import values
from inputs.cells import Cell, Sheet
from inputs.table import UNIT_NAMES, Field, Reading, body_rows, quantities


@dataclass(frozen=True)
class LabelledGrid:
    corner: Cell
    down: list[Cell]
    across: list[Cell]
    body: list[list[Cell]]

    @classmethod
    def find(
        cls, sheet: Sheet, is_label: Callable[[Cell], bool], reading: Reading
    ) -> "LabelledGrid | None":
        """The header is the first row of labels that spans the row under it."""
        for header, below in pairwise(list(sheet.rows)[:60]):
            top, under = sheet.rows[header], sheet.rows[below]
            left = min(under)
            across = [column for column in top if column > left]
            numeric = any(values.is_number(under[c]) for c in under if c > left)
            spans = across and max(across) >= max(under) and min(top) >= left
            if not (spans and numeric and is_label(under[left]) and is_label(top[across[0]])):
                continue
            rows = body_rows(sheet, header, reading)
            for number in rows:
                if stray := sorted(sheet.rows[number].keys() - {left, *across}):
                    raise sheet.cell(number, stray[0]).error("it has no label above; add or clear")
            body = [[sheet.cell(number, column) for column in across] for number in rows]
            down = [sheet.cell(number, left) for number in rows]
            return cls(sheet.cell(header, left), down, [top[column] for column in across], body)
        return None

    def numbers(self, kind: Field, unit: str) -> list[list[float | None]]:
        given = [cell for row in self.body for cell in row if not cell.missing]
        found = quantities(given, kind, unit, values.decimal_marks(given))
        by_cell = dict(zip(given, found, strict=True))
        return [[by_cell.get(cell) for cell in row] for row in self.body]


def read_matrix(name: str, sheet: Sheet, reading: Reading) -> Matrix:
    """A corner cell that ends in `_pct` or `_bp` gives the unit."""
    grid = LabelledGrid.find(sheet, lambda cell: not cell.empty, reading)
    if grid is None:
        raise Cell(None, sheet.label).error(
            "it is not a matrix; put labels down the first column and across the first row"
        )
    for labels in (grid.down, grid.across):
        for i, cell in enumerate(labels):
            if cell.missing or cell.text.lower() in [other.text.lower() for other in labels[:i]]:
                raise cell.error("this label is missing or repeated; give each its own")
    unit = next((word for word in grid.corner.name.split("_") if word in values.UNITS), "")
    body = grid.numbers(Field("value"), unit)
    size = f"{len(grid.down)} x {len(grid.across)}"
    reading.tables.append((name, f"a {size} matrix in {UNIT_NAMES[unit]}"))
    down, across = (tuple(cell.text for cell in labels) for labels in (grid.down, grid.across))
    return Matrix(down, across, tuple(map(tuple, body)))
