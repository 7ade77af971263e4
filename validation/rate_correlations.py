"""How rates of different terms move together, against what was stated and against history."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from esg.market.history import History
from esg.market.terms import term_label
from esg.models.protocols import BondVolatilities, Reduces, Reduction
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.tables import Chart, Column, Table
from validation.check import Check, Label, Subject, worst
from validation.estimate import Estimate, correlations_from
from validation.findings import SEVERITY, Finding, Verdict
from validation.stated_correlations import (
    as_correlation,
    historical_pairs,
    historical_shapes,
    rate_covariances,
    shape_weights,
)

CORRELATIONS = Label(
    "rate_correlations",
    "Correlations between rates",
    "Rates",
    "Zero rates of different terms after the first step and at years 1, 10 and 30, against the "
    "stated correlation before any reduction to fewer factors. After a year, also against the "
    "moves of the book's history. The slope is the 10Y rate less the 1Y, and the curvature twice "
    "the 5Y less the 2Y and the 10Y.",
)
_YEARS = (1, 10, 30)
_RIGID = 0.99  # of a short and a long rate, past which the curve can hardly twist
_UNTWISTED = (
    "So the set understates whatever depends on the slope: lapses, crediting rates, floors."
)


@dataclass
class _Result:
    """`notes` are shown as a warning, but leave the set's verdict as it is."""

    verdict: Verdict = "not run"
    lines: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    points: int = 0

    def judged(self, verdict: Verdict, *lines: str) -> None:
        self.verdict = verdict if SEVERITY[verdict] >= SEVERITY[self.verdict] else self.verdict
        self.lines += lines


