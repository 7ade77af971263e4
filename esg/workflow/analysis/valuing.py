"""The liabilities' values on one set, with none of its tests."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from esg.errors import InputError
from esg.market.contracts import REFERENCE, TABLE, Contract, as_columns
from esg.numerics.arrays import Floats, floats
from esg.numerics.threads import in_threads, serial_blas
from esg.pricing.liability import NamedLiability
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.store import ScenarioSet
from esg.scenarios.variable import Variable
from esg.simulation.generator import Generator
from esg.simulation.streams import KeptDraws
from esg.workflow.steps.calibrating import CalibratedJob
from esg.workflow.steps.restoring import WithMoreBonds, restored_context
from esg.workflow.steps.simulating import subject_of, valuable
from validation.changes import Valued
from validation.check import Subject
from validation.estimate import Estimate
from validation.liability import reference_contract
from validation.validator import REPLICATES, replicates_for

Values = dict[str, Valued]


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Functions, and rows of the table by liability. The reference contract always joins them.

    With `terms`, they see only those bonds, and the others as they are read between them.
    """

    functions: Sequence[NamedLiability] = ()
    contracts: Mapping[str, Sequence[Contract]] = field(default_factory=dict)
    terms: Sequence[float] = ()

    def on(self, subject: Subject) -> "Bound":
        rows = as_columns([row for own in self.contracts.values() for row in own])
        data = replace(subject.data, tables=subject.data.tables | {TABLE: rows})
        own = valuable(replace(subject, data=data), self.functions)
        functions: dict[str, Callable[[Batch], Floats]] = {o.liability.name: o.values for o in own}
        if contract := reference_contract(subject):
            functions[REFERENCE] = contract
        if not functions:
            raise InputError(
                "there is nothing to value: the reference contract needs yearly dates, and bonds "
                "of 1, 9 and 10 years; add those, or give --liability"
            )
        if self.terms:
            functions = {
                n: partial(_on_fewer_terms, self.terms, one) for n, one in functions.items()
            }
        months = {Variable.named(name).months for one in own for name in one.reads}
        return Bound(functions, subject, tuple(months - {0}))


def _on_fewer_terms(
    terms: Sequence[float], function: Callable[[Batch], Floats], batch: Batch
) -> Floats:
    own = (
        n for n in batch.grid.term_months if n / 12 in terms or not terms[0] < n / 12 < terms[-1]
    )
    few = batch.on(replace(batch.grid, term_months=tuple(own)))
    return function(with_bonds_between(few, batch.grid))


def with_bonds_between(batch: Batch, grid: Grid) -> Batch:
    """On a grid with more terms."""
    bonds = np.stack([batch.discount(term) for term in grid.terms], axis=2)
    return replace(batch, grid=grid, bonds=bonds)


@dataclass(frozen=True, eq=False)
class Bound:
    """`terms` are the months of the real and risky bonds that the `functions` were seen to read."""

    functions: Mapping[str, Callable[[Batch], Floats]]
    subject: Subject
    terms: tuple[int, ...]

    def __call__(self, batch: Batch) -> Floats:
        """Present values (scenario, liability)."""
        with np.errstate(all="ignore"), serial_blas():
            values = np.column_stack([one(batch) for one in self.functions.values()])
        for name, own in zip(self.functions, values.T, strict=True):
            if not np.isfinite(own).all():
                raise InputError(
                    f'liability "{name}": it has no finite value in some scenario; correct it, or '
                    "see whether the set's rates explode"
                )
        return values

    def mean(self, pieces: Iterable[Batch]) -> Floats:
        parts = [(self(piece).sum(axis=0), len(piece)) for piece in pieces]
        return floats(sum(total for total, _ in parts) / sum(count for _, count in parts))


@dataclass(frozen=True, eq=False)
class ValuedSet:
    """A calibrated job's scenarios, with these bond `terms` too. A run's are read from its
    `cube`."""

    calibrated: CalibratedJob
    terms: Sequence[float]
    kept: KeptDraws | None = None
    cube: ScenarioSet | None = None

    @cached_property
    def generator(self) -> Generator:
        generator = restored_context(self.calibrated, self.terms, self.kept).generator
        assert generator is not None
        return generator

    @property
    def at_once(self) -> int:
        """How many such sets may be worked on side by side."""
        return self.generator.at_once(max(self.generator.options.batch_sizes))

    def values(self, portfolio: Portfolio) -> Values:
        """On the delivered scenarios, with the errors that a run would give them."""
        generator, bound = self.generator, self._bound(portfolio)
        options, tuned = generator.options, generator.is_tuned
        if self.cube is None:
            generator.tuning()
            pieces = map(generator.finished, map(generator.raw_piece, range(len(generator.pieces))))
            means = bound.mean(pieces)
        elif self.cube.grid == generator.grid:
            means = bound.mean(self.cube.in_pieces().batches())
        else:  # the run's own values saw every bond that was simulated
            whole = WithMoreBonds(self.cube.in_pieces(), generator, generator.grid)
            means = bound.mean(whole.batches())
        samples = self._samples(bound, replicates_for(options, tuned=tuned) or REPLICATES)
        scale = float(np.sqrt(options.batch_sizes[0] / options.scenarios))
        size, found = (options.scenarios, options.batch_size), Values()
        for name, mean, own in zip(bound.functions, means, samples.T, strict=True):
            estimate = Estimate(mean, own, scale, floats(0.0))
            error = (estimate.against_samples() if tuned else estimate).error
            found[name] = Valued(float(mean), float(error), tuple(own.tolist()), size, tuned)
        return found

    def pooled(self, portfolio: Portfolio, replicates: int) -> Values:
        """On so many untuned replicates together, which share their draws with any like set's."""
        bound, size = self._bound(portfolio), (replicates, self.generator.options.batch_sizes[0])
        samples = self._samples(bound, replicates)
        errors = samples.std(axis=0, ddof=1) / np.sqrt(replicates)
        return {
            name: Valued(float(own.mean()), float(error), tuple(own.tolist()), size)
            for name, own, error in zip(bound.functions, samples.T, errors, strict=True)
        }

    def check(self, portfolio: Portfolio) -> None:
        """Raise now any error that valuing them would raise at its start."""
        self._bound(portfolio)

    def _bound(self, portfolio: Portfolio) -> Bound:
        return portfolio.on(subject_of(self.calibrated, self.generator))

    def _samples(self, bound: Bound, count: int) -> Floats:
        """(replicate, liability). Real and risky bonds are slow, and few liabilities read them."""
        generator = self.generator
        steps = np.diff(generator.grid.date_months).tolist()
        needed = [n for n in generator.asset_terms if n in (*bound.terms, *steps)]

        def sample(index: int) -> Floats:
            try:
                pieces = generator.replicate_pieces(index, needed)
                return bound.mean(map(generator.finished, pieces))
            except (KeyError, InputError):  # one that it reads only in some scenarios
                return bound.mean(map(generator.finished, generator.replicate_pieces(index)))

        return floats(list(in_threads(sample, range(count), most=generator.at_once())))
