"""Numbers, terms and dates, as people type them."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import date, time, timedelta

from esg.market.terms import parse_term, snapped
from inputs.cells import Cell

UNITS = {"": 1.0, "pct": 100.0, "bp": 10_000.0}
LONGEST_TERM = 200
_FIRST_YEAR = 1980
YES_NO = dict.fromkeys(
    ("yes", "y", "on", "true", "1", "oui", "vrai", "ja", "wahr"), True
) | dict.fromkeys(("no", "n", "off", "false", "0", "non", "faux", "nein", "falsch"), False)

_NUMBER = re.compile(r"([+-]?) ?(\d[\d.,' \u2019]*|[.,]\d+)(e[+-]?\d+)? ?(%|bps?)?", re.IGNORECASE)
_GROUPED = r"[1-9]\d\d?(?:{0}\d\d\d)+|[1-9](?:{0}\d\d\d)+"
_MONTHS = (
    "jan|janv|gen|ene",
    "feb|f[eé]v",
    "mar|m[aä]r|mrz|maa",
    "apr|avr|abr",
    "may|mai|mei|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "sep|set",
    "oct|okt|ott",
    "nov",
    "dec|d[eé][cz]|dic",
)


def decimal_marks(cells: Iterable[Cell]) -> frozenset[str]:
    """The marks that a table's own text shows, beyond doubt, to be decimal ones."""
    marks = set()
    for cell in cells:
        if isinstance(cell.value, str) and (match := _NUMBER.fullmatch(cell.text)):
            found = re.findall("[.,]", match[2])
            if found and not re.fullmatch(_GROUPED.format(re.escape(found[-1])), match[2]):
                marks.add(found[-1])
    return frozenset(marks)


def number_and_unit(cell: Cell, marks: frozenset[str] = frozenset()) -> tuple[float, str | None]:
    """The number, and the unit that the cell itself states, if any. `""` means decimals."""
    if isinstance(cell.value, float) and math.isfinite(cell.value):
        return cell.value, "" if cell.percent else None
    if type(cell.value) is int and cell.percent:
        return float(cell.value), ""
    text = re.sub(r"^\((.*)\)$", r"-\1", cell.text)  # an accountant's minus
    match = _NUMBER.fullmatch(text)
    digits = _plain_digits(cell, match[2].strip(), marks) if match else None
    if not match or not digits or not math.isfinite(float(digits + (match[3] or ""))):
        raise cell.error(f'"{cell.text}" is not a number; correct it, or clear the cell')
    unit = match[4] and ("pct" if match[4] == "%" else "bp")
    return float(match[1] + digits + (match[3] or "")), unit


def _plain_digits(cell: Cell, digits: str, marks: frozenset[str]) -> str | None:
    if parts := re.fullmatch(r"(\d*)([.,]?)(\d*)", digits):
        mark = parts[2]
        if mark and marks - {mark} and re.fullmatch(_GROUPED.format(re.escape(mark)), digits):
            raise cell.error(
                f'"{cell.text}" could be thousands or decimals, as the table also uses '
                f'"{min(marks - {mark})}" as a decimal mark; use one mark, and none for thousands'
            )
        return f"{parts[1]}.{parts[3]}"
    for group in ",.' \u2019":
        whole = _GROUPED.format(re.escape(group))
        if parts := re.fullmatch(rf"({whole})(?:(?!{re.escape(group)})[.,](\d*))?", digits):
            return f"{parts[1].replace(group, '')}.{parts[2] or ''}"
    return None


def as_thousands(cell: Cell) -> float | None:
    """1234 for the text `1,234` or `1.234`, which has another reading too."""
    match = _NUMBER.fullmatch(cell.text.strip("()")) if isinstance(cell.value, str) else None
    if match and not match[3] and re.fullmatch(r"[1-9]\d?\d?[.,]\d\d\d", match[2].strip()):
        return number_and_unit(cell)[0] * 1000
    return None


def is_number(cell: Cell) -> bool:
    return bool(_NUMBER.fullmatch(cell.text.strip("()")))


def is_plain_number(cell: Cell) -> bool:
    """With no unit of its own."""
    return not cell.percent and bool(re.fullmatch(r"[-+]?\d+([.,]\d*)?", cell.text))


def yes_or_no(cell: Cell) -> bool:
    """An empty cell is no."""
    word = re.sub("_0+$", "", cell.name)
    if not cell.empty and word not in YES_NO and word != "x":
        raise cell.error(f'"{cell.text}" is not yes or no; write 1 or 0')
    return YES_NO.get(word, word == "x")


