"""A stored run, made ready to simulate again: on its stored curve, and with nothing fitted."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from esg.assets.registry import drivers_of
from esg.errors import InputError
from esg.group.names import FX
from esg.models.protocols import RateModel
from esg.numerics.fitting import FitProblem
from esg.scenarios.batch import Batch
from esg.scenarios.cuts import side_by_side
from esg.scenarios.grid import Grid
from esg.scenarios.store import ScenarioSet
from esg.scenarios.variable import bond
from esg.simulation.generator import Generator
from esg.simulation.streams import KeptDraws
from esg.workflow.settings import Cells, given_cells, overridden, resolve
from esg.workflow.steps.calibrating import (
    CalibratedJob,
    given_rates,
    in_every_currency,
    rebuilding,
    with_assets,
)
from esg.workflow.steps.job import Job
from esg.workflow.steps.job_curves import stored_curves
from esg.workflow.steps.job_market import JobMarket
from esg.workflow.steps.simulating import feed_context, generator_of
from esg.workflow.store.manifest import MANIFEST, Manifest
from esg.workflow.store.schema import damaged, key_faults
from reports.feeds.feed import FeedContext

_SAME = 1e-9  # relative. Another machine's rounding stays well inside it


def stored_market(job: Job, manifest: Manifest) -> JobMarket:
    """`job` is the one that made the run."""
    for own, stored in (
        (job, manifest),
        *((j, manifest.of_currency(c)) for c, j in job.foreign.items()),
    ):
        if lacking := [name for name in stored.asset_parameters if name not in _fitted_in(own)]:
            raise InputError(
                f"{MANIFEST}: no asset class gives the run's {lacking[0]}; install its package"
            )
    return JobMarket(job, stored_curves(job, manifest))


def _fitted_in(job: Job) -> list[str]:
    return [*[FX] * bool(job.data.fx), *drivers_of(job.data)]


def restored_model(job: Job, manifest: Manifest) -> RateModel:
    kind = job.settings.entry.load()
    with rebuilding():
        return _whole(
            kind.from_parameters(manifest.curve, job.settings.model, manifest.parameters), manifest
        )


def _whole(model: RateModel, manifest: Manifest) -> RateModel:
    if faults := key_faults("parameters", manifest.parameters, model.parameters()):
        raise damaged(Path(MANIFEST), faults)
    return model


def restored(job: Job, manifest: Manifest, changes: Cells | None = None) -> CalibratedJob:
    """`changes` go on top of the run's settings."""
    stored = given_cells(manifest.settings, MANIFEST)
    if changes and "feeds" in changes:
        stored = {name: cell for name, cell in stored.items() if not name.startswith("feed.")}
    job = replace(job, settings=resolve(overridden(stored, changes or {})), approved=manifest)
    stored_in = {code: manifest.of_currency(code) for code in job.foreign}
    return in_every_currency(
        stored_market(job, manifest),
        lambda code, market: _restored(market, stored_in[code] if code else manifest),
        {code: own.asset_parameters.get(FX) for code, own in stored_in.items()},
    )


def _restored(market: JobMarket, manifest: Manifest) -> CalibratedJob:
    approved = manifest.asset_parameters
    with rebuilding():
        rates = given_rates(market, manifest.parameters, manifest.stages)
    _whole(rates.model, manifest)
    if faults := key_faults("asset_parameters", approved, _fitted_in(market.job)):
        raise damaged(Path(MANIFEST), faults)

    def replay(problem: FitProblem) -> dict[str, float]:
        """What an asset that is always fitted got in the run."""
        found = {
            p.name: p.value for s in manifest.stages if s.name == problem.name for p in s.parameters
        }
        if faults := key_faults(
            f"stages.{problem.name}", found, (p.name for p in problem.parameters)
        ):
            raise damaged(Path(MANIFEST), faults)
        return found

    with rebuilding():
        return with_assets(market, rates, replay, approved)


def restored_context(
    calibrated: CalibratedJob, terms: Iterable[float], kept: KeptDraws | None = None
) -> FeedContext:
    """With the generator, for the run's bond terms, its feeds' and these."""
    context = feed_context(calibrated)
    context = replace(context, grid=context.grid.with_terms(terms))
    generator = generator_of(calibrated, context, kept)
    return replace(context, measure=generator.model.measure, generator=generator)


@dataclass(frozen=True)
class WithMoreBonds:
    """A `ScenarioSource`: a run's cube, with the bonds that it lacks simulated again."""

    cube: ScenarioSet
    generator: Generator
    grid: Grid

    @property
    def columns(self) -> tuple[str, ...]:
        codes = None, *(one.code for one in self.generator.group)
        bonds = (replace(bond(term), currency=c).name for c in codes for term in self.grid.terms)
        return tuple(dict.fromkeys([*self.cube.columns, *bonds]))

    def __len__(self) -> int:
        return len(self.cube)

    def batches(self) -> Iterator[Batch]:
        generator = self.generator
        pieces = (
            generator.finished(raw).on(self.grid)
            for index in range(len(generator.options.batch_sizes))
            for raw in generator.raw_pieces(index)
        )
        for stored, again in side_by_side(self.cube.batches(), pieces):
            columns = again.columns()
            for name, values in stored.columns().items():
                if not np.allclose(columns[name], values, _SAME, 1e-14, equal_nan=True):
                    raise InputError(
                        f"{self.cube.path}: this feed needs more bond terms, and the run's {name} "
                        "cannot be simulated again here; run the book again with them in zc_terms"
                    )
            yield Batch.from_columns(self.grid.date_months, columns | stored.columns())
