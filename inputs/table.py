"""The one table reader behind every input: it finds the header, the columns and their units."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches

from esg.market.data import Unused
from inputs import timing, values
from inputs.cells import Cell, Row, Sheet
from inputs.fields import UNIT_NAMES, Field, quantities

REMARKS = {
    "note", "notes", "comment", "comments", "remark", "remarks", "source", "description", "meaning",
}  # fmt: skip
_UNIT_WORDS = {"", "pct", "bp", "years", "months", "decimal", "unit", "units", "eur"}
SUMMARIES = ("total", "sum", "average", "mean")
_SHEET_ERROR = r"#{2,}|#\S+[!?]"


@dataclass
class Reading:
    """What was read and how, what was passed over, and what of that could change a result.

    `day` and `currency` are the run's. `labelled` are the tables that name their own currency.
    """

    day: date | None = None
    currency: str = "EUR"
    labelled: set[str] = field(default_factory=set)
    tables: list[tuple[str, str]] = field(default_factory=list)
    skipped: list[Unused] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def skip(self, cell: Cell, what: str, reason: str) -> None:
        self.skipped.append(Unused(cell.place, what, reason))

    def empty(self, label: str) -> None:
        self.warnings.append(f"{label} holds no values, so it takes no part. Fill or delete it.")


def refuse_row_of_units(sheet: Sheet) -> None:
    for number, row in list(sheet.rows.items())[:10]:
        names = {cell.name for cell in row.values() if not cell.uncached}
        units = names and names <= _UNIT_WORDS and (len(row) > 1 or names & {"pct", "bp"})
        if units and number > min(sheet.rows):
            raise row[min(row)].error(
                "this row holds units; delete it, and put each in its column's name, like "
                "swap_rate_pct or normal_vol_bp"
            )


def is_comment(cell: Cell) -> bool:
    return cell.text[:1] == "#" and not (cell.missing or re.fullmatch(_SHEET_ERROR, cell.text))


def body_rows(sheet: Sheet, header: int, reading: Reading, *, footer: bool = True) -> list[int]:
    """The rows under a header, less comments, repeats of the header and a `footer` of text."""

    def texts(row: Row) -> list[str]:
        return [cell.name for cell in row.values()]

    rows, names = [], texts(sheet.rows[header])
    for number, row in sheet.rows.items():
        first = row[min(row)]
        if number <= header or (first.name == names[0] and texts(row) == names):
            continue
        if is_comment(first):
            reading.skip(first, first.text, "its row starts with #")
        elif first.name in SUMMARIES:
            raise first.error(f'a "{first.text}" row is not an input; delete it')
        else:
            rows.append(number)
    while footer and rows and len(last := sheet.rows[rows[-1]]) == 1:
        (cell,) = last.values()
        if not re.match(r"[^\W\d_].*[ :]|\*|`", cell.text):
            break
        reading.skip(cell, cell.text, "it is a line of text under the table")
        rows.pop()
    _refuse_misplaced_values(sheet, header, rows)
    return rows


def _refuse_misplaced_values(sheet: Sheet, header: int, rows: list[int]) -> None:
    """Data above the header would be lost, and a line with too many fields has shifted."""
    for number, row in sheet.rows.items():
        if number >= header:
            break
        numeric = [c for c in row.values() if values.is_number(c) or values.is_term(c)]
        if len(numeric) > max(1, len(row) / 3):
            raise numeric[0].error(
                f"this row of values is above the header in row {header}; move it or delete it"
            )
    for cell in sheet.rows[header].values():
        cell.require_value()
    for number in rows if sheet.widths else ():
        if (last := max(sheet.rows[number])) >= sheet.widths[header]:
            raise sheet.cell(number, last).error(
                f'"{sheet.cell(number, last).text}" has no header above it; name its column, or '
                "put quotes around a value that holds a comma"
            )


@dataclass
class Table:
    """Rows under a header. `columns` gives each field that is there its position and unit."""

    sheet: Sheet
    header: int
    columns: dict[str, tuple[int, str]]
    rows: list[int]
    reading: Reading

    @classmethod
    def find(
        cls,
        sheet: Sheet,
        fields: Sequence[Field],
        reading: Reading,
        *,
        footer: bool = True,
    ) -> "Table":
        def named(row: Row) -> list[tuple[str, int, str]]:
            units = ((f.name, i, f.unit_in(cell.name)) for i, cell in row.items() for f in fields)
            return [(name, column, unit) for name, column, unit in units if unit is not None]

        refuse_row_of_units(sheet)
        header = max(list(sheet.rows)[:60], key=lambda n: len(named(sheet.rows[n])), default=0)
        if not header or not (found := named(sheet.rows[header])):
            raise sheet.refusal(
                "no row names its columns; add a header with names from "
                + ", ".join(f.name for f in fields)
            )
        columns: dict[str, tuple[int, str]] = {}
        for name, column, unit in found:
            if columns.setdefault(name, (column, unit)) != (column, unit):
                raise sheet.cell(header, column).error(f"{name} is there twice; keep one column")
        rows = body_rows(sheet, header, reading, footer=footer)
        table = cls(sheet, header, columns, rows, reading)
        table.account_for_other_columns(fields)
        return table

    def account_for_other_columns(
        self, fields: Sequence[Field], known: Collection[int] = ()
    ) -> None:
        """A column that we do not know must not be a known one under another name."""
        used = {column for column, _ in self.columns.values()} | set(known)
        absent = [f.name for f in fields if f.name not in self.columns]
        for column in sorted({c for n in self.rows for c in self.sheet.rows[n]} - used):
            head = self.sheet.cell(self.header, column)
            if head.name in (*REMARKS, "default"):
                continue
            base = re.sub("_(pct|bp)$", "", head.name)
            near = get_close_matches(base, absent, 1, 0.7) or [
                name for name in absent if base in name.split("_") or name in base.split("_")
            ]
            if head.name and near:
                unit = head.name.removeprefix(base)
                raise head.error(
                    f'"{head.text}" is not a column here; did you mean {near[0]}{unit}? If not, '
                    "name it notes"
                )
            cells = [self.sheet.rows[n][column] for n in self.rows if column in self.sheet.rows[n]]
            numbers = [cell for cell in cells if values.is_number(cell)]
            if numbers and head.empty and column > min(used):
                raise numbers[0].error(
                    f'"{numbers[0].text}" has no header above it; name its column, or clear it'
                )
            if numbers and absent and not head.empty:
                self.reading.warnings.append(
                    f'{head.place}: the numbers under "{head.text}" are not read. Give the column '
                    "its proper name if they matter, and name it notes if not."
                )
            self.reading.skip(head, f"column {head.text}".strip(), "it is not a known column")

    def require(self, *fields: Field) -> None:
        for kind in fields:
            self.one_of([kind])

    def one_of(
        self, fields: Sequence[Field], cure: str = "keep one", absent: str = "add it"
    ) -> Field:
        present = [kind for kind in fields if kind.name in self.columns]
        first = self.sheet.cell(self.header, min(self.sheet.rows[self.header]))
        if not present:
            names = " or ".join(kind.name for kind in fields)
            raise first.error(f"this header has no {names} column; {absent}")
        if len(present) > 1:
            raise first.error(
                f"this header has both {present[0].name} and {present[1].name}; {cure}"
            )
        return present[0]

    def cells(self, kind: Field) -> list[Cell]:
        if kind.name not in self.columns:
            return [Cell(None, f"{self.sheet.label} row {number}") for number in self.rows]
        return [self.sheet.cell(number, self.columns[kind.name][0]) for number in self.rows]

    def drop_rows_without(self, kind: Field, *, warn: bool = False) -> None:
        cells = self.cells(kind)
        blanks = [cell for cell in cells if cell.missing]
        for cell in blanks:
            self.reading.skip(cell, kind.name, "it is blank or not available")
        if warn and blanks:
            self.reading.warnings.append(
                f"{len(blanks)} rate(s) are blank or not available, first {blanks[0].place}, so "
                "the curve goes without them. Fill them in, or delete their rows."
            )
        self.rows = [n for n, cell in zip(self.rows, cells, strict=True) if not cell.missing]

    def filled(self, kind: Field) -> list[Cell]:
        self.require(kind)
        for cell in (cells := self.cells(kind)):
            if cell.missing:
                raise cell.error(f"the {kind.name} is missing; fill it in, or delete the row")
        return cells

    def terms(self, kind: Field, *, zero: bool = False, exact: bool = False) -> list[float]:
        cells, unit = self.filled(kind), self.columns[kind.name][1]
        terms = timing.years(cells, unit, self.reading.day, exact=exact)
        if not zero and 0 in terms:
            raise self.cells(kind)[terms.index(0)].error(f"the {kind.name} must be above zero")
        return terms

    def numbers(self, kind: Field) -> list[float]:
        self.filled(kind)
        return [number or 0.0 for number in self.optional_numbers(kind)]

    def optional_numbers(self, kind: Field, *, blank: Sequence[str] = ()) -> list[float | None]:
        """None for an empty cell, or for one of the `blank` words."""
        cells = self.cells(kind)
        for cell in cells:
            if cell.missing and not cell.empty:
                raise cell.error(f"the {kind.name} is not available; fill it in, or clear the cell")
        given = [cell for cell in cells if not cell.empty and cell.name not in blank]
        unit = self.columns.get(kind.name, (0, ""))[1]
        marks = values.decimal_marks(cells)
        found = dict(zip(given, quantities(given, kind, unit, marks), strict=True))
        return [found.get(cell) for cell in cells]

    def record(self, name: str, *how: str) -> None:
        """Say how the table was read, for `esg check` and the report."""
        if not self.rows:
            self.reading.empty(self.sheet.label)
        columns = [
            f"{column} in {UNIT_NAMES[unit]}" if unit else column
            for column, (_, unit) in self.columns.items()
        ]
        self.reading.tables.append(
            (name, "; ".join([f"{len(self.rows)} rows of {', '.join(columns)}", *how]))
        )
