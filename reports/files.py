"""A document in both of its forms."""

from pathlib import Path

from reports.document import Document
from reports.html.render import page_of
from reports.xlsx.render import write_xlsx


def write_report(workbook: Path, document: Document) -> None:
    """The page goes beside the workbook, under the same name."""
    write_xlsx(workbook, document)
    workbook.with_suffix(".html").write_bytes(page_of(document))
