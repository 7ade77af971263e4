"""From a book to a nested set that is ready to simulate."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from esg.errors import InputError
from esg.market.real_world import (
    CORRELATIONS,
    NARRATIVES,
    REAL_WORLD,
    RISK_NEUTRAL,
    VIEWS,
    views_of,
)
from esg.market.real_world import TABLES as REAL_WORLD_TABLES
from esg.models.protocols import HasSpotTwin, ImpliesCurve
from esg.nested.design import Design, usual_range
from esg.nested.factors import RiskFactor, offered_factors
from esg.nested.fit import Sample
from esg.nested.options import TABLE
from esg.nested.rates import OpenRates
from esg.nested.scenarios import NestedSet
from esg.nested.year import one_year_states, year_options
from esg.numerics.arrays import Floats
from esg.scenarios.variable import prefix_of
from esg.simulation.generator import Generator
from esg.workflow.currency_settings import about
from esg.workflow.settings import Cells, given_cells
from esg.workflow.steps.calibrating import CalibratedJob, calibrate_job
from esg.workflow.steps.job import Job, all_cells, input_files, open_book
from esg.workflow.steps.restoring import restored
from esg.workflow.steps.simulating import (
    feed_context,
    generator_of,
    refuse_moved_scenarios,
    subject_of,
)
from esg.workflow.steps.stress_effect import refuse_idle_stress
from esg.workflow.steps.vetting import vet
from esg.workflow.store.hashes import digest
from esg.workflow.store.manifest import Manifest
from inputs.book import Book, Source
from inputs.cells import Cell
from inputs.risk_factors import Range, factor_in, read_ranges
from inputs.table import Reading
from reports.feeds.feed import FEEDS, FeedContext
from validation.check import Subject

_STILL = 1e-3  # a range this narrow, in any factor's unit, is rounding
_MOST_DRAWS = 60_000_000  # in one part


@dataclass(frozen=True, eq=False)
class NestedJob:
    """`job` is risk-neutral, and `year` is the real-world year."""

    book: Book
    job: Job
    year: Job

    @classmethod
    def read(cls, source: Source | None, settings: Mapping[str, Any] | None) -> "NestedJob":
        book = open_book(source)
        cells = all_cells(book, settings)
        if "feeds" not in cells or cells["feeds"].empty:
            cells |= given_cells({"feeds": "none"}, "esg nest")
        job = _in_world(book, cells, RISK_NEUTRAL, (TABLE, *REAL_WORLD_TABLES))
        vet(job.inputs, job.settings)
        _refuse_unsuitable(job)
        own = {
            n: c for n, c in cells.items() if not n.startswith(("feed", "asset_terms", "zc_terms"))
        }
        real = any(map(book.sheet, (VIEWS, CORRELATIONS)))
        year = _in_world(book, own, REAL_WORLD if real else RISK_NEUTRAL, (TABLE, NARRATIVES))
        simulation = year_options(job.settings.simulation, job.settings.nest)
        year = replace(year, settings=replace(year.settings, simulation=simulation, feeds={}))
        return cls(book, replace(job, files=input_files(book, cells)), year)

    def without_feeds(self) -> "NestedJob":
        return replace(self, job=replace(self.job, settings=replace(self.job.settings, feeds={})))

    @property
    def fingerprint(self) -> str:
        table = self.book.sheet(TABLE)
        rows = (
            [{str(n): cell.shown for n, cell in row.items()} for row in table.rows.values()]
            if table
            else []
        )
        return digest([self.job.fingerprint, self.year.fingerprint, rows])


def _in_world(book: Book, cells: Cells, world: str, without: tuple[str, ...]) -> Job:
    own = book.part({name: name for name in book.names if name not in without}, {})
    return Job.of(own, cells | given_cells({"world": world}, "esg nest"))


def _refuse_unsuitable(job: Job) -> None:
    settings = job.settings
    if job.draws is not None:
        raise InputError("draws_file: a nested set makes its own draws; remove it")
    if settings.simulation.moment_matching is not None:
        raise InputError("moment_matching: it has no part in a nested set; remove it")
    if settings.simulation.martingale_correction:
        raise InputError("martingale_correction: a point has too few scenarios for it; turn it off")


def nested_context(calibrated: CalibratedJob, context: FeedContext) -> FeedContext:
    """Or an error, if a feed cannot hold the set."""
    settings = calibrated.job.settings
    count = (
        settings.nest.outer * settings.nest.inner
        + settings.nest.validation * settings.simulation.scenarios
    )
    context = replace(context, scenarios=count, nested=True)
    for name, options in settings.feeds.items():
        if not FEEDS.get(name).nests:
            raise InputError(
                f"feeds: {name} cannot hold scenarios that open on different markets; choose "
                "another"
            )
        FEEDS.get(name).requires(context, options)
    return context


@dataclass(frozen=True, eq=False)
class Nesting:
    """`held` are the factors that stay at today's."""

    nested: NestedJob
    calibrated: CalibratedJob
    context: FeedContext
    scenarios: NestedSet
    held: tuple[RiskFactor, ...]

    @property
    def design(self) -> Design:
        return self.scenarios.design

    @property
    def year_text(self) -> str:
        markets, options = self.nested.year.inputs.data.by_currency.items(), self.design.options
        names = (prefix_of(code) + view.variable for code, own in markets for view in views_of(own))
        lines = ["The book has no views, so the year has implied volatilities and no risk premia."]
        if viewed := ", ".join(dict.fromkeys(names)):
            lines = [f"The year meets the book's views on {viewed}."]
        follow = {bool(one.follows) for one in self.design.factors if not one.level}
        if False in follow:
            lines.append(
                f"The volatility of rates has a deviation of {options.rate_vol_sd_pct:g}%."
            )
        if True in follow:
            lines.append(
                f"An index's volatility has a deviation of {options.index_vol_sd_pct:g}%, with a "
                f"correlation of {options.index_vol_correlation:g} with its return."
            )
        return " ".join(lines)

    @cached_property
    def subject(self) -> Subject:
        return subject_of(self.calibrated, self.scenarios.generator)


