"""The `sets` table: each set of a pack, and the settings in which it differs."""

import re

from inputs.cells import Cell, Sheet
from inputs.table import Reading, body_rows

SetRows = dict[str, tuple[Cell, list[tuple[Cell, Cell]]]]
"""By name: the name's cell, and the name and the value of each setting."""

_NAME_HEADERS = ("set", "name", "set_name")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_NAME = re.compile(r"[A-Za-z0-9]([\w+.-]{0,58}[\w+-])?", re.ASCII)
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # on Windows
_NEXT_PAIR = re.compile(r"[;,\s]+(?=[A-Za-z][\w.]*\s*=)")


def read_sets(sheet: Sheet) -> SetRows:
    """A column for each setting; or `setting` and `value`; or `settings`, as in `a=1; b=2`."""
    header = next(
        (n for n, row in sheet.rows.items() if any(c.name in _NAME_HEADERS for c in row.values())),
        None,
    )
    if header is None:
        first = next(iter(sheet.rows.values()))
        raise first[min(first)].error("no column is named set; add a header, with set first")
    heads = sheet.rows[header]
    columns = {cell.name: column for column, cell in reversed(heads.items())}
    name_column = next(columns[name] for name in _NAME_HEADERS if name in columns)
    listed = "setting" in columns and "value" in columns
    sets: SetRows = {}
    spellings: dict[str, str] = {}
    for number in body_rows(sheet, header, Reading()):
        name = _name(sheet.cell(number, name_column))
        spelt = spellings.setdefault(name.text.lower(), name.text)
        if spelt != name.text or (spelt in sets and not listed):
            raise name.error(f"the set {spelt} is there twice; give each its own name")
        pairs = sets.setdefault(spelt, (name, []))[1]
        for column, cell in sheet.rows[number].items():
            if column not in heads:
                raise cell.error(f'"{cell.text}" has no header above it; name its setting')
            head = heads[column]
            if column == name_column or head.name in _REMARKS:
                continue
            if cell.missing:
                raise cell.error("the value is not available; fill it in, or clear the cell")
            if listed and head.name in ("setting", "value"):
                key, value = (sheet.cell(number, columns[n]) for n in ("setting", "value"))
                if key.empty or value.empty:
                    raise cell.error("give both a setting and its value, or neither")
                pairs += [(key, value)] if head.name == "value" else []
            else:
                pairs += _pairs_in(cell) if head.name == "settings" else [(head, cell)]
    return sets


def _name(cell: Cell) -> Cell:
    if cell.missing:
        raise cell.error("the set has no name; give it one, or delete the row")
    if not _NAME.fullmatch(cell.text) or _DEVICES.fullmatch(cell.text):
        raise cell.error(
            f'"{cell.text}" cannot name a folder; use up to 60 letters, digits, _ and -'
        )
    return cell


def _pairs_in(cell: Cell) -> list[tuple[Cell, Cell]]:
    pairs = []
    for text in _NEXT_PAIR.split(cell.text.rstrip("; ")):
        name, equals, value = text.partition("=")
        if not equals or not value.strip():
            raise cell.error(f'"{text}" has no value; write it like shock=up; va=20')
        pairs.append((Cell(name.strip(), cell.place), Cell(value.strip(), cell.place)))
    return pairs
