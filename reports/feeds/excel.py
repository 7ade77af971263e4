"""`scenarios.xlsx`: a sheet per variable, scenarios down and years across."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from esg.errors import InputError
from esg.market.terms import Terms
from esg.numerics.arrays import Floats, floats
from esg.options import setting
from esg.scenarios.batch import Batch
from reports.feeds.feed import FeedContext
from reports.feeds.options import ChoosingOptions, pairs
from reports.feeds.selection import Selection
from reports.feeds.table_feed import TableFeed
from reports.feeds.variables import Variable

if TYPE_CHECKING:
    from reports.feeds.feed_file import FeedFile

_USUAL_MONTHS = (12, 24, 36, 60, 120, 240, 360)
_MOST_SCENARIOS, _MOST_CELLS = 1_048_576 - 3, 100_000_000
_TITLE = ": scenarios down, years from "


class ExcelOptions(ChoosingOptions):
    digits: int = setting(15, "Significant digits of each value.", ge=4, le=15)
    terms: Terms | None = setting(
        None, "Bond terms. By default those of 1, 2, 3, 5, 10, 20, 30 that the set has."
    )


class ExcelFeed(TableFeed):
    summary = "A workbook with a sheet per variable, scenarios down and years across"
    options = ExcelOptions
    beside_the_cube = True
    name, suffix, keys = "excel", ".xlsx", ("scenario",)

    def usual(self, context: FeedContext) -> list[Variable]:
        terms = set(context.grid.term_months)
        terms = terms & set(_USUAL_MONTHS) or terms
        return [
            variable
            for variable in super().usual(context)
            if variable.name.endswith(("deflator", "_index", "_total_return", "_price"))
            or (variable.family == "zc" and variable.months in terms)
        ]

    def check(self, chosen: Selection, context: FeedContext, options: ExcelOptions) -> None:
        cells = context.scenarios * len(chosen.dates) * len(chosen.variables)
        if context.scenarios > _MOST_SCENARIOS or cells > _MOST_CELLS:
            raise InputError(
                f"feeds: the excel feed would have {context.scenarios:,} rows and {cells:,} cells, "
                f"past its limits of {_MOST_SCENARIOS:,} and {_MOST_CELLS:,}; set feeds=none or "
                "csv, or choose fewer feed.excel.variables or feed.excel.dates"
            )

    def write_set(
        self,
        batches: Iterable[Batch],
        chosen: Selection,
        context: FeedContext,
        options: ExcelOptions,
        path: Path,
    ) -> None:
        from reports.feeds.bulk_sheets import add_rows, scenario_sheet
        from reports.feeds.spool import Spool
        from reports.styles import ILLUSTRATIVE, workbook

        note = " ".join([ILLUSTRATIVE] * context.illustrative + self.cautions(context, options))
        corner, frame = pairs(options.names).get("scenario", "scenario"), path.with_suffix(".frame")
        with Spool(path.name, chosen.date_months, path.parent) as spool:
            for numbers, block in chosen.blocks(batches):
                for label, values in zip(chosen.labels, block, strict=True):
                    spool.add(label, numbers, values)
            spool.close()
            sheets = []
            with workbook(frame) as styles:
                for label, scale in zip(chosen.labels, chosen.scales, strict=True):
                    title = f"{label}{_TITLE}{context.valuation_date} across"
                    title += "" if scale == 1 else f". Values are multiplied by {scale:g}"
                    name = styles.sheet_name(label)
                    sheets.append(scenario_sheet(styles, spool, label, name, title, note, corner))
            add_rows(frame, path, sheets, spool, options.digits)

    def recognises(self, path: Path) -> bool:
        file = self.file_at(path)
        return file.is_file() and file.suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

    def read(self, path: Path, options: ExcelOptions) -> FeedFile:
        from python_calamine import CalamineError, CalamineWorkbook

        from esg.scenarios.long_table import date_months
        from reports.feeds.feed_file import FeedFile
        from reports.feeds.spool import Spool

        path, spool, others = self.file_at(path), None, []
        try:
            with CalamineWorkbook.from_path(path) as book:
                for name in book.sheet_names:
                    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                    if (found := _table(f"{path.name}, {name}", rows)) is None:
                        others.append(name)
                        continue
                    times, table = found
                    months = date_months(f"{path.name}, {name}", times)
                    if (spool := spool or Spool(path.name, months)).date_months != months:
                        raise InputError(
                            f"{path.name}, {name}: its dates differ from the first sheet's; "
                            "correct them"
                        )
                    label, titled, _ = str(rows[0][0]).partition(_TITLE)
                    whole_name = label if titled and "~" in name else name  # if it had to be cut
                    spool.add(whole_name, table[:, 0].copy(), table[:, 1:])
        except (CalamineError, OSError) as error:
            raise InputError(
                f"{path}: it cannot be opened as a workbook ({error}); save it again as .xlsx"
            ) from None
        if spool is None:
            raise InputError(
                f"{path.name}: no sheet has scenarios down and years across, from 0; check the file"
            )
        naming = self.naming(options)
        file = FeedFile.of(path.name, spool.close(), spool.labels, naming, options.compounding)
        return replace(file, ignored=(*file.ignored, *others))


def _table(place: str, rows: list[list[Any]]) -> tuple[Floats, Floats] | None:
    """The times, and rows of a scenario's number and its values. None for any other sheet."""
    from xlsxwriter.utility import xl_rowcol_to_cell

    def is_number(cell: Any) -> bool:
        return type(cell) in (int, float)

    for top, header in enumerate(rows[:20]):
        filled = [n for n, cell in enumerate(header) if is_number(cell)]
        if len(filled) < 2 or not filled[0] or header[filled[0]] != 0:
            continue
        columns, table = [filled[0] - 1, *filled], []
        for number, row in enumerate(rows[top + 1 :], start=top + 1):
            cells = [row[n] for n in columns]
            if not set(map(type, cells)) <= {int, float}:
                if wrong := [n for n in columns if row[n] != "" and not is_number(row[n])]:
                    raise InputError(
                        f'{place}!{xl_rowcol_to_cell(number, wrong[0])}: "{row[wrong[0]]}" is not '
                        "a number; correct it"
                    )
                cells = [np.nan if cell == "" else cell for cell in cells]
            table.append(cells)
        values = floats(table).reshape(-1, len(columns))
        return floats([header[n] for n in filled]), values[~np.isnan(values).all(axis=1)]
    return None


FEED = ExcelFeed()
