"""Tables with labels down and across."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from esg.market.data import Matrix
from inputs import values
from inputs.cells import Cell, Sheet
from inputs.fields import UNIT_NAMES, Field, quantities
from inputs.table import REMARKS, Reading, body_rows, refuse_row_of_units


@dataclass(frozen=True)
class LabelledGrid:
    corner: Cell
    down: list[Cell]
    across: list[Cell]
    body: list[list[Cell]]

    @classmethod
    def find(cls, sheet: Sheet, reading: Reading) -> "LabelledGrid | None":
        """The header is a row of labels over a row of values. Titles can look like a small one."""
        refuse_row_of_units(sheet)
        candidates = []
        numbers = list(sheet.rows)[:60]
        for header, below in pairwise(numbers):
            top, under = sheet.rows[header], sheet.rows[below]
            left = min(under)
            columns = [c for c in top if c > left and top[c].name not in REMARKS]
            entries = [under[c] for c in columns if c in under]
            numeric = any(map(values.is_number, entries)) or all(cell.missing for cell in entries)
            if columns and numeric and min(top) >= left:
                candidates.append((header, left, columns))
                if len(columns) > 1 and max(top) >= max(under):
                    break
        if not candidates:
            return None
        header, left, columns = max(candidates, key=lambda candidate: len(candidate[2]))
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


_WITHDRAWN = r"n_?r|w_?r|wd|withdraw\w*|not_rated|unrated|non_not[ée]|rating_withdrawn"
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
    if name == "transitions":
        grid, body = _without_withdrawn(grid, body, reading)
    size = f"{len(grid.down)} x {len(grid.across)}"
    reading.tables.append((name, f"a {size} matrix in {UNIT_NAMES[unit]}"))
    down, across = (tuple(cell.text for cell in labels) for labels in (grid.down, grid.across))
    return Matrix(down, across, tuple(map(tuple, body)))


def _without_withdrawn(
    grid: LabelledGrid, body: list[list[float | None]], reading: Reading
) -> tuple[LabelledGrid, list[list[float | None]]]:
    """Issuers whose rating was withdrawn are taken to move as the others did."""
    gone = [i for i, cell in enumerate(grid.across) if re.fullmatch(_WITHDRAWN, cell.name)]
    for head in (grid.across[i] for i in gone):
        reading.skip(head, f"column {head.text}", "withdrawn ratings are spread pro rata")
    rows = []
    for label, row in zip(grid.down, body, strict=True):
        if not re.fullmatch(_WITHDRAWN, label.name):
            if (rest := 1 - sum(row[i] or 0.0 for i in gone)) <= 0:
                raise label.error("all of this row is withdrawn; delete it")
            rows.append([share and share / rest for i, share in enumerate(row) if i not in gone])
    down = [label for label in grid.down if not re.fullmatch(_WITHDRAWN, label.name)]
    across = [label for i, label in enumerate(grid.across) if i not in gone]
    return replace(grid, down=down, across=across), rows
