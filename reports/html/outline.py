"""A document as questions and their answers, and the few charts that each shows unfolded."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from esg.charts import is_drawn
from esg.tables import Table
from reports.document import Document, Section
from validation.findings import SEVERITY, Finding

_FIRST = ("fan", "heat map", "band", "lines")  # the kinds of chart that say most at a glance


@dataclass(frozen=True, eq=False)
class Answer:
    question: str
    sections: Sequence[Section]
    findings: Sequence[Finding]
    charts: Sequence[Table]

    @property
    def verdict(self) -> str:
        """The worst, or nothing if no test answers it."""
        own = {finding.verdict for finding in self.findings}
        return next((one for one in ("fail", "warn", "pass", "not run") if one in own), "")


def outline_of(document: Document) -> list[Answer]:
    grouped: dict[str, list[Section]] = {question: [] for question in document.questions}
    for section in document.sections:
        grouped.setdefault(section.question or section.title, []).append(section)
    on_the_cover = [table for _, table in document.cover.headlines] if document.cover else []
    answers = []
    for question, sections in grouped.items():
        findings = [finding for section in sections for finding in section.findings]
        if sections:
            answers.append(Answer(question, sections, findings, _shown(findings, on_the_cover)))
    return answers


def _shown(findings: Sequence[Finding], taken: Collection[Table]) -> list[Table]:
    """Each test's best chart and then its next, the worst tests first."""

    def rank(table: Table) -> int:
        kind = table.chart.kind if table.chart else "heat map"
        return _FIRST.index(kind) if kind in _FIRST else len(_FIRST)

    ranked = []
    for finding in findings:
        own = sorted((one for one in finding.tables if is_drawn(one)), key=rank)
        places = enumerate(table for table in own if table not in taken)
        ranked += [((i, -SEVERITY[finding.verdict], rank(one)), one) for i, one in places]
    ranked.sort(key=lambda pair: pair[0])
    return [table for _, table in ranked[: 4 if len(ranked) > 8 else 2]]
