"""A report's first two sheets: the summary, and the contents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from esg.charts import BLUE, GREY, NAVY, ORANGE, PALE
from reports.document import Cover, Facts
from reports.xlsx.page import Page
from reports.xlsx.styles import VERDICTS, Styles
from validation.findings import Finding

_TABS = {"Tests": BLUE, "Models": ORANGE, "Inputs": GREY}
_WIDTHS = (34, 9, 85)
_RULE = {"bottom": 1, "bottom_color": PALE}


@dataclass(frozen=True)
class Entry:
    """A finished sheet. `rows` are where each of its tests starts."""

    part: str
    page: Page
    holds: str
    rows: Mapping[Finding, int] = field(default_factory=dict)


class Front:
    """Make it before the other sheets, and finish it after them."""

    def __init__(self, styles: Styles, title: str, mark: str) -> None:
        self._styles, self._entries = styles, list[Entry]()
        self._summary = Page(styles, "Summary", title, mark=mark, widths=_WIDTHS)
        self._contents = Page(styles, "Contents", "Contents", mark=mark, widths=_WIDTHS)

    def add(self, entry: Entry) -> None:
        self._entries.append(entry)
        entry.page.link_to(self._contents)
        entry.page.sheet.set_tab_color(_TABS[entry.part])

    def finish(self, facts: Facts, cover: Cover) -> None:
        self._write_summary(facts, cover)
        self._write_contents(cover.glossary)
        for page, other in ((self._summary, self._contents), (self._contents, self._summary)):
            page.link_to(other)
            page.sheet.set_tab_color(NAVY)
            page.finish()

    def _write_summary(self, facts: Facts, cover: Cover) -> None:
        page, styles, verdict = self._summary, self._styles, cover.verdict
        homes = {finding: entry for entry in self._entries for finding in entry.rows}
        page.sheet.write_string(page.row, 0, "Verdict", styles.heading)
        page.sheet.write_string(page.row, 1, verdict, styles.verdict(verdict, font_size=12))
        for line in cover.verdict_lines:
            page.text(line, first=2, bold=True, indent=1)
        page.row += 1
        if cover.concerns:
            self._list("What needs attention", cover.concerns, homes)
        page.heading("What this is")
        if cover.purpose:
            page.text(cover.purpose)
        for name, text in facts:
            page.sheet.write_string(page.row, 0, name, styles(font_color=GREY))
            page.text(text, first=1)
        if cover.headlines:
            row = page.room_for_charts()
            for side, (finding, table) in enumerate(cover.headlines):
                page.draw(table, homes[finding].page, row, side)
        page.row += 1
        self._list("The other tests" if cover.concerns else "The tests", cover.others, homes)
        for role in cover.signatures:
            page.sheet.write_string(page.row, 0, role, styles(font_color=GREY))
            page.text("", first=1, bottom=1, bottom_color=GREY)

    def _list(
        self, title: str, findings: Sequence[Finding], homes: Mapping[Finding, Entry]
    ) -> None:
        page, styles = self._summary, self._styles
        self._header(page, title, "What it found")
        for finding in findings:
            address = homes[finding].page.address(homes[finding].rows[finding])
            page.sheet.write_url(
                page.row, 0, address, styles.link(text_wrap=True, **_RULE), finding.title
            )
            page.fit_row(finding.title, _WIDTHS[0])
            verdict = styles.verdict(finding.verdict, **_RULE)
            page.sheet.write_string(page.row, 1, finding.verdict, verdict)
            limit = f" Limit: {finding.limit}" * (
                finding.verdict in ("warn", "fail") and bool(finding.limit)
            )
            page.text(finding.summary + limit, first=2, indent=1, **_RULE)
        page.row += 1

    def _header(self, page: Page, first: str, last: str, middle: str = "Result") -> None:
        looks = (("left", 0), ("center", 0), ("left", 1))
        for column, (text, look) in enumerate(zip((first, middle, last), looks, strict=True)):
            page.sheet.write_string(page.row, column, text, self._styles.header(*look))
        page.row += 1

    def _write_contents(self, glossary: Mapping[str, str]) -> None:
        page, styles = self._contents, self._styles
        for part in dict.fromkeys(entry.part for entry in self._entries):
            self._header(page, part, "What the sheet holds", "Result" if part == "Tests" else "")
            for entry in (entry for entry in self._entries if entry.part == part):
                name, verdicts = entry.page.sheet.name, {one.verdict for one in entry.rows}
                page.sheet.write_url(page.row, 0, entry.page.address(), styles.link(**_RULE), name)
                worst = next((v for v in ("fail", "warn", "pass", "not run") if v in verdicts), "")
                look = styles.verdict(worst, **_RULE) if worst else styles(**_RULE)
                page.sheet.write(page.row, 1, worst, look)
                page.text(f"{entry.holds}.", first=2, indent=1, **_RULE)
            page.row += 1
        page.heading("How to read it")
        for term, meaning in glossary.items():
            look = styles.verdict(term) if term in VERDICTS else styles(bold=True)
            page.sheet.write_string(page.row, 0, term, look)
            page.text(meaning, first=1, indent=1)
