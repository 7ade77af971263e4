"""Finding a curve on a sheet, and naming its columns."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from inputs import origin, timing, values
from inputs.cells import Cell, Sheet
from inputs.curve_choice import KINDS, RateColumn, choose_column, keep_one_curve
from inputs.fields import TERM_UNITS, Field
from inputs.layout import Block, find_blocks, in_range, is_value, no_table, turned
from inputs.meaning import Clues, Given
from inputs.table import Reading, Table, body_rows
from inputs.words import COMPOUNDING, COUPONS, DAY_COUNT, english, has

MATURITY = Field("maturity", ("term", "tenor", "year", "expiry"), term=True)
WEIGHT = Field("llfr_weight", bounds=(0, 1))
_TIME = {"maturity", "term", "tenor", "expiry", "duration", "pillar", "t", "time", "ttm", "horizon"}
_TIME |= {"year", "years", "end", *TERM_UNITS}
_FILLERS = {"in", "to", "y", "swap", "remaining", "residual", "frac", "fraction", "label", "of"}
_A_RATE = r"(about |ca?\.? |~ ?)?-?\d+[.,]\d+|#\S+|nan|n/a|-?inf(inity)?"  # or a failed one
_LIQUID = "dlt|liquid"
_OF_ROWS = "|".join(topic.column for topic in (COMPOUNDING, COUPONS, DAY_COUNT))


@dataclass(frozen=True)
class FoundCurve:
    """`factors` and `zero_rates` are columns beside the chosen one, which must agree with it."""

    clues: Clues
    column: int
    factors: int | None
    zero_rates: int | None
    by_setting: bool
    of_a_country: bool

    @property
    def may_be_assumed(self) -> bool:
        """Earlier releases took such a column to be zero rates."""
        return self.by_setting or self.of_a_country or bool(self.clues.given["unit"])


def find_curve(name: str, sheet: Sheet, reading: Reading, given: Given) -> FoundCurve:
    cells = given["range"]
    blocks = in_range(_blocks, sheet, cells) if cells else _blocks(sheet)
    if not (columns := [RateColumn(one, c) for one in blocks for c in _rate_columns(one)]):
        raise no_table(
            sheet,
            f"{cells or 'it'} is not a curve; add a header row such as maturity, zero_rate_pct, "
            "over maturities like 10Y or 10 and their rates",
        )
    choice = choose_column(columns, reading, given)
    block, column = choice.column.block, choice.column.position
    _refuse_rates_in_the_header(block, column)
    rows = body_rows(block.sheet, block.header, reading)
    keys, rates = _keys(block), [RateColumn(block, c) for c in _rate_columns(block)]
    if not keys:
        block = _counted(block, rows, given, bool(choice.column.kind))
        keys = [max(block.columns)]
        if rows[0] > 1 and rows[0] - 1 not in sheet.rows and rows[0] + 1 in rows:
            reading.warnings.append(
                f"{block.under(column)[0].place}: this is taken as the first rate, and the cell "
                "above it is empty. If a rate is missing there, fill it in."
            )
    named = {
        c: unit for c in block.columns if (unit := WEIGHT.unit_in(block.head(c).text)) is not None
    }
    if len(named) > 1:
        raise block.head(max(named)).error(f"{WEIGHT.name} is there twice; keep one column")
    positions = {MATURITY.name: (keys[0], _unit(block, keys[0]))}
    positions |= dict(zip([WEIGHT.name], named.items(), strict=False))
    table = Table(block.sheet, block.header, positions, rows, reading)
    others = set(block.columns) - {*keys, *named, *(one.position for one in rates)}
    clues = Clues(block, table, given, choice.column.heads, sorted(others))
    keep_one_curve(clues, name, choice)
    for position in clues.others:
        if has(block.head(position).text, _LIQUID):
            _keep_liquid(clues, position)
    factors = [one.position for one in rates if one.kind == "discount_factor"]
    zeros = [one.position for one in rates if one.kind == "zero_rate"]
    found = FoundCurve(
        clues,
        column,
        factors[0] if len(factors) == 1 and column not in factors else None,
        zeros[0] if len(zeros) == 1 and factors == [column] else None,
        choice.by_setting,
        choice.of_a_country,
    )
    for key in keys[1:]:
        _warn_of_other_maturities(clues, key)
    _account_for_the_rest(found, [one for one in rates if one.position != column], choice.by_label)
    return found


def _blocks(sheet: Sheet) -> list[Block]:
    if across := _row_of_maturities(sheet):
        sheet = turned(sheet, across)
    numbers = [n for n, row in sheet.rows.items() if values.is_number(row[min(row)])]
    if len(numbers) > 1 and all(len(sheet.rows[number]) == 1 for number in numbers):
        first = sheet.rows[numbers[0]]
        above = [row[min(row)] for n, row in sheet.rows.items() if n < numbers[0]]
        head = above.pop() if above else Cell("rate", first[min(first)].place)
        rows = {0: {min(first): head}} | {n: r for n, r in sheet.rows.items() if n >= numbers[0]}
        return [Block(Sheet(sheet.label, rows), 0, tuple(above))]
    return list(map(_with_term_units, find_blocks(sheet, _is_maturity)))


def _refuse_rates_in_the_header(block: Block, column: int) -> None:
    """A slip in the first maturity, or the first rate, makes that line look like labels."""
    head, keys = block.head(column), _keys(block)
    key = block.head(keys[0] if keys else column)
    if any(re.fullmatch(_A_RATE, part, re.IGNORECASE) for part in head.text.split(" | ")):
        raise key.error(
            f"the first {'maturity' if keys else 'rate'}, or a header, is missing or mistyped at "
            f'"{key.text or head.text}"; correct it'
        )


def _with_term_units(block: Block) -> Block:
    """A column of units, as in `3 | MO`, joins the numbers on its left."""
    rows = {number: dict(row) for number, row in block.sheet.rows.items()}
    for column in (c for c in block.columns if has(block.head(c).text, "units?|period")):
        for row in (row for number, row in rows.items() if number > block.header):
            if {column - 1, column} <= row.keys() and values.is_plain_number(row[column - 1]):
                term = Cell(f"{row[column - 1].text} {row[column].text}", row[column - 1].place)
                if values.is_term(term):
                    row[column - 1] = term
                    del row[column]
    return replace(block, sheet=replace(block.sheet, rows=rows))


def _row_of_maturities(sheet: Sheet) -> int | None:
    """The first row of values, if it holds maturities that run across."""
    lines = [(n, list(row.values())) for n, row in sheet.rows.items() if len(row) > 1]
    for (number, row), (_, below) in pairwise(lines[:60]):
        times = [cell for cell in row if is_value(cell)]
        if len(times) < 2:
            if any(map(_is_maturity, row)) and not times:
                return None
            continue
        labelled = not is_value(row[0])
        enough = len(times) > 2 or _is_maturity(row[0])
        down = _is_tidy(below[0]) and not timing.is_date(below[0]) and (labelled or len(lines) > 2)
        return number if enough and all(map(_is_tidy, times)) and not down else None
    return None


def _is_tidy(cell: Cell) -> bool:
    """A maturity that no rate would be: it has a unit, or is a date or whole months."""
    if not values.is_number(cell) or not values.is_term(cell):
        return timing.is_time(cell)
    return abs(values.term(cell) * 12 - round(values.term(cell) * 12)) < 1e-9


def _is_maturity(head: Cell) -> bool:
    words = set(english(head.text).split()) - _FILLERS
    return bool(words) and words <= _TIME


def _unit(block: Block, column: int) -> str:
    words = english(block.head(column).text).split()
    titles = " ".join(english(cell.text) for cell in block.titles) * ("years" not in words)
    words += re.findall(r"\b(?:maturity|term|tenor)(?: are)?(?: in)? (months|days|weeks)", titles)
    return next((TERM_UNITS[word] for word in words if word in TERM_UNITS), "")


def _keys(block: Block) -> list[int]:
    """The columns of maturities, the best first. With no such header, the first of terms."""

    def rank(column: int) -> tuple[bool, bool, bool]:
        head, cells = block.head(column), block.under(column)
        dated = not values.is_term(cells[0]) and timing.is_date(cells[0])
        return dated, _unit(block, column) == "days", MATURITY.unit_in(head.text) is None

    valued = [c for c in block.columns if any(map(is_value, block.under(c)[:10]))]
    named = [c for c in valued if _is_maturity(block.head(c))]
    undated = [c for c in named if not origin.is_market_date(block.head(c))]
    if keys := undated or named:
        return sorted(keys, key=rank)
    plain = [c for c in valued if not has(block.head(c).text, f"{_LIQUID}|{_OF_ROWS}")][:1]
    cells = [cell for c in plain for cell in block.under(c) if is_value(cell)][:10]
    return plain if len(valued) > 1 and all(map(_is_tidy, cells)) else []


def _rate_columns(block: Block) -> list[int]:
    keys = _keys(block)

    def holds_rates(column: int) -> bool:
        head, cells = block.head(column), block.under(column)
        labels = f"{_LIQUID}|start|^(scenario|case|id|no|nr|number|set|row|unnamed 0|index)$"
        weight = WEIGHT.unit_in(head.text) is not None
        if column in keys or weight or has(head.text, labels) or head.empty:
            return False
        if RateColumn(block, column).kind and any(
            is_value(c) and not timing.is_date(c) for c in cells
        ):
            return not has(head.text, "frequency|tenor|type")
        described = has(head.text, _OF_ROWS) and len({cell.text for cell in cells}) < 4
        return any(map(values.is_number, cells)) and not (described or origin.is_market_date(head))

    return list(filter(holds_rates, block.columns))


def _counted(block: Block, rows: list[int], given: Given, named: bool) -> Block:
    """With a column of maturities added, for rates that have none."""
    cells = [block.sheet.rows[number][min(block.sheet.rows[number])] for number in rows]
    if (first := given["first_maturity"]) is None:
        cure = "add a maturity column"
        if given.name("first_maturity"):
            cure += ", or set curve_first_maturity to 1 if the rows are the years from 1"
            cure += "" if named or given["kind"] else f", and {given.cure('kind', KINDS)}"
        raise cells[0].error(f"these rates have no maturities; {cure}")
    for (earlier, later), cell in zip(pairwise(rows), cells[1:], strict=True):
        if later - earlier != rows[1] - rows[0]:
            raise cell.error("a gap above this rate hides which year it is; add a maturity column")
    column, added = max(block.columns) + 1, dict(block.sheet.rows)
    for year, (number, cell) in enumerate(zip(rows, cells, strict=True), start=first):
        added[number] = added[number] | {column: Cell(f"{year}Y", cell.place)}
    return replace(block, sheet=Sheet(block.sheet.label, added))


def _keep_liquid(clues: Clues, position: int) -> None:
    table, cells = clues.table, clues.column(position)
    flags = [values.yes_or_no(cell) for cell in cells]
    for cell, flag, weight in zip(cells, flags, table.optional_numbers(WEIGHT), strict=True):
        if weight and not flag:
            raise cell.error("this tenor has a weight, and is not marked liquid; correct one")
        if not flag:
            table.reading.skip(cell, "a tenor", "it is not marked liquid")
    table.rows = [number for number, flag in zip(table.rows, flags, strict=True) if flag]


def _account_for_the_rest(found: FoundCurve, others: list[RateColumn], by_label: bool) -> None:
    """Where only its header chose the column, other numbers may matter too."""
    clues, doubtful = found.clues, []
    for other in others:
        if has(other.head.text, "^[ck]o?upon( rate)?( pct)?$") and not found.by_setting:
            raise other.head.error("bonds with coupons cannot be read; give their zero rates")
        if has(other.head.text, "w[ie]+ght|llfr") or not (other.kind or by_label):
            doubtful.append(other.position)
        elif other.position not in (found.factors, found.zero_rates):
            clues.table.reading.skip(
                other.head, f"column {other.head.text}", "another column is chosen"
            )
    replace(clues, others=[*clues.others, *doubtful]).account_for([WEIGHT.name], [found.column])


def _warn_of_other_maturities(clues: Clues, column: int) -> None:
    pairs = zip(clues.table.cells(MATURITY), clues.column(column), strict=True)
    cells = [pair for pair in pairs if all(map(timing.is_time, pair))]
    units = clues.table.columns["maturity"][1], _unit(clues.block, column)
    ours, theirs = (
        timing.years([pair[i] for pair in cells], unit, clues.table.reading.day)
        for i, unit in enumerate(units)
    )
    for (cell, other), one, two in zip(cells, ours, theirs, strict=True):
        if abs(one - two) > 0.03 + 0.015 * one:
            clues.warn(cell, f"this maturity is used, and {other.place} gives another. Check both.")
            return
