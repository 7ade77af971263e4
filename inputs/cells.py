"""Cells as a file holds them, each knowing where it came from."""

import re
import unicodedata
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from xlsxwriter.utility import xl_col_to_name

from esg.errors import InputError

_NOT_AVAILABLE = re.compile(r"#(n/a.*|nv|n/d|n/b)", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_DASHES = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2013"), "-")
_FOOTNOTES = {ord(mark): f"^{digit}" for digit, mark in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}  # not digits
_PLAIN = _INVISIBLE | _DASHES | _FOOTNOTES
_COLOURS = re.compile(r"\x1b\[[\d;]*m")  # a terminal's, which would run into the next word


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    visible = _COLOURS.sub("", text).translate(_PLAIN)
    plain = " ".join(unicodedata.normalize("NFKC", visible).split())
    forced = plain.startswith('="') and plain.endswith('"')  # how exports mark text
    return plain[2:-1] if forced else plain.removeprefix("'")


@dataclass(frozen=True)
class Cell:
    """`percent` marks a number shown as a percentage; `uncached` a formula with no stored value."""

    value: object
    place: str
    percent: bool = False
    uncached: bool = False

    @cached_property
    def text(self) -> str:
        value = self.value
        if isinstance(value, str):
            return _plain(value)
        if isinstance(value, float):
            return f"{value:.15g}"
        return "" if value is None else str(value)

    @property
    def shown(self) -> str:
        """With its percent sign, if only its format has one."""
        percent = self.percent and isinstance(self.value, int | float)
        return f"{float(self.text) * 100:.10g}%" if percent else self.text

    @property
    def empty(self) -> bool:
        return not self.uncached and not self.text

    @property
    def missing(self) -> bool:
        """Empty, or a spreadsheet's mark for a quote that is not available."""
        self.require_value()
        return self.empty or bool(_NOT_AVAILABLE.fullmatch(self.text))

    @property
    def name(self) -> str:
        return normalised(self.text)

    def require_value(self) -> None:
        if self.uncached:
            raise self.error("this formula has no stored value; open the file in Excel and save it")

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")


Row = dict[int, Cell]  # the cells that are not empty, by column from 0


@dataclass(frozen=True)
class Sheet:
    """Rows that are not empty, by their number from 1. `widths` count a text file's fields."""

    label: str
    rows: dict[int, Row]
    widths: dict[int, int] = field(default_factory=dict)

    @classmethod
    def of(cls, label: str, rows: Iterable[Iterable[object]]) -> "Sheet":
        """From plain values. A `Cell` among them passes on its marks."""
        found: dict[int, Row] = {}
        for number, row in enumerate(rows, start=1):
            for column, value in enumerate(row):
                if value is None or (isinstance(value, str) and not value):
                    continue
                given = value if isinstance(value, Cell) else Cell(value, "")
                cell = Cell(
                    given.value, place(label, number, column), given.percent, given.uncached
                )
                if not cell.empty:
                    found.setdefault(number, {})[column] = cell
        return cls(label, found)

    def cell(self, row: int, column: int) -> Cell:
        return self.rows[row].get(column) or Cell(None, place(self.label, row, column))

    def part(
        self, rows: Container[int] | None = None, columns: Container[int] | None = None
    ) -> "Sheet":
        kept = {
            number: {c: cell for c, cell in row.items() if columns is None or c in columns}
            for number, row in self.rows.items()
            if rows is None or number in rows
        }
        return Sheet(self.label, {n: row for n, row in kept.items() if row}, self.widths)

    def refusal(self, problem: str) -> InputError:
        """For a table that cannot be found. A likelier cause than `problem` comes first."""
        cells = [cell for row in self.rows.values() for cell in row.values()]
        for cell in cells:
            cell.require_value()
        if len(cells) == len(self.rows) > 1:
            problem = (
                "it has only one column; give each value a cell of its own, or separate them by "
                "commas, semicolons or tabs"
            )
        return InputError(f"{self.label}: {problem}")


def place(label: str, row: int, column: int) -> str:
    return f"{label}!{xl_col_to_name(column)}{row}"


@lru_cache(maxsize=4096)
def normalised(text: str) -> str:
    """One spelling of a name: `Normal vol (bps)` is `normal_vol_bp`."""
    lower = unicodedata.normalize("NFC", text).lower().replace("%", " pct ")
    words = re.findall(r"[^\W_]+", re.sub(r"basis[ _]points?", "bp", lower))
    same = {"bps": "bp", "percent": "pct", "percentage": "pct", "volatilities": "volatility"}
    return "_".join(same.get(word, word) for word in words)
