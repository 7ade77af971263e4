"""Each view against what the scenarios achieve."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from esg.assets.inflation import growth_curve
from esg.errors import some_of
from esg.market.real_world import Quantity, stated, views_of
from esg.numerics.arrays import Floats, Ints, floats
from esg.real_world.quantities import (
    Years,
    aimed_means,
    bond_terms,
    columns_read,
    deviation_path,
    level_today,
    over_cash,
    values,
)
from esg.scenarios.batch import Batch
from esg.tables import Chart, Column, Table
from validation.check import Check, Label, Subject, worst
from validation.estimate import Estimate
from validation.figures import Figure
from validation.findings import Finding, Verdict

VIEWS = Label(
    "views",
    "Views: achieved against target",
    "Views",
    "The shifts are found on a pilot set of their own, and not on these scenarios. A return is "
    "averaged over the years up to its view. The last view is also tested on every later year.",
)
_STATISTICS = ("mean", "sd", "skew")
_NO_VIEWS = "There are no views, so the set is the risk-neutral one. Add the table views."
_OF_MEANS = {
    "rate": "Several terms may need more factors than the model has, and a far level more years.",
    "spread": "All ratings share one driver, and a far level needs more years.",
    "inflation": "A far level needs more years.",
    "credit": "A premium cannot be more than the spread of the shortest bonds.",
    "bond": "It may contradict a view on a rate.",
}
_VOLATILITIES = {
    "rate": "one rate's sd for year 1, unless the model's volatility is fixed",
    "spread": "credit_vol_pct or spread_vol",
    "inflation": "inflation_vol_pct or its options",
}


def _cure(row: "_Row") -> str | None:
    if row.statistic == "mean":
        return _OF_MEANS.get(row.quantity.kind)
    if setter := _VOLATILITIES.get(row.quantity.kind):
        return (
            f"No shift changes the deviation of one year, or goes under it. It is set by {setter}."
        )
    return "An index keeps half its sd at least, beside the moves of cash."


def readable(subject: Subject, quantity: Quantity) -> bool:
    needed = bond_terms([quantity], subject.grid)
    return subject.has_terms(needed) and subject.has(*columns_read(quantity, subject.grid))


def returns_of(subject: Subject) -> list[Quantity]:
    """Its indices, and its exchange rate."""
    owners = (str(one.owner) for one in subject.variables if one.kind == "total_return")
    return [
        *(Quantity("index", name) for name in owners),
        *[Quantity("fx")] * bool(subject.currency),
    ]


def _statistics(moments: Floats) -> Floats:
    """From three moments by year, and a mean of the growth over cash so far."""
    first, second, third, growth = moments
    deviation = np.sqrt(np.maximum(second - first**2, 0.0))
    skew = (third - 3 * first * second + 2 * first**3) / deviation**3
    return floats([first, deviation, skew, growth])


@dataclass(frozen=True, eq=False)
class _Row:
    """One stated number, or its later years. `achieved` has one point."""

    quantity: Quantity
    statistic: str
    years: str
    target: float
    achieved: Estimate
    points: int = 1

    @property
    def gap(self) -> float:
        return float(self.achieved.value - self.target)

    def text(self) -> str:
        form = ".2f" if self.statistic == "skew" else ".2%"
        what = f"The {self.statistic} of {self.quantity.name}, {self.years},"
        return f"{what} is {float(self.achieved.value):{form}} for {self.target:{form}}."


class Views(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._years, self._views = Years(subject.grid), views_of(subject.data)
        self._viewed = list(dict.fromkeys(view.quantity for view in self._views))
        self._seen = [one for one in self._viewed if readable(subject, one)]
        self._today: dict[Quantity, float] = {}
        if swaps := subject.data.inflation:
            first = self._years.times[0]
            growth = float(growth_curve(swaps).discount(first)) ** (1 / first)
            self._today[Quantity("inflation")] = growth - 1

    def observe(self, batch: Batch) -> Iterable[Floats]:
        for one in self._seen:
            found = values(one, batch, self._years)
            growth = over_cash(one, batch) if one.is_return else batch.deflator * batch.cash_index
            yield from (found, found**2, found**3, growth[:, self._years.dates[1:]])

    def watch(self, batch: Batch) -> None:
        levels = (one for one in self._seen if one.is_level and one not in self._today)
        self._today |= {one: level_today(one, batch.select(slice(1))) for one in levels}

    def findings(self, estimate: Estimate) -> list[Finding]:
        if not self._views:
            if self.subject.currency or any(map(views_of, self.subject.data.foreign.values())):
                return [VIEWS.absent("This currency has no views.")]
            return [VIEWS.finding("warn", _NO_VIEWS)]
        by_quantity = estimate.reshape(len(self._seen), 4, len(self._years))
        found = {one: by_quantity[i].map(_statistics) for i, one in enumerate(self._seen)}
        rows, charts = list[_Row](), list[Table]()
        for statistic in _STATISTICS:
            given = [item for item in stated(self._views, statistic).items() if item[0] in found]
            for one, by_year in sorted(given, key=lambda item: item[0].kind != "rate"):
                target, achieved = self._paths(one, statistic, by_year, found[one])
                rows += self._rows(one, statistic, by_year, target, achieved)
                if statistic != "skew":
                    charts.append(self._chart(one, statistic, target, achieved))
        points = sum(row.points for row in rows)
        missed = [row for row in rows if self._misses(row, self.subject.chance / points)]
        untested = [one.name for one in self._viewed if one not in {row.quantity for row in rows}]
        summary = " ".join(self._lines(rows, missed, untested))
        tables, figures = [self._table(rows, missed), *charts], {"views_missed": len(missed)}
        verdict: Verdict = "warn" if missed or untested else "pass"
        label = VIEWS.judging(points, self._rule)
        return [label.finding(verdict, summary, figures, tables, more=list(map(_figure, rows)))]

    def _lines(self, rows: list[_Row], missed: list[_Row], untested: list[str]) -> Iterator[str]:
        yield from (row.text() for row in missed[:3])
        yield from [f"{len(missed) - 3} more are missed."] * (len(missed) > 3)
        yield from dict.fromkeys(filter(None, map(_cure, missed)))
        if untested:
            yield (
                f"Nothing shows the views of {some_of(untested)}: lengthen the horizon, give an "
                "earlier year, or add the columns that they are about."
            )
        elif not missed:
            nearest = max(rows, key=lambda row: abs(row.gap) / (self._limit(row) or 1.0))
            yield f"Every view is met, within its limit and its error bar. {nearest.text()}"
        later = {v.variable for v in self._views if self._years.nearest(v.year) is None}
        if later := later - set(untested):
            yield f"Past the horizon, and so at most approached: {some_of(sorted(later))}."

    def _paths(
        self, one: Quantity, statistic: str, by_year: Mapping[float, float], found: Estimate
    ) -> tuple[Floats, Estimate]:
        years, achieved = self._years, found[_STATISTICS.index(statistic)]
        if statistic == "sd":
            return deviation_path(one, by_year, years), achieved
        if statistic == "skew":
            skews = {v.year: v.skew or 0.0 for v in self._views if v.quantity == one and v.sd}
            return years.up_to_each(skews) / years.lengths**0.5, achieved
        path = aimed_means(one, self._views, years, self._today.get(one, np.nan))
        if one.kind in ("index", "fx"):
            premia = found[3].map(lambda growth: floats(growth ** (1 / years.times) - 1))
            return floats(np.expm1(path / years.times)), premia
        return path, achieved

    def _rows(
        self,
        one: Quantity,
        statistic: str,
        by_year: Mapping[float, float],
        target: Floats,
        achieved: Estimate,
    ) -> Iterator[_Row]:
        of_a_date = one.is_level or one.kind == "inflation"
        pooled = not of_a_date and (statistic != "mean" or one.kind not in ("index", "fx"))
        last = len(self._years) - 1
        ends = sorted({last if (i := self._years.nearest(year)) is None else i for year in by_year})
        spans = [
            np.arange(a + 1 if pooled else b, b + 1)
            for a, b in zip([-1, *ends], ends, strict=False)
        ]
        for span in (*spans, np.arange(ends[-1] + 1, last + 1)):
            if not len(span := span[np.isfinite(target[span])]):
                continue
            if pooled:
                mean = achieved[span].total(np.full(len(span), 1 / len(span)))
                yield _Row(one, statistic, self._span(span), float(target[span].mean()), mean)
                continue
            at = span[worst(np.abs(achieved.value - target)[span] - achieved.width()[span])]
            when = self._span(span) + f", at worst in {self._years.times[at]:g}" * (len(span) > 1)
            yield _Row(one, statistic, when, float(target[at]), achieved[at], len(span))

    def _span(self, span: Ints) -> str:
        first, last = self._years.times[span[[0, -1]]]
        return f"year {first:g}" if first == last else f"years {first:g} to {last:g}"

    def _limit(self, row: _Row) -> float:
        limits = self.subject.tolerances
        if row.statistic in ("sd", "skew"):
            return (
                limits.skew if row.statistic == "skew" else limits.deviation_pct / 100 * row.target
            )
        of_return = row.quantity.is_return or row.quantity.kind == "bond"
        return limits.premium_pct / 100 if of_return else limits.view_bp / 1e4

    def _misses(self, row: _Row, chance: float) -> bool:
        return not abs(row.gap) <= self._limit(row) + float(row.achieved.width(chance))

    @property
    def _rule(self) -> str:
        limits = self.subject.tolerances
        return (
            f"Beyond its error bar, warns past {limits.view_bp:g} bp on a mean, "
            f"{limits.premium_pct:g} points on a premium, {limits.deviation_pct:g}% of an sd, "
            f"or {limits.skew:g} on a skewness."
        )

    def _chart(self, one: Quantity, statistic: str, target: Floats, achieved: Estimate) -> Table:
        columns = (
            Column("Time", self._years.times, "years"),
            Column("Scenarios", achieved.value, "pct"),
            Column("Target", [x if np.isfinite(x) else None for x in target], "pct"),
        )
        what = "Mean" if statistic == "mean" else "Deviation"
        title = f"{one.meaning}: {what.lower()}"
        if one.is_return and statistic == "sd":
            title = f"The volatility of {one.owner or 'the exchange rate'}"
        return Table(title, columns, Chart("lines", ("Scenarios", "Target"), what))

    def _table(self, rows: list[_Row], missed: list[_Row]) -> Table:
        scales = floats([1 if row.statistic == "skew" else 100 for row in rows])
        columns = (
            Column("Variable", [row.quantity.name for row in rows], "text"),
            Column("Figure", [r.statistic + ", %" * (r.statistic != "skew") for r in rows], "text"),
            Column("When", [row.years for row in rows], "text"),
            Column("Target", scales * [row.target for row in rows]),
            Column("Achieved", scales * [float(row.achieved.value) for row in rows]),
            Column("95% band", scales * [float(row.achieved.width()) for row in rows]),
            Column("Result", ["missed" if row in missed else "met" for row in rows], "text"),
        )
        return Table("Every view", columns)


def _figure(row: _Row) -> Figure:
    when = "-".join(word for word in row.years.partition(",")[0].split() if word[0].isdigit())
    name = f"{row.statistic}[{row.quantity.name},{when}]"
    return Figure(
        name,
        float(row.achieved.value),
        "decimal",
        f"{row.statistic} of {row.quantity.name}, {row.years}",
    )
