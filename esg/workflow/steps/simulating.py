"""Simulating a calibrated job, and testing each piece as it comes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from esg.errors import InputError
from esg.group.names import every_variable
from esg.market.real_world import every_row
from esg.market.targets import own_targets
from esg.market.terms import term_label
from esg.numerics.arrays import Floats
from esg.numerics.threads import Spread, over_threads, serial_blas, spare_threads, thread_count
from esg.pricing.liability import NamedLiability
from esg.real_world.meeting import in_the_real_world
from esg.real_world.quantities import bond_terms
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid, in_months
from esg.scenarios.variable import DENSITY, bond, rate_variables
from esg.simulation.economy import Economy
from esg.simulation.generator import Generator
from esg.simulation.streams import KeptDraws
from esg.simulation.tuning.tuner import pilot_batches
from esg.workflow.steps.calibrating import CalibratedJob
from esg.workflow.steps.progress import step
from esg.workflow.steps.subjects import calibrated_subject, market_subject
from esg.workflow.steps.worlds import NO_VALUES
from reports.feeds.feed import FEEDS, FeedContext
from validation.check import Subject
from validation.coverage import completed
from validation.findings import Findings
from validation.own_liabilities import OwnLiability, own_liabilities
from validation.validator import Validator

_TESTED_TERMS = range(1, 31)  # simulated for the tests, whether or not they are written
_OUTNUMBERING = 4  # with so many replicates for each batch, half of the threads stay on them
_TRIED, _SAME = 8, 1e-12  # scenarios, and the relative gap that rounding may leave between them


def findings_of(calibrated: CalibratedJob) -> Findings:
    """Simulate and validate, and write nothing."""
    generator = generator_of(calibrated, feed_context(calibrated))
    return completed(simulate(calibrated, generator, lambda batch: None, (), progress=False))


def feed_context(calibrated: CalibratedJob) -> FeedContext:
    """The set that will be written, with the terms that its feeds need."""
    settings, inputs = calibrated.job.settings, calibrated.job.inputs
    context = FeedContext(
        inputs.valuation_date,
        inputs.currency,
        calibrated.built.curve,
        settings.simulation.grid,
        settings.simulation.scenarios,
        series_of(calibrated),
        illustrative=settings.book.illustrative,
        indices={index.name: index.kind for index in inputs.data.indices},
        declared=every_variable(inputs.data),
        world=settings.run.world,
    )
    claimed = market_subject(calibrated.job_market, context.grid, context.scenarios)
    context = replace(context, recoveries=claimed.recoveries)
    needed = [
        t for name, one in settings.feeds.items() for t in FEEDS.get(name).requires(context, one)
    ]
    if settings.is_real_world:
        needed += bond_terms((row.quantity for row in every_row(inputs.data)), context.grid)
    return replace(context, grid=context.grid.with_terms(needed))


def series_of(calibrated: CalibratedJob) -> tuple[str, ...]:
    """Every column but the deflator, the base's cash, and any currency's risk-free bonds."""
    grid = replace(calibrated.job.settings.simulation.grid, term_months=())
    central = calibrated.group.central(calibrated.assets.central(grid, calibrated.built.curve))
    return (*central.series, *[DENSITY.name] * calibrated.job.settings.is_real_world)


def _cap_indices(calibrated: CalibratedJob) -> set[float]:
    """Of the basket's caps, and of other caps whose index is as long as the way to a date."""
    grid, fitted = calibrated.job.settings.simulation.grid, set(calibrated.basket)
    caps = (quote for quote in calibrated.quotes if quote.instrument == "cap")
    return {
        q.tenor for q in caps if grid.date_index(q.tenor) or (q in fitted and in_months(q.tenor))
    }


def generator_of(
    calibrated: CalibratedJob, context: FeedContext, kept: KeptDraws | None = None
) -> Generator:
    generator = replace(_generator(calibrated, context.grid), kept_draws=kept)
    if calibrated.job.settings.is_real_world:
        generator = in_the_real_world(generator, calibrated.job.inputs.data)
    _ = generator.economies  # so that any error comes before a folder is touched
    return generator


def _generator(calibrated: CalibratedJob, grid: Grid) -> Generator:
    options = calibrated.job.settings.simulation
    if calibrated.job.draws is not None:
        options = options.model_copy(update={"sampling": "pseudo"})
    # In a terminal measure, a longer bond would move the numeraire, and so every scenario.
    tested = _TESTED_TERMS if calibrated.calibration.model.measure == "spot" else ()
    terms = {
        code: (*grid.terms.tolist(), *tested, *_cap_indices(one))
        for code, one in calibrated.by_currency.items()
    }
    model, job, group = calibrated.calibration.model, calibrated.job, calibrated.group
    currencies = tuple(replace(one, extra_terms=terms[one.code]) for one in group)
    own = terms[None], job.draws, calibrated.assets, own_targets(job.inputs.data), job.tuning
    return Generator(model, options, *own, group=replace(group, currencies=currencies))


