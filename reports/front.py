"""A report's first two sheets: the summary, and the contents."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from esg.tables import Table
from reports.charts import can_chart
from reports.page import Page
from reports.styles import BLUE, GREY, NAVY, ORANGE, PALE, VERDICTS, Styles
from validation.findings import Finding, Findings

_MEANINGS = {
    "pass": "Every test that ran is within its limits.",
    "warn": "No test found a bias, but read the warnings below before using the results.",
    "fail": "A test found a fault that sampling noise does not explain. Do not use these results.",
    "not run": "The test lacked its input. That is not a pass.",
}
_PURPOSE = (
    "Risk-neutral scenarios are paths of the economy that are used to put a market value on an "
    "insurer's guarantees. They are not forecasts. They can be relied on if, on average, they give "
    "back today's market prices of bonds, options and other assets. The tests below check that."
)
_GLOSSARY = {
    "Deflator": "What 1 paid at a future date is worth today, in one scenario.",
    "Martingale test": "Whether an asset's deflated value, averaged over the scenarios, is its "
    "price today. If not, the scenarios create or destroy value.",
    "95% band": "How far a correct set of this size strays by chance, 19 times in 20. Of many "
    "points, a few are expected outside it.",
    "Bias": "An error too large to be chance. More scenarios would not remove it.",
    "Swaption, cap": "Options on interest rates. Their prices show how uncertain the market "
    "thinks rates are, and drive the cost of guarantees.",
    "Normal volatility": "An option's price, stated as the standard deviation of its rate over a "
    "year. ATM is at the money: struck at today's forward rate.",
    "RMSE": "Root mean square error: the typical size of a set of errors.",
    "bp": "A basis point, 0.01%.",
}
_HEADLINES = ("deflator", "tails", "fit", "bonds")  # the first two that have a chart are shown
_TABS = {"Tests": BLUE, "Models": ORANGE, "Inputs": GREY}
_WIDTHS = (48, 9, 98)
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

    def __init__(self, styles: Styles, title: str, illustrative: bool) -> None:
        self._styles, self._entries = styles, list[Entry]()
        self._summary = Page(styles, "Summary", title, illustrative=illustrative, widths=_WIDTHS)
        self._contents = Page(
            styles, "Contents", "Contents", illustrative=illustrative, widths=_WIDTHS
        )

    def add(self, entry: Entry) -> None:
        self._entries.append(entry)
        entry.page.link_to(self._contents)
        entry.page.sheet.set_tab_color(_TABS[entry.part])

    def finish(self, facts: Sequence[tuple[str, str]], findings: Findings) -> None:
        self._write_summary(facts, findings)
        self._write_contents()
        for page, other in ((self._summary, self._contents), (self._contents, self._summary)):
            page.link_to(other)
            page.sheet.set_tab_color(NAVY)
            page.finish()
            page.sheet.set_h_pagebreaks([])
            page.sheet.fit_to_pages(1, 1)

    def _write_summary(self, facts: Sequence[tuple[str, str]], findings: Findings) -> None:
        page, styles, verdict = self._summary, self._styles, findings.verdict
        homes = {finding: entry for entry in self._entries for finding in entry.rows}
        counts = Counter[str](finding.verdict for finding in findings)
        tally = ", ".join(f"{counts[name]} {name}" for name in VERDICTS if counts[name])
        page.sheet.write_string(page.row, 0, "Verdict", styles.heading)
        page.sheet.write_string(page.row, 1, verdict, styles.verdict(verdict, font_size=12))
        page.text(f"{_MEANINGS[verdict]} Tests: {tally}.", first=2, bold=True, indent=1)
        if changed := findings.changed_tolerances:
            listed = ", ".join(f"tolerance.{name} = {value:g}" for name, value in changed.items())
            page.text(f"Changed from the defaults: {listed}.", first=2, bold=True, indent=1)
        page.row += 1
        if findings.concerns:
            self._list("What needs attention", findings.concerns, homes)
        page.heading("What this is")
        if findings.error_bars:  # a calibration alone has no scenarios
            page.text(_PURPOSE)
        for name, text in facts:
            page.sheet.write_string(page.row, 0, name, styles(font_color=GREY))
            page.text(text, first=1)
        if drawn := _headlines(findings):
            row = page.room_for_charts()
            for side, (finding, table) in enumerate(drawn):
                page.draw(table, homes[finding].page, row, side)
        page.row += 1
        others = [finding for finding in findings if finding not in findings.concerns]
        self._list("The other tests" if findings.concerns else "The tests", others, homes)
        for role in ("Prepared by, and date", "Reviewed by, and date"):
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
            page.text(finding.summary, first=2, indent=1, **_RULE)
        page.row += 1

    def _header(self, page: Page, first: str, last: str, middle: str = "Result") -> None:
        looks = (("left", 0), ("center", 0), ("left", 1))
        for column, (text, look) in enumerate(zip((first, middle, last), looks, strict=True)):
            page.sheet.write_string(page.row, column, text, self._styles.header(*look))
        page.row += 1

    def _write_contents(self) -> None:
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
        for term, meaning in (_MEANINGS | _GLOSSARY).items():
            look = styles.verdict(term) if term in VERDICTS else styles(bold=True)
            page.sheet.write_string(page.row, 0, term, look)
            page.text(meaning, first=1, indent=1)


def _headlines(findings: Findings) -> list[tuple[Finding, Table]]:
    drawn = []
    for finding in (one for test in _HEADLINES for one in findings if one.test == test):
        charted = [table for table in finding.tables if can_chart(table)]
        fans = [table for table in charted if table.chart and table.chart.kind == "fan"]
        drawn += [(finding, table) for table in fans[-1:] or charted[:2]]
    return drawn[:2]