class RateCorrelations(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        grid, last = subject.grid, len(subject.grid.steps)
        self._terms = floats([term for term in (1, 2, 5, 10, 20, 30) if subject.has_terms([term])])
        self._labels = [term_label(term) for term in self._terms]
        self._dates = sorted({1, *filter(None, map(grid.nearest_date, _YEARS))})
        self._times = grid.times[self._dates]
        self._year_one = int(np.abs(self._times - 1).argmin())
        self._yearly = np.union1d(grid.yearly[grid.yearly > 0], [*self._dates, last]).astype(
            np.int64
        )
        self._shapes = shape_weights(self._terms.tolist())
        self._pairs = list(combinations(range(len(self._terms)), 2))

    def _moves(self, batch: Batch, term: float, dates: Iterable[int]) -> Floats:
        """(scenario, date): the continuous zero rate, less its forward."""
        dates = list(dates)
        expected = self.subject.curve.forward_discount(batch.grid.times[dates], term)
        return floats(np.log(expected / batch.bond(term)[:, dates]) / term)

    def observe(self, batch: Batch) -> Iterable[Floats]:
        if not self._pairs:
            return
        for date in self._dates:
            moves = np.hstack([self._moves(batch, term, [date]) for term in self._terms])
            yield moves
            yield (moves[:, :, None] * moves[:, None]).reshape(len(batch), -1)

    def watch(self, batch: Batch) -> None:
        """The shapes are shown year by year, and need no error bars."""
        weights = self.subject.weights_of(self._sums.seen, len(batch)) / self.subject.count
        self._sums.seen += len(batch)
        for name, parts in self._shapes.items():
            used = ((term, part) for term, part in zip(self._terms, parts, strict=True) if part)
            values = -sum(part * np.log(batch.bond(t)[:, self._yearly]) / t for t, part in used)
            own = weights @ floats([values, values**2, values < 0])
            self._sums.by_shape[name] = self._sums.by_shape.get(name, 0.0) + own

    @cached_property
    def _sums(self) -> "_Sums":
        return _Sums()

    def findings(self, estimate: Estimate) -> list[Finding]:
        subject, size = self.subject, len(self._terms)
        if size < 2 or estimate.value[size] < 1e-20:
            return [CORRELATIONS.not_run("It needs two bonds of whole years, and rates that move.")]
        found = estimate.map(
            lambda x: floats(
                [correlations_from(one, size) for one in x.reshape(len(self._dates), -1)]
            )
        )
        result = _Result()
        self._against_the_model(found, result)
        self._of_shapes(found.value[self._year_one], result)
        if history := History.of(subject.data):
            self._against_history(found[self._year_one], history, result)
        result.tables += self._matrices(found.value)
        advisory = bool(result.notes) and not SEVERITY[result.verdict]
        if result.verdict == "not run" and not advisory:
            reason = " ".join(["There is no model that states its correlations.", *result.lines])
            return [CORRELATIONS.finding("not run", reason, result.figures, result.tables)]
        limits = subject.tolerances
        limit = (
            f"Beyond its error bar, warns past {limits.correlation:g} from what was stated, and "
            "fails that far from the model's own first step. Warns if the reduction moves a "
            f"deviation by {limits.twist_pct:g}%. History, and a curve that cannot twist, only "
            "give a note."
        )
        summary = " ".join(
            [*result.notes, *result.lines] if advisory else [*result.lines, *result.notes]
        )
        label = CORRELATIONS.judging(max(1, result.points), limit)
        finding = label.finding(
            "warn" if advisory else result.verdict, summary, result.figures, result.tables
        )
        return [replace(finding, advisory=advisory)]

    def _place(self, date: int, i: int, j: int) -> str:
        return f"{self._labels[i]} and {self._labels[j]} at year {self._times[date]:.3g}"

    def _against_the_model(self, found: Estimate, result: _Result) -> None:
        """A model that reduces nothing states its first step alone: its later correlations follow
        from its mean reversion and its skew."""
        subject, model = self.subject, self.subject.model
        reduction = model.reduction() if isinstance(model, Reduces) else None
        source = reduction.stated if reduction else model
        if not isinstance(source, BondVolatilities):
            return
        times, limit = self._times if reduction else self._times[:1], subject.tolerances.correlation
        own = whole = rate_covariances(source, times, self._terms)
        if reduction and reduction.reduced is not reduction.stated:
            own = rate_covariances(reduction.reduced, times, self._terms)
        stated, found = as_correlation(whole), found[: len(times)]
        gaps = np.abs(found.value - stated)
        at = worst(np.nan_to_num(gaps))
        result.judged(
            "pass",
            f"The largest gap is for {self._place(*at)}: {found.value[at]:.3f}, where "
            f"{stated[at]:.3f} is stated.",
        )
        result.figures["worst_gap"], result.points = gaps[at], len(times) * len(self._pairs)
        result.tables.append(self._beside_the_stated(found.value, stated))
        first = as_correlation(own[0])
        wrong = found[0].biased(first, limit, subject.chance)
        if wrong.any() and isinstance(model, BondVolatilities):
            i, j = worst(np.where(wrong, np.abs(found.value[0] - first), -1))
            result.judged(
                "fail",
                f"The scenarios are not the model's: {self._place(0, i, j)} have "
                f"{found.value[0, i, j]:.3f}, and it has {first[i, j]:.3f}.",
            )
        elif reduction and (lost := self._lost_by(reduction, own, whole)):
            result.judged("warn", *lost)
        elif found.biased(stated, limit, subject.chance).any():
            result.judged(
                "warn",
                "The factors are enough, so skewed or extreme rates move the correlation: look "
                "at the tails.",
            )

    def _lost_by(self, reduction: Reduction, own: Floats, whole: Floats) -> list[str]:
        """By formula, so that a small set hides none of it."""
        limits, lines = self.subject.tolerances, []
        for name, parts in self._shapes.items():
            ours, stated = (np.sqrt(np.abs(parts @ one @ parts)) * 1e4 for one in (own, whole))
            if (off := np.abs(ours - stated) > limits.twist_pct / 100 * stated + 0.01).any():
                i = int(
                    np.where(off & (self._times >= self._times[self._year_one]), -1, ~off).argmin()
                )
                lines.append(
                    f"At year {self._times[i]:.3g} the {name} has a deviation of {ours[i]:.0f} bp, "
                    f"where the stated correlation gives {stated[i]:.0f}."
                )
        gap = np.abs(as_correlation(own) - as_correlation(whole)).max()
        if not lines and not gap > limits.correlation:
            return []
        cure = [
            f"{reduction.factors} factor(s) are too few for the stated correlation: raise "
            "model.factors, or remove it."
        ]
        return [*lines, *(reduction.outdated or cure)]

    def _of_shapes(self, found: Floats, result: _Result) -> None:
        """`found` are the correlations after a year."""
        terms, times = self._terms, self.subject.grid.times[self._yearly]
        year_one, columns = int(np.searchsorted(self._yearly, self._dates[self._year_one])), []
        for name, (mean, square, _) in self._sums.by_shape.items():
            deviation = np.sqrt(np.maximum(square - mean**2, 0.0))
            result.figures[f"{name}_deviation_bp"] = 1e4 * deviation[year_one]
            columns.append(Column(name.capitalize(), deviation, "bp"))
        time = Column("Time", times, "years")
        if columns:
            chart = Chart("lines", tuple(one.name for one in columns), "Standard deviation")
            result.tables.append(
                Table("How far the curve twists and bends", (time, *columns), chart)
            )
        if "slope" in self._shapes:
            inverted = self._sums.by_shape["slope"][2]
            result.figures["inverted"] = inverted.mean()
            share, chart = (
                Column("Inverted", inverted, "pct"),
                Chart("lines", ("Inverted",), "Scenarios"),
            )
            result.tables.append(
                Table("How often the 10Y rate is under the 1Y", (time, share), chart)
            )
            result.lines.append(
                f"By year {times[year_one]:.3g} the slope has a deviation of "
                f"{result.figures['slope_deviation_bp']:.0f} bp. The curve is inverted "
                f"{inverted.mean():.0%} of the time."
            )
        long = int(np.searchsorted(terms, 10))
        if terms[0] <= 2 and long < len(terms) and found[0, long] > _RIGID:
            cure = " To measure that, compare with the default lmm." * bool(self.subject.model)
            result.notes.append(
                f"This curve cannot twist: the {self._labels[0]} and {self._labels[long]} rates "
                f"have a correlation of {found[0, long]:.3f}. {_UNTWISTED}{cure}"
            )

    def _against_history(self, found: Estimate, history: History, result: _Result) -> None:
        if not (pairs := historical_pairs(history, self._terms.tolist())):
            result.lines.append("The history has too few dates, or terms, to compare with.")
            return
        rows, columns = np.array(list(pairs)).T
        ours, past = found[rows, columns], floats([one.value for one in pairs.values()])
        low, high = floats([one.interval(0.05 / len(pairs)) for one in pairs.values()]).T
        names = [f"{self._labels[i]} and {self._labels[j]}" for i, j in pairs]
        nearest = np.clip(ours.value, low, high)
        apart = ours.biased(nearest, self.subject.tolerances.correlation, self.subject.chance)
        (i,) = worst(np.abs(ours.value - (nearest if apart.any() else past)))
        line = (
            f"In history, {names[i]} have {past[i]:.2f} ({low[i]:.2f} to {high[i]:.2f}), against "
            f"the set's {ours.value[i]:.2f}."
        )
        shapes = historical_shapes(history)
        if "slope" in shapes:
            line += f" Its slope moves by {shapes['slope'].value * 1e4:.0f} bp a year."
        result.judged("pass", *[line] * (not apart.any()))
        result.notes += [f"{line} `esg correlations` estimates what to state."] * bool(apart.any())
        result.figures["history_gap"] = np.abs(ours.value - past).max()
        result.points += len(pairs)
        table = (
            Column("Pair", np.arange(1, len(pairs) + 1), "count"),
            Column("History", past),
            Column("Lower", low),
            Column("Upper", high),
            Column("Scenarios", ours.value),
            Column("Rates", names, "text"),
        )
        note = "With 95% confidence, all of history's true correlations lie between these bounds."
        chart = Chart("points", ("History", "Scenarios"), "Correlation")
        result.tables.append(Table("After a year, against history", table, chart, note=note))
        if shapes := {name: one for name, one in shapes.items() if name in self._shapes}:
            sizes = (
                Column("Shape", [name.capitalize() for name in shapes], "text"),
                Column("History", [one.value for one in shapes.values()], "bp"),
                Column("Standard error", [one.standard_error for one in shapes.values()], "bp"),
                Column(
                    "Scenarios", [result.figures[f"{n}_deviation_bp"] / 1e4 for n in shapes], "bp"
                ),
            )
            result.tables.append(Table("Deviations over a year, against history", sizes))

    def _beside_the_stated(self, found: Floats, stated: Floats) -> Table:
        columns = [
            Column(f"{name}, year {self._times[date]:.3g}", matrix[date, 0])
            for date in range(min(self._year_one, len(stated) - 1), len(stated))
            for name, matrix in (("Stated", stated), ("Scenarios", found))
        ]
        chart = Chart("lines", tuple(one.name for one in columns[:2]), "Correlation")
        axis = Column("Term", self._terms, "years")
        return Table(f"Correlation with the {self._labels[0]} rate", (axis, *columns), chart)

    def _matrices(self, found: Floats) -> Iterator[Table]:
        axis = Column("Term", self._terms, "years")
        for time, matrix in zip(self._times, found, strict=True):
            when = f" at year {time:.3g}"
            yield Table(
                f"Correlations in the scenarios{when}", (axis, *map(Column, self._labels, matrix))
            )


@dataclass
class _Sums:
    """For each shape, (3, date): its mean, its mean square, and how often it is negative."""

    seen: int = 0
    by_shape: dict[str, Floats] = field(default_factory=dict)
