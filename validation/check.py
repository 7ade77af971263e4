"""What a test is, and what it is given."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from esg.assets.bundle import Assets
from esg.assets.claims import (
    EQUITY,
    Claim,
    Expected,
    Martingale,
    SetView,
    Topic,
    total_return_claims,
)
from esg.assets.registry import asset_classes, declared_variables
from esg.market.curve import Curve
from esg.market.data import MarketData
from esg.market.quotes import Quote
from esg.models.protocols import Measure, RateModel
from esg.numerics.arrays import Floats
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.variable import Variable, variables_of
from esg.tables import Chart, Column, Table
from validation.estimate import Estimate
from validation.figures import Figure, figure
from validation.findings import Finding, Verdict
from validation.tolerances import Tolerances

MORE_SCENARIOS = "Use more scenarios, with sampling=sobol."


@dataclass(frozen=True, eq=False)
class Subject:
    """A scenario set's shape, and what it should agree with.

    For someone else's set, `model` and `measure` are None and `assets` is empty. `basket` holds
    the quotes that it should match, and `quotes` all that the market has.
    """

    curve: Curve
    grid: Grid
    count: int
    columns: tuple[str, ...] = ()
    tolerances: Tolerances = field(default_factory=Tolerances)
    model: RateModel | None = None
    measure: Measure | None = None
    basket: tuple[Quote, ...] = ()
    quotes: tuple[Quote, ...] = ()
    data: MarketData = field(default_factory=MarketData)
    assets: Assets = field(default_factory=Assets)

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        """What each of `columns` means."""
        return variables_of(self.columns, declared_variables(self.data))

    @cached_property
    def claims(self) -> tuple[Claim, ...]:
        """What the asset classes say must hold. The set may lack the columns that a claim needs."""
        view, found = SetView(self.curve, self.grid, self.data, self.variables, self.assets), []
        for name, one in asset_classes().items():
            own = list(one.claims(view))
            if one.drivers(self.data) and not any(isinstance(c, Martingale) for c in own):
                own.append(Expected(Topic(name, "It claims no martingale of this set.")))
            found += own
        claimed = {claim.factors for claim in found if isinstance(claim, Martingale)}
        for index in view.of_kind("total_return"):  # one is a martingale, whoever owns it
            found += [] if (index,) in claimed else total_return_claims(EQUITY, index)
        return tuple(found)

    def has(self, *variables: Variable) -> bool:
        return set(variables) <= set(self.variables)

    @property
    def chance(self) -> float:
        return self.tolerances.false_alarm_pct / 100

    @property
    def bias(self) -> float:
        return self.tolerances.bias_bp / 1e4

    def has_terms(self, terms: Iterable[float]) -> bool:
        return all(self.grid.term_index(term) is not None for term in terms)


@dataclass(frozen=True)
class Label:
    """A test's name, its title and section in a report, and its method in a sentence or two."""

    test: str
    title: str
    section: str
    method: str
    of_raw_set: bool = False

    def finding(
        self,
        verdict: Verdict,
        summary: str,
        figures: Mapping[str, float] | None = None,
        tables: Sequence[Table] = (),
        *,
        more: Sequence[Figure] = (),
        samples: Iterable[float] = (),
    ) -> Finding:
        """`figures` are by their ids in `validation.figures`, and `more` depend on the set."""
        measured = (*(figure(name, value) for name, value in (figures or {}).items()), *more)
        values, by_id = tuple(map(float, samples)), {one.id: one.value for one in measured}
        # Programs also read these two kinds by the keys that format 1 gave them.
        by_id |= {one.label: one.value for one in more}
        by_id |= {f"sample_{number}": value for number, value in enumerate(values, start=1)}
        about = self.test, self.title, self.section, verdict, summary, self.method
        return Finding(*about, by_id, tuple(tables), measured, values, self.of_raw_set)

    def not_run(self, reason: str, tables: Sequence[Table] = ()) -> Finding:
        return self.finding("not run", reason, tables=tables)


class Check:
    """Observes each scenario, and judges the averages."""

    before_correction: ClassVar[bool] = False

    def __init__(self, subject: Subject) -> None:
        self.subject = subject

    def observe(self, batch: Batch) -> Iterable[Floats]:
        """Blocks (scenario, point) to average. Called on replicates too, from several threads."""
        return ()

    def watch(self, batch: Batch) -> None:
        """Called on each delivered batch in order, for whatever is not an average."""

    def findings(self, estimate: Estimate) -> list[Finding]:
        """`estimate` holds the points of `observe`, end to end."""
        raise NotImplementedError


def ratio_table(title: str, times: Floats, ratio: Estimate, axis: str = "Ratio") -> Table:
    """A ratio that should be 1, inside the band that 95% of correct sets keep to."""
    width = ratio.width()
    columns = (
        Column("Time", times, "years"),
        Column("Scenarios", ratio.value, "ratio"),
        Column("Lower 95%", 1 - width, "ratio"),
        Column("Upper 95%", 1 + width, "ratio"),
        Column("Standard error", ratio.error, "bp"),
    )
    return Table(title, columns, Chart("band", ("Scenarios", "Lower 95%", "Upper 95%"), axis))


def worst(sizes: Floats) -> tuple[int, ...]:
    """Where the largest is. A NaN counts as the largest."""
    return tuple(map(int, np.unravel_index(np.argmax(sizes), sizes.shape)))


def rmse(errors: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
