"""A run's report: the verdict on one page, then every test, the models and the inputs."""

from collections.abc import Iterator, Sequence

from calibration.result import Calibration
from esg.market.judgement import Judgement
from reports.cover import cover_of
from reports.document import Document, Facts, Section
from reports.input_sheets import input_sheets
from reports.job_view import JobView
from reports.judgements import judgement_tables
from reports.model_sheets import model_sheets
from validation.findings import Findings


def report_of(
    title: str,
    facts: Facts,
    findings: Findings,
    job: JobView,
    calibration: Calibration | None,
    judgements: Sequence[Judgement] = (),
) -> Document:
    """Without a `calibration` it is the report of a validation, which shows no model."""
    sections = list(_tests(findings))
    if judgements:
        tables, holds = (
            judgement_tables(judgements, job.data.judgements),
            "Every input that is not a quote",
        )
        sections.append(
            Section("Judgements", "Expert judgements", tables, part="Models", holds=holds)
        )
    for name, one in model_sheets(calibration) if calibration else ():
        sections.append(
            Section(name, one.title, one.tables, one.lines, part="Models", holds=one.title)
        )
    for name, tables in input_sheets(job, simulated=calibration is not None).items():
        sections.append(Section(name, name, tables, holds="; ".join(t.title for t in tables)))
    return Document(title, facts, sections, job.illustrative, cover_of(findings))


def _tests(findings: Findings) -> Iterator[Section]:
    shown = [finding for finding in findings if finding.applies]  # the coverage lists the others
    for name in dict.fromkeys(finding.section for finding in shown):
        own = [finding for finding in shown if finding.section == name]
        holds = "; ".join(finding.title for finding in own)
        yield Section(name, name, findings=own, part="Tests", holds=holds)
