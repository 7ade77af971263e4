"""What a table's numbers are: from a setting, its header, a column of words, or its titles."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from esg.errors import InputError
from inputs.cells import Cell
from inputs.fields import Field
from inputs.layout import Block, is_value
from inputs.options import BookOptions
from inputs.table import REMARKS, Table
from inputs.values import YES_NO, is_number
from inputs.words import COMPOUNDING, COUPONS, DAY_COUNT, Topic, has, units_in


@dataclass(frozen=True)
class Given:
    """The settings that say how to read one table. `only` limits which of them it may use."""

    table: str
    options: BookOptions = field(default_factory=BookOptions)
    used: set[str] = field(default_factory=set)
    only: tuple[str, ...] | None = None

    def name(self, topic: str) -> str | None:
        name = f"{self.table}_{topic}"
        allowed = self.only is None or topic in self.only
        return name if allowed and name in BookOptions.model_fields else None

    def __getitem__(self, topic: str) -> Any:
        if (name := self.name(topic)) is None:
            return None
        self.used.add(name)
        return getattr(self.options, name)

    def cure(self, topic: str, choices: Iterable[str]) -> str:
        *most, last = choices
        listed = f"{', '.join(most)} or {last}" if most else last
        name = self.name(topic)
        return f"set {name} to {listed}" if name else f"write {listed} in the column's header"


@dataclass
class Clues:
    """All that a table says of the numbers under `heads`. `others` are its unread columns."""

    block: Block
    table: Table
    given: Given
    heads: Sequence[Cell]
    others: Sequence[int]

    def warn(self, cell: Cell, text: str) -> None:
        if (line := f"{cell.place}: {text}") not in self.table.reading.warnings:
            self.table.reading.warnings.append(line)

    @property
    def titles(self) -> list[Cell]:
        return [*self.block.titles, *self.block.notes]

    def column(self, position: int) -> list[Cell]:
        return [self.table.sheet.cell(number, position) for number in self.table.rows]

    def in_header(self, topic: Topic) -> tuple[str, Cell] | None:
        return next(((said[0], h) for h in self.heads if (said := topic.said(h.text))), None)

    def in_rows(self, topic: Topic) -> list[tuple[str, Cell] | None]:
        found: list[tuple[str, Cell] | None] = [None] * len(self.table.rows)
        for position in self.others:
            head, cells = self.block.head(position), self.column(position)
            if has(head.text, r"float\w*|variable"):
                continue
            meanings = {c.text: _in_cell(topic, head, c) for c in cells if not c.empty}
            if len([cell for cell in cells if not cell.empty]) == 1 and not cells[0].empty:
                cells = cells[:1] * len(cells)  # as merged cells are saved
            for i, cell in enumerate(cells):
                if value := meanings.get(cell.text):
                    if (earlier := found[i]) and earlier[0] != value:
                        raise cell.error(f"this contradicts {earlier[1].place}; correct one")
                    found[i] = value, cell
                elif topic.usual and not cell.empty:
                    self._warn_of_a_slip(cell, [text for text, said in meanings.items() if said])
        return found

    def _warn_of_a_slip(self, cell: Cell, understood: list[str]) -> None:
        for text in get_close_matches(cell.text, understood, 1, 0.7):
            self.warn(cell, f'"{cell.text}" is not understood. If it means "{text}", retype it.')

    def stated(self, topic: Topic) -> list[str | None]:
        """For each row. A setting must agree with the table, and only overrules a title."""
        setting, header, rows = (
            self.given[topic.setting],
            self.in_header(topic),
            self.in_rows(topic),
        )
        for value, cell in filter(None, [header, *rows]):
            if setting and setting != value:
                raise InputError(
                    f"{self.given.name(topic.setting)}: {cell.place} already says {value}; "
                    "remove the setting"
                )
            if header and header[0] != value:
                raise cell.error(
                    f'"{cell.text}" contradicts the header in {header[1].place}; correct one, or '
                    "delete the row"
                )
        default = (header and header[0]) or (None if all(rows) else self.in_titles(topic, setting))
        return [row[0] if row else default for row in rows]

    def in_titles(self, topic: Topic, setting: str | None) -> str | None:
        said = {value: cell for cell in self.titles for value in topic.said(cell.text)}
        if setting or not said:
            if len(said) == 1 and setting not in said:
                ((value, cell),) = said.items()
                if not has(cell.text, topic.doubt):
                    self.warn(cell, f"it says {value}, but the setting's {setting} is used.")
            return setting
        (value, cell), *more = said.items()
        if not more and (value == topic.usual or not has(cell.text, topic.doubt)):
            return value
        if topic.usual:
            cure = self.given.cure(topic.setting, dict.fromkeys([*said, topic.usual]))
            self.warn(
                cell,
                f'"{cell.text}" could mean {" or ".join(said)}, and {topic.usual} is used. To be '
                f"sure, {cure}.",
            )
        return topic.usual

    def each(self, topic: Topic) -> list[str]:
        return [value or topic.usual or "" for value in self.stated(topic)]

    def one(self, topic: Topic) -> str | None:
        """For what cannot change from row to row."""
        found = self.stated(topic)
        for value, number in zip(found, self.table.rows, strict=True):
            if value != found[0]:
                row = self.table.sheet.rows[number]
                raise row[min(row)].error(
                    f"this row's {topic.setting} is {value or 'not stated'}, and the first's is "
                    f"{found[0] or 'not stated'}; keep the rows of one"
                )
        return found[0] if found else self.given[topic.setting]

    def unit(self) -> tuple[str, Cell] | None:
        """That of the header, or of a column of units."""
        columns = [p for p in self.others if has(self.block.head(p).text, "units?")]
        cells = {cell.text: cell for position in columns for cell in self.column(position)}
        found = [(unit, c) for c in (*self.heads, *cells.values()) for unit in units_in(c.text)]
        for unit, cell in found:
            if unit != found[0][0]:
                raise cell.error(f"this names both {found[0][0]} and {unit}; keep one unit")
        return found[0] if found else None

    def numbers(self, kind: Field, position: int, unit: str | None) -> list[float]:
        """In this unit. With none, in the titles' if that is plausible, and else in decimals."""
        titled = {one for cell in self.titles for one in units_in(cell.text)}
        tried = [unit] if unit else [*(titled if len(titled) == 1 else ()), "decimal"]
        errors = []
        for one in tried:
            self.table.columns[kind.name] = position, one.replace("decimal", "")
            try:
                return self.table.numbers(kind)
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def account_for(self, optional: Sequence[str], read: Iterable[int]) -> None:
        """List the columns that are not read. One of numbers must not be a known one misspelt."""
        fields = [Field(name) for name in optional]
        described = [c for c in self.others if self._describes(c)]
        self.table.account_for_other_columns(
            fields, {*self.block.columns, *read} - set(self.others) | set(described)
        )
        for head in map(self.block.head, described):
            if head.name not in REMARKS and not head.empty:
                self.table.reading.skip(head, f"column {head.text}", "only its words are read")

    def _describes(self, column: int) -> bool:
        known = "|".join(topic.column for topic in (COMPOUNDING, COUPONS, DAY_COUNT))
        named = has(self.block.head(column).text, f"{known}|start|date|dlt|liquid|scenario|case")
        return named or not any(map(is_number, self.column(column)))

    def refuse(self, pattern: str, cure: str) -> None:
        """Words for what we cannot read. A note may be about something else, so it only warns."""
        cells = [cell for position in self.others for cell in self.column(position)]
        for cell in (*self.heads, *self.block.titles, *{c.text: c for c in cells[::-1]}.values()):
            if has(cell.text, pattern):
                raise cell.error(f'"{cell.text}" cannot be read here; {cure}')
        for cell in self.block.notes:
            if has(cell.text, pattern):
                self.warn(cell, f'if "{cell.text}" describes this table, it is misread; {cure}.')


def _in_cell(topic: Topic, head: Cell, cell: Cell) -> str | None:
    own = has(head.text, topic.column)
    if YES_NO.get(cell.name) and not own:
        return next(iter(topic.said(head.text)), None)
    if own and (coded := topic.coded(cell.text)):
        return coded[0]
    said = [] if is_value(cell) and not own else topic.said(cell.text)
    if own and not said and topic.usual:
        raise cell.error(
            f'"{cell.text}" is not known under {head.text}; write one of ' + ", ".join(topic.words)
        )
    return said[0] if said else None
