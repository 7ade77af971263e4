"""Fitting a proxy: to an ALM model's values, or to liabilities that are valued here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from esg.errors import InputError, some_of
from esg.market.contracts import REFERENCE
from esg.nested.fit import FEWEST_POINTS, Fit, Sample
from esg.numerics.arrays import Floats, floats
from esg.options import shown
from esg.pricing.liability import Liability, NamedLiability
from esg.scenarios.batch import Batch
from esg.scenarios.variable import rate_variables
from esg.workflow.commands.arguments import FilePath, Given
from esg.workflow.commands.liabilities import Liabilities, named
from esg.workflow.commands.nests import Nest, as_nest
from esg.workflow.commands.proxy_result import Proxy
from esg.workflow.commands.stored_run import Run, opened
from esg.workflow.commands.studied import Output, write_results
from esg.workflow.parallel.cluster import connected
from esg.workflow.settings import Settings, given_cells, is_path, overridden, resolve
from esg.workflow.steps.nest_folder import findings_of, index_of, sample_of, spread_of, write_points
from esg.workflow.steps.nesting import NestedJob, nesting_of, restored_scenarios
from esg.workflow.steps.progress import step
from esg.workflow.steps.reporting import identity_of
from esg.workflow.steps.simulating import valuable
from esg.workflow.store.hashes import file_hash, now, versions
from esg.workflow.store.indexes import NestFile
from esg.workflow.store.manifest import MANIFEST, OUTER_FILE
from inputs.book import Source
from inputs.point_values import read_values
from reports.facts import identity_text, nest_facts
from reports.number_table import write_numbers
from reports.proxy import proxy_document, term_records
from reports.proxy_workbook import write_formulas
from validation.check import Subject
from validation.findings import Findings
from validation.liability import reference_contract
from validation.nested.observing import Observed, Observer
from validation.nested.proxy import out_of_sample, within_range

_DEFAULT, _TOTAL, _GIVEN = "esg-proxy", "total", "value"
_OF_OWN_FUNDS = "The values are own funds, so a loss is a fall. No table is added to them."
_OF_A_LIABILITY = "The values are of liabilities, so a loss is a rise. No asset is set against it."


@dataclass(frozen=True, eq=False)
class _Valued:
    """A nested set, with each liability's value at every point."""

    settings: Settings
    index: NestFile
    sample: Sample
    findings: Findings
    values: Mapping[str, Floats]
    facts: Sequence[tuple[str, str]]


def proxy(
    source: Nest | Source | None = None,
    out: FilePath | None = None,
    settings: Given = None,
    *,
    values: Any = None,
    own_funds: bool = False,
    liability: Liabilities = None,
    liabilities: Liabilities = None,
    overwrite: bool = False,
    progress: bool = False,
    scheduler: str | None = None,
) -> Proxy:
    """Fit a proxy, test it, and find its loss over a real-world year: to `esg-proxy` by default.

    `source` is a nested set, and `values` what an ALM model made of it: a file or a DataFrame of
    `outer` and `value`. Without those, `liabilities` and the book's table are valued, or else the
    reference contract. `source` may then be a book, and no scenario is written. A loss is a rise in
    value, or with `own_funds` a fall.
    """
    functions = named(liabilities, liability)
    if values is not None and functions:
        raise InputError("--values: they take the place of --liability; remove one of the two")
    if own_funds and values is None and not functions:
        raise InputError(
            "--own-funds: the book's contracts are liabilities; give --values or --liability"
        )
    if isinstance(source, Run) or (isinstance(source, str | PathLike) and _is_stored(Path(source))):
        if scheduler:
            raise InputError("--scheduler: a stored set has nothing to simulate; remove it")
        stored = as_nest(opened(source))
        files = [Path(values)] if isinstance(values, str | PathLike) else []
        output = Output.checked(out, _DEFAULT, overwrite, [stored.folder, *files])
        valued = _of_a_nest(stored, settings, values, functions, progress)
    elif values is not None:
        raise InputError("--values: they are of a nested set; give its folder in place of the book")
    else:
        nested = NestedJob.read(source, settings)
        output = Output.checked(out, _DEFAULT, overwrite, nested.job.files)
        valued = _of_a_book(nested, functions, scheduler, progress)
    if own_funds and functions:  # the table's are liabilities, and no part of them
        valued = replace(valued, values={one.name: valued.values[one.name] for one in functions})
    with step("Fitting", shown=progress):
        fits = {
            name: Fit.of(name, valued.sample, own, own_funds=own_funds)
            for name, own in _with_total(valued.values).items()
        }
    with step("Writing the report", shown=progress):
        return _written(valued, fits, output)


