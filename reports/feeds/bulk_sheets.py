"""Sheets of very many numbers. XlsxWriter makes the workbook, and their rows are then added as
text, which is many times faster than writing cell by cell."""

import re
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from isal import isal_zlib
from xlsxwriter.utility import xl_col_to_name, xl_rowcol_to_cell

from esg.market.real_world import NOTICE
from reports.document import ILLUSTRATIVE, mark_of
from reports.feeds.excerpt import HEADER_ROWS
from reports.feeds.number_text import RowFormat
from reports.feeds.spool import Spool
from reports.xlsx.styles import Styles

TITLE = ": scenarios down, years from "
_VALUES_AT_ONCE = 200_000
_ROW_DIGITS = 7  # of the last row that a sheet can have
_PLAIN_ZIP = 1 << 30  # bytes. Past it, a part needs the 64-bit format, which old readers lack


@dataclass(frozen=True)
class BulkSheet:
    """A sheet with its header, whose rows are still to come: scenarios down, dates across."""

    sheet: Any
    label: str
    number_style: Any
    value_style: Any


def scenario_sheet(
    styles: Styles,
    spool: Spool,
    label: str,
    name: str,
    today: date,
    note: str,
    *,
    scale: float = 1,
    corner: str = "scenario",
) -> BulkSheet:
    title = f"{label}{TITLE}{today} across"
    title += "" if scale == 1 else f". Values are multiplied by {scale:g}"
    sheet, dates = styles.book.add_worksheet(name), len(spool.date_months)
    numbers = styles(num_format="0")
    values = styles(num_format="[>=100000]0.000E+00;[<=-10000]-0.000E+00;0.000000")
    sheet.set_column(0, 0, 10, numbers)
    sheet.set_column(1, dates, 13, values)
    sheet.freeze_panes(HEADER_ROWS, 1)
    sheet.set_landscape()
    styles.set_up_printing(
        sheet, mark=mark_of(illustrative=ILLUSTRATIVE in note, real_world=NOTICE in note)
    )
    sheet.repeat_rows(0, HEADER_ROWS - 1)
    sheet.repeat_columns(0)
    sheet.print_area(0, 0, HEADER_ROWS + spool.count - 1, dates)
    sheet.write_string(0, 0, title, styles.heading)
    sheet.write_string(1, 0, note, styles.warning)
    sheet.write_row(2, 0, [corner, *(m / 12 for m in spool.date_months)], styles.header())
    return BulkSheet(sheet, label, numbers, values)


def add_rows(frame: Path, path: Path, sheets: list[BulkSheet], spool: Spool, digits: int) -> None:
    """Turn the closed workbook at `frame` into the one at `path`, with every scenario in it."""
    parts: Mapping[str, BulkSheet] = {
        f"xl/worksheets/sheet{one.sheet.index + 1}.xml": one for one in sheets
    }
    last = xl_rowcol_to_cell(HEADER_ROWS + spool.count - 1, len(spool.date_months))
    large = 64 * spool.count * (len(spool.date_months) + 2) > _PLAIN_ZIP
    with (
        zipfile.ZipFile(frame) as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            with old.open(name) as source, new.open(name, "w", force_zip64=large) as target:
                # Several times as fast as zlib, for which zipfile offers no other way in.
                vars(target)["_compressor"] = isal_zlib.compressobj(1, wbits=-15)
                if name not in parts:
                    shutil.copyfileobj(source, target)
                    continue
                head, end, tail = source.read().partition(b"</sheetData>")
                extent = f'<dimension ref="A1:{last}"/>'.encode()
                target.write(re.sub(rb"<dimension [^>]*>", extent, head))
                for text in _rows(parts[name], spool, digits):
                    target.write(text)
                target.write(end + tail)
    frame.unlink()


def _rows(bulk: BulkSheet, spool: Spool, digits: int) -> Iterator[memoryview]:
    """Each cell has its address. The format lets it go without, but R's openxlsx does not."""
    dates, done, pieces = len(spool.date_months), 0, ['<row r="']
    for column, style in enumerate([bulk.number_style, *[bulk.value_style] * dates]):
        before = "</v></c>" if column else '">'
        pieces += [f'{before}<c r="{xl_col_to_name(column)}', f'" s="{style.xf_index}"><v>']
    each = [_ROW_DIGITS] * 3 + [_ROW_DIGITS, digits] * dates
    text = RowFormat([[*pieces, "</v></c></row>"]], each, keys=0, missing="")
    for (values,) in spool.blocks([bulk.label], max(16, _VALUES_AT_ONCE // dates)):
        numbers = done + np.arange(1.0, len(values) + 1)
        rows = np.repeat(numbers[:, None] + HEADER_ROWS, len(each), axis=1)
        rows[:, 2], rows[:, 4::2] = numbers, values
        yield text(rows)
        done += len(values)
