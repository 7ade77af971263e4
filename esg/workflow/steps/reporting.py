"""The report of a run or a calibration."""

from esg.workflow.steps.calibrating import CalibratedJob
from esg.workflow.steps.job_view import view_of
from esg.workflow.steps.judgements import judgements_of
from esg.workflow.store.manifest import CUBE, Kind, Manifest
from reports.document import Document
from reports.facts import identity_text, job_facts, model_facts, nest_facts, simulation_facts
from reports.report import report_of
from validation.findings import Findings


def identity_of(manifest: Manifest) -> str:
    cube = {name: digest for name, digest in manifest.files.items() if name == CUBE}
    return identity_text(manifest.versions.get("solvency-esg", ""), manifest.created, cube)


def making_facts(calibrated: CalibratedJob, *, simulated: bool) -> list[tuple[str, str]]:
    """Of the model, and of how it was simulated."""
    job = calibrated.job
    given = job.approved if job.settings.calibration.parameters_from else None
    facts = model_facts(calibrated.calibration, given.calibrated_on if given else None)
    for code, own in calibrated.foreign.items():
        parts = (text for _, text in model_facts(own.calibration, None))
        facts.append((f"{code} models", " ".join(parts)))
    if simulated:
        facts += simulation_facts(job.settings.simulation, own_draws=job.draws is not None)
        tied = "Their draws are tied to the base's, so any whitening holds only nearly."
        facts += [("Other currencies", tied)] * bool(calibrated.foreign)
    return facts


def run_report(
    calibrated: CalibratedJob, findings: Findings, identity: str, kind: Kind
) -> Document:
    view, settings = view_of(calibrated.job_market), calibrated.job.settings
    facts = [
        ("Made by", identity),
        *job_facts(view),
        *making_facts(calibrated, simulated=kind == "run"),
    ]
    facts += nest_facts(settings.nest, settings.simulation) if kind == "nest" else []
    facts += [("Error bars", findings.error_bars)] * (kind == "run")
    titles = {
        "run": f"{settings.run.world.capitalize()} scenario set",
        "nest": "Nested scenario set",
    }
    title = titles.get(kind, "Calibration")
    judgements = judgements_of(calibrated)
    others = {code: own.calibration for code, own in calibrated.foreign.items()}
    return report_of(title, facts, findings, view, calibrated.calibration, judgements, others)
