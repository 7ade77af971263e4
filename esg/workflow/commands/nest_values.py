"""The value at each point of a nested set: from an ALM model, or found here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from esg.errors import InputError
from esg.market.contracts import REFERENCE
from esg.nested.fit import FEWEST_POINTS, Sample
from esg.numerics.arrays import Floats
from esg.options import shown
from esg.pricing.liability import Liability, NamedLiability
from esg.scenarios.batch import Batch
from esg.scenarios.variable import rate_variables
from esg.workflow.commands.arguments import Given
from esg.workflow.commands.nests import Nest
from esg.workflow.parallel.cluster import connected
from esg.workflow.settings import Settings, given_cells, is_path, overridden, resolve
from esg.workflow.steps.job import Job
from esg.workflow.steps.nest_folder import findings_of, index_of, sample_of, spread_of
from esg.workflow.steps.nested_job import NestedJob
from esg.workflow.steps.nesting import nesting_of, restored_scenarios
from esg.workflow.steps.progress import step
from esg.workflow.steps.reporting import identity_of
from esg.workflow.steps.simulating import valuable
from esg.workflow.store.hashes import file_hash
from esg.workflow.store.indexes import NestFile
from esg.workflow.store.manifest import MANIFEST
from inputs.point_values import read_values
from validation.check import Subject
from validation.findings import Findings
from validation.liability import reference_contract
from validation.nested.observing import Observed, Observer

_TOTAL, _GIVEN = "total", "value"


@dataclass(frozen=True, eq=False)
class Valued:
    """A nested set, with each liability's value at every point."""

    settings: Settings
    index: NestFile
    sample: Sample
    findings: Findings
    values: Mapping[str, Floats]
    facts: Sequence[tuple[str, str]]


def _refuse_few(settings: Settings) -> None:
    if settings.nest.outer < FEWEST_POINTS:
        raise InputError(
            f"nest.outer: a proxy needs {FEWEST_POINTS} points at the very least; raise it"
        )


def _market_of(job: Job) -> tuple[str, str]:
    inputs, model = job.inputs, job.settings.run.model
    return (
        "Market",
        f"{inputs.valuation_date}, {inputs.currency}, from {inputs.label}, under {model}.",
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


def of_a_book(
    nested: NestedJob, functions: Sequence[NamedLiability], scheduler: str | None, progress: bool
) -> Valued:
    job = nested.job
    _refuse_few(job.settings)
    with connected(scheduler) as cluster:
        with step("Calibrating", shown=progress):
            nesting = nesting_of(nested.without_feeds())
        design, count = nesting.design, len(nesting.scenarios.pieces)
        own = _liabilities(nesting.subject, functions, nesting.scenarios.today)
        observer, parts = Observer(nesting.subject, nesting.scenarios, tuple(own.values())), []
        with step("Simulating", count, shown=progress) as advance:
            for part in spread_of(nesting, observer, cluster)(observer.observed, count):
                parts.append(part)
                advance()
    observed, changed = Observed.merged(parts), job.settings.flat(changed=True).items()
    values = dict(zip(own, observed.values.T / design.counts, strict=True))
    listed = (f"{n}={shown(x)}" for n, x in changed if not (is_path(n) or n.startswith("feed")))
    facts = [_market_of(job), ("Settings", "; ".join(listed))]
    findings = findings_of(nesting, observer, observed)
    return Valued(
        job.settings, index_of(nesting), sample_of(nesting, observed), findings, values, facts
    )


def of_a_nest(
    stored: Nest, given: Given, source: Any, functions: Sequence[NamedLiability], progress: bool
) -> Valued:
    changes, about, sample = given_cells(given or {}, "--set"), stored.manifest, stored.sample
    if stray := [n for n in changes if n not in ("fail_on", "tolerance.proxy_pct")]:
        raise InputError(
            f"{stray[0]}: a nested set keeps its own; set only tolerance.proxy_pct or fail_on"
        )
    _refuse_few(settings := resolve(overridden(given_cells(about.settings, MANIFEST), changes)))
    made = f"{stored.folder.resolve().name}, made by {identity_of(about)}"
    facts = [_market_of(stored.job), ("Scenarios", made)]
    if source is not None:
        factors = dict(zip(sample.factors, sample.points.T, strict=True))
        values = {_GIVEN: read_values(source, sample.owners, factors)}
        if isinstance(source, str | PathLike):
            path = Path(source)
            facts.append(("Values", f"{path.name}. Its SHA-256: {file_hash(path)}."))
    else:
        with step("Valuing", shown=progress):
            values = _valued_on(stored, functions)
    return Valued(settings, stored.index, sample, stored.findings, values, facts)


def _valued_on(stored: Nest, functions: Sequence[NamedLiability]) -> dict[str, Floats]:
    cube, sample = stored.inner, stored.sample
    scenarios, subject = restored_scenarios(stored.job, stored.manifest, sample)
    rates = {one.name for one in rate_variables(cube.grid.term_months)}
    series = tuple(name for name in cube.columns if name not in rates)
    subject = replace(subject, grid=cube.grid, columns=series, cap_terms=())
    own = _liabilities(subject, functions, scenarios.today)
    with np.errstate(all="ignore"):
        values = np.hstack([[one(batch) for one in own.values()] for batch in cube.batches()])
    return {
        name: np.bincount(sample.owners, row) / sample.counts
        for name, row in zip(own, values, strict=True)
    }


def with_total(values: Mapping[str, Floats]) -> Mapping[str, Floats]:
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
