"""Testing scenarios that are already written, whoever made them. They are never changed."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from esg.errors import InputError
from esg.pricing.liability import Liability
from esg.scenarios.batch import Batch
from esg.scenarios.store import ScenarioSource
from esg.simulation.generator import Generator
from esg.workflow import describe
from esg.workflow.api import Given, Place
from esg.workflow.destination import check_destination, listed_in, staged_folder
from esg.workflow.execute import feed_context, generator_of, subject_of
from esg.workflow.job import Job
from esg.workflow.manifest import FORMAT_VERSION, MANIFEST, file_hash, file_hashes
from esg.workflow.prepared import Prepared
from esg.workflow.progress import step
from esg.workflow.results import CUBE, REPORT, Run, load
from esg.workflow.settings import given_cells, overridden, resolve
from inputs.book import Source
from inputs.cube import CubeFile
from reports.report import Report, write_report
from validation.check import Label, Subject
from validation.findings import SEVERITY, Finding, Findings, Verdict
from validation.validator import Validator

_INDEX = "validation.json"
_INTEGRITY = Label(
    "integrity", "The cube is as written", "Basics", "Its hash against the one in the manifest."
)


@dataclass(frozen=True, eq=False)
class Validation:
    folder: Path
    findings: Findings
    failed: bool  # whether the verdict reached `fail_on`
    illustrative: bool

    @property
    def verdict(self) -> Verdict:
        return self.findings.verdict


@dataclass(frozen=True, eq=False)
class _Case:
    prepared: Prepared
    subject: Subject
    batches: Iterable[Batch]
    generator: Generator | None = None
    findings: tuple[Finding, ...] = ()


def validate(
    scenarios: Place,
    source: Source | None = None,
    out: Place | None = None,
    settings: Given = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    liability: Liability | None = None,
) -> Validation:
    """Test a run folder, or a Parquet or CSV cube with `source` as its market.

    The report goes to `out`: `esg-validation` by default, which is simply replaced.
    """
    path, folder = Path(scenarios), Path("esg-validation" if out is None else out)
    overwrite = overwrite or out is None
    if path.resolve() in (folder.resolve(), *folder.resolve().parents):
        raise InputError(f"{folder}: it is inside what is being tested; choose another --out")
    check_destination(folder, listed_in(_INDEX), "a validation", overwrite=overwrite)
    case = _case(path, source, settings)
    validator = Validator(case.subject, case.generator, liability)
    with step("Reading the scenarios", shown=progress):
        for batch in case.batches:
            validator.add(batch)
    with step("Measuring error bars", validator.replicates, shown=progress) as advance:
        findings = validator.findings(advance)
    findings = replace(findings, tests=(*case.findings, *findings.tests))
    resolved = case.prepared.job.settings
    with staged_folder(folder, listed_in(_INDEX), "a validation", overwrite=overwrite) as staged:
        _write(staged, path, case, findings)
    failed = SEVERITY[findings.verdict] >= SEVERITY[resolved.run.fail_on]
    return Validation(folder, findings, failed, resolved.book.illustrative)


def _case(path: Path, source: Source | None, settings: Given) -> _Case:
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder; check the path")
    if source is not None:
        cube = CubeFile.open(path / CUBE if path.is_dir() else path)
        return _foreign(cube, Prepared(Job.read(source, settings)))
    if path.is_dir() or (path.name == CUBE and (path.parent / MANIFEST).exists()):
        return _own(load(path if path.is_dir() else path.parent), settings)
    raise InputError(f"{path}: give the market that it should match, with --input")


def _foreign(cube: ScenarioSource, prepared: Prepared) -> _Case:
    subject = Subject(
        prepared.built.curve,
        cube.grid,
        len(cube),
        cube.columns,
        prepared.job.settings.tolerances,
        basket=prepared.basket,
        quotes=prepared.quotes,
    )
    return _Case(prepared, subject, cube.batches())


def _own(run: Run, settings: Given) -> _Case:
    changes = given_cells(settings or {}, "--set")
    if stray := [n for n in changes if n != "fail_on" and not n.startswith("tolerance.")]:
        raise InputError(f"{stray[0]}: a run keeps its own; set only tolerances, or give --input")
    resolved = resolve(overridden(given_cells(run.settings, MANIFEST), changes))
    prepared = Prepared(replace(run.job, settings=resolved, approved=run.manifest))
    cube, generator = (
        CubeFile.open(run.scenarios.path),
        generator_of(prepared, feed_context(prepared)),
    )
    if len(cube) != len(generator) or cube.grid.date_months != generator.grid.date_months:
        raise InputError(
            f"{run.scenarios.path}: it has {len(cube):,} scenarios on {len(cube.grid.times)} "
            f"dates, and its manifest says {len(generator):,} on {len(generator.grid.times)}; "
            "restore the missing rows, or test it with --input"
        )
    if not set(cube.grid.term_months) <= set(generator.grid.term_months):
        raise InputError(f"{run.scenarios.path}: it has bonds that its run did not; use --input")
    subject = replace(subject_of(prepared, generator), grid=cube.grid, columns=cube.columns)
    whole = file_hash(run.scenarios.path) == run.manifest.files.get(CUBE)
    integrity = _INTEGRITY.finding("pass", "It matches its manifest.")
    if not whole:
        integrity = _INTEGRITY.finding("warn", "It was changed after the run. Find out by whom.")
    return _Case(
        prepared, subject, cube.batches(generator.options.batch_size), generator, (integrity,)
    )


def _write(folder: Path, path: Path, case: _Case, findings: Findings) -> None:
    subject, illustrative = case.subject, case.prepared.job.settings.book.illustrative
    tested = (
        f"{path.resolve().name}: {subject.count:,} scenarios to year {subject.grid.times[-1]:g}."
    )
    facts = [
        ("Tested", tested),
        *describe.job_facts(case.prepared),
        ("Error bars", findings.error_bars),
    ]
    sheets = describe.input_sheets(case.prepared)
    report = Report("Validation of a scenario set", facts, findings, None, sheets, illustrative)
    write_report(folder / REPORT, report)
    index = {
        "format_version": FORMAT_VERSION,
        "verdict": findings.verdict,
        "error_bars": findings.error_bars,
        "findings": [
            {"test": f.test, "verdict": f.verdict, "summary": f.summary} for f in findings
        ],
        "files": file_hashes(folder),
    }
    (folder / _INDEX).write_text(json.dumps(index, indent=1), encoding="utf-8")
