"""Runs every test over a stream of batches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from esg.errors import InputError
from esg.market.real_world import stated_volatility, views_of
from esg.models.protocols import ApproximatesBonds
from esg.numerics.arrays import Floats, floats
from esg.numerics.threads import Spread, over_threads, serial_blas
from esg.pricing.liability import NamedLiability
from esg.scenarios.batch import Batch
from esg.scenarios.options import SimulationOptions
from esg.scenarios.variable import prefix_of
from esg.simulation.generator import Generator
from validation import sampling
from validation.approximation import approximation_finding
from validation.asset_bonds import AssetBonds
from validation.asset_correlations import AssetCorrelations
from validation.asset_options import AssetOptions
from validation.assets import (
    AssetCurves,
    AssetMartingales,
    AssetsBeforeCorrection,
    tested_terms,
    without_raw_set,
)
from validation.basics import Cash, TodaysCurve, Values
from validation.check import FEWEST_SCENARIOS, Check, Subject
from validation.coupon_bonds import CouponBonds
from validation.coverage import coverage_finding
from validation.currencies import in_currency
from validation.distribution import Tails
from validation.estimate import Estimate
from validation.findings import Finding, Findings
from validation.fit import FIT, fit_finding
from validation.groups import Groups
from validation.liability import ReferenceLiability, holdings_of
from validation.martingales import BeforeCorrection, Martingales
from validation.not_targets import NOT_TARGETS, NotTargets
from validation.own_liabilities import own_liabilities, unread_table
from validation.portfolio import portfolio_findings
from validation.rate_correlations import RateCorrelations
from validation.real_world.checks import not_applying, real_world_checks
from validation.real_world.narratives import narratives_finding
from validation.repricing import Repricing
from validation.spots import Spots
from validation.spread_volatilities import SpreadVolatilities
from validation.trading import Conditional, Strategies
from validation.tuning import tuning_findings
from validation.untuned import TUNING_NOISE, Untuned

REPLICATES = 16
_MOST_SAMPLES = 64  # batches whose averages are kept for the error bars


def replicates_for(options: SimulationOptions, *, tuned: bool) -> int:
    """0 for a set whose own batches are enough."""
    batches = len(options.batch_sizes)
    if tuned:  # they measure its error, so they must outnumber it
        return min(max(REPLICATES, 4 * batches), _MOST_SAMPLES)
    return REPLICATES * (batches <= REPLICATES)


class Validator:
    """Give it each delivered batch in order, then ask for the findings. Once any others
    have joined them, `validation.coverage.completed` finishes the list.

    With the set's `generator`, error bars come from replicates, or from the set's own batches if
    it has enough. A tuned set always has replicates, and they are also tested themselves, as
    tuning could hide a fault. Without a generator, error bars come from random groups of the
    delivered scenarios. `raw` says that each batch will come with its form before the martingale
    correction.
    """

    def __init__(
        self,
        subject: Subject,
        generator: Generator | None = None,
        liabilities: Sequence[NamedLiability] = (),
        *,
        raw: bool = False,
    ) -> None:
        self._subject, self._generator = subject, generator
        self._has_own_liability = bool(liabilities)
        with np.errstate(all="ignore"):
            self._checks = _checks(subject, liabilities, raw=raw, replicated=bool(generator))
        self._count = 0
        self._totals: list[Floats] = []  # for each check: sums, lows, highs and further sums
        self._samples: list[list[Floats]] = []
        self._extremes: list[Floats] = []  # the replicates' lows and highs, in rows 1 and 2
        self._earlier: list[Floats] = []  # the sums when the last whole batch ended
        self._begun: Iterator[list[Floats]] | None = None
        self._groups, self._raw = None if generator else Groups.of(subject), raw

    @property
    def replicates(self) -> int:
        """How many more batches `findings` will simulate."""
        if self._generator is None:
            return 0
        return replicates_for(self._generator.options, tuned=self._subject.tuned)

    def _seen(self, batch: Batch, raw: Batch | None) -> Iterator[tuple[Check, Batch]]:
        """Each check with its scenarios: in its currency, and before the correction if it asks."""
        code, views = None, dict[int, Batch]()
        for check in self._checks:
            whole = raw if raw is not None and check.before_correction else batch
            if check.subject.currency != code:  # so that one currency's are held at a time
                code, views = check.subject.currency, {}
            if code and id(whole) not in views:
                views[id(whole)] = self._subject.views[code](whole)
            yield check, views.get(id(whole), whole)

    def observed(self, batch: Batch, raw: Batch | None = None) -> list[Floats]:
        """The costly part of `add`. With a generator, it may run ahead, in any thread."""
        found, groups = [], np.empty((0, len(batch)))
        weights = None
        if self._groups:  # then batches come in order, from one thread
            groups = self._groups.members(self._count, len(batch))
            weights = None if self._subject.weights is None else groups.sum(axis=0)

        def further(values: Floats) -> Floats:
            """Each group's sums. A tuned set has no groups, and needs its sums of squares."""
            return floats((values**2).sum(axis=0) if self._subject.tuned else groups @ values)

        with np.errstate(all="ignore"), serial_blas():
            for check, seen in self._seen(batch, raw):
                parts = [
                    np.vstack([_total(x, weights), x.min(axis=0), x.max(axis=0), further(x)])
                    for x in check.observe(seen)
                ]
                rows = 3 + len(groups) + self._subject.tuned
                found.append(np.hstack(parts) if parts else np.empty((rows, 0)))
        return found

    def add(
        self, batch: Batch, raw: Batch | None = None, observed: list[Floats] | None = None
    ) -> None:
        """A batch, or the next piece of one."""
        with np.errstate(all="ignore"), serial_blas():
            for check, seen in self._seen(batch, raw):
                check.watch(seen)
            for i, rows in enumerate(observed or self.observed(batch, raw)):
                if not self._count:
                    self._totals.append(rows)
                    self._earlier.append(0 * rows[0])
                    continue
                self._totals[i] = _combined(self._totals[i], rows)
            self._count += len(batch)
            self._keep_sample()

    def _keep_sample(self) -> None:
        if self._generator is None or self.replicates or len(self._samples) == _MOST_SAMPLES:
            return
        size = self._generator.options.batch_sizes[0]
        if self._count == size * (len(self._samples) + 1):
            sums = [totals[0].copy() for totals in self._totals]
            self._samples.append([(a - b) / size for a, b in zip(sums, self._earlier, strict=True)])
            self._earlier = sums

    def begin_replicates(self, spare: Spread) -> None:
        """So that spare threads work on them until `findings` needs them."""
        self._begun = spare(self._replicate, self.replicates)

    def findings(
        self, advance: Callable[[], None] = lambda: None, spread: Spread | None = None
    ) -> Findings:
        """`advance` is called after each replicate. `spread` runs them, in place of threads."""
        subject, generator = self._subject, self._generator
        every = subject, *subject.economies.values()
        with np.errstate(all="ignore"), serial_blas():
            simulations = [_simulation_findings(one, generator) for one in every]
        samples, scale, error_bars = self._error_samples(advance, spread)
        untuned = Untuned(subject, self.replicates * self._replicate_size)
        with np.errstate(all="ignore"), serial_blas():
            found = static_findings(subject, subject.economies)
            heaviest = 1.0 if subject.weights is None else subject.weights.max()
            for i, check in enumerate(self._checks):
                mean = self._totals[i][0] / self._count
                largest = heaviest * _largest(mean, self._totals[i], self._count)
                estimate = Estimate(mean, samples[i], scale, largest)
                if subject.tuned and check.statistical and check.replicated:
                    pooled = _pooled(samples[i], self._extremes[i], untuned.count, self._count)
                    variance = np.maximum(self._totals[i][3] / self._count - mean**2, 0.0)
                    textbook = estimate.widened(TUNING_NOISE * np.sqrt(variance / self._count))
                    own = untuned.findings_of(check, estimate, pooled, textbook)
                else:
                    own = check.found(estimate)
                too_few = check.statistical and self._count < FEWEST_SCENARIOS
                found += map(_unjudged, own) if too_few else own
            if subject.real_world:
                found += [narratives_finding(subject, generator), *not_applying(subject)]
            else:
                found += unread_table(subject)
            found += [] if self._raw or subject.real_world else without_raw_set(subject)
            for one in every:
                tuning = tuning_findings(one, generator) if generator else []
                found += [in_currency(one.currency, finding) for finding in tuning]
            found += [untuned.finding()] if subject.tuned else []
            found.sort(key=lambda one: one.test == NOT_TARGETS.test)  # after the method
            for one, simulation in zip(every, simulations, strict=True):
                checks = (check for check in self._checks if check.subject is one)
                covered = {variable for check in checks for variable in check.covered()}
                last = [coverage_finding(one, covered), *simulation]
                found += [in_currency(one.currency, finding) for finding in last]
        others = tuple(map(prefix_of, subject.foreign))  # the base lists what does not apply
        found = [one for one in found if one.applies or not one.test.startswith(others)]
        tests = [finding.test for finding in found]
        if twice := [test for test in tests if tests.count(test) > 1]:
            raise InputError(f'assets: a topic is called "{twice[0]}", as a test is; rename it')
        return Findings(tuple(found), error_bars, subject.tolerances.changed())

    def _error_samples(
        self, advance: Callable[[], None], spread: Spread | None
    ) -> tuple[Sequence[Floats], float, str]:
        if self._groups:
            samples = [self._groups.samples(rows[0], rows[3:]) for rows in self._totals]
            return samples, self._groups.scale, self._groups.how
        generator = self._generator
        assert generator is not None
        by_sample, size = list(self._samples), self._replicate_size
        spread = spread or over_threads(generator.at_once())
        for found in self._begun or spread(self._replicate, self.replicates):
            rows = [  # a check that is not replicated has zeros
                one if one.size else np.zeros((len(one), totals.shape[1]))
                for one, totals in zip(found, self._totals, strict=True)
            ]
            by_sample.append([one[0] / size for one in rows])
            self._extremes = list(map(_combined, self._extremes or rows, rows))
            advance()
        what = "replicates" if self.replicates else "batches of the set"
        how = (
            f"Error bars come from {len(by_sample)} independent {what}, of {size:,} scenarios each."
        )
        if self._subject.tuned:
            how += (
                " They are untuned, so bands are an untuned set's. A liability's standard error is "
                "its gap to their mean, with the error of that mean, and so includes any bias."
            )
        samples = [np.stack(one) for one in zip(*by_sample, strict=True)]
        return samples, float(np.sqrt(size / self._count)), how

    @property
    def _replicate_size(self) -> int:
        return self._generator.options.batch_sizes[0] if self._generator else 0

    @cached_property
    def _replicated_terms(self) -> tuple[int, ...] | None:
        """A user's liability may read any column."""
        return None if self._has_own_liability else tested_terms(self._subject)

    def _replicate(self, index: int) -> list[Floats]:
        """For each check, its sums. For a tuned set, their lows and highs too."""
        from esg.numerics.loops import summary

        generator, found = self._generator, list[Floats]()
        rows = 3 if self._subject.tuned else 1
        assert generator is not None
        with np.errstate(all="ignore"), serial_blas():
            for raw in generator.replicate_pieces(index, self._replicated_terms):
                batch = generator.finished(raw).on(self._subject.grid)
                piece = []
                for check, seen in self._seen(batch, raw):
                    blocks = check.observe(seen) if check.replicated else ()
                    piece.append(np.hstack([np.empty((3, 0)), *map(summary, blocks)])[:rows])
                found = list(map(_combined, found, piece)) if found else piece
        return found