def _is_stored(path: Path) -> bool:
    return path.name == MANIFEST or (path / MANIFEST).is_file()


def _refuse_few(settings: Settings) -> None:
    if settings.nest.outer < FEWEST_POINTS:
        raise InputError(
            f"nest.outer: a proxy needs {FEWEST_POINTS} points at the very least; raise it"
        )


def _liabilities(
    subject: Subject, functions: Sequence[NamedLiability], today: Batch
) -> dict[str, Liability]:
    if own := valuable(subject, functions, today):
        return {one.liability.name: one.values for one in own}
    if (contract := reference_contract(subject)) is None:
        raise InputError(
            "there is nothing to value; give --values or --liability, or add 1, 9 and 10 to "
            "zc_terms"
        )
    return {REFERENCE: replace(contract, today=today)}


def _of_a_book(
    nested: NestedJob, functions: Sequence[NamedLiability], scheduler: str | None, progress: bool
) -> _Valued:
    job = nested.job
    _refuse_few(job.settings)
    with connected(scheduler) as cluster:
        with step("Calibrating", shown=progress):
            nesting = nesting_of(nested.without_feeds())
        own, design = (
            _liabilities(nesting.subject, functions, nesting.scenarios.today),
            nesting.design,
        )
        observer, parts = Observer(nesting.subject, nesting.scenarios, tuple(own.values())), []
        with step("Simulating", len(design.parts), shown=progress) as advance:
            for part in spread_of(nesting, observer, cluster)(observer.of_part, len(design.parts)):
                parts.append(part)
                advance()
    observed, inputs = Observed.merged(parts), job.inputs
    values = dict(zip(own, observed.values.T / design.counts, strict=True))
    changed = "; ".join(
        f"{n}={shown(v)}"
        for n, v in job.settings.flat(changed=True).items()
        if not is_path(n) and not n.startswith("feed")
    )
    facts = [
        (
            "Market",
            f"{inputs.valuation_date}, {inputs.currency}, from {inputs.label}, under "
            f"{job.settings.run.model}.",
        ),
        ("Settings", changed),
    ]
    findings = findings_of(nesting, observer, observed)
    return _Valued(
        job.settings, index_of(nesting), sample_of(nesting, observed), findings, values, facts
    )


def _of_a_nest(
    stored: Nest, given: Given, source: Any, functions: Sequence[NamedLiability], progress: bool
) -> _Valued:
    changes, about, sample = given_cells(given or {}, "--set"), stored.manifest, stored.sample
    if stray := [n for n in changes if n not in ("fail_on", "tolerance.proxy_pct")]:
        raise InputError(
            f"{stray[0]}: a nested set keeps its own; set only tolerance.proxy_pct or fail_on"
        )
    _refuse_few(settings := resolve(overridden(given_cells(about.settings, MANIFEST), changes)))
    facts = [
        (
            "Market",
            f"{about.valuation_date}, {about.currency}, from {about.source}, under {about.model}.",
        ),
        ("Scenarios", f"{stored.folder.resolve().name}, made by {identity_of(about)}"),
    ]
    if source is not None:
        values = {
            _GIVEN: read_values(
                source, sample.owners, dict(zip(sample.factors, sample.points.T, strict=True))
            )
        }
        if isinstance(source, str | PathLike):
            facts.append(
                ("Values", f"{Path(source).name}. Its SHA-256: {file_hash(Path(source))}.")
            )
    else:
        with step("Valuing", shown=progress):
            values = _valued_on(stored, functions)
    return _Valued(settings, stored.index, sample, stored.findings, values, facts)


