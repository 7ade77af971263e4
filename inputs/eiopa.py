"""EIOPA's Term_Structures workbook. Everything is found by name, as layouts change over time.

The shock sheets are never read: they are formulas whose stored values are often wrong.
"""

import io
import re
import zipfile
from datetime import date
from pathlib import PurePosixPath

from python_calamine import CalamineError, CalamineWorkbook

from esg.errors import InputError, suggestion
from esg.market.data import PublishedCurve
from inputs import limits, values
from inputs.cells import Cell, Sheet, normalised

_BASIC, _WITH_VA = "rfr_spot_no_va", "rfr_spot_with_va"
_SAME_COUNTRY = ({"czechia", "czech_republic"}, {"turkey", "türkiye", "turkiye"}, {"euro", "eur"})
_CURRENCIES = {
    "EUR": "EUR AT BE CY DE EE ES FI FR GR EL IE IT LT LU LV MT NL PT SI SK",
    "CHF": "CH LI",
    "GBP": "GB UK",
}
_OTHER_CURRENCIES = (
    "AUD BGN BRL CAD CLP CNY COP CZK DKK HKD HRK HUF INR ISK JPY KRW MXN MYR NOK NZD PLN RON RUB "
    "SEK SGD THB TRY TWD USD ZAR"
)
_EURO_FROM = {"HR": 2023, "BG": 2026}


def unzipped(name: str, content: bytes) -> tuple[str, bytes]:
    """The Term_Structures workbook inside a monthly zip."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.check_unpacked_size(name, archive)
            names = [n for n in archive.namelist() if re.search(r"term.struct.*\.xls.$", n.lower())]
            names = [n for n in names if not PurePosixPath(n).name.startswith(("._", "~$"))]
            if len(names) != 1:
                raise InputError(
                    f"{name}: it holds {len(names)} Term_Structures workbooks; unpack it, and "
                    "set curve_file to the one to use"
                )
            return PurePosixPath(names[0]).name, archive.read(names[0])
    except (zipfile.BadZipFile, RuntimeError, EOFError) as error:
        raise InputError(f"{name}: it cannot be unpacked ({error}); download it again") from None


def eiopa_sheets(name: str, content: bytes) -> dict[str, Sheet] | None:
    """The sheets that matter, or None if this is not EIOPA's workbook."""
    try:
        if zipfile.is_zipfile(io.BytesIO(content)):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                limits.check_unpacked_size(name, archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = {normalised(title): title for title in book.sheet_names}
        if _BASIC not in titles:
            return None
        return {
            key: Sheet.of(title, book.get_sheet_by_name(title).to_python(False, nrows=400))
            for key, title in titles.items()
            if key in (_BASIC, _WITH_VA, "main_menu")
        }
    except (CalamineError, zipfile.BadZipFile):
        return None


def countries(sheets: dict[str, Sheet]) -> list[str]:
    return [cell.text for cell in _layout(sheets[_BASIC])[0].values()]


def read_published(name: str, sheets: dict[str, Sheet], country: str) -> PublishedCurve:
    head, code, labelled, rates = _column(sheets[_BASIC], country)
    with_va = None
    if _WITH_VA in sheets:
        _, _, with_labels, with_va = _column(sheets[_WITH_VA], country)
        labelled["va"] = with_labels.get("va", Cell(None, ""))

    def parameter(label: str, unit: str = "") -> float | None:
        cell = labelled.get(label)
        if cell is None or not values.is_number(cell):
            return None
        number, own = values.number_and_unit(cell)
        return values.in_decimals(number, unit if own is None else own)

    day = _date(name, sheets, code)
    return PublishedCurve(
        valuation_date=day,
        country=head,
        currency=_currency(code.partition("_")[0].upper(), day),
        rates=rates,
        rates_with_va=with_va,
        last_liquid_point=parameter("llp") or parameter("fsp"),
        convergence=parameter("convergence"),
        ufr=parameter("ufr", "pct"),
        cra=parameter("cra", "bp"),
        va=parameter("va", "bp"),
    )


def _layout(sheet: Sheet) -> tuple[dict[int, Cell], int, int]:
    """The countries by column, their row, and the column of labels and maturities."""
    for number, row in sheet.rows.items():
        if euro := [column for column, cell in row.items() if cell.name == "euro"]:
            labels = min(min(r) for n, r in sheet.rows.items() if n > number + 1)
            return {c: cell for c, cell in row.items() if c > labels or c in euro}, number, labels
    raise InputError(f"{sheet.label}: no row names the countries; use EIOPA's file unchanged")


def _column(sheet: Sheet, country: str) -> tuple[str, str, dict[str, Cell], tuple[float, ...]]:
    heads, header, labels = _layout(sheet)
    wanted = normalised(country)
    same = next((names for names in _SAME_COUNTRY if wanted in names), {wanted})
    column = next((column for column, cell in heads.items() if cell.name in same), None)
    if column is None:
        known = [cell.text for cell in heads.values()]
        raise InputError(f'curve_country: there is no "{country}"; {suggestion(country, known)}')
    labelled, rates = {}, list[float]()
    for number in (n for n in sheet.rows if n > header):
        label, cell = sheet.cell(number, labels), sheet.cell(number, column)
        if not values.is_number(label):
            labelled[label.name] = cell
        elif values.term(label) != len(rates) + 1 or not isinstance(cell.value, float):
            raise cell.error(f"the {len(rates) + 1}-year rate of {country} is missing here")
        elif not -0.2 < cell.value < 1:
            raise cell.error(f"{cell.text} is not a rate in decimals; use EIOPA's file unchanged")
        else:
            rates.append(cell.value)
    if len(rates) < 100:
        raise InputError(f"{sheet.label}: it has only {len(rates)} rates; use EIOPA's whole file")
    code = sheet.cell(header + 1, column).text if header + 1 in sheet.rows else ""
    return heads[column].text, code, labelled, tuple(rates)


def _date(name: str, sheets: dict[str, Sheet], code: str) -> date:
    """From the code under a country, else the menu's first cell, else the file's name."""
    codes = [code, *(cell.text for row in sheets[_BASIC].rows.values() for cell in row.values())]
    dated = (re.search(r"_(\d\d?)_(\d\d?)_(20\d\d)_", text) for text in codes[:200])
    texts = [f"{match[3]}-{match[2]}-{match[1]}" for match in dated if match]
    if "main_menu" in sheets:
        texts += [row[min(row)].text for row in sheets["main_menu"].rows.values()][:1]
    for text in [*texts, *re.findall(r"20\d{6}", name)]:
        try:
            return values.calendar_date(Cell(text, name))
        except InputError:
            continue
    raise InputError(f"{name}: it shows no date; put it in the file's name, like _20251231_")


def _currency(prefix: str, day: date) -> str | None:
    if day.year >= _EURO_FROM.get(prefix, 9999):
        return "EUR"
    shared = [currency for currency, codes in _CURRENCIES.items() if prefix in codes.split()]
    own = [code for code in _OTHER_CURRENCIES.split() if prefix in (code, code[:2])]
    return next(iter(shared + own), None)
