"""The table `history`: a row for each date, and a column for each rate or index."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path
from statistics import median

from esg.errors import InputError
from esg.market.data import Unused
from esg.market.history import INFLATION, SPREAD, TABLE, TOTAL_RETURN, rate_column
from esg.market.terms import parse_term
from inputs import values
from inputs.book import HISTORY_TABLES, Book, only_sheet
from inputs.cells import Cell, Sheet
from inputs.curve_choice import KINDS
from inputs.fields import Field, quantities
from inputs.options import BookOptions
from inputs.table import REMARKS, Reading, Table, body_rows, refuse_row_of_units

Columns = dict[str, tuple[float | str, ...]]

NAMES = (
    "date, and columns like rate_10y_pct, equity_total_return, inflation_index, "
    "breakeven_10y_pct or credit_spread_bp"
)
_DATES = ("date", "dates", "month", "month_end", "year", "datum", "observation_date")
_TERM = r"(?P<count>[1-9]\d*)_?(?P<period>y|yr|years?|m|months?)"
_WORD = r"(?:(?:zero|spot)_?)?(?P<word>rate|yield|zero|spot|breakeven)(?:_rate)?"
_RATES = (f"{_WORD}_?{_TERM}", f"{_TERM}_{_WORD}", _TERM)
_OUR_NAME = rf"(rate|breakeven)_\d+y|{INFLATION}|{SPREAD}|.*{TOTAL_RETURN}"
_NEAR = 0.01  # of a rate to the next longer one
_SPREAD = Field(SPREAD, (), (1e-6, 0.5), (0.0005, 0.15))
_FIRST_YEAR = 1800
_SLACK_DAYS = 10  # a month's last trading day is not its last day


def read_history(book: Book, options: BookOptions, reading: Reading) -> Columns:
    """Empty if the book has none. A gap is an empty text."""
    sheet = _sheet(book, options, reading)
    if sheet is None:
        if options.history_step_months:
            raise InputError("history_step_months: the book has no history; add one, or remove it")
        return {}
    return _read(sheet, options, reading)


def _read(sheet: Sheet, options: BookOptions, reading: Reading) -> Columns:
    refuse_row_of_units(sheet)
    header = _header(sheet)
    fields, columns = _columns(sheet, header, reading)
    table = Table(sheet, header, columns, body_rows(sheet, header, reading), reading)
    table.account_for_other_columns([], sheet.rows[header])
    if not table.rows:
        reading.empty(sheet.label)
        return {}
    cells = table.filled(Field("date"))
    days = _dates(cells)
    order = sorted(range(len(days)), key=days.__getitem__)
    for one, other in pairwise(order):
        if days[one] == days[other]:
            raise cells[other].error(f"this date repeats {cells[one].place}; keep one")
    if options.history_step_months:
        order = _thinned(order, days, options.history_step_months)
    series = _series(table, fields)
    gaps = sum(one[i] == "" for one in series.values() for i in order)
    span = f"{len(order)} dates are used, from {days[order[0]]} to {days[order[-1]]}"
    table.record(TABLE, span + f", with {gaps} blank cells" * bool(gaps))
    found: Columns = {"date": tuple(days[i].isoformat() for i in order)}
    return found | {name: tuple(one[i] for i in order) for name, one in series.items()}


def _sheet(book: Book, options: BookOptions, reading: Reading) -> Sheet | None:
    own = [name for name in HISTORY_TABLES if name in book.names]
    if options.history_file:
        path = Path(options.history_file)
        others = (n for n in own if not (n in book.files and book.files[n][0] == path))
        reading.skipped += [Unused(name, "a table", "history_file replaces it") for name in others]
        return only_sheet(path, TABLE, title=options.history_sheet)[1]
    if options.history_sheet:
        raise InputError("history_sheet: it chooses from history_file; set that, or remove it")
    found = []
    for name in own:
        try:  # books had sheets of this name, for their own use, before it was a table
            if sheet := book.sheet(name):
                if not any(
                    re.match(_OUR_NAME, c.name) for c in sheet.rows[_header(sheet)].values()
                ):
                    _read(sheet, options, Reading())
                found.append(sheet)
        except InputError as error:
            reading.skipped.append(Unused(name, "a table", f"it is no market history ({error})"))
    if len(found) > 1:
        raise InputError(f"{book.label}: it has both {' and '.join(own)}; keep one")
    return found[0] if found else None


def _header(sheet: Sheet) -> int:
    for number, row in list(sheet.rows.items())[:60]:
        if len(row) > 1 and any(map(_field, row.values())):
            return number
    raise sheet.refusal(f"no row names its columns; add a header with {NAMES}")


def _field(head: Cell) -> tuple[Field, str] | None:
    """What a header names, and its unit."""
    base, _, unit = head.name.replace("_in_", "_").rpartition("_")
    base, unit = (base, unit) if unit in values.UNITS and unit else (head.name, "")
    if match := next(filter(None, (re.fullmatch(form, base) for form in _RATES)), None):
        kind = "breakeven" if match.groupdict().get("word") == "breakeven" else "rate"
        name = rate_column(parse_term(match["count"] + match["period"][0]), kind)
        return replace(KINDS["zero_rate"], name=name), unit
    if base in (SPREAD, "spread"):
        return _SPREAD, unit
    if base in (INFLATION, "cpi", "hicp"):
        return Field(INFLATION), unit
    return (Field(base), unit) if base.endswith(TOTAL_RETURN) else None


def _columns(
    sheet: Sheet, header: int, reading: Reading
) -> tuple[list[Field], dict[str, tuple[int, str]]]:
    heads = sheet.rows[header]
    dated = [column for column, head in heads.items() if head.name in _DATES]
    left = min(min(row) for number, row in sheet.rows.items() if number >= header)
    if not dated and left in heads:
        raise heads[left].error("this header has no date column; add one, named date")
    columns, fields = {"date": (dated[0] if dated else left, "")}, []
    for column, head in heads.items():
        if found := _field(head):
            kind, unit = found
            if unit and _is_index(kind):
                raise head.error(
                    f"it must hold the index's level, not its change; give that, as {kind.name}"
                )
            if columns.setdefault(kind.name, (column, unit))[0] != column:
                raise head.error(f"{kind.name} is there twice; keep one column")
            fields.append(kind)
        elif column != columns["date"][0] and head.name not in REMARKS:
            reading.skip(head, f"column {head.text}", "it is not a known column")
            reading.warnings.append(
                f'{head.place}: "{head.text}" is not read. A history has {NAMES}. Rename it if '
                "it is one of those, and name it notes if not."
            )
    return fields, columns


def _is_index(kind: Field) -> bool:
    return kind.name == INFLATION or kind.name.endswith(TOTAL_RETURN)


def _series(table: Table, fields: Sequence[Field]) -> dict[str, list[float | str]]:
    """A short rate can stay so near zero that it looks like decimals. If the next longer rate is
    close to it, its unit is right."""
    found = {
        kind.name: _numbers(table, replace(kind, typical=(0.0, kind.typical[1]))) for kind in fields
    }
    rates = [name for name in found if name.startswith("rate_") and not name.endswith(TOTAL_RETURN)]
    longer = dict(pairwise(sorted(rates, key=lambda name: parse_term(name.removeprefix("rate_")))))
    for kind in fields:
        pairs = zip(found[kind.name], found.get(longer.get(kind.name, ""), ()), strict=False)
        gaps = [abs(float(one) - float(other)) for one, other in pairs if "" not in (one, other)]
        if not gaps or median(gaps) > _NEAR:
            _numbers(table, kind)
    return found


def _numbers(table: Table, kind: Field) -> list[float | str]:
    cells = table.cells(kind)
    given = [cell for cell in cells if not cell.missing]
    every = (cell for row in table.rows for cell in table.sheet.rows[row].values())
    marks = values.decimal_marks(given) or values.decimal_marks(every)
    found = dict(
        zip(given, quantities(given, kind, table.columns[kind.name][1], marks), strict=True)
    )
    for cell, value in found.items() if _is_index(kind) else ():
        if value <= 0 or cell.percent or cell.text.endswith("%"):
            raise cell.error(
                f"{cell.shown} is not the level of an index; give levels, such as 100 and 101.2, "
                "and not returns"
            )
    return [found.get(cell, "") for cell in cells]


def _dates(cells: Sequence[Cell]) -> list[date]:
    """A month or a year alone stands for one day of it."""

    def whole(cell: Cell) -> Cell:
        text = re.sub(r"^((?:18|19|20)\d\d)$", r"\1-12", cell.text)
        text = re.sub(r"^(\d\d?)[-/.](\d{4})$", r"\2-\1", text)
        text = re.sub(r"^((?:18|19|20)\d\d)[-/M]?(0[1-9]|1[0-2]|(?<=\D)[1-9])$", r"\1-\2-28", text)
        text = re.sub(r"^([^\W\d_]+\.?[- ]\d{4})$", r"28 \1", text)
        return cell if text == cell.text else Cell(text, cell.place)

    return values.calendar_dates(list(map(whole, cells)), _FIRST_YEAR)


def _thinned(order: list[int], days: Sequence[date], months: int) -> list[int]:
    """Counting back from the last date."""
    kept, step = order[-1:], months * 365.25 / 12
    for i, earlier in zip(order[-2::-1], [*order[-3::-1], None], strict=False):
        apart = (days[kept[-1]] - days[i]).days
        closer = earlier is not None and (days[kept[-1]] - days[earlier]).days <= step
        if apart >= step - _SLACK_DAYS and not closer:
            kept.append(i)
    return kept[::-1]
