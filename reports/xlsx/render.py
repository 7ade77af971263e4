"""A document as a workbook, with a sheet for each section."""

from pathlib import Path

from esg.charts import GREY
from reports.document import Document, Section
from reports.xlsx.front import Entry, Front
from reports.xlsx.page import COLUMNS, Page
from reports.xlsx.styles import Styles, workbook


def write_xlsx(path: Path, document: Document) -> None:
    marked = document.mark
    with workbook(path) as styles:
        if document.cover is None:
            _without_a_cover(styles, document)
            return
        styles.book.set_properties({"title": document.title})
        front = Front(styles, document.title, marked)
        for section in document.sections:
            for entry in _sheets(styles, section, marked):
                front.add(entry)
        front.finish(document.facts, document.cover)


def _without_a_cover(styles: Styles, document: Document) -> None:
    first, *others = document.sections
    marked = document.mark
    page = Page(styles, first.name, document.title, first.tables, mark=marked)
    for label, text in document.facts:
        page.sheet.write_string(page.row, 0, label, styles(font_color=GREY))
        page.text(text, first=1)
    for line in first.lines:
        page.text(line)
    page.finish()
    for section in others:
        _sheets(styles, section, marked)


def _sheets(styles: Styles, section: Section, mark: str) -> list[Entry]:
    """A test's table that is too wide for the page gets a sheet, so that the rest prints large."""
    name, findings = section.name, section.findings
    tested = [table for finding in findings for table in finding.tables]
    wide = [table for table in tested if len(table.columns) > COLUMNS + 3 and not table.chart]
    tables = [table for table in (*tested, *section.tables) if table not in wide]
    page, rows = Page(styles, name, section.title, tables, mark=mark), {}
    for line in section.lines:
        page.text(line)
    for finding in findings:
        rows[finding] = page.row
        page.heading(finding.title)
        page.sheet.write_string(page.row, 0, finding.verdict, styles.verdict(finding.verdict))
        page.text(finding.summary, first=1, indent=1, bold=True, valign="vcenter")
        if finding.limit:
            page.text(f"Limit: {finding.limit}", font_color=GREY)
        page.text(f"{finding.method} [{finding.test}]".strip(), font_color=GREY)
        page.show([table for table in finding.tables if table not in wide])
        page.row += finding is not findings[-1]
    page.finish()
    entries = [Entry(section.part, page, section.holds, rows)]
    for table in wide:
        page = Page(styles, f"{name} grid", section.title, [table], mark=mark)
        page.finish()
        entries.append(Entry(section.part, page, table.title))
    return entries
