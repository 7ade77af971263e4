"""Finding the tables on a sheet: side by side or stacked, down or across, among notes."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

from xlsxwriter.utility import xl_cell_to_rowcol, xl_range

from esg.errors import InputError
from inputs import timing, values
from inputs.cells import Cell, Row, Sheet
from inputs.example import NOTES
from inputs.table import SUMMARIES, is_comment, refuse_row_of_units

IsKey = Callable[[Cell], bool]  # whether a header names the column that a table starts with


@dataclass(frozen=True)
class Block:
    """One table. `sheet` holds its header, its body, and the rows just above them.

    `titles` stand above the whole table, `overhead` above one column, and `notes` anywhere else.
    """

    sheet: Sheet
    header: int
    titles: tuple[Cell, ...] = ()
    overhead: tuple[tuple[int, Cell], ...] = ()
    notes: tuple[Cell, ...] = ()

    @property
    def body(self) -> list[Row]:
        return [row for number, row in self.sheet.rows.items() if number > self.header]

    @property
    def columns(self) -> list[int]:
        return sorted({*self.sheet.rows[self.header], *(c for row in self.body for c in row)})

    def head(self, column: int) -> Cell:
        return self.sheet.cell(self.header, column)

    def under(self, column: int) -> list[Cell]:
        return [row[column] for row in self.body if column in row]

    def above(self, column: int) -> list[Cell]:
        return [cell for over, cell in self.overhead if over == column]

    @property
    def places(self) -> list[tuple[int, int]]:
        rows = (self.sheet.rows[self.header], *self.body)
        return [_position(cell) for row in rows for cell in row.values()]

    @property
    def range(self) -> str:
        rows, columns = zip(*self.places, strict=True)
        return str(xl_range(min(rows), min(columns), max(rows), max(columns)))

    @property
    def label(self) -> str:
        return f"{self.range} ({self.titles[-1].text})" if self.titles else self.range


def _position(cell: Cell) -> tuple[int, int]:
    row, column = xl_cell_to_rowcol(cell.place.rpartition("!")[2])
    return row, column


def is_value(cell: Cell) -> bool:
    """A number, a term or a date, or a slip that was meant as one."""
    return cell.uncached or _is_value(cell.text)


@lru_cache(maxsize=4096)
def _is_value(text: str) -> bool:
    slip = re.fullmatch(r"[-+(.,]*\d[\d.,:/%() -]*[^\W\d_]{0,3}|#\S+|#n/a.*", text, re.IGNORECASE)
    cell = Cell(text, "")
    return bool(slip or values.is_number(cell) or timing.is_time(cell) or timing.term_pair(cell))


def find_blocks(sheet: Sheet, is_key: IsKey) -> list[Block]:
    """Every table, from the left and then from the top."""
    refuse_row_of_units(sheet)
    found = _side_by_side(sheet, is_key)
    if not re.search(r"\.(csv|tsv|txt|xls)$", sheet.label, re.IGNORECASE):  # a sheet's own name
        found = [replace(one, notes=(*one.notes, Cell(sheet.label, sheet.label))) for one in found]
    return found


def no_table(sheet: Sheet, problem: str) -> InputError:
    """At the first row of values, if there is one."""
    first = next((row for row in sheet.rows.values() if sum(map(is_value, row.values())) > 1), None)
    refusal = sheet.refusal(problem)
    return first[min(first)].error(problem) if first else refusal


def _side_by_side(sheet: Sheet, is_key: IsKey) -> list[Block]:
    whole = _stacked(sheet)
    for cut in _cuts(sheet, whole, is_key):
        parts = [_stacked(sheet.part(columns=side)) for side in (range(cut), range(cut, 2**20))]
        apart = not any(cut - 1 in row for row in sheet.rows.values() if len(row) > 1)
        if all(part and _stands_alone(part[0], is_key, apart) for part in parts):
            right = _side_by_side(sheet.part(columns=range(cut, 2**20)), is_key)
            return [*parts[0], *(_under_shared_titles(one, parts[0][0]) for one in right)]
    return whole


def _cuts(sheet: Sheet, whole: list[Block], is_key: IsKey) -> list[int]:
    """Where another table could start: after an empty column, or at another key."""
    filled = {column for row in sheet.rows.values() if len(row) > 1 for column in row}
    keys = {c for one in whole for c, head in one.sheet.rows[one.header].items() if is_key(head)}
    return [c for c in sorted(filled)[2:] if c - 1 not in filled or c in keys]


def _stands_alone(block: Block, is_key: IsKey, apart: bool) -> bool:
    """Its key may come last only if an empty column sets it `apart`."""
    heads = block.sheet.rows[block.header]
    valued = [c for c in block.columns if any(map(is_value, block.under(c)[:3]))]
    first, rest = valued[0], [c for c in valued[1:] if not is_key(block.head(c))]
    matrix = len(rest) > 1 and all(is_value(block.head(c)) for c in rest)
    if apart and is_key(block.head(valued[-1])) and not is_key(block.head(first)):
        rest = [first, *rest]
    keyed = first not in heads or matrix or any(is_key(block.head(c)) for c in valued)
    return keyed and any(any(map(values.is_number, block.under(c))) for c in rest)


def _under_shared_titles(block: Block, first: Block) -> Block:
    """The first table's titles are the sheet's, but for as many as this one has of its own."""
    shared = first.titles[: max(len(first.titles) - len(block.titles), 0)]
    return replace(block, titles=(*shared, *block.titles))


def _stacked(sheet: Sheet) -> list[Block]:
    """A header or a title in the body starts another table, unless the same one just goes on."""
    runs: list[_Run] = []
    for run in _runs(sheet):
        same = runs and _texts(sheet.rows[run.header]) == _texts(sheet.rows[runs[-1].header])
        if same and not (run.titled and run.keys & runs[-1].keys):
            runs[-1].keys |= run.keys
        else:
            runs.append(run)
    blocks: list[Block] = []
    for run, end in zip(runs, [*(one.start for one in runs[1:]), 2**31], strict=False):
        rows = {run.header, *(number for number in sheet.rows if run.start <= number < end)}
        block = _with_context(sheet.part(rows=rows), run.header)
        blocks.append(_under_shared_titles(block, blocks[0]) if blocks else block)
    return blocks


@dataclass
class _Run:
    """Rows of values with no text between them. `start` is the row after the run before."""

    header: int
    start: int
    titled: bool
    keys: set[str]


def _runs(sheet: Sheet) -> list[_Run]:
    rows = {n: row for n, row in sheet.rows.items() if not is_comment(row[min(row)])}
    found = {n: [cell.text for cell in row.values() if is_value(cell)] for n, row in rows.items()}
    lines = [n for n, row in rows.items() if found[n] or len(row) > 1]
    # Beside a blank corner, a header may be one cell.
    lines[:0] = [n for n in rows if lines and n < lines[0] and min(rows[n]) in rows[lines[0]]][-1:]
    heads = {n for n, below in pairwise(lines) if _heads(rows[n], rows[below])}
    runs: list[_Run] = []
    header, last, titled = 0, 0, False
    for number, row in rows.items():
        # Right under a row of values, one with bare numbers is a mistyped row of the same table.
        slip = runs and number == last + 1 and any(map(values.is_plain_number, row.values()))
        if number in heads and not (slip and found[number] != found[runs[-1].header]):
            header = number
        elif len(found[number]) > 1 and (header or runs):
            if header or titled:
                runs.append(_Run(header or runs[-1].header, last + 1, titled, set()))
            runs[-1].keys.add(found[number][0])
            header, last, titled = 0, number, False
        else:
            titled |= len(row) == 1 or not found[number]
    return runs or [_Run(number, 0, False, set()) for number in sorted(heads)[-1:]]


def _texts(row: Row) -> list[str]:
    return [cell.name for cell in row.values()]


def _heads(row: Row, below: Row) -> bool:
    """A header has no value where the row below has its first."""
    first = next((column for column, cell in below.items() if is_value(cell)), None)
    if first is None or max(row) <= first or row[min(row)].name in SUMMARIES:
        return False
    if first not in row:  # a blank corner, or else a row that lacks its key
        return sum(map(values.is_plain_number, row.values())) != 1 or len(row) > 1
    return not is_value(row[first])


def _with_context(sheet: Sheet, header: int) -> Block:
    body = {n: row for n, row in sheet.rows.items() if n > header}
    data = [n for n, row in body.items() if any(map(is_value, row.values()))]
    heads, aside = sheet.rows[header], set()
    filled = {*heads, *(column for n in data for column in body[n])}
    for column in sorted({*heads, *(c for row in body.values() for c in row)})[2:]:
        cells = [body[n][column] for n in data if column in body[n]]
        numbers = sum(map(is_value, cells))
        apart = column - 1 not in filled or column - 1 in aside
        if column in heads:
            aside |= {column} if apart and not numbers and 0 < len(cells) < len(data) else set()
        elif not numbers or (apart and numbers <= len(data) / 2):
            aside.add(column)
    titles, overhead, notes = [], [], []
    left = min(filled - aside)
    for number, row in sheet.rows.items():
        main = {column: cell for column, cell in row.items() if column not in aside}
        notes += _line(cell for column, cell in row.items() if column in aside)
        if number < header and main and min(main) > left and len(heads) > 1 + (left in heads):
            spans = pairwise([*main, max(filled) + 1])
            overhead += [(c, main[start]) for start, end in spans for c in range(start, end)]
        elif number < header or (header < number < min(data, default=0)):
            titles += _line(main.values())
        elif number > header and (number not in data or is_comment(row[min(row)])):
            notes += _line(main.values()) if _texts(row) != _texts(heads) else []
    kept = sheet.part(
        rows=[n for n in sheet.rows if not header < n < min(data, default=0)],
        columns={c for row in sheet.rows.values() for c in row} - aside,
    )
    return Block(kept, header, tuple(titles), tuple(overhead), tuple(notes))


def _line(cells: Iterable[Cell]) -> list[Cell]:
    """A row's cells as one text. The template's own line describes the example, and not this."""
    found = [cell for cell in cells if cell.text not in NOTES.values()]
    return [Cell(" | ".join(cell.shown for cell in found), found[0].place)] if found else []


def turned(sheet: Sheet, first: int) -> Sheet:
    """The rows from `first` on, as columns. Several labels before a row's values become one."""
    rows = {n: row for n, row in sheet.rows.items() if n >= first and len(row) > 1}
    start = min(
        (c for c, cell in rows[first].items() if is_value(cell)), default=min(rows[first]) + 1
    )
    lines = [row for n, row in sheet.rows.items() if n not in rows]
    found: dict[int, Row] = {
        n: {0: cell} for n, row in enumerate(lines, 1) for cell in _line(row.values())
    }
    header = len(lines) + 1
    for position, (number, row) in enumerate(rows.items()):
        labels = _line(cell for column, cell in row.items() if column < start)
        unnamed = Cell("maturity" if number == first else "rate", row[min(row)].place)
        found.setdefault(header, {})[position] = labels[0] if labels else unnamed
        for column in sorted({c for one in rows.values() for c in one if c >= start}):
            found.setdefault(header + 1 + column - start, {})[position] = sheet.cell(number, column)
    filled = {n: {c: x for c, x in row.items() if not x.empty} for n, row in sorted(found.items())}
    return Sheet(sheet.label, {n: row for n, row in filled.items() if row})


def in_range(find: Callable[[Sheet], list[Block]], sheet: Sheet, cells: str) -> list[Block]:
    """The tables in a range such as B3:F20, under the titles that they have on the whole sheet."""
    (top, left), (bottom, right) = (xl_cell_to_rowcol(end) for end in cells.upper().split(":"))
    found = find(sheet.part(range(top + 1, bottom + 2), range(left, right + 1)))
    around = find(sheet) if found else []
    for i, block in enumerate(found):
        for whole in (one for one in around if set(one.places) & set(block.places)):
            titles = tuple(dict.fromkeys([*whole.titles, *block.titles]))
            found[i] = replace(block, titles=titles, notes=(*whole.notes, *block.notes))
    return found
