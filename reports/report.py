"""A run's report: the verdict on one page, then every test, the models and the inputs."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from calibration.result import Calibration
from esg.market.judgement import Judgement
from reports.cover import cover_of
from reports.document import Document, Facts, Section
from reports.input_sheets import input_sheets
from reports.job_view import JobView
from reports.judgements import judgement_tables
from reports.model_sheets import model_sheets
from validation.findings import Findings

_OF_ASSETS, _OF_MODELS, _OF_INPUTS = (
    "Do the other assets behave as they should?",
    "What was assumed?",
    "What went in?",
)
_OF_CURRENCIES = "Do the other currencies behave as they should?"
_QUESTIONS = {  # in the order of the page, with the sections that answer each
    "What do the scenarios mean for the liabilities?": ("Liability",),
    "Do the scenarios meet the views?": ("Views", "Narratives"),
    "How do they compare with the standard formula, and with history?": ("Plausibility",),
    "Do the outer points cover a real-world year?": ("Outer points",),
    "Does the model fit the market?": ("Data", "Fit", "Filled cube"),
    "Do they create or destroy value?": (
        "Basics",
        "Inner scenarios",
        "Density",
        "Deflator",
        "Bonds",
        "Strategies",
        "Correction",
    ),
    "Do they give back the prices of options?": ("Swaptions", "Caps", "Smile"),
    "How do rates move?": ("Rates",),
    _OF_ASSETS: (),
    _OF_CURRENCIES: ("Exchange rates",),
    "Is the sampling sound?": ("Tuning", "Sampling"),
    "What was tested, and what was not?": ("Coverage",),
    _OF_MODELS: (),
    _OF_INPUTS: (),
}


def report_of(
    title: str,
    facts: Facts,
    findings: Findings,
    job: JobView,
    calibration: Calibration | None,
    judgements: Sequence[Judgement] = (),
    foreign: Mapping[str, Calibration] | None = None,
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
    for code, own in (foreign or {}).items():
        parts = [one for _, one in model_sheets(own)]
        tables = [replace(t, title=f"{code}: {t.title}") for one in parts for t in one.tables]
        lines = [f"{one.title}. {' '.join(one.lines)}" for one in parts if one.lines]
        heading, holds = f"The models of {code}", "; ".join(one.title for one in parts)
        sections.append(
            Section(f"{code} models", heading, tables, lines, part="Models", holds=holds)
        )
    for name, tables in input_sheets(job, simulated=calibration is not None).items():
        sections.append(Section(name, name, tables, holds="; ".join(t.title for t in tables)))
    sections = [replace(s, question=_question(s), detail=s.part != "Tests") for s in sections]
    cover, real = cover_of(findings, real_world=job.real_world), job.real_world
    return Document(
        title, facts, sections, job.illustrative, cover, list(_QUESTIONS), real_world=real
    )


def _currency_of(section: str) -> str:
    """Nothing for the base."""
    return section[:3] if re.fullmatch("[A-Z]{3} (rates|assets)", section) else ""


def _question(section: Section) -> str:
    if section.part != "Tests":
        return _OF_MODELS if section.part == "Models" else _OF_INPUTS
    if _currency_of(section.name):
        return _OF_CURRENCIES
    return next((one for one, names in _QUESTIONS.items() if section.name in names), _OF_ASSETS)


def _tests(findings: Findings) -> Iterator[Section]:
    shown = [finding for finding in findings if finding.applies]  # the coverage lists the others
    for name in sorted(dict.fromkeys(finding.section for finding in shown), key=_currency_of):
        own = [finding for finding in shown if finding.section == name]
        holds = "; ".join(finding.title for finding in own)
        yield Section(name, name, findings=own, part="Tests", holds=holds)