def _combined(first: Floats, second: Floats) -> Floats:
    """Of rows of sums, and then any of lows, of highs, and of further sums."""
    both = first + second
    both[1:2], both[2:3] = np.minimum(first[1:2], second[1:2]), np.maximum(first[2:3], second[2:3])
    return both


def _largest(mean: Floats, rows: Floats, count: float) -> Floats:
    return floats(np.maximum(rows[2] - mean, mean - rows[1]) / count)


def _pooled(samples: Floats, extremes: Floats, count: int, delivered: int) -> Estimate:
    """The replicates together, as one set."""
    mean = samples.mean(axis=0)
    largest = _largest(mean, extremes, count)
    return Estimate(mean, samples, len(samples) ** -0.5, largest, count / delivered)


def _total(values: Floats, weights: Floats | None) -> Floats:
    return floats(values.sum(axis=0) if weights is None else weights @ values)


def _unjudged(finding: Finding) -> Finding:
    """Its figures and tables stay, but too few scenarios can prove neither a bias nor its
    absence."""
    if finding.verdict == "not run":
        return finding
    reason = f"It needs {FEWEST_SCENARIOS} scenarios or more."
    return replace(finding, verdict="not run", summary=reason, points=0, advisory=False)


def _checks(
    subject: Subject, liabilities: Sequence[NamedLiability], *, raw: bool, replicated: bool
) -> list[Check]:
    if subject.real_world:
        return real_world_checks(subject)
    others = (check for one in subject.economies.values() for check in _in_any_currency(one, raw))
    return [
        Values(subject),
        *_in_any_currency(subject, raw),
        *[Spots(subject)] * bool(subject.views),
        AssetCorrelations(subject),
        *own_liabilities(subject, liabilities),
        ReferenceLiability(subject, replicated=replicated),
        *others,
    ]


