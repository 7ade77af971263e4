"""The example as a book to edit."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from inputs.example import NOTES, Rows, example_tables


@dataclass(frozen=True)
class SettingHelp:
    name: str
    default: str
    meaning: str
    choices: tuple[str, ...] = ()


def _tables(settings: Sequence[SettingHelp]) -> dict[str, Rows]:
    tables = example_tables()
    values = {row[0]: row[1] for row in tables["settings"][1:]}
    rows: Rows = [[one.name, values.get(one.name), one.default, one.meaning] for one in settings]
    return tables | {"settings": [["setting", "value", "default", "meaning"], *rows]}


def write_folder(folder: Path, settings: Sequence[SettingHelp]) -> None:
    for name, rows in _tables(settings).items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)


def write_workbook(path: Path, settings: Sequence[SettingHelp]) -> None:
    from xlsxwriter import Workbook

    with path.open("wb") as file, Workbook(file, {"strings_to_formulas": False}) as book:
        note = book.add_format({"italic": True, "font_color": "#595959"})
        head = book.add_format({"bold": True, "font_color": "white", "bg_color": "#1F3864"})
        entry = book.add_format({"font_color": "#0000FF", "align": "right"})
        for name, rows in _tables(settings).items():
            sheet = book.add_worksheet(name)
            sheet.write(0, 0, NOTES[name], note)
            sheet.write_row(2, 0, rows[0], head)
            sheet.freeze_panes(3, 1)
            sheet.fit_to_pages(1, 0)
            sheet.set_column(0, len(rows[0]), 17 if len(rows[0]) < 7 else 9)
            sheet.set_column(0, 0, 17)
            for number, row in enumerate(rows[1:], start=3):
                sheet.write(number, 0, row[0])
                sheet.write_row(number, 1, row[1:], entry)
            if name == "settings":
                _lay_out_settings(book, sheet, rows[1:], settings)


def _lay_out_settings(book: Any, sheet: Any, rows: Rows, settings: Sequence[SettingHelp]) -> None:
    # Text format stops Excel from turning a list of terms such as 1-30 into a date.
    look = {"font_color": "#0000FF", "bg_color": "#FFFBE6", "border": 4, "valign": "top"}
    value = book.add_format(look | {"num_format": "@", "align": "left"})
    name = book.add_format({"valign": "top"})
    grey = book.add_format({"font_color": "#595959", "text_wrap": True, "valign": "top"})
    for column, width in enumerate((32, 18, 20, 95)):
        sheet.set_column(column, column, width)
    sheet.set_landscape()
    for number, (row, setting) in enumerate(zip(rows, settings, strict=True), start=3):
        sheet.write(number, 0, row[0], name)
        sheet.write(number, 1, row[1], value)
        sheet.write_row(number, 2, row[2:], grey)
        if setting.choices:
            choices = {"validate": "list", "source": list(setting.choices), "show_error": False}
            sheet.data_validation(number, 1, number, 1, choices)
