"""Runs every test over a stream of batches."""

from collections.abc import Callable, Sequence

import numpy as np

from esg.numerics.arrays import Floats
from esg.numerics.threads import in_threads, serial_blas
from esg.pricing.liability import Liability
from esg.scenarios.batch import Batch
from esg.simulation.generator import Generator
from validation import sampling
from validation.basics import Cash, TodaysCurve, Values
from validation.check import Check, Subject
from validation.distribution import RateCorrelations, Tails
from validation.estimate import Estimate
from validation.findings import Finding, Findings
from validation.fit import fit_finding
from validation.liability import OwnLiability, ReferenceLiability
from validation.martingales import BeforeCorrection, Martingales
from validation.repricing import Repricing
from validation.trading import Conditional, Strategies

REPLICATES = 16
_GROUPS = 32
_MOST_SAMPLES = 64  # batches whose averages are kept for the error bars


class Validator:
    """Give it each delivered batch in order, then ask for the findings.

    With the set's `generator`, error bars come from replicates, or from the set's own batches if
    it has enough. Without it, they come from random groups of the delivered scenarios.
    `raw` says that each batch will come with its form before the martingale correction.
    """

    def __init__(
        self,
        subject: Subject,
        generator: Generator | None = None,
        liability: Liability | None = None,
        *,
        raw: bool = False,
    ) -> None:
        self._subject, self._generator = subject, generator
        with np.errstate(all="ignore"):
            self._checks = _checks(subject, liability, raw=raw, replicated=generator is not None)
        self._count = 0
        self._sums: list[Floats] = []
        self._lowest: list[Floats] = []
        self._highest: list[Floats] = []
        self._samples: list[list[Floats]] = []
        self._group_sums: list[Floats] = []
        self._group_counts = np.zeros(min(_GROUPS, max(2, subject.count // 2)))
        self._rng = np.random.default_rng(0)

    @property
    def replicates(self) -> int:
        """How many more batches `findings` will simulate."""
        if self._generator is None or len(self._generator.options.batch_sizes) > REPLICATES:
            return 0
        return REPLICATES

    def add(self, batch: Batch, raw: Batch | None = None) -> None:
        first, groups = not self._count, self._groups(len(batch))
        means = []
        with np.errstate(all="ignore"), serial_blas():
            for i, check in enumerate(self._checks):
                seen = raw if raw is not None and check.before_correction else batch
                check.watch(seen)
                parts = [
                    np.vstack([x.sum(axis=0), x.min(axis=0), x.max(axis=0), groups @ x])
                    for x in check.observe(seen)
                ]
                rows = np.hstack(parts) if parts else np.empty((3 + len(groups), 0))
                means.append(rows[0] / len(batch))
                if first:
                    for totals, row in zip(self._totals, (*rows[:3], rows[3:]), strict=True):
                        totals.append(row)
                    continue
                self._sums[i] += rows[0]
                self._lowest[i] = np.minimum(self._lowest[i], rows[1])
                self._highest[i] = np.maximum(self._highest[i], rows[2])
                self._group_sums[i] += rows[3:]
        self._count += len(batch)
        generator = self._generator
        whole = generator is not None and len(batch) == generator.options.batch_sizes[0]
        if whole and not self.replicates and len(self._samples) < _MOST_SAMPLES:
            self._samples.append(means)

    @property
    def _totals(self) -> tuple[list[Floats], ...]:
        return self._sums, self._lowest, self._highest, self._group_sums

    def _groups(self, count: int) -> Floats:
        """Membership (group, scenario). Neighbours stay together, as they may be antithetic."""
        if self._generator is not None:
            return np.empty((0, count))
        size, together = len(self._group_counts), 2 if self._subject.count >= 4 else 1
        pairs = self._rng.permutation(-(-count // together)) + self._count // together
        members = np.eye(size)[:, np.repeat(pairs % size, together)[:count]]
        self._group_counts += members.sum(axis=1)
        return members

    def findings(self, advance: Callable[[], None] = lambda: None) -> Findings:
        """`advance` is called after each replicate."""
        subject, generator = self._subject, self._generator
        samples, scale, error_bars = self._error_samples(advance)
        with np.errstate(all="ignore"), serial_blas():
            found = [fit_finding(subject.model, subject.basket, subject.quotes, subject.tolerances)]
            for i, check in enumerate(self._checks):
                mean = self._sums[i] / self._count
                largest = np.maximum(self._highest[i] - mean, mean - self._lowest[i]) / self._count
                found += check.findings(Estimate(mean, samples[i], scale, largest))
            found += _simulation_findings(subject, generator)
        return Findings(tuple(found), error_bars, subject.tolerances.changed())

    def _error_samples(self, advance: Callable[[], None]) -> tuple[Sequence[Floats], float, str]:
        if (generator := self._generator) is None:
            used = self._group_counts > 0
            samples = [sums[used] / self._group_counts[used, None] for sums in self._group_sums]
            how = (
                f"Error bars are the textbook ones, from {used.sum()} random groups of the "
                "scenarios, as there are no replicates. If the set was drawn with Sobol points or "
                "moment matching they are too wide, and the tests are lenient."
            )
            return samples, float(used.sum() ** -0.5), how
        by_sample, size = list(self._samples), generator.options.batch_sizes[0]
        for means in in_threads(self._replicate, range(self.replicates), most=generator.at_once):
            by_sample.append(means)
            advance()
        what = "replicates" if self.replicates else "batches of the set"
        how = (
            f"Error bars come from {len(by_sample)} independent {what}, of {size:,} scenarios each."
        )
        samples = [np.stack(one) for one in zip(*by_sample, strict=True)]
        return samples, float(np.sqrt(size / self._count)), how

    def _replicate(self, index: int) -> list[Floats]:
        assert self._generator is not None
        raw = self._generator.raw_replicate(index)
        batch = self._generator.finished(raw).on(self._subject.grid)
        with np.errstate(all="ignore"), serial_blas():
            blocks = (
                check.observe(raw if check.before_correction else batch) for check in self._checks
            )
            return [np.concatenate([[], *(x.mean(axis=0) for x in one)]) for one in blocks]


def _checks(
    subject: Subject, liability: Liability | None, *, raw: bool, replicated: bool
) -> list[Check]:
    central = Batch.certainty_equivalent(subject.grid, subject.curve)
    return [
        Values(subject),
        TodaysCurve(subject),
        Cash(subject),
        Martingales(subject),
        *([BeforeCorrection(subject)] if raw else []),
        Strategies(subject, {}),
        Conditional(subject),
        Repricing(subject),
        Tails(subject),
        RateCorrelations(subject),
        ReferenceLiability(subject, {}, central, replicated=replicated),
        *([OwnLiability(subject, liability, central)] if liability else []),
    ]


def _simulation_findings(subject: Subject, generator: Generator | None) -> list[Finding]:
    if generator is None:
        labels = (sampling.RANDOM_NUMBERS, sampling.TIME_STEP)
        return [label.not_run(sampling.NEEDS_THE_MODEL) for label in labels]
    paired = generator.options.sampling == "antithetic"
    return [
        sampling.random_numbers(subject, generator.random_numbers(), paired=paired),
        sampling.time_step(subject, generator),
    ]