def _valued_on(stored: Nest, functions: Sequence[NamedLiability]) -> dict[str, Floats]:
    (scenarios, subject), cube = (
        restored_scenarios(stored.job, stored.manifest, stored.sample),
        stored.inner,
    )
    rates = {one.name for one in rate_variables(cube.grid.term_months)}
    subject = replace(
        subject,
        grid=cube.grid,
        columns=tuple(n for n in cube.columns if n not in rates),
        cap_terms=(),
    )
    own, sample = _liabilities(subject, functions, scenarios.today), stored.sample
    with np.errstate(all="ignore"):
        values = np.hstack([[one(batch) for one in own.values()] for batch in cube.batches()])
    return {
        name: np.bincount(sample.owners, row) / sample.counts
        for name, row in zip(own, values, strict=True)
    }


def _with_total(values: Mapping[str, Floats]) -> Mapping[str, Floats]:
    """Several liabilities lose in different states, so their sum gets a proxy too: the first."""
    for name, own in values.items():
        if not (finite := np.isfinite(own)).all():
            raise InputError(
                f'liability "{name}": it has no finite value at outer point '
                f"{finite.argmin() + 1}; correct it, or narrow the ranges"
            )
    if len(values) == 1:
        return values
    if _TOTAL in values:
        raise InputError(
            f'liability "{_TOTAL}": that names the sum of them all; choose another name'
        )
    return {_TOTAL: np.sum(list(values.values()), axis=0), **values}


def _written(valued: _Valued, fits: Mapping[str, Fit], output: Output) -> Proxy:
    settings, sample, index, every = (
        valued.settings,
        valued.sample,
        valued.index,
        list(fits.values()),
    )
    own = [
        one
        for fit in every
        for one in (
            out_of_sample(fit, settings.tolerances),
            within_range(fit, settings.nest.design),
        )
    ]
    findings = Findings((*own, *valued.findings), changed_tolerances=settings.tolerances.changed())
    notes = [
        _OF_OWN_FUNDS if every[0].own_funds else _OF_A_LIABILITY,
        index.year,
        *[f"Held at today's, so no loss includes them: {some_of(index.held)}."] * bool(index.held),
    ]
    facts = [("Made by", identity_text(versions()["solvency-esg"], now(), {})), *valued.facts]
    facts += nest_facts(settings.nest, settings.simulation)[:2]
    illustrative = settings.book.illustrative
    with output.staged("proxy") as folder:
        terms = [record for fit in every for record in term_records(fit)]
        write_results(
            folder,
            proxy_document(every, findings, facts, notes, illustrative=illustrative),
            {"terms.csv": terms},
        )
        write_formulas(
            folder / "proxy.xlsx", every, verdict=findings.verdict, illustrative=illustrative
        )
        write_points(folder / OUTER_FILE, sample)
        both = [column for fit in every for column in (fit.values, fit.polynomial(sample.points))]
        heads = [head for name in fits for head in (name, f"{name} proxy")]
        write_numbers(
            folder / "values.csv",
            ("outer", *heads),
            np.column_stack([np.arange(len(sample.points)) + 1.0, *both]),
        )
        outside = floats(every[0].polynomial.outside(sample.states).any(axis=1))
        rows = np.column_stack(
            [np.arange(len(outside)) + 1.0, outside, sample.states, *(fit.losses for fit in every)]
        )
        write_numbers(
            folder / "losses.csv",
            ("state", "outside", *sample.factors, *(f"{name} loss" for name in fits)),
            rows,
            keys=2,
            digits=8,
        )
    return Proxy(
        output.folder,
        fits,
        every[0].name,
        findings,
        tuple(notes),
        illustrative,
        settings.run.fail_on,
    )