def refuse_moved_scenarios(calibrated: CalibratedJob, generator: Generator) -> None:
    """A feed may add bonds, but must leave every other number as it is.

    Some models are fitted out to their longest bond. Any model may be, so it is tried.
    """
    settings = calibrated.job.settings
    plain = _generator(calibrated, settings.simulation.grid)
    for code, own in calibrated.by_currency.items():
        _refuse_moved(own.job.settings.run.model, plain.economies[code], generator.economies[code])


def _refuse_moved(model: str, plain: Economy, fed_from: Economy) -> None:
    if not (added := sorted(set(fed_from.grid.term_months) - set(plain.grid.term_months))):
        return
    with serial_blas():
        one, other = plain.simulator, fed_from.simulator
        size = _TRIED, len(one.shape.steps), one.shape.drivers
        normals = np.random.default_rng(0).standard_normal((one.shape.size, _TRIED))
        if same := size[1:] == (len(other.shape.steps), other.shape.drivers):
            alone, fed = (s.simulate(s.shape.increments(normals)).columns() for s in (one, other))
            same = all(np.allclose(fed[n], alone[n], _SAME, 0, equal_nan=True) for n in alone)
    if not same:
        raise InputError(
            f"feeds: they need bonds up to {term_label(added[-1] / 12)}, and under "
            f"{model} adding those would change every scenario; add "
            f"{bond(added[-1] / 12).term_text} to zc_terms, in each run that must match this one"
        )


def subject_of(calibrated: CalibratedJob, generator: Generator) -> Subject:
    others = generator.assets.rate_terms
    for_caps = [
        term
        for term in _cap_indices(calibrated)
        if generator.extra_terms.count(term) == 1
        and term not in others
        and generator.grid.date_index(term) is None
    ]
    bonds = (
        replace(bond(term), currency=one.code).name
        for one in generator.group
        for term in generator.economies[one.code].grid.terms
    )
    return replace(
        calibrated_subject(calibrated, generator.grid),
        columns=(*series_of(calibrated), *bonds),
        sampling=generator.options.sampling if generator.own_draws is None else None,
        tuned=generator.is_tuned and generator.premia is None,
        cap_terms=tuple(for_caps),
    )


def valuable(
    subject: Subject, liabilities: Sequence[NamedLiability], today: Batch | None = None
) -> list[OwnLiability]:
    """These and the table's, or an error if this set cannot value one."""
    if subject.real_world:
        if liabilities:
            raise InputError(f"--liability: {NO_VALUES}; remove it, or remove world")
        return []
    found = own_liabilities(subject, liabilities, today)
    for one in found:
        if one.obstacle:
            raise InputError(one.obstacle)
    return found


def cube_columns(context: FeedContext) -> list[str]:
    return [one.name for one in (*rate_variables(context.grid.term_months), *context.variables)]


def simulate(
    calibrated: CalibratedJob,
    generator: Generator,
    write: Callable[[Batch], None],
    liabilities: Sequence[NamedLiability],
    progress: bool,
    spread: Spread | None = None,
) -> Findings:
    with simulated(calibrated, generator, write, liabilities, progress, spread) as findings:
        return findings()


@contextmanager
def simulated(
    calibrated: CalibratedJob,
    generator: Generator,
    write: Callable[[Batch], None],
    liabilities: Sequence[NamedLiability],
    progress: bool,
    spread: Spread | None = None,
) -> Iterator[Callable[[], Findings]]:
    """Writes the set, and yields what finishes its tests. Until that is called, spare threads go on
    with them."""
    options = generator.options
    subject = subject_of(calibrated, generator)
    validator = Validator(subject, generator, liabilities, raw=options.martingale_correction)
    pilots = pilot_batches(options) * len(generator.economies)
    work = (pilots + len(options.batch_sizes)) * generator.is_tuned
    with ExitStack() as stack:
        with step("Tuning", work, shown=progress) as advance:
            generator.pilot(spread, advance)
            spare = stack.enter_context(spare_threads(1 if spread else generator.at_once()))
            if not spread:
                validator.begin_replicates(spare)
            generator.tuning(spread, advance)
        shared = validator.replicates >= _OUTNUMBERING * len(options.batch_sizes)
        threads = max(1, min(generator.at_once(), thread_count()) // (2 if shared else 1))
        over, count = spread or over_threads(threads), len(generator.pieces)
        bars: list[Callable[[], None]] = [lambda: None]  # none is shown until the caller waits
        with step("Simulating", count, shown=progress) as advance:
            for batch, raw, observed in over(partial(_piece, generator, validator), count):
                validator.add(batch, raw, observed)
                if not (count := count - 1):
                    judged = spare(lambda _: validator.findings(lambda: bars[-1](), spread), 1)
                write(batch)
                advance()
                del batch, raw  # before the next is made

        def findings() -> Findings:
            with step("Measuring error bars", validator.replicates, shown=progress) as advance:
                bars.append(advance)
                found: Findings = next(judged)
            return replace(found, tests=(*calibrated.findings, *found.tests))

        yield findings


def _piece(
    generator: Generator, validator: Validator, number: int
) -> tuple[Batch, Batch, list[Floats]]:
    raw = generator.raw_piece(number)
    batch = generator.finished(raw)
    return batch, raw, validator.observed(batch, raw)
