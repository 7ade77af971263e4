"""What a test is, and what it is given."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import ClassVar

import numpy as np

from esg.assets.bundle import Assets
from esg.assets.claimed import claims_of
from esg.assets.claims import Claim, Recovery, SetView
from esg.group.claims import exchange_claims
from esg.group.group import Group
from esg.group.names import FX, Names, every_variable, rate_columns
from esg.group.views import View
from esg.market.curve import Curve
from esg.market.data import MarketData
from esg.market.quotes import Quote
from esg.models.protocols import Measure, RateModel
from esg.numerics.arrays import Floats
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.variable import CASH_INDEX, Variable, bond_columns, variables_of
from esg.tables import Chart, Column, Table
from validation.currencies import in_currency
from validation.estimate import Estimate
from validation.figures import Figure, figure
from validation.findings import Finding, Verdict
from validation.tolerances import Tolerances

FEWEST_SCENARIOS = 30  # under this, a mean is too skewed for any error bar
_SHARED = ("count", "tolerances", "sampling", "weights", "tuned", "stressed")  # by all currencies


@dataclass(frozen=True, eq=False)
class Subject:
    """A scenario set's shape, and what it should agree with.

    For someone else's set, `model` and `measure` are None and `assets` is empty. `basket` holds
    the quotes that it should match, and `quotes` all that the market has.

    `sampling` is the run's, if it had a choice. `fitted` says that its model was fitted to this
    market. `weights` are the scenarios', with a mean of 1. `unread` are a file's other columns,
    and `rolled` says that its deflator was worked out from its bonds.

    `foreign` has the market and the models of each other currency, whose subject has a `currency`.
    `stressed` says that its market is no longer the book's. A `real_world` set has other tests.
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
    sampling: str | None = None
    fitted: bool = False
    weights: Floats | None = None
    unread: tuple[str, ...] = ()
    rolled: bool = False
    cap_terms: tuple[float, ...] = ()  # of bonds that are simulated only to test caps
    tuned: bool = False
    foreign: "Mapping[str, Subject]" = field(default_factory=dict)
    group: Group = field(default_factory=Group)
    currency: str | None = None
    stressed: bool = False
    real_world: bool = False
    valuation_date: date | None = None
    regime: str = "2016"

    @cached_property
    def all_variables(self) -> tuple[Variable, ...]:
        """What each of `columns` means."""
        return variables_of(self.columns, every_variable(self.data))

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        """Those in its own currency. Beside an exchange rate, an asset that the book lacks may be
        in any."""
        own = [one for one in self.all_variables if not one.currency]
        if any(one.kind == FX for one in self.all_variables):
            known = {None, *(one.owner for one in every_variable(self.data))}
            own = [one for one in own if one.owner in known]
        return tuple(own)

    @cached_property
    def views(self) -> dict[str, View]:
        """Of each other currency whose exchange rate is in the set."""
        codes = (code for code in self.foreign if self.has(rate_columns(code)[0]))
        return {code: View.of(code, self.all_variables) for code in codes}

    @cached_property
    def economies(self) -> "dict[str, Subject]":
        """The set as seen in each of those."""
        shared = {name: getattr(self, name) for name in _SHARED}
        shared |= {} if self.measure else {"measure": None, "assets": Assets()}
        return {
            code: replace(
                self.foreign[code],
                grid=Grid(self.grid.date_months, tuple(n for n, _ in bond_columns(view.columns))),
                columns=tuple(view.columns),
                currency=code,
                rolled=CASH_INDEX.name not in view.columns,
                **shared,
            )
            for code, view in self.views.items()
        }

    @cached_property
    def claims(self) -> tuple[Claim, ...]:
        """What the asset classes say must hold. The set may lack the columns that a claim needs."""
        found = claims_of(SetView(self.curve, self.grid, self.data, self.variables, self.assets))
        for code, own in self.foreign.items():
            assert own.data.fx is not None
            found += tuple(exchange_claims(code, own.data.fx, (self.curve, own.curve), self.grid))
        return found

    @property
    def recoveries(self) -> dict[str, float]:
        """By `Variable.holder`."""
        found = {c.rating: c.recovery for c in self.claims if isinstance(c, Recovery)}
        for code, own in self.foreign.items():
            names = Names.of(code, own.data)
            found |= {names.driver(name): share for name, share in own.recoveries.items()}
        return found

    def has(self, *variables: Variable) -> bool:
        return self._present.issuperset(variables)

    @cached_property
    def _present(self) -> frozenset[Variable]:
        return frozenset(self.all_variables)

    @property
    def more_scenarios(self) -> str:
        """The cure for noise, as this set's user can apply it."""
        if self.model is None:
            return "Ask for a set with more scenarios."
        return (
            "Use more scenarios"
            + ", with sampling=sobol" * (self.sampling not in (None, "sobol", "tuned"))
            + "."
        )

    @property
    def closer_fit(self) -> str:
        """The cure for volatilities that miss the market's."""
        if self.model is None:
            return "Ask whoever made the set what it was calibrated to."
        return (
            "See the fit."
            if self.fitted
            else "The parameters were given: calibrate them to this market."
        )

    def weights_of(self, start: int, count: int) -> Floats:
        return np.ones(count) if self.weights is None else self.weights[start : start + count]

    @property
    def effective_count(self) -> float:
        """How many equally weighted scenarios would be as precise."""
        return self.count if self.weights is None else self.count / float(np.mean(self.weights**2))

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
    points: int = 0
    limit: str = ""

    def judging(self, points: int, limit: str) -> "Label":
        """With how many points it judges in this set, and the limit that decides it."""
        return replace(self, points=int(points), limit=limit)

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
        if self.test == "seeds":
            by_id |= {f"sample_{number}": value for number, value in enumerate(values, start=1)}
        about = self.test, self.title, self.section, verdict, summary, self.method
        points = 0 if verdict == "not run" else self.points
        return Finding(
            *about, by_id, tuple(tables), measured, values, self.of_raw_set, points, self.limit
        )

    def noting(
        self, odd: bool, summary: str, tables: Sequence[Table], more: Sequence[Figure] = ()
    ) -> Finding:
        """It warns of what is `odd`, and leaves the set's verdict as it is."""
        found = self.finding("warn" if odd else "pass", summary, None, tables, more=more)
        return replace(found, advisory=odd)

    def not_run(self, reason: str, tables: Sequence[Table] = ()) -> Finding:
        return self.finding("not run", reason, tables=tables)

    def absent(self, reason: str) -> Finding:
        """The set has nothing for it to test."""
        return replace(self.not_run(reason), applies=False)


class Check:
    """Observes each scenario, and judges the averages."""

    before_correction: ClassVar[bool] = False
    statistical: ClassVar[bool] = True  # so it needs enough scenarios
    replicated: ClassVar[bool] = True  # otherwise it observes the delivered scenarios alone
    aimed_at: ClassVar[bool] = False  # by tuning, so that a tuned set's pass is no evidence
    of_tuned_set: ClassVar[bool] = False  # it compares the tuned set with the untuned ones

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

    def found(self, estimate: Estimate) -> list[Finding]:
        """Its `findings`, as those of its currency."""
        return [in_currency(self.subject.currency, one) for one in self.findings(estimate)]

    def covered(self) -> Iterable[Variable]:
        """The columns whose behaviour over time it tests."""
        return ()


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


def loose(gaps: Floats, limit: float, worst_point: float, noise: Floats | float = 0.0) -> bool:
    """Whether the RMSE is past its limit, or one point, beyond its noise, past a multiple of it."""
    known = np.isfinite(gaps)
    excess = (np.abs(gaps) - np.nan_to_num(noise))[known]
    return bool(known.any() and (rmse(gaps[known]) > limit or excess.max() > worst_point * limit))


def rmse(errors: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
