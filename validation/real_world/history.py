"""A real-world set beside the past, and beside what happened after its valuation date."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from esg.market.history import History
from esg.market.real_world import Quantity
from esg.numerics.arrays import Floats, floats
from esg.numerics.jackknife import FEWEST_STEPS
from esg.real_world.past import Past
from esg.real_world.quantities import Years, level_today, values
from esg.scenarios.batch import Batch
from esg.tables import Column, Table
from validation.check import Check, Label, Subject
from validation.distribution import FAN_SCENARIOS, Fans
from validation.estimate import Estimate
from validation.figures import Figure
from validation.findings import Finding
from validation.real_world.views import readable

HISTORY = Label(
    "history",
    "Levels, slopes and correlations, beside history's",
    "Plausibility",
    "Percentiles of the set's later half of years, and of history's year-ends up to the valuation "
    "date. Correlations are of each year's change in a rate, inflation and log returns. The set's "
    f"figures are of its first {FAN_SCENARIOS:,} scenarios.",
)
BACKTEST = Label(
    "backtest",
    "What happened next",
    "Plausibility",
    "Where the history goes past the valuation date: the share of scenarios under what really "
    "happened, at each anniversary. Rates are compared by their change since that date.",
)
_TERMS, _PERCENTILES, _TAIL, _FEWEST_YEARS = (1, 10, 20), (5, 50, 95), 0.005, 3
_SHORT, _LONG, _SLOPE = Quantity("rate", term=1), Quantity("rate", term=10), "rate_10y less rate_1y"


class AgainstHistory(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._years = Years(subject.grid)
        wanted = [Quantity("rate", term=term) for term in _TERMS] + [Quantity("inflation")]
        wanted += [Quantity("log_return", index.name) for index in subject.data.indices]
        self._kept: dict[Quantity, list[Floats]] = {q: [] for q in wanted if readable(subject, q)}
        self._fans = Fans(subject)
        self._today, self._seen = dict[Quantity, float](), 0

    def watch(self, batch: Batch) -> None:
        self._fans.watch(batch)
        if (room := FAN_SCENARIOS - self._seen) > 0:
            batch = batch.select(slice(room))
            self._today = {one: level_today(one, batch) for one in self._kept if one.is_level}
            for one, parts in self._kept.items():
                parts.append(values(one, batch, self._years))
        self._seen += len(batch)

    def findings(self, estimate: Estimate) -> list[Finding]:
        subject, fans = self.subject, self._fans.tables()
        if (history := History.of(subject.data)) is None or subject.valuation_date is None:
            return [HISTORY.not_run("The book has no history: add it, or set history_file.", fans)]
        ours = {one: np.vstack(parts) for one, parts in self._kept.items()}
        before = self._shared(Past.until(history, subject.valuation_date))
        after = self._shared(Past.since(history, subject.valuation_date))
        return [self._beside(ours, before, fans), self._backtest(ours, after)]

    def _shared(self, past: Past) -> dict[Quantity, Floats]:
        lower = {one: replace(one, owner=one.owner.lower()) for one in self._kept}
        return {one: past.values[key] for one, key in lower.items() if key in past.values}

    def _beside(
        self, ours: Mapping[Quantity, Floats], past: Mapping[Quantity, Floats], fans: list[Table]
    ) -> Finding:
        past = {one: own for one, own in past.items() if np.isfinite(own).sum() >= _FEWEST_YEARS}
        if not past:
            why = (
                f"It needs {_FEWEST_YEARS} years of the set's variables, before the valuation date."
            )
            return HISTORY.not_run(why, fans)
        late = slice(len(self._years) // 2, None)
        pairs = {one.name: (ours[one][:, late], own) for one, own in past.items()}
        if {_SHORT, _LONG} <= past.keys():
            pairs[_SLOPE] = (ours[_LONG] - ours[_SHORT])[:, late], past[_LONG] - past[_SHORT]
        found = floats([[np.nanpercentile(x, _PERCENTILES) for x in two] for two in pairs.values()])
        columns = [Column("Variable", list(pairs), "text")]
        for j, share in enumerate(_PERCENTILES):
            columns += [
                Column(f"{whose} {share}%", found[:, i, j], "pct")
                for i, whose in enumerate(("Set", "History"))
            ]
        columns.append(Column("Years", [np.isfinite(x).sum() for _, x in pairs.values()], "count"))
        tables = [Table("Percentiles", tuple(columns))]
        if rows := list(self._correlations(ours, past)):
            names, of_set, of_past = zip(*rows, strict=True)
            parts = Column("Pair", names, "text"), Column("Set", of_set), Column("History", of_past)
            tables.append(Table("Correlations of a year's moves", parts))
        outside = [
            name
            for name, (own, theirs) in zip(pairs, found, strict=True)
            if not own[0] <= theirs[1] <= own[2]
        ]
        summary = (
            f"History's median is within the set's 5% to 95% for each of {len(pairs)} variables."
        )
        if outside:
            summary = f"History's median is outside the set's 5% to 95% for {', '.join(outside)}."
        if rows:
            name, own, theirs = max(rows, key=lambda row: abs(row[1] - row[2]))
            summary += f" The correlation that differs most is of {name}: "
            summary += f"{own:.2f}, and {theirs:.2f} in history."
        label = HISTORY.judging(
            len(pairs), "Notes a median outside that range, and leaves the verdict."
        )
        return label.noting(bool(outside), summary, [*tables, *fans])

    def _correlations(
        self, ours: Mapping[Quantity, Floats], past: Mapping[Quantity, Floats]
    ) -> Iterator[tuple[str, float, float]]:
        def moves(one: Quantity, found: Floats) -> Floats:
            return floats(np.diff(found) if one.is_level else found[..., 1:])

        for pair in combinations(past, 2) if len(self._years) > 1 else ():
            theirs = floats([moves(one, past[one]) for one in pair])
            if (theirs := theirs[:, np.isfinite(theirs).all(axis=0)]).shape[1] >= FEWEST_STEPS:
                own = [moves(one, ours[one] - ours[one].mean(axis=0)).ravel() for one in pair]
                name = " and ".join(one.name for one in pair)
                yield name, floats(np.corrcoef(own))[0, 1], floats(np.corrcoef(theirs))[0, 1]

    def _backtest(
        self, ours: Mapping[Quantity, Floats], after: Mapping[Quantity, Floats]
    ) -> Finding:
        rows = []
        for one, real in after.items():
            real, start = real - (real[0] if one.is_level else 0), self._today.get(one, 0.0)
            for year in (np.flatnonzero(np.isfinite(real[1:])) + 1).tolist():
                for i in np.flatnonzero(self._years.times == year):
                    moves = ours[one][:, i] - start
                    score = (real[year] - moves.mean()) / moves.std()
                    rows.append((one.name, year, real[year], (moves < real[year]).mean(), score))
        if not rows:
            return BACKTEST.absent("The history has no anniversary of the valuation date.")
        names, years, happened, shares, scores = zip(*rows, strict=True)
        columns = (
            Column("Variable", names, "text"),
            Column("Year", years, "count"),
            Column("Happened", happened, "pct"),
            Column("Scenarios under it", shares, "pct"),
            Column("Deviations from the mean", scores),
        )
        outside = sum(not _TAIL <= share <= 1 - _TAIL for share in shares)
        name, year, real, share, score = max(rows, key=lambda row: abs(row[4]))
        summary = (
            f"{outside} of {len(rows)} outcomes are outside 0.5% to 99.5%. The furthest is "
            f"{name} in year {year}: {real:+.2%}, which is above {share:.2%} of scenarios, and "
            f"{score:+.1f} deviations from their mean."
        )
        more = [
            Figure(
                f"{kind}[{row[0]},{row[1]}]",
                float(row[i]),
                "decimal",
                f"{words}: {row[0]}, year {row[1]}",
            )
            for row in rows
            for i, kind, words in (
                (3, "share_under", "Scenarios under it"),
                (4, "score", "Deviations"),
            )
        ]
        label = BACKTEST.judging(
            len(rows), "Notes an outcome outside that range, and leaves the verdict."
        )
        tables = [Table("Outcomes in the set's distribution", columns)]
        return label.noting(bool(outside), summary, tables, more)
