"""A book of several currencies, as a book for each."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from esg.errors import InputError
from inputs.book import HISTORY_TABLES, LATER_TABLES, Book
from inputs.cells import Cell, Sheet
from inputs.countries import currencies_in
from inputs.issuers import CURRENCY, issuers_sheet

# Any other table is a currency's if its name ends in that currency.
_OF_THE_WHOLE_BOOK = {"settings", "correlations", "judgements", "sets", *HISTORY_TABLES}
_OF_THE_WHOLE_BOOK |= set(LATER_TABLES) - {"issuers"}
_BY_ROW = ("indices", "credit", "issuers")


@dataclass(frozen=True)
class _Rows:
    """A table with a column of currencies. `cells` are that column's, by row."""

    sheet: Sheet
    column: int
    cells: dict[int, Cell]

    @classmethod
    def of(cls, sheet: Sheet) -> "_Rows | None":
        for header, row in list(sheet.rows.items())[:60]:
            for column, head in row.items() if len(row) > 2 else ():
                if CURRENCY.unit_in(head.name) == "":
                    body = (n for n, own in sheet.rows.items() if n > header and len(own) > 1)
                    cells = {n: sheet.cell(n, column) for n in body}
                    return cls(
                        sheet, column, {n: c for n, c in cells.items() if c.name != head.name}
                    )
        return None

    def part(self, rows: Collection[int]) -> Sheet | None:
        kept = {n for n in self.sheet.rows if n in rows or n not in self.cells}
        columns = {c for row in self.sheet.rows.values() for c in row} - {self.column}
        return self.sheet.part(kept, columns) if rows else None


def currency_in(cell: Cell) -> str:
    """Its code, or else its text."""
    cell.require_value()
    return next(iter(codes)) if len(codes := currencies_in(cell.text)) == 1 else cell.text.upper()


@dataclass(frozen=True)
class BookParts:
    """`codes` are the currencies other than the base that may have tables or rows. `hidden` are
    tables that only their settings name."""

    book: Book
    codes: Collection[str]
    hidden: Collection[str] = ()

    @cached_property
    def _rows(self) -> dict[str, _Rows]:
        sheets = {name: self.book.sheet(name) for name in _BY_ROW[:2]}
        sheets["issuers"] = issuers_sheet(self.book)
        return {name: rows for name, one in sheets.items() if one and (rows := _Rows.of(one))}

    @property
    def currency_cells(self) -> list[Cell]:
        return [cell for rows in self._rows.values() for cell in rows.cells.values() if cell.text]

    def suffixed(self, code: str) -> dict[str, str]:
        """A currency's tables, by their names without it."""
        suffix = f"_{code.lower()}"
        names = {n.removesuffix(suffix): n for n in self.book.names if n.endswith(suffix)}
        return {short: name for short, name in names.items() if short not in _OF_THE_WHOLE_BOOK}

    def base(self, without: Collection[str]) -> Book:
        others = {name for code in self.codes for name in self.suffixed(code).values()}
        gone = {*others, *self.hidden, *without, *self._rows}
        sheets: dict[str, Sheet] = {}
        for name, rows in self._rows.items():
            own = [n for n, cell in rows.cells.items() if currency_in(cell) not in self.codes]
            sheets |= {name: sheet} if (sheet := rows.part(own)) else {}
        return self.book.part({n: n for n in self.book.names if n not in gone}, sheets)

    def of(self, code: str) -> Book:
        """It shares the base's `shocks` and `transitions`, unless it has its own."""
        names, sheets = self.suffixed(code), dict[str, Sheet]()
        for name, rows in self._rows.items():
            own = [n for n, cell in rows.cells.items() if currency_in(cell) == code]
            if own and name in names:
                raise InputError(
                    f"{rows.cells[own[0]].place}: {code} also has the table {names[name]}; keep "
                    "its rows in one of the two"
                )
            sheets |= {name: sheet} if (sheet := rows.part(own)) else {}
        shared = ["shocks", *["transitions"] * ("credit" in {*names, *sheets})]
        return self.book.part({n: n for n in shared if self.book.sheet(n)} | names, sheets)