def in_decimals(value: float, unit: str) -> float:
    """Move the decimal point, so that 2.1%, 210 bp and 0.021 are the very same float."""
    digits, _, exponent = f"{value:.14e}".partition("e")
    return float(f"{digits}e{int(exponent) - round(math.log10(UNITS[unit]))}")


def term(cell: Cell, *, months: bool = False) -> float:
    """In years. With `months`, that is what a bare number counts."""
    cell.require_value()
    try:
        if isinstance(cell.value, date | time | bool) or cell.percent:
            raise ValueError(f'"{cell.text}" is not a term; write it like 10Y, 18M or 10')
        if re.fullmatch(r"-?\d+([.,]\d*)?([eE][+-]?\d+)?", cell.text):
            years = snapped(float(cell.text.replace(",", ".")) / (12 if months else 1))
        else:
            years = parse_term(cell.text)
    except (ValueError, OverflowError) as error:
        raise cell.error(str(error)) from None
    return in_range(cell, years)


def in_range(cell: Cell, years: float) -> float:
    if not 0 <= years <= LONGEST_TERM:
        calendar = "write a term like 10Y, and not a calendar year" * (1900 < years < 2300)
        raise cell.error(
            f'"{cell.text}" is not from 0 to {LONGEST_TERM} years; '
            f"{calendar or 'write months like 18M'}"
        )
    return years


def is_term(cell: Cell) -> bool:
    try:
        term(cell)
    except ValueError:
        return False
    return True


def calendar_date(cell: Cell) -> date:
    return calendar_dates([cell])[0]


def calendar_dates(cells: Sequence[Cell], first_year: int = _FIRST_YEAR) -> list[date]:
    """In the one order of day, month and year that suits them all."""
    readings = [_dates(cell.text, first_year) for cell in cells]
    orders = [i for i in range(3) if all(days[i % len(days)] for days in readings)]
    found = []
    for cell, days in zip(cells, readings, strict=True):
        possible = {day for i in orders or range(3) if (day := days[i % len(days)])}
        if len(possible) != 1:
            listed = " or ".join(map(str, sorted(possible)))
            problem = f"could be {listed}" if possible else "is not a date"
            raise cell.error(f'"{cell.text}" {problem}; write it year first, like 2025-12-31')
        found.append(possible.pop())
    return found


def possible_dates(text: str) -> set[date]:
    return set(filter(None, _dates(text)))


def _dates(text: str, first_year: int = _FIRST_YEAR) -> list[date | None]:
    """One for each way to read it, or None where that gives no date."""
    text = re.sub(r"[ t]\d\d?:\d\d.*$", "", text.lower())
    if re.fullmatch(r"([3-9]\d|10\d)\d{3}([.,]0*)?", text):  # Excel's count of days
        return [date(1899, 12, 30) + timedelta(days=int(re.split("[.,]", text)[0]))]
    found: list[date | None] = []
    for year, month, day in _readings(text, first_year):
        try:
            reading = date(year + (2000 if year < 100 else 0), month, day)
            found.append(reading if first_year <= reading.year <= 2200 else None)
        except ValueError:
            found.append(None)
    return found or [None]


def _readings(text: str, first_year: int) -> list[tuple[int, int, int]]:
    """Each (year, month, day) that the text could mean."""
    if re.fullmatch(r"\d{8}", text):
        if str(first_year) <= text[:4] <= "2200" and text[4:6] <= "12":
            return [(int(text[:4]), int(text[4:6]), int(text[6:]))]
        text = f"{text[:2]}/{text[2:4]}/{text[4:]}"
    parts = re.findall(r"\d+", text)
    if any(len(part) > 4 for part in parts):
        return []
    numbers = list(map(int, parts))
    named = [
        n for n, name in enumerate(_MONTHS, start=1) if re.search(rf"(?<![a-z])({name})", text)
    ]
    if len(named) == 1 and len(numbers) == 2:
        day, year = numbers[::-1] if len(parts[0]) == 4 else numbers
        return [(year, named[0], day)]
    if named or len(numbers) != 3:
        return []
    a, b, c = numbers
    if len(parts[0]) == 4:
        return [(a, b, c)]
    if "-" in text and len(parts[2]) < 4:
        return [(a, b, c), (c, b, a), (c, a, b)]
    return [(c, b, a)] if "." in text and b <= 12 else [(c, b, a), (c, a, b)]
