"""Finding option quotes on a sheet, and naming their columns. A matrix becomes a list."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from esg.errors import some_of
from inputs import timing, values
from inputs.cells import Cell, Row, Sheet
from inputs.fields import TERM_UNITS
from inputs.layout import Block, find_blocks, in_range, is_value, no_table, turned
from inputs.meaning import Clues, Given
from inputs.table import REMARKS, Reading, Table, body_rows
from inputs.words import QUOTE, STRIKES, english, has, units_in

Names = Mapping[str, str]  # each column's name, and the pattern of the headers that mean it
_FILLERS = {*TERM_UNITS, "in", "y", "years", "pct", "bp", "decimal", "decimals"}
_UNNAMED = "^atm$|vol|quotes?|values?|mid|bid|ask|last|iv|straddles?|spread|skew"
STRIKE_LABEL = re.compile(r"(atmf?)? ?(([-+]?) ?\d*[.,]?\d+ ?(%|bps?|pb)?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Quoted:
    """A table of quotes, one to a row. `shape` describes it, if it was a matrix."""

    clues: Clues
    values: list[int]  # the columns that could be its quotes
    shape: str = ""

    def head(self, name: str) -> Cell:
        return self.clues.block.head(self.clues.table.columns[name][0])


def find_tables(sheet: Sheet, names: Names, cells: str | None = None) -> list[Block]:
    def is_key(head: Cell) -> bool:
        return _name_of(head, names) in ("expiry", "maturity")

    def find(part: Sheet) -> list[Block]:
        return find_blocks(_upright(part, names), is_key)

    if not (found := in_range(find, sheet, cells) if cells else find(sheet)):
        raise no_table(
            sheet,
            "it has no header; add a row that names its columns, or a corner cell to a matrix",
        )
    return found


def _upright(sheet: Sheet, names: Names) -> Sheet:
    """A list with a column for each quote has its names down the side."""
    lines = {n: row for n, row in sheet.rows.items() if sum(map(is_value, row.values())) > 1}
    named = [_name_of(row[min(row)], names) for row in lines.values()]
    if len(set(named) - {None}) < 2:
        return sheet
    first = min(lines)
    while len(sheet.rows.get(first - 1, ())) == len(lines[min(lines)]):
        first -= 1
    return turned(sheet, first)


def _name_of(head: Cell, names: Names) -> str | None:
    words = " ".join(word for word in english(head.text).split() if word not in _FILLERS)
    return next((name for name, pattern in names.items() if re.fullmatch(pattern, words)), None)


def _unit_of(head: Cell, name: str) -> str:
    if name in ("expiry", "tenor", "maturity", "index_tenor"):
        return next((TERM_UNITS[w] for w in english(head.text).split() if w in TERM_UNITS), "")
    return next(iter(units_in(head.text)), "").replace("decimal", "")


def _is_label(cell: Cell) -> bool:
    return is_value(cell) or bool(cell.text and STRIKE_LABEL.fullmatch(cell.text))


def listed(block: Block, names: Names, reading: Reading, given: Given) -> Quoted:
    """`names` starts with the term that runs down a matrix."""
    rows, down = body_rows(block.sheet, block.header, reading), next(iter(names))
    labels = [c for c in block.columns if _is_label(block.head(c))]
    if all(block.head(c).name in ("atm", "atmf") for c in labels):
        labels = []  # a lone ATM column holds the quotes themselves
    columns = _named_columns(block, names, labels)
    filled = [c for c in block.columns if c not in labels and any(map(is_value, block.under(c)))]
    pairs = [c for c in filled if all(map(timing.term_pair, filter(is_value, block.under(c))))]
    if "tenor" in names and pairs and not {"expiry", "tenor"} <= columns.keys():
        block, columns = _split(block, rows, pairs[0], columns)
    elif labels and filled and filled[0] < labels[0] and not {down, "maturity"} & columns.keys():
        columns = {down: filled[0]} | {n: c for n, c in columns.items() if c != filled[0]}
    units = {name: (c, _unit_of(block.head(c), name)) for name, c in columns.items()}
    table = Table(block.sheet, block.header, units, rows, reading)
    rest = [c for c in block.columns if c not in (*columns.values(), *labels, *pairs)]
    if labels:
        return _melted(block, table, labels, rest, given)

    def may_be_quotes(column: int) -> bool:
        text = block.head(column).text
        said = (QUOTE.said(text) or has(text, _UNNAMED)) and not has(text, "date|type|unit|source")
        return bool(said) and (column in filled or not block.under(column))

    numeric = [c for c in rest if any(map(values.is_number, block.under(c)))]
    quotes = list(filter(may_be_quotes, rest)) or numeric * (len(numeric) == 1)
    return Quoted(Clues(block, table, given, [], [c for c in rest if c not in quotes]), quotes)


def _named_columns(block: Block, names: Names, labels: list[int]) -> dict[str, int]:
    """A column of dates gives way to one of terms with the same name."""
    columns: dict[str, int] = {}
    dated = [c for c in block.columns if any(map(timing.is_date, block.under(c)[:1]))]
    for column in sorted(set(block.columns) - set(labels), key=lambda c: (c in dated, c)):
        name = _name_of(block.head(column), names)
        if name and columns.setdefault(name, column) != column and column not in dated:
            raise block.head(column).error(f"{name} is there twice; keep one column, or rename it")
    return columns


def _split(
    block: Block, rows: list[int], column: int, columns: dict[str, int]
) -> tuple[Block, dict[str, int]]:
    """A column of labels such as 5Y x 10Y, as two."""
    end, head = max(block.columns) + 1, block.head(column)
    found = dict(block.sheet.rows)
    found[block.header] = found[block.header] | {
        end: Cell("expiry", head.place),
        end + 1: Cell("tenor", head.place),
    }
    for number in rows:
        found[number] = found[number] | dict(
            enumerate(timing.term_pair(block.sheet.cell(number, column)), end)
        )
    kept = {name: c for name, c in columns.items() if c != column}
    return replace(block, sheet=Sheet(block.sheet.label, found)), kept | {
        "expiry": end,
        "tenor": end + 1,
    }


def _melted(block: Block, table: Table, labels: list[int], rest: list[int], given: Given) -> Quoted:
    """One row for each cell of a matrix, with its label in the column `across`."""
    across, sheet = max(block.columns) + 1, block.sheet
    corner = block.head(min([column for column, _ in table.columns.values()] or labels))
    for head, cells in ((block.head(c), block.under(c)) for c in rest if c > labels[0]):
        if head.empty and cells:
            raise cells[0].error("it has no label above; add one, or clear it")
        if head.name not in REMARKS and any(map(values.is_number, cells)):
            raise head.error(f'"{head.text}" is not a term or a strike; correct or delete it')
    heads: Row = {c: sheet.cell(block.header, c) for c in block.columns if c not in labels}
    rows = {0: heads | {across: corner, across + 1: corner}}
    for number in table.rows:
        keys = {column: sheet.cell(number, column) for column in heads}
        for column in labels:
            rows[len(rows)] = keys | {
                across: block.head(column),
                across + 1: sheet.cell(number, column),
            }
    over = [cell for _, cell in block.overhead]
    melted = replace(
        block,
        sheet=Sheet(sheet.label, rows),
        header=0,
        overhead=tuple((across + 1, cell) for cell in dict.fromkeys(over)),
    )
    long = Table(
        melted.sheet, 0, table.columns | {"across": (across, "")}, list(rows)[1:], table.reading
    )
    shape = f"{len(table.rows)} rows by {len(labels)} columns"
    return Quoted(Clues(melted, long, given, [], rest), [across + 1], shape)


def with_column(quoted: Quoted, name: str, cell: Cell) -> None:
    """The same cell in every row, from a title or a setting."""
    table = quoted.clues.table
    column = max(table.sheet.rows[table.header]) + len(table.columns) + 1
    rows = {n: row | {column: cell} for n, row in table.sheet.rows.items()}
    table.sheet, table.columns[name] = Sheet(table.sheet.label, rows), (column, "")


def look_like_strikes(quoted: Quoted) -> bool:
    """Whether the labels across a matrix are strikes, and not terms."""
    table = quoted.clues.table
    cells = list({c.text: c for c in quoted.clues.column(table.columns["across"][0])}.values())
    if not all(STRIKE_LABEL.fullmatch(cell.shown) for cell in cells):
        return False
    if not all(map(values.is_plain_number, cells)):
        return True
    numbers = [values.number_and_unit(cell)[0] for cell in cells]
    said = any(
        has(c.text, "strike|moneyness") or STRIKES.said(c.text)
        for c in (quoted.head("across"), *quoted.clues.block.above(quoted.values[0]))
    )
    decimals = any(number % 1 for number in numbers) or all(
        re.search(r"[.,]\d\d", c.text) for c in cells
    )
    return said or min(numbers) <= 0 or (decimals and max(numbers) < 10)


def several(blocks: list[Block], given: Given) -> str:
    ranges = some_of([block.label for block in blocks])
    cure = f"set {name} to one of {ranges}" if (name := given.name("range")) else "keep one"
    return f"it holds {len(blocks)} tables; {cure}"
