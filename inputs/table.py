"""The one table reader behind every input: it finds the header, the columns and their units."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from statistics import median

from esg.errors import InputError
from esg.market.data import Unused
from inputs import values
from inputs.cells import Cell, Row, Sheet
from inputs.values import UNITS

UNIT_NAMES = {"": "decimals", "pct": "percent", "bp": "basis points"}
_REMARKS = {"note", "notes", "comment", "comments", "source", "description", "meaning", "default"}


@dataclass(frozen=True)
class Field:
    """A column. `bounds` hold each value, and `typical` their usual size, both in decimals.

    `typical` catches a whole column in the wrong unit: the largest value must reach its first
    number, and the median must not pass its second. Values that state a unit are trusted.
    """

    name: str
    aliases: tuple[str, ...] = ()
    bounds: tuple[float, float] = (-math.inf, math.inf)
    typical: tuple[float, float] = (0.0, math.inf)

    def unit_in(self, header: str) -> str | None:
        """The unit that a header gives this field, or None if it names another."""
        words = [word for word in header.split("_") if word not in ("in", "years", "yrs")]
        units = [word for word in words if word in UNITS]
        base = "".join(word for word in words if word not in UNITS)
        names = [name.replace("_", "") for name in (self.name, *self.aliases)]
        known = base in names or base.removesuffix("s") in names
        return (units[0] if units else "") if known and len(units) < 2 else None


@dataclass
class Reading:
    """What was read and how, and what was passed over."""

    tables: list[tuple[str, str]] = field(default_factory=list)
    skipped: list[Unused] = field(default_factory=list)

    def skip(self, cell: Cell, what: str, reason: str) -> None:
        self.skipped.append(Unused(cell.place, what, reason))


def quantities(cells: Sequence[Cell], kind: Field, unit: str, marks: frozenset[str]) -> list[float]:
    """The cells in decimals, checked one by one and as a whole."""
    parsed = [values.number_and_unit(cell, marks) for cell in cells]
    found = [values.in_decimals(number, unit if own is None else own) for number, own in parsed]
    low, high = kind.bounds
    for cell, value, (number, own) in zip(cells, found, parsed, strict=True):
        if not low <= value <= high:
            fits = [u for u, scale in UNITS.items() if low <= number / scale <= high and number]
            raise _wrong_unit(cell, kind, unit if own is None else own, fits[:1])
    bare = [(abs(v), cell) for v, cell, p in zip(found, cells, parsed, strict=True) if p[1] is None]
    if bare:
        largest, cell = max(bare, key=lambda pair: pair[0])
        if unit and len(bare) == len(cells) and 0 < largest < kind.typical[0]:
            raise _wrong_unit(cell, kind, unit, ["pct" if unit == "bp" else ""])
        if not unit and median(value for value, _ in bare) > kind.typical[1]:
            raise _wrong_unit(cell, kind, unit, ["pct"])
    return found


def _wrong_unit(cell: Cell, kind: Field, unit: str, likely: Sequence[str]) -> InputError:
    shown = f"{float(str(cell.value)):.6g}" if isinstance(cell.value, float) else cell.text
    if cell.percent and isinstance(cell.value, int | float):
        return cell.error(f"{cell.value * 100:g}% is not a plausible {kind.name}; retype it")
    cure = "correct it, or clear the cell"
    if likely:
        column = f"{kind.name}_{likely[0]}".rstrip("_")
        cure = (
            f"it looks like {UNIT_NAMES[likely[0]]}, so name the column {column}, or correct it, "
            "or type its unit, as in 3.2%"
        )
    return cell.error(f"{shown} is not a plausible {kind.name} in {UNIT_NAMES[unit]}; {cure}")


def body_rows(sheet: Sheet, header: int, reading: Reading) -> list[int]:
    """The rows under a header, less comments, repeats of the header and lines of text below."""

    def texts(row: Row) -> list[str]:
        return [cell.name for cell in row.values()]

    rows = [
        number
        for number, row in sheet.rows.items()
        if number > header
        and texts(row) != texts(sheet.rows[header])
        and not re.match(r"#(?![A-Z/0]+[!?A]|NV)", row[min(row)].text)
    ]
    while rows and len(last := sheet.rows[rows[-1]]) == 1:
        (cell,) = last.values()
        if not re.match(r"[^\W\d_].*[ :]|\*", cell.text):
            break
        reading.skip(cell, cell.text, "it is a line of text under the table")
        rows.pop()
    return rows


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
        renamed: Mapping[str, str] | None = None,
    ) -> "Table":
        """`renamed` gives some headers another name, as a setting may ask."""

        def named(row: Row) -> list[tuple[str, int, str]]:
            names = {column: (renamed or {}).get(c.name, c.name) for column, c in row.items()}
            units = ((f.name, i, f.unit_in(name)) for i, name in names.items() for f in fields)
            return [(name, column, unit) for name, column, unit in units if unit is not None]

        header = max(list(sheet.rows)[:60], key=lambda n: len(named(sheet.rows[n])), default=0)
        if not header or not (found := named(sheet.rows[header])):
            raise InputError(
                f"{sheet.label}: no row names its columns; add a header with names from "
                + ", ".join(f.name for f in fields)
            )
        columns: dict[str, tuple[int, str]] = {}
        for name, column, unit in found:
            if columns.setdefault(name, (column, unit)) != (column, unit):
                raise sheet.cell(header, column).error(f"{name} is there twice; keep one column")
        table = cls(sheet, header, columns, body_rows(sheet, header, reading), reading)
        table._account_for_other_columns(fields, lenient=bool(renamed))
        return table

    def _account_for_other_columns(self, fields: Sequence[Field], *, lenient: bool) -> None:
        used = {column for column, _ in self.columns.values()}
        names = [f.name for f in fields if f.name not in self.columns]
        for column in sorted({c for n in self.rows for c in self.sheet.rows[n]} - used):
            head = self.sheet.cell(self.header, column)
            cells = [self.sheet.rows[n][column] for n in self.rows if column in self.sheet.rows[n]]
            base = re.sub("_(pct|bp)$", "", head.name)
            near = get_close_matches(base, names, 1, 0.7) or [n for n in names if base in n]
            if head.name in _REMARKS:
                continue
            if head.name and near and not lenient:
                unit = head.name.removeprefix(base)
                raise head.error(
                    f'"{head.text}" is not a column here; did you mean {near[0]}{unit}?'
                )
            if head.empty and column > min(used) and re.match(r"[-+]?\d", cells[0].text):
                raise cells[0].error(
                    f'"{cells[0].text}" has no header above it; name its column, or put quotes '
                    "around a value that holds a comma"
                )
            self.reading.skip(head, f"column {head.text}".strip(), "it is not a known column")

    def require(self, *fields: Field) -> None:
        for kind in fields:
            self.one_of([kind])

    def one_of(self, fields: Sequence[Field], cure: str = "keep one") -> Field:
        present = [kind for kind in fields if kind.name in self.columns]
        first = self.sheet.cell(self.header, min(self.sheet.rows[self.header]))
        if not present:
            names = " or ".join(kind.name for kind in fields)
            raise first.error(f"this header has no {names} column; add it")
        if len(present) > 1:
            raise first.error(
                f"this header has both {present[0].name} and {present[1].name}; {cure}"
            )
        return present[0]

    def cells(self, kind: Field) -> list[Cell]:
        if kind.name not in self.columns:
            return [Cell(None, f"{self.sheet.label} row {number}") for number in self.rows]
        return [self.sheet.cell(number, self.columns[kind.name][0]) for number in self.rows]

    def drop_rows_without(self, kind: Field) -> None:
        cells = self.cells(kind)
        for cell in cells:
            if cell.missing:
                self.reading.skip(cell, kind.name, "it is blank or not available")
        self.rows = [n for n, cell in zip(self.rows, cells, strict=True) if not cell.missing]

    def filled(self, kind: Field) -> list[Cell]:
        self.require(kind)
        for cell in (cells := self.cells(kind)):
            if cell.missing:
                raise cell.error(f"the {kind.name} is missing; fill it in, or delete the row")
        return cells

    def terms(self, kind: Field, *, zero: bool = False) -> list[float]:
        terms = [values.term(cell) for cell in self.filled(kind)]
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

    def record(self, name: str) -> None:
        """Say how the table was read, for `esg check` and the report."""
        columns = [
            f"{column} in {UNIT_NAMES[unit]}" if unit else column
            for column, (_, unit) in self.columns.items()
        ]
        self.reading.tables.append((name, f"{len(self.rows)} rows of {', '.join(columns)}"))
