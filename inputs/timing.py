"""Maturities as market files give them: terms, counts of a unit, money-market labels or dates."""

import calendar
import re
from collections.abc import Iterable, Sequence
from datetime import date

from esg.market.terms import snapped
from inputs import values
from inputs.cells import Cell

_MONEY_MARKET = {"on": 1, "overnight": 1, "tn": 2, "tomnext": 2, "sn": 3, "spotnext": 3, "sw": 7}
_ROLLED = 7 / 365  # a spot lag, and a move to the next business day
_TERM = r"\d+(?:[.,]\d+)? ?[^\W\d_x]+"


def is_date(cell: Cell) -> bool:
    return isinstance(cell.value, date) or bool(
        not values.is_term(cell) and len(cell.text) < 30 and values.possible_dates(cell.text)
    )


def is_time(cell: Cell) -> bool:
    return values.is_term(_as_term(cell)) or is_date(cell)


def term_pair(cell: Cell) -> list[Cell]:
    """The expiry and the tenor in a label such as `5Y x 10Y` or `5y10y`."""
    match = re.fullmatch(
        rf"({_TERM}|\d+(?= ?x)) ?(?:x|/|-|into)? ?({_TERM}|\d+)", cell.text.lower()
    )
    parts = [Cell(text, cell.place) for text in match.groups()] if match else []
    return parts if all(map(values.is_term, parts)) else []


def _as_term(cell: Cell) -> Cell:
    """`ON` is one day, and `Year 10` is ten years."""
    if days := _MONEY_MARKET.get(cell.name.replace("_", "")):
        return Cell(f"{days}d", cell.place)
    if re.fullmatch(r"p(\d+[ymwd])+", cell.name):  # as ISO 8601 writes a period
        return Cell(cell.name[1:], cell.place)
    if reversed_ := re.fullmatch(r"(y|year|an|année|jahr|m|month|mois|monat)_?(\d+)", cell.name):
        return Cell(reversed_[2] + reversed_[1], cell.place)
    return cell


def years(
    cells: Sequence[Cell], unit: str, day: date | None, *, exact: bool = False
) -> list[float]:
    """`unit` is what a bare number counts. Unless `exact`, dates and counts of days that are
    within a week of a whole number of months, from 3 up, are that many months."""
    dated = [
        cell for cell in cells if is_date(cell) and (unit == "date" or not cell.text.isdigit())
    ]
    if dated and day is None:
        raise dated[0].error("a term belongs here, and not a date; write it like 10Y or 6M")
    found = {
        c: _since(day, d, c)
        for c, d in zip(dated, values.calendar_dates(dated), strict=True)
        if day
    }
    if unit in ("days", "weeks", "quarters"):
        counts = {c: values.number_and_unit(c)[0] for c in cells if values.is_plain_number(c)}
        year = {"weeks": 365 / 7, "quarters": 4}.get(unit) or _days_a_year(counts.values())
        found |= {cell: values.in_range(cell, count / year) for cell, count in counts.items()}
    for cell, span in found.items():
        months = round(span * 12)
        near = not exact and months > 2 and abs(span - months / 12) <= _ROLLED
        found[cell] = months / 12 if near else snapped(span)
    monthly = unit == "months"
    return [found[c] if c in found else values.term(_as_term(c), months=monthly) for c in cells]


def _days_a_year(counts: Iterable[float]) -> float:
    """Counts that are all whole months of 30 days, or whole years of 365, show their year."""
    long = [count for count in counts if count > 366]
    whole = (year for year, step in ((360, 30), (365, 365)) if not any(c % step for c in long))
    return next(whole, 365.25) if long else 365


def _since(day: date, end: date, cell: Cell) -> float:
    """Whole months are twelfths of a year, and the days left over are 365ths."""
    if end < day:
        raise cell.error(
            f"{end} is before the valuation date, {day}; correct one, or delete the row"
        )
    months = (end.year - day.year) * 12 + end.month - day.month
    last = calendar.monthrange(end.year, end.month)[1]
    month_end = day.day == calendar.monthrange(day.year, day.month)[1]
    days = end.day - (last if month_end else min(day.day, last))
    return values.in_range(
        cell, (end - day).days / 365 if months < 2 and days else months / 12 + days / 365
    )
