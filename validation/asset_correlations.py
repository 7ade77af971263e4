"""The correlations that the scenarios achieve, against the book's matrix."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from esg.assets.correlations import driver_correlation
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch, bond_column
from esg.tables import Chart, Column, Table
from validation.assets import ratings_in
from validation.check import Check, Label, Subject, worst
from validation.distribution import correlations_from
from validation.estimate import Estimate
from validation.findings import Finding, Verdict

CORRELATIONS = Label(
    "correlations",
    "Correlations between drivers",
    "Correlations",
    "Of each step's surprise in the 10-year rate, excess returns, unexpected inflation and the "
    "change in the log of a spread, averaged over the steps. Volatility that itself varies "
    "weakens them, so a gap of up to half the target warns and does not fail.",
)
_MOST_STEPS = 50
_WEAKENING = 0.5


class AssetCorrelations(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        grid, data, columns = subject.grid, subject.data, set(subject.columns)
        self._bond = bond_column(grid.date_months[-1] - grid.date_months[-2])
        even = np.flatnonzero(grid.steps == grid.steps[-1])
        self._steps = even[:: max(1, len(even) // _MOST_STEPS)]
        self._indices = [i.name for i in data.indices if f"{i.name}_total_return" in columns]
        self._inflation = {"inflation_index", f"real_{self._bond}"} <= columns
        self._spreads = [c for r in ratings_in(subject) if (c := f"{r}_{self._bond}") in columns][
            -1:
        ]
        self._names = ["rates", *self._indices, *["inflation"] * self._inflation]
        self._names += ["credit"] * len(self._spreads)
        self._possible = len(self._names) > 1 and subject.has_terms([10, grid.steps[-1]])

    def observe(self, batch: Batch) -> Iterable[Floats]:
        if not self._possible:
            return
        before, after, step = self._steps, self._steps + 1, batch.grid.steps[-1]

        def change(values: Floats) -> Floats:
            return floats(np.log(values[:, after] / values[:, before]))

        cash, ten = -np.log(batch.bond(step)[:, before]), batch.bond(10)
        moves = [-change(ten)]
        if self.subject.has_terms([11]):  # less the move that the forward curve expects
            moves[0] += step * np.log(batch.bond(11)[:, before] / ten[:, before]) + cash
        moves += [change(batch.series[f"{name}_total_return"]) - cash for name in self._indices]
        if self._inflation:
            real = np.log(batch.series[f"real_{self._bond}"][:, before])
            moves.append(change(batch.series["inflation_index"]) - cash - real)
        for column in self._spreads:
            logs = np.log(np.log(batch.bond(step) / batch.series[column]))
            speed = getattr(self.subject.assets.named("credit"), "mean_reversion", 0.0)
            moves.append(logs[:, after] - np.exp(-speed * step) * logs[:, before])
        yield from moves
        yield from (one * other for one in moves for other in moves)

    def findings(self, estimate: Estimate) -> list[Finding]:
        if not self._possible:
            reason = "It needs the 10-year bond, and the bond as long as a step."
            return [CORRELATIONS.not_run(reason)] if len(self._names) > 1 else []
        subject, size = self.subject, len(self._names)

        def averaged(moments: Floats) -> Floats:
            by_step = moments.reshape(-1, len(self._steps)).T
            return floats(np.mean([correlations_from(one, size) for one in by_step], axis=0))

        pairs, found = list(combinations(range(size), 2)), estimate.map(averaged)
        pairs = [pair for pair in pairs if np.isfinite(found.value[pair])]
        if not pairs:
            return [CORRELATIONS.not_run("The drivers do not move.")]
        rows, columns = np.array(pairs).T
        target, found = self._target()[rows, columns], found[rows, columns]
        names = [f"{self._names[i]} and {self._names[j]}" for i, j in pairs]
        table = Table(
            "Target and achieved",
            (
                Column("Pair", np.arange(1, len(pairs) + 1), "count"),
                Column("Target", target),
                Column("Achieved", found.value),
                Column("95% band", found.width()),
                Column("Drivers", names, "text"),
            ),
            Chart("points", ("Target", "Achieved"), "Correlation"),
        )
        gaps, limit = np.abs(found.value - target), subject.tolerances.correlation
        (i,) = worst(gaps)
        summary = f"The largest gap is for {names[i]}: {found.value[i]:.3f} for {target[i]:.3f}."
        figures = {"worst_gap": gaps[i]} | dict(zip(names, found.value, strict=True))
        named = [subject.assets.named(name) for name in self._names]
        varying = np.array([getattr(asset, "stochastic_volatility", False) for asset in named])
        weakened = (varying[rows] | varying[columns]) * np.abs(target)
        verdict: Verdict = "pass"
        if found.biased(target, limit + weakened + _WEAKENING * abs(target), subject.chance).any():
            verdict = "fail"
        elif found.biased(target, limit, subject.chance).any():
            verdict = "warn"
            summary += " Stochastic volatility weakens correlations: raise the target to make up."
        return [CORRELATIONS.finding(verdict, summary, figures, [table])]

    def _target(self) -> Floats:
        assets = self.subject.assets
        if not assets:
            return driver_correlation(
                self.subject.data.matrices.get("correlations"), self._names[1:], repair=True
            )[0]
        order = [["rates", *(asset.name for asset in assets)].index(name) for name in self._names]
        return floats(assets.correlation[np.ix_(order, order)])
