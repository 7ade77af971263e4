"""Each view against what the scenarios achieve."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from esg.assets.registry import drivers_of
from esg.errors import some_of
from esg.market.real_world import Quantity, stated, views_of
from esg.numerics.arrays import Floats, Ints, floats
from esg.real_world.quantities import (
    Years,
    bond_terms,
    columns_read,
    deviation_path,
    level_today,
    mean_path,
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
    "averaged over the years up to its view. The last view is also tested on every later year. An "
    "index with no view must earn no premium.",
)
_STATISTICS = ("mean", "sd", "skew")
_CURES = {
    "rate": "Several terms may need more factors than the model has, and a far level more years. "
    "No deviation can be under that of one year, which an sd for year 1 sets.",
    "spread": "All ratings share one driver, and a deviation cannot be under that of one year, "
    "which credit_vol_pct or spread_vol sets.",
    "inflation": "No deviation can be under what its options or inflation_vol_pct give a year.",
    "credit": "A premium cannot be more than the spread of the shortest bonds.",
    "bond": "It may contradict a view on a rate.",
}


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
        viewed = list(dict.fromkeys(view.quantity for view in self._views))
        self._unread = [one.name for one in viewed if not readable(subject, one)]
        with_mean = {one.owner for one in stated(self._views, "mean") if one.is_return}
        self._free = [one for one in returns_of(subject) if one.owner not in with_mean]
        self._seen = [
            one for one in dict.fromkeys([*viewed, *self._free]) if readable(subject, one)
        ]
        self._today: dict[Quantity, float] = {}

    def observe(self, batch: Batch) -> Iterable[Floats]:
        for one in self._seen:
            found = values(one, batch, self._years)
            growth = over_cash(one, batch) if one.is_return else 1 + 0 * batch.deflator
            grown = np.exp(self._years.growth(growth))
            so_far = grown if one in self._free else np.cumprod(grown, axis=1)
            yield from (found, found**2, found**3, floats(so_far))

    def watch(self, batch: Batch) -> None:
        levels = (one for one in self._seen if one.is_level and one not in self._today)
        self._today |= {one: level_today(one, batch.select(slice(1))) for one in levels}

    def findings(self, estimate: Estimate) -> list[Finding]:
        subject, by_quantity = self.subject, estimate.reshape(len(self._seen), 4, len(self._years))
        found = {one: by_quantity[i].map(_statistics) for i, one in enumerate(self._seen)}
        rows, charts, later = list[_Row](), list[Table](), list[str]()
        for statistic in _STATISTICS:
            given = stated(self._views, statistic).items()
            for one, by_year in sorted(given, key=lambda item: item[0].kind != "rate"):
                if one in found:
                    target, achieved = self._paths(one, statistic, by_year, found[one])
                    rows += self._rows(one, statistic, by_year, target, achieved)
                    charts += [self._chart(one, statistic, target, achieved)] * (
                        statistic != "skew"
                    )
                    later += [one.name] * (self._years.nearest(max(by_year)) is None)
        span = self._span(np.arange(len(self._years)))
        weights = np.full(len(self._years), 1 / self._years.times[-1])
        free = [
            _Row(one, "premium", span, 0.0, found[one][3].map(lambda x: floats((x - 1) @ weights)))
            for one in self._free
        ]
        # A foreign index keeps its quanto drift: it is the base's investor who earns nothing.
        judged = [row for row in free if not (subject.currency and row.quantity.owner)]
        chance = subject.chance / max(1, sum(row.points for row in (*rows, *judged)))
        missed, leaked = ([r for r in own if self._misses(r, chance)] for own in (rows, judged))
        lines = [
            f"With no view, {row.quantity.name} earns {row.gap:+.2%} a year." for row in leaked
        ]
        lines += [row.text() for row in missed[:3]]
        lines += [f"{len(missed) - 3} more are missed."] * (len(missed) > 3)
        lines += dict.fromkeys(_CURES[k] for row in missed if (k := row.quantity.kind) in _CURES)
        if rows and not missed:
            nearest = max(rows, key=lambda row: abs(row.gap) / (self._limit(row) or 1.0))
            lines.append(f"Every view is met, within its limit and its error bar. {nearest.text()}")
        if self._unread:
            lines.append(f"The set lacks the columns to test {some_of(self._unread)}.")
        if later:
            lines.append(
                f"Past the horizon, and so only approached: {some_of(sorted(set(later)))}."
            )
        lines += self._without_views()
        unmet = bool(missed or self._unread or self._is_risk_neutral)
        verdict: Verdict = "fail" if leaked else "warn" if unmet else "pass"
        if not (rows or judged or unmet):
            return [VIEWS.not_run(" ".join(lines))]
        label = VIEWS.judging(sum(row.points for row in (*rows, *judged)), self._rule)
        tables = [self._table([*rows, *free], [*missed, *leaked], [*rows, *judged]), *charts]
        figures = {"views_missed": len(missed)}
        more = list(map(_figure, [*rows, *free]))
        return [label.finding(verdict, " ".join(lines), figures, tables, more=more)]

    @property
    def _is_risk_neutral(self) -> bool:
        markets = self.subject.data.by_currency.values()
        return not (self.subject.currency or any(map(views_of, markets)))

    def _without_views(self) -> list[str]:
        if self._is_risk_neutral:
            return ["There are no views, so the set is the risk-neutral one. Add the table views."]
        data = self.subject.data
        viewed = {one.owner or one.kind for one in stated(self._views, "mean")}
        viewed |= {"rates"} if viewed & {"rate", "bond"} else set()
        viewed |= {"credit"} if viewed & {row.rating for row in data.credit} else set()
        drivers = ["rates", *["fx"] * bool(self.subject.currency), *drivers_of(data)]
        names = ", ".join(name for name in drivers if name not in viewed)
        return [f"With no view on its mean, each of these earns no premium: {names}."] * bool(names)

    def _paths(
        self, one: Quantity, statistic: str, by_year: Mapping[float, float], found: Estimate
    ) -> tuple[Floats, Estimate]:
        years, achieved = self._years, found[_STATISTICS.index(statistic)]
        if statistic == "sd":
            return deviation_path(one, by_year, years), achieved
        if statistic == "skew":
            skews = {v.year: v.skew or 0.0 for v in self._views if v.quantity == one and v.sd}
            return mean_path(
                Quantity("log_return"), skews, years, 0.0
            ) / years.lengths**0.5, achieved
        path = mean_path(one, by_year, years, self._today.get(one, np.nan))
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
            f"or {limits.skew:g} on a skewness. A premium that no view gave fails."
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

    def _table(self, rows: list[_Row], missed: list[_Row], judged: list[_Row]) -> Table:
        scales = floats([1 if row.statistic == "skew" else 100 for row in rows])
        results = [
            "missed" if r in missed else "met" if r in judged else "quanto drift" for r in rows
        ]
        columns = (
            Column("Variable", [row.quantity.name for row in rows], "text"),
            Column("Figure", [_NAMES[row.statistic] for row in rows], "text"),
            Column("When", [row.years for row in rows], "text"),
            Column("Target", scales * [row.target for row in rows]),
            Column("Achieved", scales * [float(row.achieved.value) for row in rows]),
            Column("95% band", scales * [float(row.achieved.width()) for row in rows]),
            Column("Result", results, "text"),
        )
        return Table("Every view", columns)


_NAMES = {"mean": "mean, %", "sd": "sd, %", "skew": "skewness", "premium": "no view: premium, %"}


def _figure(row: _Row) -> Figure:
    when = "-".join(word for word in row.years.partition(",")[0].split() if word[0].isdigit())
    name = f"{row.statistic}[{row.quantity.name},{when}]"
    return Figure(
        name,
        float(row.achieved.value),
        "decimal",
        f"{row.statistic} of {row.quantity.name}, {row.years}",
    )
