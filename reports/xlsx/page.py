"""A sheet of a report, written from the top down: text and charts, then the charts' tables."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from xlsxwriter.utility import quote_sheetname

from esg.charts import GREY, NAVY, PALE, heat_range
from esg.tables import Column, Table, can_chart, cells_of, format_of, in_unit, is_number, shown_cell
from reports.xlsx import charts
from reports.xlsx.styles import NUMBER_FORMATS, RED, Styles

COLUMNS = 12  # of numbers, across a page
_NUMBER_WIDTH, _WIDEST = 10, 70  # in characters
_PAGE_WIDTH = COLUMNS * _NUMBER_WIDTH
_LINE, _TALLEST_ROW = 15, 409  # points
_CHART_ROWS = 15
_PRINTABLE = (523, 715)  # points across and down A4, with a little to spare
_UPRIGHT, _SIDEWAYS = 132, 195  # the most characters across a page that print at about 8 points
_NARROWEST_TEXT = 18
_RULE = {"bottom": 1, "bottom_color": PALE}


class Page:
    """Give it its tables first: they set the columns' widths, which the text then wraps to."""

    def __init__(
        self,
        styles: Styles,
        name: str,
        title: str,
        tables: Sequence[Table] = (),
        *,
        mark: str = "",
        widths: Sequence[float] = (),
    ) -> None:
        self.styles, self.row = styles, 2
        self.sheet = sheet = styles.book.add_worksheet(styles.sheet_name(name))
        self.widths, self._tables = list(widths) or _widths(tables), tables
        self._placed: dict[Table, tuple[int, int]] = {}  # the first cell of each table's values
        self._charts: dict[Table, tuple[int, int]] = {}  # each chart's row, and its side
        self._bands: dict[Table, tuple[Table, charts.TableAnchor]] = {}
        self._heights: dict[int, float] = {}
        self._blocks: list[tuple[int, int]] = []  # rows that should print on one page
        spans = [sum(self.widths[: n + 1]) for n in range(len(self.widths))]
        self._text_columns = next(
            (n for n, span in enumerate(spans) if span >= _PAGE_WIDTH), len(spans) - 1
        )
        for column, width in enumerate(self.widths):
            sheet.set_column(column, column, width)
        styles.set_up_printing(sheet, mark=mark)
        sheet.hide_gridlines(2)
        sheet.fit_to_pages(1, 0)
        sheet.freeze_panes(2, 0)
        for column in range(len(self.widths)):
            sheet.write_blank(0, column, None, styles.banner)
        sheet.write_string(0, 0, title, styles.banner)
        self._set_height(0, 30)
        self._set_height(1, 22)
        if mark:
            self._warn(mark)

    def _warn(self, mark: str) -> None:
        """Left of the link, and on more lines if the link would cut it off."""
        last, style = self._text_columns - 1, self.styles.warning
        if 0 < (width := 0.85 * sum(self.widths[: last + 1])) < len(mark):  # it is bold
            style = self.styles(bold=True, font_color=RED, text_wrap=True)
            self._set_height(1, _LINE * _lines(mark, width) + 7)
            if last:
                self.sheet.merge_range(1, 0, 1, last, "", style)
        self.sheet.write_string(1, 0, mark, style)

    def link_to(self, other: "Page") -> None:
        """A way back, under the title."""
        style = self.styles.link(align="right")
        self.sheet.write_url(1, self._text_columns, other.address(), style, other.sheet.name)

    def address(self, row: int = 0) -> str:
        return f"internal:{quote_sheetname(self.sheet.name)}!A{row + 1}"

    def heading(self, text: str) -> None:
        rule = self.styles(bold=True, font_size=13, font_color=NAVY, bottom=1, bottom_color=NAVY)
        for column in range(self._text_columns + 1):
            self.sheet.write_blank(self.row, column, None, rule)
        self.sheet.write_string(self.row, 0, text, rule)
        self._set_height(self.row, 19)
        self._blocks.append((self.row, self.row + 3 + _CHART_ROWS))
        self.row += 1

    def text(self, text: str, *, first: int = 0, **look: Any) -> None:
        """A paragraph across the page, from column `first`."""
        style, last = self.styles(text_wrap=True, **{"align": "left"} | look), self._text_columns
        if first < last:
            self.sheet.merge_range(self.row, first, self.row, last, "", style)
        self.sheet.write_string(self.row, first, text, style)
        width = sum(self.widths[first : last + 1]) - 2 * look.get("indent", 0)
        self.fit_row(text, width * (0.95 if look.get("bold") else 1))
        self.row += 1

    def fit_row(self, text: str, width: float) -> None:
        self._set_height(self.row, _LINE * _lines(text, width) + 3)

    def show(self, tables: Sequence[Table]) -> None:
        """Some of the page's tables, here: as charts, two abreast, or else as themselves.
        One of named changes is both."""
        charted = [table for table in tables if can_chart(table)]
        charted = [table for table in charted if not charts.is_wide(table)]
        for pair in (charted[i : i + 2] for i in range(0, len(charted), 2)):
            row = self.room_for_charts()
            self._charts |= {table: (row, side) for side, table in enumerate(pair)}
        for table in tables:
            if table not in charted:
                if can_chart(table):
                    self._charts[table] = self.room_for_charts(), 0
                self._lay_out([table])

    def room_for_charts(self) -> int:
        self._blocks.append((self.row, self.row + _CHART_ROWS))
        self.row += _CHART_ROWS
        return self.row - _CHART_ROWS

    def draw(self, table: Table, source: "Page", row: int, side: int = 0) -> None:
        """The chart of a table that a finished page holds."""
        (top, left), bands = source._placed[table], source._bands.get(table)
        chart = charts.chart_of(self.styles.book, source.sheet.name, table, top, left, bands)
        self.insert(chart, table.title, row, side)

    def insert(self, chart: Any, title: str, row: int, side: int = 0) -> None:
        place = {"x_offset": side * (charts.WIDTH + 8), "y_offset": 6, "description": title}
        self.sheet.insert_chart(row, 0, chart, place)

    def finish(self) -> None:
        """Lay out the tables that are left, draw the charts, and set the print area."""
        self.row += self.row > 2
        self.show([t for t in self._tables if t not in self._placed and t not in self._charts])
        waiting, printed = [table for table in self._charts if table not in self._placed], self.row
        if waiting:
            self.row += 2
            self.heading("The figures behind the charts, which are not printed")
        while waiting:
            count = 2 if self._fit_abreast(waiting[:2]) else 1
            self._lay_out(waiting[:count])
            del waiting[:count]
        for table, (row, side) in self._charts.items():
            self.draw(table, self, row, side)
        self._paginate(printed)

    def _fit_abreast(self, tables: Sequence[Table]) -> bool:
        texts = any(column.unit == "text" for table in tables for column in table.columns)
        narrow = all(len(table.columns) < COLUMNS // 2 and not table.note for table in tables)
        return len(tables) == 2 and narrow and not texts and len(self.widths) >= COLUMNS

    def _lay_out(self, tables: Sequence[Table]) -> None:
        top, bottom = self.row, self.row
        for side, table in enumerate(tables):
            self.row = top
            self._table(table, side * COLUMNS // 2)
            bottom = max(bottom, self.row)
            if bands := charts.band_widths(table):  # beside the print area
                self.row, left = top, len(self.widths) + 1
                self.sheet.set_column(left, left + len(bands.columns), _NUMBER_WIDTH)
                self._table(bands, left)
                self._bands[table] = bands, (self.sheet.name, *self._placed[bands])
        self._blocks.append((top, bottom))
        self.row = bottom + 1

    def _paginate(self, rows: int) -> None:
        sheet, (across, down) = self.sheet, _PRINTABLE
        sheet.print_area(0, 0, rows, len(self.widths) - 1)
        if sum(self.widths) > _UPRIGHT:
            sheet.set_landscape()
            pages = math.ceil(sum(self.widths) / _SIDEWAYS)
            sheet.fit_to_pages(pages, 0)
            if pages > 1:
                sheet.repeat_columns(0)
            across, down = 770 * pages, 470
        room = down * max(1, sum(0.75 * (7 * width + 5) for width in self.widths) / across)
        if len(self._tables) == 1 and not self._charts:
            first, _ = self._placed[self._tables[0]]
            if first < 8:
                sheet.freeze_panes(first, int(len(self.widths) > COLUMNS))
                sheet.repeat_rows(first - 1)
        ends, breaks, used = dict(reversed(self._blocks)), [], 0.0
        for row in range(rows - 1):
            block = sum(self._heights.get(r, _LINE) for r in range(row, ends.get(row, row + 1)))
            # A table that is longer than most of a page is cut anyway, so only its start counts.
            if used + (block if block < 0.85 * room else 6 * _LINE) > room:
                breaks.append(row)
                used = 0.0
            used += self._heights.get(row, _LINE)
        sheet.set_h_pagebreaks(breaks)

    def _set_height(self, row: int, points: float) -> None:
        self._heights[row] = min(_TALLEST_ROW, max(points, self._heights.get(row, 0)))
        self.sheet.set_row(row, self._heights[row])

    def _table(self, table: Table, left: int) -> None:
        sheet, styles, widths = self.sheet, self.styles, self.widths[left:]
        widths += [_NUMBER_WIDTH] * len(table.columns)
        sheet.write_string(self.row, left, table.title, styles.caption)
        self._set_height(self.row, 21)
        self.row += 1
        if table.note:
            self.text(table.note, font_color=GREY)
        first, count = self.row + 1, len(table.columns[0].values)
        heads = table.heads
        self._set_height(self.row, _LINE * max(map(_lines, heads, widths)) + 3)
        for index, (head, column) in enumerate(zip(heads, table.columns, strict=True)):
            text = column.unit == "text"
            align, indent = "left" if text else "right", int(text and index > 0)
            sheet.write_string(self.row, left + index, head, styles.header(align, indent))
            look = {"align": align, "indent": indent, "text_wrap": text, **_RULE}
            style = styles(num_format=NUMBER_FORMATS[column.unit], **look)
            for row, value in enumerate(cells_of(column), start=first):
                self._cell(row, left + index, value, column, style)
                if text and (lines := _lines(str(value), widths[index] - indent)) > 1:
                    self._set_height(row, _LINE * lines)
        if table.heat_map and count:
            last = (first + count - 1, left + len(table.columns) - 1)
            sheet.conditional_format(first, left + 1, *last, _heat_scale(table))
        self._placed[table], self.row = (first, left), first + count

    def _cell(self, row: int, index: int, value: Any, column: Column, style: Any) -> None:
        if value is None:
            self.sheet.write_blank(row, index, None, style)
        elif not is_number(value):
            self.sheet.write_string(row, index, shown_cell(value, column.unit), style)
        else:
            shown = in_unit(value, column.unit)
            if (wider := format_of(shown, column.unit)) != column.unit:
                style = self.styles(num_format=NUMBER_FORMATS[wider], **_RULE)
            self.sheet.write_number(row, index, shown, style)


def _heat_scale(table: Table) -> dict[str, Any]:
    size = heat_range(table)
    points = {"min": (-size, "#9DC3E6"), "mid": (0.0, "#FFFFFF"), "max": (size, "#F4B183")}
    scale: dict[str, Any] = {"type": "3_color_scale"}
    for name, (value, colour) in points.items():
        scale |= {f"{name}_type": "num", f"{name}_value": f"{value:.6g}", f"{name}_color": colour}
    return scale


def _lines(text: str, width: float) -> int:
    width *= 1.1  # a column's unit is a digit, which is wider than the average letter
    return 1 if len(text) < width else len(textwrap.wrap(text, int(width))) or 1


def _widths(tables: Sequence[Table]) -> list[float]:
    widths: list[float] = []
    for table in tables:
        for index, column in enumerate(table.columns):
            longest = max((len(v) for v in column.values if isinstance(v, str)), default=0)
            if column.unit not in ("text", "years"):
                largest = max((abs(v) for v in column.values if is_number(v)), default=0)
                sizes = (largest, min(largest, 999))  # a smaller number may show more decimals
                longest = max(longest, *(len(shown_cell(-one, column.unit)) for one in sizes))
            longest += 3 if column.unit == "text" else 1
            width = min(_WIDEST, max(_NUMBER_WIDTH, longest))
            widths[index : index + 1] = [max([width, *widths[index : index + 1]])]
    wrapped = {i for table in tables for i, text in enumerate(table.are_text) if text}
    for limit in (_UPRIGHT, _SIDEWAYS):  # text wraps more, if the sheet then fits the page
        for most in range(_WIDEST, _NARROWEST_TEXT * (1 + (limit == _UPRIGHT)) - 1, -1):
            fitted = [min(one, most) if i in wrapped else one for i, one in enumerate(widths)]
            if sum(fitted) <= limit:
                return _filled(fitted)
    return widths


def _filled(widths: list[float]) -> list[float]:
    return widths + [_NUMBER_WIDTH] * math.ceil(max(0, _PAGE_WIDTH - sum(widths)) / _NUMBER_WIDTH)
