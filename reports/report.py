"""`report.xlsx`: the verdict on one page, then every test, the model and the inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from calibration.result import Calibration
from esg.models.protocols import Describes
from esg.tables import SCALES, Column, Table
from reports.page import Page
from reports.styles import GREY, PALE, UNIT_LABELS, Styles, workbook
from validation.findings import Finding, Findings

_MEANINGS = {
    "pass": "Every test that ran is within its limits.",
    "warn": "No test found a bias, but read the warnings below before using the results.",
    "fail": "A test found a fault that sampling noise does not explain. Do not use these results.",
}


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
        _summary(styles, report)
        for name, findings in sections.items():
            _section(styles, name, findings, report.illustrative)
        if report.calibration:
            _model(styles, report.calibration, report.illustrative)
        for name, tables in report.sheets.items():
            Page(styles, name, name, tables, illustrative=report.illustrative).finish()


def _summary(styles: Styles, report: Report) -> None:
    page = Page(
        styles, "Summary", report.title, illustrative=report.illustrative, widths=(38, 9, 95)
    )
    sheet, findings = page.sheet, report.findings
    sheet.fit_to_pages(1, 1)
    sheet.write_string(page.row, 0, "Verdict", styles.heading)
    sheet.write_string(
        page.row, 1, findings.verdict, styles.verdict(findings.verdict, font_size=12)
    )
    page.text(_MEANINGS[findings.verdict], first=2, bold=True, indent=1)
    if changed := findings.changed_tolerances:
        listed = ", ".join(f"tolerance.{name} = {value:g}" for name, value in changed.items())
        page.text(f"Changed from the defaults: {listed}.", first=2, bold=True, indent=1)
    page.row += 1
    for name, text in report.facts:
        sheet.write_string(page.row, 0, name, styles(font_color=GREY))
        page.text(text, first=1)
    page.row += 1
    sheet.write_row(page.row, 0, ["Test", "Result", "What it found"], styles.header("left"))
    page.row += 1
    rule = {"bottom": 1, "bottom_color": PALE}
    link = styles(font_color="#0563C1", underline=1, text_wrap=True, **rule)
    for finding in [*findings.concerns, *(f for f in findings if f not in findings.concerns)]:
        sheet.write_url(page.row, 0, f"internal:'{finding.section}'!A1", link, finding.title)
        sheet.write_string(page.row, 1, finding.verdict, styles.verdict(finding.verdict, **rule))
        page.text(finding.summary, first=2, indent=1, **rule)
    page.finish()


def _section(styles: Styles, name: str, findings: Sequence[Finding], illustrative: bool) -> None:
    tables = [table for finding in findings for table in finding.tables]
    page = Page(styles, name, name, tables, illustrative=illustrative)
    for finding in findings:
        page.heading(finding.title)
        page.text(finding.method, font_color=GREY)
        page.sheet.write_string(page.row, 0, finding.verdict, styles.verdict(finding.verdict))
        page.text(finding.summary, first=1, indent=1)
    page.finish()


def _model(styles: Styles, calibration: Calibration, illustrative: bool) -> None:
    model = calibration.model
    description = model.describe() if isinstance(model, Describes) else None
    tables = list(description.tables) if description else []
    page = Page(styles, "Model", "Model", tables, illustrative=illustrative)
    page.heading(description.title if description else calibration.name)
    for line in description.lines if description else ():
        page.text(line)
    page.finish()
    tables = _parameter_tables(calibration)
    Page(styles, "Parameters", "Parameters", tables, illustrative=illustrative).finish()
    if calibration.basket:
        Page(
            styles, "Basket", "Basket", [calibration.quote_table], illustrative=illustrative
        ).finish()


def _parameter_tables(calibration: Calibration) -> list[Table]:
    tables, shown = [], set()
    for stage in calibration.stages:
        found = stage.parameters
        status = ["fixed" if p.fixed else "at a bound" if p.at_bound else "fitted" for p in found]
        columns = (
            Column("Parameter", [p.name for p in found], "text"),
            Column("Value", [p.value * SCALES.get(p.unit, 1) for p in found]),
            Column("Unit", [UNIT_LABELS.get(p.unit, "") for p in found], "text"),
            Column("Status", status, "text"),
            Column("Meaning", [p.meaning for p in found], "text"),
        )
        outcome = "Converged" if stage.converged else "Did not converge"
        note = f"{outcome} in {stage.evaluations} evaluations." if stage.evaluations else ""
        tables.append(Table(stage.name, columns, note=note))
        shown |= {p.name for p in found}
    if given := {n: value for n, value in calibration.parameters.items() if n not in shown}:
        names, values = (
            Column("Parameter", list(given), "text"),
            Column("Value", list(given.values()), "ratio"),
        )
        tables.append(Table("Given, in decimals", (names, values)))
    return tables
