"""What a test is, and what it is given."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from esg.assets.bundle import Assets
from esg.market.curve import Curve
from esg.market.data import MarketData
from esg.market.quotes import Quote
from esg.models.protocols import Measure, RateModel
from esg.numerics.arrays import Floats
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.tables import Chart, Column, Table
from validation.estimate import Estimate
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

    def finding(
        self,
        verdict: Verdict,
        summary: str,
        figures: Mapping[str, float] | None = None,
        tables: Sequence[Table] = (),
    ) -> Finding:
        numbers = {name: float(value) for name, value in (figures or {}).items()}
        return Finding(
            self.test,
            self.title,
            self.section,
            verdict,
            summary,
            self.method,
            numbers,
            tuple(tables),
        )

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