def nesting_of(nested: NestedJob) -> Nesting:
    job, options, reading = nested.job, nested.job.settings.nest, Reading()
    calibrated = calibrate_job(job)
    refuse_idle_stress(calibrated)
    context = nested_context(calibrated, feed_context(calibrated))
    generator = _untuned(generator_of(calibrated, context))
    refuse_moved_scenarios(calibrated, generator)
    rates = _open_rates(calibrated, generator)
    offered = offered_factors(generator)
    asked = _asked(nested, offered, reading)
    states = one_year_states(_year_of(nested.year), offered, options)
    ranges = {
        name: _range(offered[name], asked.get(name, Range()), states[name])
        for name in asked or offered
    }
    ranges = {name: ends for name, ends in ranges.items() if asked or ends[1] - ends[0] > _STILL}
    if not ranges:
        raise InputError(
            f"{TABLE}: nothing moves in a year, so no factor has a range; add that table"
        )
    factors, chosen = (
        tuple(map(offered.__getitem__, ranges)),
        np.column_stack([states[n] for n in ranges]),
    )
    if options.design == "real-world":
        _refuse_ranges(asked)
    design = Design(options, job.settings.simulation, factors, ranges, chosen)
    scenarios = NestedSet(generator, rates, design)
    _refuse_extremes(scenarios)
    held = tuple(one for name, one in offered.items() if name not in ranges)
    context = replace(context, measure=generator.model.measure, generator=generator)
    return Nesting(nested, _with_its_table(calibrated, reading), context, scenarios, held)


def _untuned(generator: Generator) -> Generator:
    sobol = {"sampling": "sobol", "moment_matching": None}
    return replace(generator, options=generator.options.model_copy(update=sobol))


