"""EIOPA's Term_Structures workbook. Everything is found by name, as layouts change over time.

The shock sheets are never read: they are formulas whose stored values are often wrong.
"""

import io
import re
import zipfile
import zlib
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import PurePosixPath

from python_calamine import CalamineError, CalamineWorkbook

from esg.errors import InputError, suggestion
from esg.market.data import PublishedCurve
from inputs import limits, values
from inputs.cells import Cell, Sheet, normalised
from inputs.countries import currency_of, spellings

BASIC, _WITH_VA, _MENU = "rfr_spot_no_va", "rfr_spot_with_va", "main_menu"
# Each parameter's labels, its unit, and its range in decimals.
_PARAMETERS = {
    "llp": ("llp|fsp|last_liquid_point|first_smoothing_point", "", 1, 100),
    "convergence": ("convergence|ext", "", 5, 100),
    "ufr": ("ufr|ultimate_forward_rate", "pct", 0.005, 0.15),
    "cra": ("cra|credit_risk_adjustment", "bp", 0, 0.01),
    "coupons": ("coupon_freq|coupon_frequency", "", 0, 13),
    "va": ("va|volatility_adjustment", "bp", -0.05, 0.05),
}
_DAMAGED = (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError, OverflowError)


def unzipped(name: str, content: bytes) -> tuple[str, bytes]:
    """The Term_Structures workbook inside a monthly zip."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.check_unpacked_size(name, archive)
            names = [n for n in archive.namelist() if re.search(r"term.?str.*\.xls.?$", n.lower())]
            names = [n for n in names if not PurePosixPath(n).name.startswith(("._", "~$"))]
            if len(names) != 1:
                raise InputError(
                    f"{name}: it holds {len(names)} Term_Structures workbooks; unpack it, and "
                    "set curve_file to the one to use"
                )
            return PurePosixPath(names[0]).name, archive.read(names[0])
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"{name}: it cannot be unpacked ({error}); download it again") from None


def eiopa_sheets(name: str, content: bytes) -> dict[str, Sheet] | None:
    """The sheets that matter, or None if this is not EIOPA's workbook."""
    try:
        if zipfile.is_zipfile(io.BytesIO(content)):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                limits.check_unpacked_size(name, archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = {normalised(title): title for title in book.sheet_names}
        if BASIC not in titles:
            return None
        return {
            key: Sheet.of(title, book.get_sheet_by_name(title).to_python(False, nrows=400))
            for key, title in titles.items()
            if key in (BASIC, _WITH_VA, _MENU)
        }
    except InputError:
        raise
    except (CalamineError, OSError, *_DAMAGED):
        return None  # the general reader says what is wrong with it


def saved_alone(sheet: Sheet) -> dict[str, Sheet] | None:
    """The same for one sheet of it, copied or saved as CSV."""
    names = {cell.name for row in list(sheet.rows.values())[:20] for cell in row.values()}
    if not {"euro", "ufr", "cra", "va"} <= names:
        return None
    va = _column(sheet, "Euro").parameter("va")
    if va or re.search("with_va|shock", normalised(sheet.label)):
        raise InputError(
            f"{sheet.label}: these rates hold a VA or a shock; give EIOPA's whole workbook, and "
            "set va or shock"
        )
    return {BASIC: sheet}


@dataclass(frozen=True)
class _Column:
    """One country of one sheet."""

    country: str
    code: str
    parameters: dict[str, Cell]
    cells: list[tuple[Cell, Cell]]  # maturity and rate

    def parameter(self, name: str) -> float | None:
        """From its labelled row, or else from the code. None unless it is plausible."""
        pattern, unit, low, high = _PARAMETERS[name]
        labelled = re.compile(rf"(^|_)({pattern})(_|$)").search
        cells = [cell for label, cell in self.parameters.items() if labelled(label)]
        coded = re.findall(rf"_(?:{pattern})_(\d[\d.,]*)", self.code.lower())
        for cell in filter(values.is_number, [*cells, *(Cell(text, "") for text in coded)]):
            number, own = values.number_and_unit(cell)
            value = values.in_decimals(number, unit if own is None else own)
            if low <= value <= high:
                return value
        return None

    @property
    def coupon_frequency(self) -> int | None:
        if re.search("_(gov|gvt)_", self.code.lower()):
            return 0
        return None if (count := self.parameter("coupons")) is None else round(count)

    @property
    def filled(self) -> bool:
        return any(values.is_number(rate) for _, rate in self.cells)

    def rates(self) -> tuple[float, ...]:
        rates = []
        for year, (maturity, cell) in enumerate(self.cells, start=1):
            if values.term(maturity) != year or not values.is_number(cell):
                raise cell.error(
                    f"the {year}-year rate of {self.country} is missing here; use EIOPA's file "
                    "unchanged, or another curve_country"
                )
            number, own = values.number_and_unit(cell)
            rates.append(values.in_decimals(number, own) if own else number)
            if not -0.2 < rates[-1] < 1:
                raise cell.error(f"{cell.text} is not in decimals; use EIOPA's file unchanged")
        if len(rates) < 100:
            raise InputError(f"curve_file: it has only {len(rates)} rates; use EIOPA's whole file")
        return tuple(rates)


def read_published(name: str, sheets: dict[str, Sheet], country: str) -> PublishedCurve:
    basic = _column(sheets[BASIC], country)
    adjusted = _column(sheets[_WITH_VA], country) if _WITH_VA in sheets else None
    day = _date(name, sheets)
    return PublishedCurve(
        valuation_date=day,
        country=basic.country,
        currency=currency_of(basic.country, day) or currency_of(basic.code.partition("_")[0], day),
        rates=basic.rates(),
        rates_with_va=adjusted.rates() if adjusted and adjusted.filled else None,
        last_liquid_point=basic.parameter("llp"),
        convergence=basic.parameter("convergence"),
        ufr=basic.parameter("ufr"),
        cra=basic.parameter("cra"),
        va=adjusted.parameter("va") if adjusted else None,
        coupon_frequency=basic.coupon_frequency,
    )


def _layout(sheet: Sheet) -> tuple[int, int]:
    """The row of countries, and the column of labels and maturities."""
    for number, row in sheet.rows.items():
        if euro := [column for column, cell in row.items() if cell.name in spellings("Euro")]:
            left = Counter(
                column
                for cells in sheet.rows.values()
                for column, cell in cells.items()
                if column < euro[0] and cell.text.isdigit()
            )
            if left:
                return number, left.most_common(1)[0][0]
    raise InputError(f"{sheet.label}: no row names the countries; use EIOPA's file unchanged")


def _column(sheet: Sheet, country: str) -> _Column:
    header, labels = _layout(sheet)
    heads = {column: cell for column, cell in sheet.rows[header].items() if column > labels}
    found = (c for name in spellings(country) for c, cell in heads.items() if cell.name == name)
    if (column := next(found, None)) is None:
        known = [cell.text for cell in heads.values()]
        raise InputError(
            f'curve_country: {sheet.label} has no "{country}"; {suggestion(country.title(), known)}'
        )
    pairs = [(sheet.cell(n, labels), sheet.cell(n, column)) for n in sheet.rows if n > header]
    return _Column(
        heads[column].text,
        sheet.cell(header + 1, column).text if header + 1 in sheet.rows else "",
        {label.name: cell for label, cell in pairs if not values.is_number(label)},
        [(label, cell) for label, cell in pairs if values.is_number(label)],
    )


def _date(name: str, sheets: dict[str, Sheet]) -> date:
    """What most of three say: the code under Euro, the menu's first cell, and the file's name."""
    code = _column(sheets[BASIC], "Euro").code
    texts = [".".join(parts) for parts in re.findall(r"_(\d\d?)_(\d\d?)_(20\d\d)(?!\d)", code)]
    if _MENU in sheets:
        first = [row[min(row)].text for row in sheets[_MENU].rows.values()][:1]
        texts += [re.sub(r"^(\d\d?)[-/](\d\d?)[-/]", r"\1.\2.", text) for text in first]
    days = Counter[date]()
    for text in [*texts, *re.findall(r"20\d{6}", name)[:1]]:
        with suppress(InputError):
            days[values.calendar_date(Cell(text, name))] += 1
    if not days:
        raise InputError(f"{name}: it shows no date; put it in the file's name, like _20251231_")
    return days.most_common(1)[0][0]
