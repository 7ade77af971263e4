"""The input book: a workbook, a folder of CSV files, or DataFrames, as tables by name."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

from esg.errors import InputError
from esg.market.real_world import TABLES as REAL_WORLD_TABLES
from inputs.cells import Cell, Sheet, normalised
from inputs.countries import currencies_in
from inputs.fields import Field
from inputs.table import REMARKS, Reading, Table
from inputs.values import is_number
from inputs.workbooks import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, read_bytes, read_sheets

TABLES = (
    "settings", "curve", "market_curve", "swaptions", "caps", "shocks", "indices", "index_options",
    "inflation", "inflation_options", "credit", "transitions", "correlations", "judgements",
    "sets",
)  # fmt: skip
HISTORY_TABLES = ("history", "market_history")  # Excel keeps the first name for a sheet of its own
# A book may have had sheets of these names before they meant anything.
LATER_TABLES = ("liabilities", "fx", "fx_options", "issuers", "bonds", "risk_factors")
OWN_TABLES = (*TABLES, *HISTORY_TABLES, "targets", *LATER_TABLES, *REAL_WORLD_TABLES)
SHEET_CHOICES = ("curve", "swaptions", "caps")  # tables with settings for their file and sheet
_NAME_AND_VALUE = re.compile(r"[\w.]+( ?[=;,:] ?\S.*| [-\d].*)|\w+[_.]\S+ .+")
Source = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Book:
    """`files` holds each table's file and sheet. A table is parsed when it is asked for."""

    label: str
    folder: Path  # what the book's own paths are relative to
    sheets: dict[str, Sheet]
    files: dict[str, tuple[Path, str]]
    path: Path | None = None  # of a book that is one workbook

    @classmethod
    def open(cls, source: Source) -> "Book":
        if isinstance(source, Mapping):
            sheets = {normalised(name): _from_memory(name, table) for name, table in source.items()}
            book = cls("tables in memory", Path(), sheets, {})
        else:
            try:
                book = cls._from_path(Path(source))
            except OSError as error:
                raise InputError(
                    f"{source}: it cannot be read ({error.strerror}); check the path"
                ) from None
        return book

    @classmethod
    def _from_path(cls, path: Path) -> "Book":
        if path.is_dir():
            files = _unique((file.stem, file, title) for file, title in _folder_files(path))
            book = cls(path.resolve().name, path, {}, files)
        elif path.suffix.lower() in WORKBOOK_SUFFIXES:
            found = read_sheets(path.name, read_bytes(path), lambda t: normalised(t) in TABLES)
            files = _unique((title, path, title) for title in found)
            sheets = {normalised(t): sheet for t, sheet in found.items() if normalised(t) in TABLES}
            book = cls(path.name, path.parent, sheets, files, path)
            if "rfr_spot_no_va" in files and not sheets.keys() & {"settings", "curve"}:
                book = cls._of_eiopa_file(path)
        elif path.suffix.lower() == ".zip":
            book = cls._of_eiopa_file(path)
        elif path.exists():
            raise InputError(
                f"{path}: a book is a workbook ({', '.join(WORKBOOK_SUFFIXES)}) or a folder of "
                "CSV files; make one with `esg init`, and name this in curve_file or swaptions_file"
            )
        else:
            raise InputError(f"{path}: there is no such file or folder; check the path")
        return book

    @classmethod
    def _of_eiopa_file(cls, path: Path) -> "Book":
        """EIOPA's file alone is a book with a curve and no quotes."""
        settings = _from_memory("settings", {"curve_file": path.name})
        return cls(path.name, path.parent, {"settings": settings}, {})

    @property
    def names(self) -> list[str]:
        return list(self.files or self.sheets)

    def sheet(self, name: str) -> Sheet | None:
        """None for a table that is absent, or holds no more than a header."""
        if name not in self.sheets and name in self.files:
            path, title = self.files[name]
            if path.suffix.lower() in WORKBOOK_SUFFIXES and path != self.path:
                self.sheets[name] = only_sheet(path, name)[1]
            else:
                sheets = read_sheets(path.name, read_bytes(path), lambda other: other == title)
                self.sheets[name] = sheets[title]
        sheet = self.sheets.get(name)
        if sheet and len(sheet.rows) == 1:
            (row,) = sheet.rows.values()
            return sheet if any(any(map(str.isdigit, c.text)) for c in row.values()) else None
        return sheet if sheet and sheet.rows else None

    def later_sheet(self, name: str, heads: Sequence[Field], least: int) -> Sheet | None:
        """One of `LATER_TABLES`. It is ours if some row names `least` of these columns."""
        sheet = self.sheet(name)
        for row in list(sheet.rows.values())[:60] if sheet else ():
            names = [cell.name for cell in row.values()]
            if sum(any(one.unit_in(n) is not None for n in names) for one in heads) >= least:
                return sheet
        return None

    def part(self, names: Mapping[str, str], sheets: Mapping[str, Sheet]) -> "Book":
        """Some tables, each under a new name, and these `sheets` in place of any others."""
        own = {new: self.sheets[old] for new, old in names.items() if old in self.sheets}
        files = {new: self.files[old] for new, old in names.items() if old in self.files}
        files |= {name: self.files[name] for name in sheets if name in self.files}
        return replace(self, sheets=own | dict(sheets), files=files)

    def settings(self) -> list[tuple[Cell, Cell]]:
        """The name and the value of each setting that has one."""
        if (sheet := self.sheet("settings")) is None:
            return []
        name, value = Field("setting", ("name", "key", "parameter")), Field("value")
        table = Table.find(sheet, [name, value], Reading(), footer=False)
        table.require(name, value)
        for row in zip(table.rows, table.cells(name), table.cells(value), strict=True):
            _refuse_misplaced_setting(table, *row)
        table.rows = [n for n, c in zip(table.rows, table.cells(value), strict=True) if not c.empty]
        return list(zip(table.filled(name), table.filled(value), strict=True))

    def refuse_misspelt_tables(
        self, others: Iterable[str], more: Iterable[str] = (), chosen: Iterable[str] = ()
    ) -> None:
        """`others` are names in the book that are known to be something else. `more` are the
        tables of plug-ins. `chosen` are those whose sheet a setting names."""
        tables = (*TABLES, *more)
        absent = [table for table in tables if table not in (*self.names, *chosen)]
        for name in sorted(set(self.names) - {*tables, *others}):
            self.refuse_misspelling(name, absent, 0.8)

    def refuse_misspelling(self, name: str, tables: Sequence[str], likeness: float) -> None:
        if near := get_close_matches(name, tables, 1, likeness):
            raise InputError(
                f'{self.label}: there is no table "{name}"; rename it "{near[0]}", or to '
                "something unlike it if it is not an input"
            )


