"""One look for every workbook."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook

from esg.charts import GREY, NAVY

RED, SLATE = "#9C0006", "#44608F"
NUMBER_FORMATS = {
    "text": "General",
    "count": "#,##0",
    "years": "General",
    "number": "0.0000",
    "ratio": "0.000000",
    "pct": "0.000",
    "bp": "0.00",
    "scientific": "0.00E+00",
}
VERDICTS = {
    "pass": ("#E2EFDA", "#375623"),
    "warn": ("#FFF2CC", "#7F6000"),
    "fail": ("#F8CBAD", "#9C0006"),
    "not run": ("#EDEDED", GREY),
}


@dataclass
class Styles:
    book: Any
    _made: dict[tuple[tuple[str, Any], ...], Any] = field(default_factory=dict)

    def __call__(self, **properties: Any) -> Any:
        key = tuple(sorted(properties.items()))
        if key not in self._made:
            self._made[key] = self.book.add_format({"valign": "top"} | properties)
        return self._made[key]

    @property
    def title(self) -> Any:
        return self(bold=True, font_size=16, font_color=NAVY)

    @property
    def banner(self) -> Any:
        return self(bold=True, font_size=16, font_color="white", bg_color=NAVY, valign="vcenter")

    @property
    def heading(self) -> Any:
        return self(bold=True, font_size=12, font_color=NAVY)

    @property
    def caption(self) -> Any:
        return self(bold=True, font_color=NAVY, valign="bottom")

    @property
    def warning(self) -> Any:
        return self(bold=True, font_color=RED)

    def link(self, **more: Any) -> Any:
        return self(font_color="#0563C1", underline=1, **more)

    def set_up_printing(self, sheet: Any, *, mark: str) -> None:
        sheet.set_paper(9)  # A4
        sheet.set_margins(left=0.5, right=0.5, top=0.6, bottom=0.8)
        sheet.set_footer(f"&L&8&A&C&8{mark}&R&8Page &P of &N")

    def sheet_name(self, wanted: str) -> str:
        """A name that Excel allows and the workbook lacks. One that had to change has a `~`."""
        taken = {sheet.name.lower() for sheet in self.book.worksheets()} | {"history"}
        safe = re.sub(r"[][:*?/\\'\x00-\x1f]", "~", wanted) or "~"
        name, number = safe, 0
        while len(name) > 31 or name.lower() in taken:
            number += 1
            name = f"{safe[: 30 - len(str(number))]}~{number}"
        return name

    def header(self, align: str = "right", indent: int = 0) -> Any:
        look = {"bold": True, "font_color": "white", "bg_color": SLATE, "text_wrap": True}
        return self(align=align, indent=indent, valign="vcenter", **look)

    def verdict(self, verdict: str, **more: Any) -> Any:
        fill, ink = VERDICTS[verdict]
        return self(bold=True, bg_color=fill, font_color=ink, align="center", **more)


@contextmanager
def workbook(path: Path) -> Iterator[Styles]:
    """Text always stays text: it never becomes a formula, a number or a link."""
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    content = io.BytesIO()  # on a full disk, XlsxWriter would leave its own file open
    book = Workbook(content, options)
    yield Styles(book)
    book.close()
    path.write_bytes(content.getbuffer())
