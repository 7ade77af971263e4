"""Someone else's scenarios, as the start of an analysis of change."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from esg.errors import InputError, some_of
from esg.group.names import every_variable, rate_columns
from esg.group.views import View
from esg.market.curve import Curve
from esg.market.data import MarketData
from esg.market.real_world import REAL_WORLD
from esg.numerics.arrays import Floats
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.store import ScenarioSource
from esg.scenarios.variable import DENSITY, bond_columns, variables_of
from esg.workflow.analysis.measuring import MOST_SCENARIOS, Measured
from esg.workflow.analysis.valuing import with_bonds_between
from esg.workflow.commands.scenario_file import ScenarioFile
from esg.workflow.commands.validation_case import as_meant, read_with
from esg.workflow.settings import Cells
from esg.workflow.steps.worlds import NO_VALUES
from reports.feeds.feed_file import FeedFile
from validation.check import Subject
from validation.validator import Validator

_MARTINGALES = ("deflator", "bonds", "strategies", "conditional")


@dataclass(frozen=True, eq=False)
class OtherScenarios:
    """`source` may have more bonds than the file's own `terms`. `notes` say how it was read."""

    source: ScenarioSource
    subject: Subject
    measured: Measured
    terms: Sequence[float]
    notes: tuple[str, ...]

    @property
    def is_filled(self) -> bool:
        return len(self.terms) < len(self.source.grid.terms)


def other_scenarios(
    file: ScenarioFile, changes: Cells, b: MarketData, like: Grid
) -> OtherScenarios:
    """Nothing is taken from a run that wrote it, but its layout. `b` names its assets."""
    source, weights, notes = read_with(file, {}, changes), None, list[str]()
    if not len(source.grid.terms):
        raise InputError(f"{file.path}: it has no bonds, so its curve cannot be measured; add them")
    if DENSITY.name in source.columns or (file.run and file.run.manifest.world == REAL_WORLD):
        raise InputError(f"{file.path}: {NO_VALUES}; give a risk-neutral one")
    if isinstance(source, FeedFile):
        today = next(source.batches(1)).bonds[0, 0]
        read = as_meant(
            file, source, changes, b, Curve.from_discount_factors(source.grid.terms, today)
        )
        source, weights, notes = read.file, read.weights, list(read.notes)
        notes += [f"Not read: {some_of(read.file.ignored)}."] * bool(read.file.ignored)
    try:
        measured = Measured.of(source.batches(), weights)
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    notes += [*_biases(source, measured.curve, weights), *_unpaired(source, b, file.feed)]
    own, stored = source.grid.term_months, source.grid.terms.tolist()
    between = [n for n in {*like.term_months, 108, 120} if own[0] < n < own[-1] and n not in own]
    if between:
        notes.append(
            f"{len(between)} bonds that B has are read between the file's own terms. "
            "The step terms takes that out."
        )
        source = _Filled(source, source.grid.with_terms(n / 12 for n in between))
    if source.grid.date_months != like.date_months:
        notes.append(
            f"It has {len(source.grid.times)} dates to year {source.grid.times[-1]:g}, and B has "
            f"{len(like.times)} to year {like.times[-1]:g}. Any effect of that is unmatched."
        )
    notes += [f"The first {MOST_SCENARIOS:,} are measured."] * (len(source) > MOST_SCENARIOS)
    subject = Subject(measured.curve, source.grid, len(source), source.columns, data=b)
    subject = replace(subject, weights=weights, foreign=dict(_currencies(source, subject)))
    return OtherScenarios(source, subject, measured, stored, tuple(notes))


def _currencies(source: ScenarioSource, base: Subject) -> Iterator[tuple[str, Subject]]:
    """Those of B that the file has too, each with the file's own curve and spot."""
    first = next(source.batches())
    for code, data in base.data.foreign.items():
        view = View.of(code, base.all_variables)
        if base.has(rate_columns(code)[0]) and bond_columns(view.columns):
            own = view(first)
            curve = Curve.from_discount_factors(own.grid.terms, own.bonds[0, 0])
            assert data.fx is not None
            fx = replace(data.fx, spot=float(first[rate_columns(code)[0].name][0, 0]))
            yield code, Subject(curve, own.grid, base.count, data=replace(data, fx=fx))


def _biases(source: ScenarioSource, curve: Curve, weights: Floats | None) -> list[str]:
    """Against the file's own curve, so that they need no book."""
    validator = Validator(Subject(curve, source.grid, len(source), weights=weights))
    for batch in source.batches():
        validator.add(replace(batch, series={}))
    failed = [f for f in validator.findings() if f.verdict == "fail" and f.test in _MARTINGALES]
    return [
        f"The file fails the martingale test {one.test}, so some of its bias may be unmatched. "
        f"{one.summary}"
        for one in failed[:1]
    ]


def _unpaired(source: ScenarioSource, b: MarketData, feed: str) -> list[str]:
    theirs = {str(v.owner) for v in variables_of(source.columns) if v.kind == "total_return"}
    ours = {index.name for index in b.indices}
    lines = []
    if lacking := sorted(ours - theirs):
        lines.append(
            f"The file has no index {some_of(lacking)}, so B's enters at the step "
            "equity_volatilities, and the reference contract holds cash in its place until then."
        )
    if spare := sorted(theirs - {str(one.owner) for one in every_variable(b)}):
        lines.append(
            f"B has no index {some_of(spare)}, so the file's is not measured. To pair it with one "
            f"of B's, name its column with feed.{feed}.names."
        )
    return lines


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
        return (with_bonds_between(batch, self.grid) for batch in self.source.batches())
