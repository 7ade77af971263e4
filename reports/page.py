"""A sheet of a report, written from the top down: text, then charts, then their tables."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from esg.tables import SCALES, Column, Table
from reports import charts
from reports.styles import GREY, ILLUSTRATIVE, NUMBER_FORMATS, Styles

_NUMBER_WIDTH, _WIDEST, _PAGE_WIDTH = 12, 70, 140  # in characters
_LINE = 15  # points
_CHART_ROWS = 16


class Page:
    """Give it its tables first: they set the columns' widths, which the text then wraps to."""

    def __init__(
        self,
        styles: Styles,
        name: str,
        title: str,
        tables: Sequence[Table] = (),
        *,
        illustrative: bool = False,
        widths: Sequence[float] = (),
    ) -> None:
        self.styles, self.sheet, self.row = styles, styles.book.add_worksheet(name), 2
        self.widths, self._tables = list(widths) or _widths(tables), tables
        sheet, spans = self.sheet, [sum(self.widths[: n + 1]) for n in range(len(self.widths))]
        self._text_columns = next(
            (n for n, s in enumerate(spans) if s >= _PAGE_WIDTH), len(spans) - 1
        )
        for column, width in enumerate(self.widths):
            sheet.set_column(column, column, width)
        sheet.hide_gridlines(2)
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&L&A&RPage &P of &N")
        sheet.freeze_panes(2, 0)
        sheet.write_string(0, 0, title, styles.title)
        if illustrative:
            sheet.write_string(1, 0, ILLUSTRATIVE, styles(bold=True, font_color="#9C0006"))

    def heading(self, text: str) -> None:
        self.sheet.write_string(self.row, 0, text, self.styles.heading)
        self.row += 1

    def text(self, text: str, *, first: int = 0, **look: Any) -> None:
        """A paragraph across the page, from column `first`."""
        style, last = self.styles(text_wrap=True, **look), self._text_columns
        if first < last:
            self.sheet.merge_range(self.row, first, self.row, last, "", style)
        self.sheet.write_string(self.row, first, text, style)
        self.fit_row(text, sum(self.widths[first : last + 1]))
        self.row += 1

    def fit_row(self, text: str, width: float) -> None:
        self.sheet.set_row(self.row, _LINE * _lines(text, width) + 2)

    def finish(self) -> None:
        """Lay out the charts and the tables, and set the print area."""
        charted = [table for table in self._tables if charts.can_chart(table)]
        top = self.row = self.row + 1
        self.row += _CHART_ROWS * math.ceil(len(charted) / 2)
        for table in self._tables:
            first_row = self._table(table)
            if table in charted:
                down, across = divmod(charted.index(table), 2)
                chart = charts.chart_of(self.styles.book, self.sheet.name, table, first_row)
                offset = {"x_offset": across * (charts.WIDTH + 6), "description": table.title}
                self.sheet.insert_chart(top + down * _CHART_ROWS, 0, chart, offset)
        if sum(self.widths) > 1.5 * _PAGE_WIDTH:
            self.sheet.set_landscape()
        self.sheet.print_area(0, 0, self.row, len(self.widths) - 1)

    def _table(self, table: Table) -> int:
        sheet, styles = self.sheet, self.styles
        self.heading(table.title)
        if table.note:
            self.text(table.note, font_color=GREY)
        first, count = self.row + 1, len(table.columns[0].values)
        heads = [charts.titled(column.name, column.unit) for column in table.columns]
        sheet.set_row(self.row, _LINE * max(map(_lines, heads, self.widths)) + 2)
        for index, (head, column) in enumerate(zip(heads, table.columns, strict=True)):
            align = "left" if column.unit == "text" else "right"
            indent = int(align == "left" and index > 0)
            sheet.write_string(self.row, index, head, styles.header(align, indent))
            look = {"align": align, "indent": indent, "text_wrap": column.unit == "text"}
            style = styles(num_format=NUMBER_FORMATS[column.unit], **look)
            for row, value in enumerate(column.values, start=first):
                self._cell(row, index, value, column, style)
        for row in range(count):
            texts = (
                (c.values[row], w)
                for c, w in zip(table.columns, self.widths, strict=False)
                if c.unit == "text"
            )
            if (lines := max((_lines(str(text), width) for text, width in texts), default=1)) > 1:
                sheet.set_row(first + row, _LINE * lines)
        if table.heat_map and count:
            scale = {"min_color": "#9DC3E6", "mid_color": "#FFFFFF", "max_color": "#F4B183"}
            scale |= {"type": "3_color_scale", "mid_type": "num", "mid_value": "0"}
            sheet.conditional_format(first, 1, first + count - 1, len(table.columns) - 1, scale)
        self.row = first + count + 1
        return first

    def _cell(self, row: int, index: int, value: Any, column: Column, style: Any) -> None:
        if isinstance(value, str):
            self.sheet.write_string(row, index, value, style)
        elif value is not None and not math.isfinite(value):
            self.sheet.write_string(row, index, "no value", style)
        elif value is not None:
            shown = (
                round(value, 4) if column.unit == "years" else value * SCALES.get(column.unit, 1)
            )
            if abs(shown) >= 1e6 and column.unit != "count":  # too wide for its column
                style = self.styles(num_format="0.00E+00")
            self.sheet.write_number(row, index, shown, style)


def _lines(text: str, width: float) -> int:
    return 1 if len(text) < width - 1 else len(textwrap.wrap(text, int(width * 1.03))) or 1


def _widths(tables: Sequence[Table]) -> list[float]:
    widths: list[float] = []
    for table in tables:
        for index, column in enumerate(table.columns):
            longest = max((len(v) for v in column.values if isinstance(v, str)), default=0)
            width = min(_WIDEST, max(_NUMBER_WIDTH, longest + 3))
            widths[index : index + 1] = [max([width, *widths[index : index + 1]])]
    return widths + [_NUMBER_WIDTH] * math.ceil(max(0, _PAGE_WIDTH - sum(widths)) / _NUMBER_WIDTH)
