"""Choosing one curve of several: by a setting, by the run's date and currency, or by its name."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

from esg.errors import InputError, some_of, suggestion
from esg.market.data import CurveKind
from inputs import countries, origin, values
from inputs.cells import Cell, normalised
from inputs.fields import Field
from inputs.layout import Block
from inputs.meaning import Clues, Given
from inputs.table import Reading
from inputs.words import CURVE_KIND, has

RATE_BOUNDS, _RATE_SIZE = (-0.1, 0.5), (0.0015, 0.2)
KINDS: dict[CurveKind, Field] = {
    "zero_rate": Field("zero_rate", ("spot_rate", "zero_coupon_rate"), RATE_BOUNDS, _RATE_SIZE),
    "swap_rate": Field("swap_rate", ("par_rate", "par_swap_rate"), RATE_BOUNDS, _RATE_SIZE),
    "discount_factor": Field("discount_factor", ("df",), (1e-12, 3.0), (0.1, 3.0)),
}
Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class RateColumn:
    block: Block
    position: int

    @property
    def head(self) -> Cell:
        return self.block.head(self.position)

    @property
    def heads(self) -> list[Cell]:
        return [self.head, *self.block.above(self.position)]

    @property
    def labels(self) -> list[Cell]:
        return [*self.block.titles, *self.heads]

    @property
    def kind(self) -> str | None:
        return next((kind for head in self.heads for kind in CURVE_KIND.said(head.text)), None)

    @property
    def days(self) -> set[date]:
        """Those of its own header, or else of the nearest title that has any."""
        found = (origin.dates_in(cell.text) for cell in (*self.heads, *self.block.titles[::-1]))
        return next(filter(None, found), set())

    @property
    def currencies(self) -> set[str]:
        found = (countries.currencies_in(c.text) for c in (*self.heads, *self.block.titles[::-1]))
        return next(filter(None, found), set())


@dataclass(frozen=True)
class Choice:
    """`by_label` says that a setting, a date or a currency chose it. `rows` are the parts of
    `curve_name` that are left to choose rows."""

    column: RateColumn
    by_setting: bool
    by_label: bool
    of_a_country: bool
    rows: list[str]


def choose_column(everything: list[RateColumn], reading: Reading, given: Given) -> Choice:
    first, columns, rows = everything[0].block, everything, []
    corner = first.head(min(first.sheet.rows[first.header]))
    for name in filter(None, map(str.strip, (given["name"] or "").split(","))):
        found = _matching(columns, name, lambda one: one.labels)
        if found and (len(found) < len(columns) or not _matching(_row_labels(first), name, list)):
            columns = found
        else:
            rows.append(name)
    if wanted := given["column"] or given["country"]:
        texts = dict.fromkeys(one.head.text for one in columns)
        if not (columns := _named(columns, wanted)):
            raise corner.error(f'this header has no column "{wanted}"; {suggestion(wanted, texts)}')
    elif len(columns) > 1:
        columns = _named(columns, reading.currency) or columns
    country = reading.day and countries.currency_of(columns[0].head.text, reading.day)
    of_a_country = bool(country) and (bool(wanted) or len(columns) < len(everything))
    if all(one.currencies for one in columns):
        columns = [one for one in columns if reading.currency in one.currencies] or columns
    days = {frozenset(one.days) for one in columns}
    if (day := reading.day) and all(days) and len(days) > 1:
        columns = [one for one in columns if origin.is_current(one.days, day)]
        if not columns:
            raise corner.error(f"no curve here is of {day}; add it, or correct valuation_date")
    columns = [one for one in columns if not has(one.head.text, "bid|ask|offer")] or columns
    by_label = len(columns) == 1
    if len(columns := _best_named(columns, given["kind"])) > 1:
        raise corner.error(f"it holds several curves; {_how_to_choose(columns, given)}")
    return Choice(columns[0], bool(wanted), by_label, of_a_country, rows)


def _row_labels(block: Block) -> list[tuple[Cell]]:
    return [(cell,) for row in block.body for cell in row.values() if not values.is_number(cell)]


def _matching(
    items: Sequence[Item], wanted: str, labels: Callable[[Item], Sequence[Cell]]
) -> list[Item]:
    """Those with this very label, or else with these words in one."""
    name, days = normalised(wanted), values.possible_dates(wanted)
    tests: list[Callable[[str], object]] = [
        lambda text: normalised(text) == name or days & origin.dates_in(text),
        lambda text: f"_{name}_" in f"_{normalised(text)}_",
    ]
    texts = [[part for cell in labels(item) for part in _parts(cell)] for item in items]
    for test in tests:
        if found := [item for item, own in zip(items, texts, strict=True) if any(map(test, own))]:
            return found
    return []


def _parts(cell: Cell) -> list[str]:
    return [cell.text, *cell.text.split(" | ")]


def _named(columns: list[RateColumn], wanted: str) -> list[RateColumn]:
    """By any name of a country, and then without a unit or a time of day."""
    for name in countries.spellings(wanted):
        for ending in ("", "(_pct|_bp|_00_00_00)"):
            pattern = re.compile(re.escape(name) + ending)
            if found := [
                c for c in columns if any(pattern.fullmatch(normalised(t)) for t in _parts(c.head))
            ]:
                return found
    return []


def _best_named(columns: list[RateColumn], asked: str | None) -> list[RateColumn]:
    """In one table, the only column that names a kind. Zero rates come before their factors."""
    if any(one.block is not columns[0].block for one in columns):
        return columns
    named = [one for one in columns if one.kind in KINDS]
    exact = [c for c in named if any(k.unit_in(c.head.text) is not None for k in KINDS.values())]
    named = [one for one in named if one.kind == asked] or exact or named
    if sorted(str(one.kind) for one in named) == ["discount_factor", "zero_rate"]:
        named = [one for one in named if one.kind == "zero_rate"]
    return named if len(named) == 1 else columns


def _how_to_choose(columns: list[RateColumn], given: Given) -> str:
    if not given.name("column"):
        return "keep one"
    heads = [one.head.text for one in columns]
    titles = [[*one.block.titles, *one.heads[1:]][-1:] for one in columns]
    names = list(dict.fromkeys(cell.text for title in titles for cell in title))
    ranges = list(dict.fromkeys(one.block.label for one in columns))
    if len(set(map(normalised, heads))) == len(heads):
        cure = f"set curve_column to one of {some_of(heads)}"
    elif all(titles) and len(names) > 1:
        cure = f"set curve_name to one of {some_of(names)}"
    elif len(ranges) > 1:
        cure = f"set curve_range to one of {some_of(ranges)}"
    else:
        return "give each column a name of its own"
    if given["kind"] or all(any(CURVE_KIND.said(c.text) for c in one.labels) for one in columns):
        return cure
    return f"{cure}, and {given.cure('kind', KINDS)} if its header does not say which it is"


def keep_one_curve(clues: Clues, table: str, choice: Choice) -> None:
    """Of a table whose rows are those of several curves."""
    for name in choice.rows:
        labels = {(p, cell.text): cell for p in clues.others for cell in clues.column(p)}
        if not (found := _matching(list(labels.items()), name, lambda item: item[1:])):
            known = [cell.text for cell in (*choice.column.labels, *labels.values()) if cell.text]
            raise InputError(
                f'curve_name: no curve is named "{name}"; {suggestion(name, known[:20])}'
            )
        column = found[0][0][0]
        origin.keep_rows(clues, column, {text for (p, text), _ in found if p == column})
    origin.keep_this_market(clues, table, ["maturity"])
    keys = [cell.text for cell in clues.table.cells(Field("maturity"))]

    def tells_apart(cells: Sequence[Cell]) -> bool:
        return len(set(zip(keys, (cell.text for cell in cells), strict=True))) > len(set(keys))

    for position in clues.others if tells_apart(clues.column(choice.column.position)) else ():
        cells = origin.filled_down(clues.column(position))
        groups = list(dict.fromkeys(cell.text for cell in cells))
        if len(groups) <= len(keys) / 2 and tells_apart(cells):
            names = [", ".join([*choice.rows, group]) for group in groups[:12]]
            cure = clues.given.cure("name", names) if clues.given.name("name") else "keep one"
            raise clues.block.head(position).error(f"it holds several curves; {cure}")
