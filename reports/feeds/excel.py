"""`scenarios.xlsx`: a sheet per variable, scenarios down and years across."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from esg.errors import InputError
from esg.market.terms import Terms
from esg.options import Options, setting
from esg.scenarios.batch import bond_column
from reports.feeds.feed import Feed, FeedContext

if TYPE_CHECKING:
    from esg.scenarios.store import ScenarioSource

_USUAL_TERMS = (1, 2, 3, 5, 10, 20, 30)
_HEADER_ROWS = 3
_MOST_ROWS, _MOST_CELLS = 1_048_576, 100_000_000


class ExcelOptions(Options):
    terms: Terms | None = setting(
        None, "Bond terms to write. By default those of 1, 2, 3, 5, 10, 20, 30 that the set has."
    )


def _variables(context: FeedContext, options: ExcelOptions) -> list[str]:
    usual = [term for term in _USUAL_TERMS if context.grid.term_index(term) is not None]
    bonds = [bond_column(round(12 * term)) for term in options.terms or usual or context.grid.terms]
    return ["deflator", "cash_index", *bonds, *(n for n in context.series if "zc_" not in n)]


class ExcelFeed(Feed):
    summary = "A workbook with a sheet per variable, scenarios down and years across"
    options = ExcelOptions
    beside_the_cube = True

    def requires(self, context: FeedContext, options: ExcelOptions) -> tuple[float, ...]:
        cells = context.scenarios * len(context.grid.times) * len(_variables(context, options))
        if context.scenarios + _HEADER_ROWS > _MOST_ROWS or cells > _MOST_CELLS:
            raise InputError(
                f"feeds: the excel feed would have {context.scenarios:,} rows and {cells:,} cells, "
                f"past its limits of {_MOST_ROWS:,} and {_MOST_CELLS:,}; set feeds=none or csv"
            )
        return options.terms or ()

    def write(
        self, source: ScenarioSource, context: FeedContext, options: ExcelOptions, folder: Path
    ) -> None:
        from reports.styles import ILLUSTRATIVE, workbook

        with workbook(folder / "scenarios.xlsx", constant_memory=True) as styles:
            sheets = {
                name: styles.book.add_worksheet(name[:31]) for name in _variables(context, options)
            }
            for name, sheet in sheets.items():
                sheet.set_column(0, len(source.grid.times), 11, styles(num_format="0.000000"))
                sheet.freeze_panes(_HEADER_ROWS, 1)
                title = f"{name}: scenarios down, years from {context.valuation_date} across"
                sheet.write_string(0, 0, title, styles.heading)
                sheet.write_string(1, 0, ILLUSTRATIVE if context.illustrative else "")
                sheet.write_row(2, 0, ["scenario", *source.grid.times], styles.header())
            written = 0
            for batch in source.batches():
                columns = batch.columns()
                for name, sheet in sheets.items():
                    values = np.where(np.isfinite(columns[name]), columns[name], None).tolist()  # type: ignore[call-overload]
                    for number, row in enumerate(values, start=written + 1):
                        sheet.write_number(
                            number + _HEADER_ROWS - 1, 0, number, styles(num_format="0")
                        )
                        sheet.write_row(number + _HEADER_ROWS - 1, 1, row)
                written += len(batch)


FEED = ExcelFeed()