def _refuse_misplaced_setting(table: Table, row: int, name: Cell, value: Cell) -> None:
    """Either slip would otherwise pass, as a blank setting or as the first part of its value."""
    remark = name.name.partition("_")[0] in REMARKS
    if value.empty and not remark and _NAME_AND_VALUE.fullmatch(name.text):
        raise name.error("a name and its value share this cell; move the value to its column")
    widths, beside = table.sheet.widths, table.sheet.cell(row, table.columns["value"][0] + 1)
    if widths.get(row) != widths.get(table.header) and beside.text[:1].isdigit():
        raise value.error("a comma splits this value; put quotes around it")


def is_own_table(name: str) -> bool:
    """Also with a currency after it, as in `curve_usd`."""
    table, _, suffix = name.rpartition("_")
    return name in OWN_TABLES or (table in OWN_TABLES and bool(currencies_in(suffix.upper())))


def _folder_files(folder: Path) -> list[tuple[Path, str]]:
    files = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or not path.is_file():
            continue
        named = path.suffix.lower() in WORKBOOK_SUFFIXES and is_own_table(normalised(path.stem))
        if named or path.suffix.lower() in TEXT_SUFFIXES:
            files.append((path, path.stem))
    if not files:
        raise InputError(f"{folder}: it has no CSV files; give the book itself, or run `esg init`")
    return files


def only_sheet(
    path: Path, table: str, content: bytes | None = None, title: str | None = None
) -> tuple[str, Sheet]:
    """The sheet with this title, or named after the table, or else the one that has numbers."""
    content = read_bytes(path) if content is None else content
    if title is not None:
        sheets = read_sheets(path.name, content, lambda one: normalised(one) == normalised(title))
        same = [
            one
            for one, sheet in sheets.items()
            if sheet.rows and normalised(one) == normalised(title)
        ]
        if not same:
            hint = f"choose from {', '.join(sheets)}"
            raise InputError(f'{table}_sheet: {path.name} has no filled sheet "{title}"; {hint}')
        chosen = title if title in same else same[0]
        return chosen, sheets[chosen]
    for wanted in (lambda title: normalised(title) == table, lambda _: True):
        sheets = read_sheets(path.name, content, wanted)
        if filled := {title: sheet for title, sheet in sheets.items() if sheet.rows}:
            break
    else:
        raise InputError(f"{path.name}: it is empty; fill it in, or export it again")
    tables = {title: sheet for title, sheet in filled.items() if _holds_numbers(sheet)} or filled
    if len(tables) > 1:
        chooses = table in (*SHEET_CHOICES, "history")
        cure = f"set {table}_sheet to one of" if chooses else f"name one {table}, of"
        raise InputError(f"{path.name}: {len(tables)} sheets have data; {cure} {', '.join(tables)}")
    return tables.popitem()


def _holds_numbers(sheet: Sheet) -> bool:
    cells = (cell for row in sheet.rows.values() if len(row) > 1 for cell in row.values())
    return any(cell.uncached or is_number(cell) for cell in cells)


def _unique(tables: Iterable[tuple[str, Path, str]]) -> dict[str, tuple[Path, str]]:
    files: dict[str, tuple[Path, str]] = {}
    for spelling, path, title in tables:
        if (name := normalised(spelling)) in files and name in TABLES:
            raise InputError(f"{path.name}: the table {name} is there twice; keep one")
        files[name] = path, title
    return files


def _from_memory(name: str, table: Any) -> Sheet:
    """From a DataFrame, a mapping of settings, or rows with the header first."""
    if normalised(name) == "settings" and hasattr(table, "items") and not hasattr(table, "columns"):
        table = [("setting", "value"), *table.items()]
    elif isinstance(table, Mapping):
        table = [list(table), *zip_longest(*(_listed(name, column) for column in table.values()))]
    elif hasattr(table, "to_frame"):
        table = table.to_frame()
    if hasattr(table, "itertuples"):
        if table.index.nlevels > 1:
            table = table.reset_index()
        unnamed = table.index.name is None and table.index.dtype.kind == "i"
        header = [*([] if unnamed else [table.index.name]), *table.columns]
        rows = table.astype(object).where(table.notna(), None).itertuples(index=not unnamed)
        table = [header, *rows]
    return Sheet.of(name, [map(plain, _listed(name, row)) for row in _listed(name, table)])


def _listed(name: str, items: Any) -> list[Any]:
    if isinstance(items, str | Mapping) or not isinstance(items, Iterable):
        raise InputError(f"{name}: give it as a DataFrame, or as lists with the header first")
    return list(items)


def plain(value: Any) -> object:
    """A Python value as a cell would hold it."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return ",".join(map(str, value))
    return str(value) if isinstance(value, PathLike) else value
