"""Which market a table is of: its currency, its date, and when its instruments start."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, timedelta

from inputs import timing, values
from inputs.cells import Cell
from inputs.countries import currencies_in
from inputs.fields import Field
from inputs.meaning import Clues
from inputs.table import Reading
from inputs.words import english, has

_DATE = re.compile(
    r"\d{4}[-/._]\d\d?[-/._]\d\d?|\d\d?[-/._]\d\d?[-/._](?:\d{4}|\d\d)(?!\d)|(?<!\d)20\d{6}(?!\d)"
    r"|\d\d?[-. ]*[^\W\d_]{3,9}[-. ]*\d{4}|[^\W\d_]{3,9} \d\d?, \d{4}"
)
_SPOT_LAG = timedelta(days=7)


def dates_in(text: str) -> set[date]:
    found = [*_DATE.findall(text), *[text] * text.isdigit()]
    return {day for one in found for day in values.possible_dates(one)}


def is_current(days: Iterable[date], day: date) -> bool:
    """A valuation on a weekend stands on Friday's market."""
    return bool({day, day - timedelta(days=max(day.weekday() - 4, 0))} & set(days))


def warn_of_another_market(cells: Sequence[Cell], reading: Reading, what: str) -> None:
    currencies = {code: cell for cell in cells for code in currencies_in(cell.text)}
    if currencies and reading.currency not in currencies:
        code, cell = next(iter(currencies.items()))
        reading.warnings.append(
            f"{cell.place}: the {what} table seems to be in {code}, and the run is in "
            f"{reading.currency}. Use that currency's data, or correct the setting currency."
        )
    reading.labelled |= {what} if currencies else set()
    warn_of_another_date(cells, reading, what)


def warn_of_another_date(cells: Sequence[Cell], reading: Reading, what: str) -> None:
    days = {day: cell for cell in cells for day in sorted(dates_in(cell.text))}
    if days and reading.day and not is_current(days, reading.day):
        day, cell = next(iter(days.items()))
        reading.warnings.append(
            f"{cell.place}: the {what} table seems to be of {day}, and the valuation date is "
            f"{reading.day}. Use that day's data, or correct valuation_date."
        )


def keep_this_market(clues: Clues, what: str, keys: Sequence[str]) -> None:
    """Keep the rows of the run's currency and date. `keys` are the columns that identify a row."""
    table = clues.table
    name = Cell(table.sheet.label, table.sheet.label)
    warn_of_another_market([*clues.heads, *clues.titles, name], table.reading, what)
    for position in clues.others:
        head = clues.block.head(position)
        labels = {cell.text: cell for cell in clues.column(position)[::-1] if not cell.empty}
        if has(head.text, "start"):
            _refuse_late_start(head, labels.values(), table.reading.day)
        elif labels and all(len(currencies_in(text)) == 1 for text in labels):
            ours = {text for text in labels if table.reading.currency in currencies_in(text)}
            mixed = len({code for text in labels for code in currencies_in(text)}) > 1
            _keep_or_warn(clues, what, position, ours, mixed)
    for position in clues.others:
        cells = [cell for cell in clues.column(position) if not cell.empty]
        if is_market_date(clues.block.head(position)) and all(map(timing.is_date, cells)):
            day = table.reading.day
            ours = {c.text for c in cells if day and is_current(values.possible_dates(c.text), day)}
            rows = zip(*([cell.text for cell in table.cells(Field(k))] for k in keys), strict=True)
            mixed = len({cell.text for cell in cells}) > 1 and len(set(rows)) < len(table.rows)
            _keep_or_warn(clues, what, position, ours, mixed)


def _keep_or_warn(clues: Clues, what: str, position: int, ours: set[str], mixed: bool) -> None:
    """Rows are dropped only from a table that holds several markets."""
    reading = clues.table.reading
    if mixed and not ours:
        raise clues.block.head(position).error(
            f"no row is of {reading.currency} at {reading.day}; give that market's rows, or "
            "correct the settings currency and valuation_date"
        )
    if mixed:
        keep_rows(clues, position, ours)
    cells = [cell for cell in clues.column(position) if not cell.empty]
    warn_of_another_market([c for c in cells if c.text not in ours][:1] or cells[:1], reading, what)


def keep_rows(clues: Clues, position: int, texts: set[str]) -> None:
    table, cells = clues.table, filled_down(clues.column(position))
    for text, cell in {c.text: c for c in cells[::-1] if c.text not in texts}.items():
        table.reading.skip(cell, f"the rows of {text}", "other rows are chosen")
    table.rows = [n for n, cell in zip(table.rows, cells, strict=True) if cell.text in texts]


def filled_down(cells: Sequence[Cell]) -> list[Cell]:
    """A label stands for the empty cells under it, as merged cells are saved."""
    found: list[Cell] = []
    for cell in cells:
        found.append(found[-1] if cell.empty and found else cell)
    return found


def is_market_date(head: Cell) -> bool:
    others = {"valuation", "market", "trade", "curve", "quote", "reference", "closing", "price"}
    return set(english(head.text).split()) - others == {"date"}


def _refuse_late_start(head: Cell, cells: Iterable[Cell], day: date | None) -> None:
    for cell in cells:
        if timing.is_date(cell):
            spot = any(
                day and abs(one - day) <= _SPOT_LAG for one in values.possible_dates(cell.text)
            )
        else:
            spot = bool(re.fullmatch(r"spot|0(_0+)?[a-z]?|[12]_?b?d|t_[012]", cell.name))
        if not spot:
            raise cell.error(
                f'this instrument starts at "{cell.text}", and only those that start at the '
                f"valuation date can be read; give those, or delete the column {head.text} if it "
                "means something else"
            )
