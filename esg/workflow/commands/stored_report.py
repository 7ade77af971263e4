"""A stored run's report, written again."""

from dataclasses import replace
from pathlib import Path

from esg.errors import InputError
from esg.workflow.commands.arguments import FilePath
from esg.workflow.commands.scenario_file import scenario_file
from esg.workflow.commands.stored_run import Run, opened
from esg.workflow.commands.studied import Output
from esg.workflow.commands.validation import tested
from esg.workflow.commands.validation_case import against_its_run
from esg.workflow.steps.calibrating import CalibratedJob
from esg.workflow.steps.reporting import identity_of, run_report
from esg.workflow.steps.restoring import restored
from esg.workflow.steps.run_folder import calibration_findings
from esg.workflow.store.destination import staged_file
from esg.workflow.store.manifest import PAGE, REPORT
from reports.document import Document
from reports.files import write_report
from reports.html.render import page_of
from validation.coverage import completed
from validation.findings import OWN, Findings


def report(
    run: Run | FilePath,
    out: FilePath | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
) -> Path:
    """Write `report.html` in the run's folder, or both reports in `out`. Gives the page's path.

    No other file of the run is touched.
    """
    run = opened(run)
    if out is not None and Path(out).resolve() != run.folder.resolve():
        output = Output.checked(out, "", overwrite, [run.folder])
        with output.staged("report") as folder:
            write_report(folder / REPORT, _document(run, progress))
        return output.folder / PAGE
    path, page = run.folder / PAGE, page_of(_document(run, progress))
    if path.is_file() and path.read_bytes() == page:
        return path
    if path.exists() and not overwrite:
        raise InputError(f"{path}: it differs from the new page; add --overwrite, or give --out")
    with staged_file(path) as partial:
        partial.write_bytes(page)
    return path


def _document(run: Run, progress: bool) -> Document:
    calibrated = restored(run.job, run.manifest)
    again = run.manifest.format_version == 1
    findings = _tested_again(run, calibrated, progress) if again else run.findings
    document = run_report(calibrated, findings, identity_of(run.manifest), run.manifest.kind)
    if not (again and document.cover):
        return document
    line = (
        "This run stored no charts, so it was tested again by today's tests. Its own verdict was "
        f"{run.verdict}, and its own report.xlsx has the tests of its day."
    )
    lines = [*document.cover.verdict_lines, line]
    return replace(document, cover=replace(document.cover, verdict_lines=lines))


def _tested_again(run: Run, calibrated: CalibratedJob, progress: bool) -> Findings:
    """What only the run could find is kept: its own liability, and its filled cube."""
    kept = [one for one in run.findings if one.test in (OWN, "filled_cube")]
    if run.manifest.kind != "run":
        found = calibration_findings(calibrated)
        return replace(found, tests=(*found.tests, *kept))
    case = against_its_run(scenario_file(run.folder, None), run, {})
    found = tested(replace(case, findings=(*calibrated.findings, *case.findings)), (), progress)
    return completed(replace(found, tests=(*found.tests, *kept)))