def _open_rates(calibrated: CalibratedJob, generator: Generator) -> dict[str | None, OpenRates]:
    for code, own in calibrated.by_currency.items():
        with about(code):
            model = own.calibration.model
            if isinstance(model, ImpliesCurve) and model.implied_curve() != model.curve:
                raise InputError(
                    f"model: {own.calibration.name} makes its own curve, so it cannot open on a "
                    "point's; choose lmm, hull-white or another that fits the curve"
                )
    each = calibrated.by_currency.items()
    return {
        code: OpenRates(generator.economies[code], own.job.settings.model) for code, own in each
    }


def _with_its_table(calibrated: CalibratedJob, reading: Reading) -> CalibratedJob:
    """So that the report says how the table was read, as it does of any other."""
    job, data = calibrated.job, calibrated.job.inputs.data
    data = replace(
        data,
        skipped=(*data.skipped, *reading.skipped),
        warnings=(*data.warnings, *reading.warnings),
    )
    job = replace(
        job, inputs=replace(job.inputs, data=data, tables=(*job.inputs.tables, *reading.tables))
    )
    return replace(calibrated, job_market=replace(calibrated.job_market, job=job))


def restored_scenarios(job: Job, manifest: Manifest, sample: Sample) -> tuple[NestedSet, Subject]:
    """Those of a stored nested set, with nothing fitted."""
    calibrated, settings = restored(job, manifest), job.settings
    generator = _untuned(generator_of(calibrated, feed_context(calibrated)))
    factors = tuple(map(offered_factors(generator).__getitem__, sample.factors))
    ranges = dict(
        zip(
            sample.factors, zip(sample.low.tolist(), sample.high.tolist(), strict=True), strict=True
        )
    )
    design = Design(settings.nest, settings.simulation, factors, ranges, sample.states)
    return NestedSet(generator, _open_rates(calibrated, generator), design), subject_of(
        calibrated, generator
    )


def _year_of(year: Job) -> Generator:
    calibrated = calibrate_job(year)
    generator = generator_of(calibrated, feed_context(calibrated))
    model = generator.model
    return (
        replace(generator, model=model.spot_twin()) if isinstance(model, HasSpotTwin) else generator
    )


def _asked(
    nested: NestedJob, offered: Mapping[str, RiskFactor], reading: Reading
) -> dict[str, Range]:
    """Empty if the user chose none."""
    table, listed = read_ranges(nested.book, offered, reading), nested.job.settings.nest.factors
    cells = (Cell(name, "nest.factors") for name in re.split("[,;]", listed or "") if name.strip())
    return {(name := factor_in(cell, offered)): table.get(name, Range()) for cell in cells} or table


def _range(factor: RiskFactor, given: Range, states: Floats) -> tuple[float, float]:
    if not np.isfinite(states).all():
        raise InputError(
            f"{factor.name}: it has no value after some real-world years; check the views"
        )
    usual = usual_range(factor, states)
    low = usual[0] if given.low is None else given.low
    high = usual[1] if given.high is None else given.high
    if low > high:
        raise InputError(
            f"{given.place}: {factor.name} would run from {low:g} down to {high:g}; raise high"
        )
    return low, high


def _refuse_ranges(asked: Mapping[str, Range]) -> None:
    for name, one in asked.items():
        if (one.low, one.high) != (None, None):
            raise InputError(
                f"{one.place}: nest.design=real-world takes the points from the year, so {name} "
                "has no range; clear low and high, or use nest.design=ranges"
            )


def _refuse_extremes(scenarios: NestedSet) -> None:
    """Before any work is done."""
    design = scenarios.design
    for factor, values in zip(design.factors, design.points.T, strict=True):
        low, high = factor.limits
        if (beyond := (values < low) | (values > high)).any():
            raise InputError(
                f"{factor.name}: outer point {beyond.argmax() + 1} has {values[beyond][0]:g}, and "
                f"the model can open only from {low:g} to {high:g}; give it a range in {TABLE}, "
                "with nest.design=ranges"
            )
    for code in scenarios.rates:
        with about(code):
            scenarios.try_lowest_curve(code)
    if max(len(one.points) * one.each for one in design.parts) * sum(scenarios.sizes) > _MOST_DRAWS:
        raise InputError(
            "nest.inner: so many at once would take over 2 GB; lower it, or batch_size"
        )
