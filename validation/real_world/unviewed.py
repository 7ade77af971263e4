"""What has no view, and whether it then earns no premium."""

from collections.abc import Iterable
from itertools import permutations

import numpy as np

from esg.assets.registry import drivers_of
from esg.market.real_world import Quantity, stated, views_of
from esg.numerics.arrays import Floats, floats
from esg.real_world.quantities import Years, over_cash, values
from esg.scenarios.batch import Batch
from esg.scenarios.variable import Variable
from esg.tables import Column, Table
from validation.check import Check, Label, Subject
from validation.estimate import Estimate
from validation.figures import Figure
from validation.findings import Finding, Verdict
from validation.real_world.density import as_priced
from validation.real_world.views import readable, returns_of

UNVIEWED = Label(
    "no_view",
    "Variables with no view",
    "Views",
    "An index or an exchange rate with no view on its mean must earn cash, on average over time. "
    "A foreign index keeps its quanto drift, so it is shown and not judged.",
)


class Unviewed(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._years, self._means = Years(subject.grid), stated(views_of(subject.data), "mean")
        viewed = {one.owner for one in self._means if one.is_return}
        self._free = [one for one in returns_of(subject) if one.owner not in viewed]
        self._ratings = list(dict.fromkeys(row.rating for row in subject.data.credit))
        spreads = [Quantity("spread", name) for name in self._ratings]
        led = [one for one in spreads if one in self._means]
        others = (one for one in spreads if led and one not in led)
        self._following = [one for one in others if readable(subject, one)]
        date = self._years.nearest(max(self._means[led[0]])) if led else None
        self._date = len(self._years) - 1 if date is None else date
        self._inverted: list[tuple[str, str]] | None = None

    def observe(self, batch: Batch) -> Iterable[Floats]:
        for one in self._free:
            excess = np.expm1(self._years.growth(over_cash(one, batch)))
            yield floats(excess.sum(axis=1, keepdims=True) / self._years.times[-1])
        yield from (values(one, batch, self._years)[:, [self._date]] for one in self._following)

    def watch(self, batch: Batch) -> None:
        if self._inverted is None:  # the first step's losses are the same in every scenario
            losses = (Variable("default_loss", name) for name in self._ratings)
            both = batch, as_priced(self.subject, batch)
            first = {
                v.owner: [x[v.name][0, 1] for x in both] for v in losses if self.subject.has(v)
            }
            self._inverted = [
                (str(a), str(b))
                for a, b in permutations(first, 2)
                if first[a][0] > first[b][0] and first[a][1] < first[b][1]
            ]

    def findings(self, estimate: Estimate) -> list[Finding]:
        subject, count = self.subject, len(self._free)
        premia, limit = estimate[:count], subject.tolerances.premium_pct / 100
        judged = np.array([not (subject.currency and one.owner) for one in self._free], dtype=bool)
        leaks = np.flatnonzero(premia.biased(0.0, limit, subject.chance) & judged)
        lines = [
            f"{self._free[i].name} earns {premia.value[i]:+.2%} a year with no view." for i in leaks
        ]
        if names := ", ".join(self._names()):
            lines.append(f"With no view on its mean, each of these earns no premium: {names}.")
        if self._following:
            spreads = zip(self._following, estimate.value[count:], strict=True)
            lines.append(
                "Ratings share one driver, so a view on one moves the others, whose bonds gain or "
                f"lose by it. In year {self._years.times[self._date]:g} their spreads average: "
                f"{', '.join(f'{one.name} {spread:.2%}' for one, spread in spreads)}."
            )
        lines += [
            f"The credit premia leave {safer} with higher default losses than {riskier}: give each "
            "rating a premium, in step with its spread."
            for safer, riskier in (self._inverted or ())[:1]
        ]
        if not lines:
            return [UNVIEWED.absent("Every variable has a view.")]
        verdict: Verdict = "fail" if len(leaks) else "warn" if self._inverted else "pass"
        columns = (
            Column("Variable", [one.name for one in self._free], "text"),
            Column("Premium", premia.value, "pct"),
            Column("95% band", premia.width(), "pct"),
        )
        more = [
            Figure(f"premium[{one.name}]", float(x), "decimal", f"Premium of {one.name}")
            for one, x in zip(self._free, premia.value, strict=True)
        ]
        rule = (
            f"Fails past {limit * 100:g} points a year, beyond its error bar. Warns if a safer "
            "rating has more defaults."
        )
        tables = [Table("Premia of what has no view", columns)] * bool(count)
        label = UNVIEWED.judging(judged.sum() + len(self._ratings), rule)
        if not label.points:  # the weighted returns of `one_step` cover rates and inflation
            return [label.not_run(" ".join(lines), tables)]
        return [label.finding(verdict, " ".join(lines), None, tables, more=more)]

    def _names(self) -> list[str]:
        viewed = {one.owner or one.kind for one in self._means}
        viewed |= {"rates"} if viewed & {"rate", "bond"} else set()
        moved = any(Quantity("spread", name) in self._means for name in self._ratings)
        drivers = ["rates", *["fx"] * bool(self.subject.currency), *drivers_of(self.subject.data)]
        every = [*(name for name in drivers if name != "credit"), *self._ratings * (not moved)]
        return [name for name in every if name not in viewed]
