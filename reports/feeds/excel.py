"""`scenarios.xlsx`: a sheet per variable, scenarios down and years across."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from esg.errors import InputError
from esg.market.terms import Terms
from esg.numerics.arrays import Floats, floats
from esg.options import setting
from esg.scenarios.batch import Batch
from esg.scenarios.variable import Variable
from reports.feeds.excerpt import HEADER_ROWS
from reports.feeds.feed import FeedContext
from reports.feeds.naming import PLAIN_RETURNS
from reports.feeds.options import ChoosingOptions, pairs
from reports.feeds.selection import Selection
from reports.feeds.table_feed import TableFeed

if TYPE_CHECKING:
    from reports.feeds.feed_file import FeedFile

_USUAL_MONTHS = (12, 24, 36, 60, 120, 240, 360)
_MOST_SCENARIOS, _MOST_CELLS = 1_048_576 - HEADER_ROWS, 100_000_000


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
    returns = PLAIN_RETURNS

    def usual(self, context: FeedContext) -> list[Variable]:
        terms = set(context.grid.term_months)
        terms = terms & set(_USUAL_MONTHS) or terms
        return [
            variable
            for variable in super().usual(context)
            if (variable.values == "positive" and not variable.has_term)
            or (variable.kind == "bond" and variable.months in terms)
        ]

    def rows(self, chosen: Selection, options: ExcelOptions) -> tuple[int, int]:
        return HEADER_ROWS, 1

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
        from reports.document import ILLUSTRATIVE
        from reports.feeds.bulk_sheets import add_rows, scenario_sheet
        from reports.feeds.spool import Spool
        from reports.xlsx.styles import workbook

        made = [f"Made by {context.identity}"] * bool(context.identity)
        note = " ".join(
            [ILLUSTRATIVE] * context.illustrative + self.cautions(context, options) + made
        )
        corner, frame = pairs(options.names).get("scenario", "scenario"), path.with_suffix(".frame")
        with Spool(path.name, chosen.date_months, path.parent) as spool:
            for numbers, block in chosen.blocks(batches):
                for label, values in zip(chosen.labels, block, strict=True):
                    spool.add(label, numbers, values)
            spool.close()
            with workbook(frame) as styles:
                today = context.valuation_date
                sheets = [
                    scenario_sheet(
                        styles, spool, n, styles.sheet_name(n), today, note, scale=s, corner=corner
                    )
                    for n, s in zip(chosen.labels, chosen.scales, strict=True)
                ]
            add_rows(frame, path, sheets, spool, options.digits)

    def recognises(self, path: Path) -> bool:
        file = self.file_at(path)
        return file.is_file() and file.suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

    def read(self, path: Path, options: ExcelOptions) -> FeedFile:
        from python_calamine import CalamineError, CalamineWorkbook

        from esg.scenarios.long_table import date_months
        from reports.feeds.bulk_sheets import TITLE
        from reports.feeds.feed_file import WEIGHT, FeedFile
        from reports.feeds.spool import Spool

        path, naming, spool, others = self.file_at(path), self.naming(options), None, []
        try:
            with CalamineWorkbook.from_path(path) as book:
                for name in book.sheet_names:
                    place, label = f"{path.name}, {name}", name.strip()
                    meaning = naming.meaning(naming.index_of(label) or label)
                    known = (meaning and meaning[0].is_known) or WEIGHT.fullmatch(label)
                    if "~" not in name and not known:
                        others.append(name)
                        continue
                    sheet = book.get_sheet_by_name(name)
                    first, times, parts = _table(place, sheet)
                    months = date_months(place, times)
                    if (spool := spool or Spool(path.name, months)).date_months != months:
                        raise InputError(
                            f"{place}: its dates differ from the first sheet's; correct them"
                        )
                    label, titled, _ = first.partition(TITLE)
                    whole_name = label if titled and "~" in name else name  # if it had to be cut
                    for part in parts:
                        spool.add(whole_name.strip(), part[:, 0].copy(), part[:, 1:])
        except (CalamineError, OSError) as error:
            raise InputError(
                f"{path}: it cannot be opened as a workbook ({error}); save it again as .xlsx"
            ) from None
        if spool is None:
            raise InputError(
                f"{path.name}: it has no sheet called deflator; name yours with "
                "feed.excel.names=deflator=..."
            )
        file = FeedFile.of(path.name, spool.close(), spool.labels, naming, options.compounding)
        return replace(file, ignored=(*file.ignored, *others))


def _table(place: str, sheet: Any) -> tuple[str, Floats, Iterator[Floats]]:
    """A sheet's first cell, its times, and blocks of rows: a scenario's number, then its values."""
    rows, first = enumerate(sheet.iter_rows() if sheet.start else ()), ""
    for top, header in islice(rows, 20):
        first = first if top else str(header[0])
        times = floats([_number(cell) for cell in header])
        filled = np.flatnonzero(~np.isnan(times)).tolist()
        if len(filled) > 1 and filled[0] and times[filled[0]] == 0:
            if len(filled) <= filled[-1] - filled[0]:
                raise InputError(f"{place}: row {top + 1} has a gap in its years; fill it in")
            parts = _parts(place, rows, [filled[0] - 1, *filled], sheet.width - sheet.end[1] - 1)
            return first, times[filled], parts
    raise InputError(f"{place}: it needs scenarios down, and years across from 0; correct it")


def _number(cell: Any) -> float:
    """NaN unless it is a number, or one stored as text. 1,000 could be either of two."""
    if type(cell) in (int, float):
        return float(cell)
    text = str(cell).strip()
    plain = re.fullmatch(r"(?![1-9]\d?\d?,\d{3}$)-?\d+([.,]\d+)?([eE][-+]?\d+)?", text)
    return float(text.replace(",", ".")) if plain else np.nan


def _parts(
    place: str, rows: Iterator[tuple[int, list[Any]]], columns: list[int], shift: int
) -> Iterator[Floats]:
    """`shift` is the position, in a row, of column A."""
    from xlsxwriter.utility import xl_rowcol_to_cell

    while some := list(islice(rows, 2000)):
        table = []
        for number, row in some:
            cells = [row[n] for n in columns]
            if not set(map(type, cells)) <= {int, float}:
                if wrong := [n for n in columns if row[n] != "" and np.isnan(_number(row[n]))]:
                    raise InputError(
                        f'{place}!{xl_rowcol_to_cell(number, wrong[0] - shift)}: "{row[wrong[0]]}" '
                        "is not a number; correct it"
                    )
                cells = list(map(_number, cells))
            table.append(cells)
        values = floats(table)
        yield values[~np.isnan(values).all(axis=1)]


FEED = ExcelFeed()
