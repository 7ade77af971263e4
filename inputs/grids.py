"""Tables with labels down and across."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest

from esg.market.data import Matrix
from inputs import values
from inputs.cells import Cell, Sheet
from inputs.fields import UNIT_NAMES, Field, quantities
from inputs.table import REMARKS, Reading, body_rows, refuse_row_of_units

IsLabel = Callable[[Cell], bool]


def _anything(_: Cell) -> bool:
    return True


@dataclass(frozen=True)
class LabelledGrid:
    corner: Cell
    down: list[Cell]
    across: list[Cell]
    body: list[list[Cell]]

    @classmethod
    def find(
        cls, sheet: Sheet, reading: Reading, down: IsLabel = _anything, across: IsLabel = _anything
    ) -> "LabelledGrid | None":
        """The header is a row of labels over a row of values. Titles can look like a small one."""
        refuse_row_of_units(sheet)
        candidates = []
        numbers = list(sheet.rows)[:60]
        for header, below, further in zip_longest(numbers[:-1], numbers[1:], numbers[2:]):
            top, under = sheet.rows[header], sheet.rows[below]
            left = min(under)
            columns = [c for c in top if c > left and top[c].name not in REMARKS]
            entries = [under[c] for c in columns if c in under]
            numeric = any(map(values.is_number, entries)) or all(cell.missing for cell in entries)
            # One mistyped label must not hide the table, or its error would name another cell.
            second = further and len(columns) > 1 and down(sheet.cell(further, left))
            labelled = (down(under[left]) or second) and any(across(top[c]) for c in columns)
            if labelled and numeric and min(top) >= left:
                candidates.append((header, left, columns))
                if len(columns) > 1 and max(top) >= max(under):
                    break
        if not candidates:
            return None
        header, left, columns = max(candidates, key=lambda candidate: len(candidate[2]))
        if down is not _anything and down(corner := sheet.cell(header, left)):
            raise corner.error(
                "the header's first cell belongs here; add a header row, or a corner cell to it"
            )
        rows = body_rows(sheet, header, reading)
        for number in rows:
            if stray := sorted(sheet.rows[number].keys() - {left, *sheet.rows[header]}):
                raise sheet.cell(number, stray[0]).error("it has no label above; add or clear")
        return cls(
            sheet.cell(header, left),
            [sheet.cell(number, left) for number in rows],
            [sheet.cell(header, column) for column in columns],
            [[sheet.cell(number, column) for column in columns] for number in rows],
        )

    def numbers(self, kind: Field, unit: str) -> list[list[float | None]]:
        given = [cell for row in self.body for cell in row if not cell.missing]
        found = quantities(given, kind, unit, values.decimal_marks(given))
        by_cell = dict(zip(given, found, strict=True))
        return [[by_cell.get(cell) for cell in row] for row in self.body]


_ENTRIES = {
    "correlations": Field("correlation", bounds=(-1, 1)),
    "transitions": Field("probability", bounds=(0, 1)),
}


def read_matrix(name: str, sheet: Sheet, reading: Reading) -> Matrix:
    """A corner cell that ends in `_pct` or `_bp` gives the unit."""
    if (grid := LabelledGrid.find(sheet, reading)) is None:
        raise sheet.refusal(
            "it is not a matrix; put labels down the first column and across the first row"
        )
    for labels in (grid.down, grid.across):
        first = dict[str, Cell]()
        for cell in labels:
            if cell.missing or first.setdefault(cell.text.lower(), cell) is not cell:
                raise cell.error("this label is missing or repeated; give each its own")
    unit = next((word for word in grid.corner.name.split("_") if word in values.UNITS), "")
    body = grid.numbers(_ENTRIES.get(name, Field("value")), unit)
    size = f"{len(grid.down)} x {len(grid.across)}"
    reading.tables.append((name, f"a {size} matrix in {UNIT_NAMES[unit]}"))
    down, across = (tuple(cell.text for cell in labels) for labels in (grid.down, grid.across))
    return Matrix(down, across, tuple(map(tuple, body)))
