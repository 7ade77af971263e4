"""The example as a book to edit."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from inputs.example import NOTES, Rows, example_tables
from inputs.example_group import GROUP_NOTES, group_tables
from inputs.example_real_world import REAL_WORLD_NOTES, with_real_world_tables

_HEAD = {"bold": True, "font_color": "white", "bg_color": "#1F3864"}
_ENTRY = {"font_color": "#0000FF", "bg_color": "#FFFBE6", "border": 1, "border_color": "#D9D9D9"}
_MEANING_WIDTH = 100


@dataclass(frozen=True)
class SettingHelp:
    name: str
    default: str
    meaning: str
    choices: tuple[str, ...] = ()


def _tables(settings: Sequence[SettingHelp], group: bool, real_world: bool) -> dict[str, Rows]:
    tables = group_tables() if group else example_tables()
    tables = with_real_world_tables(tables) if real_world else tables
    values = {row[0]: row[1] for row in tables["settings"][1:]}
    rows: Rows = [[one.name, values.get(one.name), one.default, one.meaning] for one in settings]
    return tables | {"settings": [["setting", "value", "default", "meaning"], *rows]}


def write_folder(
    folder: Path, settings: Sequence[SettingHelp], *, group: bool = False, real_world: bool = False
) -> None:
    for name, rows in _tables(settings, group, real_world).items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)


def write_workbook(
    path: Path, settings: Sequence[SettingHelp], *, group: bool = False, real_world: bool = False
) -> None:
    from xlsxwriter import Workbook

    content = io.BytesIO()  # on a full disk, XlsxWriter would leave its own file open
    with Workbook(content, {"strings_to_formulas": False, "in_memory": True}) as book:
        note = book.add_format({"italic": True, "font_color": "#595959"})
        for name, rows in _tables(settings, group, real_world).items():
            sheet = book.add_worksheet(name)
            sheet.write(0, 0, ((GROUP_NOTES if group else NOTES) | REAL_WORLD_NOTES)[name], note)
            sheet.hide_gridlines(2)
            sheet.freeze_panes(3, 1)
            sheet.set_paper(9)  # A4
            sheet.fit_to_pages(1, 0)
            sheet.repeat_rows(2)
            sheet.set_footer("&L&8&A&R&8Page &P of &N")
            if name == "settings":
                _lay_out_settings(book, sheet, rows, settings)
            else:
                _lay_out_table(book, sheet, rows)
    path.write_bytes(content.getbuffer())


def _lay_out_table(book: Any, sheet: Any, rows: Rows) -> None:
    for column, (head, *values) in enumerate(zip(*rows, strict=True)):
        align = {"align": "right" if column else "left"}
        places = max(
            (len(f"{v:g}".partition(".")[2]) for v in values if type(v) is float), default=0
        )
        # Optional digits, so that a figure typed with more places is not shown rounded.
        form = {"num_format": f"0.{'0' * places}####"} if places else {}
        widest = max(len(str(cell)) for cell in (head, *values) if not isinstance(cell, float))
        sheet.set_column(column, column, max(widest + 3, 9 if column else 14))
        sheet.write(2, column, head, book.add_format(_HEAD | align))
        sheet.write_column(3, column, values, book.add_format(_ENTRY | align | form))


def _lay_out_settings(book: Any, sheet: Any, rows: Rows, settings: Sequence[SettingHelp]) -> None:
    # Text format stops Excel from turning a list of terms such as 1-30 into a date.
    value = book.add_format(_ENTRY | {"num_format": "@", "align": "left", "valign": "top"})
    rule = {"bottom": 1, "bottom_color": "#D9D9D9", "valign": "top"}
    name = book.add_format(rule)
    grey = book.add_format(
        rule | {"font_color": "#595959", "text_wrap": True, "indent": 1, "align": "left"}
    )
    for column, width in enumerate((32, 18, 21, _MEANING_WIDTH)):
        sheet.set_column(column, column, width)
        sheet.write(
            2, column, rows[0][column], book.add_format(_HEAD | {"indent": int(column > 1)})
        )
    sheet.set_landscape()
    for number, (row, setting) in enumerate(zip(rows[1:], settings, strict=True), start=3):
        sheet.set_row(number, 15 * (1 + len(setting.meaning) // _MEANING_WIDTH) + 2)
        sheet.write(number, 0, row[0], name)
        sheet.write(number, 1, row[1], value)
        sheet.write_row(number, 2, row[2:], grey)
        if setting.choices:
            choices = {"validate": "list", "source": list(setting.choices), "show_error": False}
            sheet.data_validation(number, 1, number, 1, choices)