def _in_any_currency(subject: Subject, raw: bool) -> list[Check]:
    return [
        TodaysCurve(subject),
        AssetCurves(subject),
        Cash(subject),
        Martingales(subject),
        *([BeforeCorrection(subject), AssetsBeforeCorrection(subject)] if raw else []),
        Strategies(subject, holdings_of(subject)),
        Conditional(subject),
        Repricing(subject),
        Tails(subject),
        RateCorrelations(subject),
        AssetMartingales(subject),
        AssetBonds(subject),
        AssetOptions(subject),
        SpreadVolatilities(subject),
        CouponBonds(subject),
        *([NotTargets(subject)] if subject.tuned else []),
    ]


def static_findings(subject: Subject, others: Mapping[str, Subject]) -> list[Finding]:
    """Those that need no scenarios."""
    found = []
    for code, one in ({None: subject} | dict[str | None, Subject](others.items())).items():
        fit = fit_finding(one.model, one.basket, one.quotes, subject.tolerances, fitted=one.fitted)
        if stated_volatility(views_of(one.data)):
            fit = FIT.not_run("A view sets the volatility of rates, in place of the market's.")
        found += [in_currency(code, own) for own in (fit, *portfolio_findings(one))]
    return found


def _simulation_findings(subject: Subject, generator: Generator | None) -> list[Finding]:
    if generator is None:
        labels = (sampling.RANDOM_NUMBERS, sampling.TIME_STEP)
        return [label.not_run(sampling.NEEDS_THE_MODEL) for label in labels]
    own, paired = generator.economies[subject.currency], generator.options.sampling == "antithetic"
    found = [
        sampling.random_numbers(subject, own.random_numbers(), paired=paired),
        sampling.time_step(replace(subject, grid=own.grid), own),
    ]
    if isinstance(own.simulator, ApproximatesBonds):
        found.append(approximation_finding(subject, own.simulator.bond_errors))
    return found
