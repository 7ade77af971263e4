"""A workbook that is only tables, such as a pack's summary or a comparison of two runs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from esg.tables import Table
from reports.page import Page
from reports.styles import GREY, workbook


def write_tables(
    path: Path,
    title: str,
    facts: Sequence[tuple[str, str]],
    sheets: Mapping[str, Sequence[Table]],
    *,
    illustrative: bool,
) -> None:
    """The first sheet opens with the title and the facts."""
    with workbook(path) as styles:
        for number, (name, tables) in enumerate(sheets.items()):
            page = Page(styles, name, name if number else title, tables, illustrative=illustrative)
            for label, text in () if number else facts:
                page.sheet.write_string(page.row, 0, label, styles(font_color=GREY))
                page.text(text, first=1)
            page.finish()
