"""`report.xlsx`: the verdict on one page, then every test, the models and the inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from calibration.result import Calibration
from esg.tables import Table
from reports.front import Entry, Front
from reports.model_sheets import model_sheets
from reports.page import COLUMNS, Page
from reports.styles import GREY, Styles, workbook
from validation.findings import Finding, Findings


@dataclass(frozen=True)
class Report:
    """`facts` go on the first page. `sheets` are further tables, by the name of their sheet."""

    title: str
    facts: Sequence[tuple[str, str]]
    findings: Findings
    calibration: Calibration | None = None
    sheets: Mapping[str, Sequence[Table]] = field(default_factory=dict)
    illustrative: bool = False


def write_report(path: Path, report: Report) -> None:
    sections: dict[str, list[Finding]] = {}
    for finding in report.findings:
        sections.setdefault(finding.section, []).append(finding)
    with workbook(path) as styles:
        styles.book.set_properties({"title": report.title})
        front, marked = Front(styles, report.title, report.illustrative), report.illustrative
        for name, findings in sections.items():
            _section(styles, front, name, findings, marked)
        for name, model in model_sheets(report.calibration) if report.calibration else ():
            page = Page(styles, name, model.title, model.tables, illustrative=marked)
            for line in model.lines:
                page.text(line)
            page.finish()
            front.add(Entry("Models", page, model.title))
        for name, tables in report.sheets.items():
            page = Page(styles, name, name, tables, illustrative=marked)
            page.finish()
            front.add(Entry("Inputs", page, "; ".join(table.title for table in tables)))
        front.finish(report.facts, report.findings)


def _section(
    styles: Styles, front: Front, name: str, findings: Sequence[Finding], illustrative: bool
) -> None:
    """A table too wide for the page gets a sheet of its own, so that the rest prints large."""
    tables = [table for finding in findings for table in finding.tables]
    wide = [table for table in tables if len(table.columns) > COLUMNS + 3 and not table.chart]
    page = Page(styles, name, name, [t for t in tables if t not in wide], illustrative=illustrative)
    rows = {}
    for finding in findings:
        rows[finding] = page.row
        page.heading(finding.title)
        page.sheet.write_string(page.row, 0, finding.verdict, styles.verdict(finding.verdict))
        page.text(finding.summary, first=1, indent=1, bold=True, valign="vcenter")
        page.text(f"{finding.method} [{finding.test}]".strip(), font_color=GREY)
        page.show([table for table in finding.tables if table not in wide])
        page.row += finding is not findings[-1]
    page.finish()
    front.add(Entry("Tests", page, "; ".join(finding.title for finding in findings), rows))
    for table in wide:
        page = Page(styles, f"{name} grid", name, [table], illustrative=illustrative)
        page.finish()
        front.add(Entry("Tests", page, table.title))
