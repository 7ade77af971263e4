"""From a book to a nested set that is ready to simulate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.errors import InputError
from esg.market.real_world import (
    views_of,
)
from esg.models.protocols import HasSpotTwin, ImpliesCurve
from esg.nested.design import Design
from esg.nested.factors import RATE_VOLATILITY, RiskFactor, offered_factors
from esg.nested.fit import Sample
from esg.nested.options import TABLE
from esg.nested.rates import OpenRates
from esg.nested.scenarios import NestedSet
from esg.numerics.threads import serial_blas
from esg.scenarios.variable import prefix_of
from esg.simulation.generator import Generator
from esg.workflow.currency_settings import about
from esg.workflow.steps.calibrating import CalibratedJob, calibrate_job
from esg.workflow.steps.job import Job
from esg.workflow.steps.nest_design import design_of
from esg.workflow.steps.nested_job import NestedJob
from esg.workflow.steps.restoring import restored
from esg.workflow.steps.simulating import (
    feed_context,
    generator_of,
    refuse_moved_scenarios,
    subject_of,
)
from esg.workflow.steps.stress_effect import refuse_idle_stress
from esg.workflow.store.manifest import Manifest
from inputs.table import Reading
from reports.feeds.feed import FEEDS, FeedContext
from validation.check import Subject
from validation.findings import Finding
from validation.nested.outer import first_year_views

_MOST_DRAWS = 60_000_000  # in one part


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
    """`held` are the factors that stay at today's. `views` are the tests of the real-world year."""

    nested: NestedJob
    calibrated: CalibratedJob
    context: FeedContext
    scenarios: NestedSet
    held: tuple[RiskFactor, ...]
    views: tuple[Finding, ...]

    @property
    def design(self) -> Design:
        return self.scenarios.design

    @property
    def year_text(self) -> str:
        markets, options = self.nested.year.inputs.data.by_currency.items(), self.design.options
        names = (prefix_of(code) + view.variable for code, own in markets for view in views_of(own))
        lines = ["The book has no views, so the year has implied volatilities and no risk premia."]
        if viewed := ", ".join(dict.fromkeys(names)):
            lines = [f"The year follows the book's views on {viewed}."]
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
        offered = (*self.design.factors, *self.held)
        for code, own in self.calibrated.by_currency.items():
            if not any(one.code == code and one.local == RATE_VOLATILITY.name for one in offered):
                lines.append(f"Under {own.calibration.name}, the volatility of rates is no factor.")
        return " ".join(lines)

    @cached_property
    def subject(self) -> Subject:
        return subject_of(self.calibrated, self.scenarios.generator)


def nesting_of(nested: NestedJob) -> Nesting:
    calibrated, reading = calibrate_job(nested.job), Reading()
    refuse_idle_stress(calibrated)
    context = nested_context(calibrated, feed_context(calibrated))
    generator = _untuned(generator_of(calibrated, context))
    refuse_moved_scenarios(calibrated, generator)
    rates = _open_rates(calibrated, generator)
    offered = offered_factors(generator)
    year, views = _year_of(nested.year)
    scenarios = NestedSet(generator, rates, design_of(nested, year, offered, reading))
    _refuse_extremes(scenarios)
    held = tuple(one for name, one in offered.items() if name not in scenarios.design.ranges)
    context = replace(context, measure=generator.model.measure, generator=generator)
    return Nesting(nested, _with_its_table(calibrated, reading), context, scenarios, held, views)


def _year_of(year: Job) -> tuple[Generator, tuple[Finding, ...]]:
    calibrated = calibrate_job(year)
    generator = generator_of(calibrated, feed_context(calibrated))
    if isinstance(generator.model, HasSpotTwin):
        generator = replace(generator, model=generator.model.spot_twin())
    with serial_blas(), np.errstate(all="ignore"):
        return generator, tuple(first_year_views(subject_of(calibrated, generator), generator))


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
    ranges = {name: (sample.low[i], sample.high[i]) for i, name in enumerate(sample.factors)}
    design = Design(settings.nest, settings.simulation, factors, ranges, sample.states)
    scenarios = NestedSet(generator, _open_rates(calibrated, generator), design)
    return scenarios, subject_of(calibrated, generator)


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
