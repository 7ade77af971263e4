"""Someone else's scenarios, as the start of an analysis of change."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from esg.errors import InputError, some_of
from esg.market.curve import Curve
from esg.market.data import MarketData
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.store import ScenarioSource
from esg.workflow.analysis.measuring import MOST_SCENARIOS, Measured
from esg.workflow.commands.scenario_file import ScenarioFile
from esg.workflow.commands.validation_case import as_meant, read_with
from esg.workflow.settings import Cells
from reports.feeds.feed_file import FeedFile
from validation.check import Subject


@dataclass(frozen=True, eq=False)
class OtherScenarios:
    """`notes` say how the file was read."""

    source: ScenarioSource
    subject: Subject
    measured: Measured
    notes: tuple[str, ...]


def other_scenarios(
    file: ScenarioFile, changes: Cells, b: MarketData, like: Grid
) -> OtherScenarios:
    """Nothing is taken from a run that wrote it, but its layout. `b` names its assets."""
    source, weights, notes = read_with(file, {}, changes), None, list[str]()
    if not len(source.grid.terms):
        raise InputError(f"{file.path}: it has no bonds, so its curve cannot be measured; add them")
    if isinstance(source, FeedFile):
        today = next(source.batches(1)).bonds[0, 0]
        read = as_meant(
            file, source, changes, b, Curve.from_discount_factors(source.grid.terms, today)
        )
        source, weights, notes = read.file, read.weights, list(read.notes)
        notes += [f"Not read: {some_of(read.file.ignored)}."] * bool(read.file.ignored)
    own = source.grid.term_months
    between = [n for n in {*like.term_months, 108, 120} if own[0] < n < own[-1] and n not in own]
    if between:
        notes.append(f"{len(between)} bonds that B has are read between the file's own terms.")
        source = _Filled(source, source.grid.with_terms(n / 12 for n in between))
    if source.grid.date_months != like.date_months:
        notes.append(
            f"It has {len(source.grid.times)} dates to year {source.grid.times[-1]:g}, and B has "
            f"{len(like.times)} to year {like.times[-1]:g}. Any effect of that is unmatched."
        )
    notes += [f"The first {MOST_SCENARIOS:,} are measured."] * (len(source) > MOST_SCENARIOS)
    try:
        measured = Measured.of(source.batches(), weights)
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    subject = Subject(measured.curve, source.grid, len(source), source.columns, data=b)
    return OtherScenarios(source, replace(subject, weights=weights), measured, tuple(notes))


@dataclass(frozen=True)
class _Filled:
    source: ScenarioSource
    grid: Grid

    @property
    def columns(self) -> tuple[str, ...]:
        return self.source.columns

    def __len__(self) -> int:
        return len(self.source)

    def batches(self) -> Iterator[Batch]:
        for batch in self.source.batches():
            bonds = np.stack([batch.discount(term) for term in self.grid.terms], axis=2)
            yield replace(batch, grid=self.grid, bonds=bonds)
