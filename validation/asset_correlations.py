"""The correlations that the scenarios achieve, against the book's matrix."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from esg.assets.claims import Surprise
from esg.assets.correlations import driver_correlation
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.tables import Chart, Column, Table
from validation.check import Check, Label, Subject, worst
from validation.estimate import Estimate, correlations_from
from validation.figures import Figure, correlation, level_correlation
from validation.findings import Finding, Verdict

CORRELATIONS = Label(
    "correlations",
    "Correlations between drivers",
    "Correlations",
    "Of each step's surprise in the 10-year rate, excess returns, unexpected inflation, the "
    "breakeven rate and the log of a spread, averaged over the steps. Under stochastic volatility "
    "the shocks are correlated more strongly, so as to reach the target, as far as that is "
    "possible.",
)
_ALONE = "The set has no other asset whose shock can be seen."
_MOST_STEPS = 50
_LEVEL_YEARS, _RATE = (10, 30), "10Y rate"
_WEAKENING = (
    0.5  # a shock shows in a rate or a spread only roughly, so it fails only past this share
)


class AssetCorrelations(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        grid = subject.grid
        even = np.flatnonzero(grid.steps == grid.usual_step)
        self._steps = even[:: max(1, len(even) // _MOST_STEPS)]
        claims = [claim for claim in subject.claims if isinstance(claim, Surprise)]
        self._claims = [c for c in claims if subject.has(*filter(None, (c.variable, c.real_bond)))]
        self._names = ["rates", *(claim.driver for claim in self._claims)]
        # Over a longer step, a return holds so much of the path of rates that its shock is lost.
        seen = grid.usual_step <= 1 and subject.has_terms([10, grid.usual_step])
        self._dates = np.array(
            sorted({grid.nearest_date(n) or len(grid.steps) for n in _LEVEL_YEARS})
        )
        self._levels: list[str] = []
        self._possible = len(self._names) > 1 and seen

    def observe(self, batch: Batch) -> Iterable[Floats]:
        if not self._possible:
            return
        steps, step, ten = self._steps, batch.grid.usual_step, batch.bond(10)
        cash = -np.log(batch.bond(step)[:, steps])
        moves = [-np.log(ten[:, steps + 1] / ten[:, steps])]
        if self.subject.has_terms([11]):  # less the move that the forward curve expects
            moves[0] += step * np.log(batch.bond(11)[:, steps] / ten[:, steps]) + cash
        moves += [claim.moves(batch, steps, cash) for claim in self._claims]
        yield from moves
        yield from (one * other for one in moves for other in moves)
        levels = [-np.log(ten[:, self._dates])]
        levels += [claim.levels(batch, self._dates)[1] for claim in self._claims]
        yield from levels
        yield from (one * other for one in levels for other in levels)

    def watch(self, batch: Batch) -> None:
        if self._possible and not self._levels:
            self._levels = [_RATE, *(c.levels(batch, self._dates)[0] for c in self._claims)]

    def _of_levels(self, estimate: Estimate) -> tuple[Table, list[Figure], str]:
        """The book states none of these, so they are shown and not judged."""
        names, years = self._levels, self.subject.grid.times[self._dates]
        by_date = estimate.value.reshape(-1, len(years)).T
        found = floats([correlations_from(one, len(names)) for one in by_date])
        pairs = [p for p in combinations(range(len(names)), 2) if np.isfinite(found[:, *p]).all()]
        table = Table(
            "Correlations of levels",
            (
                Column("Pair", np.arange(1, len(pairs) + 1), "count"),
                *(
                    Column(f"Year {y:g}", [one[p] for p in pairs])
                    for y, one in zip(years, found, strict=True)
                ),
                Column("Levels", [f"{names[i]} and {names[j]}" for i, j in pairs], "text"),
            ),
            note="These follow from the shocks and the mean reversions. They have no target.",
        )
        figures = [
            level_correlation(_RATE, names[j], year, one[0, j])
            for i, j in pairs
            for year, one in zip(years, found, strict=True)
            if i == 0
        ]
        line = ""
        for j in (j for j, c in enumerate(self._claims, 1) if c.real_bond and (0, j) in pairs):
            parts = (f"{one[0, j]:.2f} at year {y:g}" for y, one in zip(years, found, strict=True))
            line += f" In levels, {names[j]} and the {_RATE} have {' and '.join(parts)}."
        return table, figures, line

    def findings(self, estimate: Estimate) -> list[Finding]:
        if not self._possible:
            reason = "It needs a step of a year or less, the bond as long, and the 10-year bond."
            return (
                [CORRELATIONS.not_run(reason)]
                if len(self._names) > 1
                else [CORRELATIONS.absent(_ALONE)]
            )
        subject, size = self.subject, len(self._names)
        shocks = size * (size + 1) * len(self._steps)
        levels, of_levels, level_line = self._of_levels(estimate[shocks:])
        estimate = estimate[:shocks]

        def averaged(moments: Floats) -> Floats:
            by_step = moments.reshape(-1, len(self._steps)).T
            return floats(np.mean([correlations_from(one, size) for one in by_step], axis=0))

        pairs, found = list(combinations(range(size), 2)), estimate.map(averaged)
        pairs = [pair for pair in pairs if np.isfinite(found.value[pair])]
        if not pairs:
            return [CORRELATIONS.not_run("The drivers do not move.")]
        rows, columns = np.array(pairs).T
        target, expected = (matrix[rows, columns] for matrix in self._targets())
        found = found[rows, columns]
        achieved = [
            correlation(self._names[i], self._names[j], value)
            for (i, j), value in zip(pairs, found.value, strict=True)
        ]
        names = [figure.label for figure in achieved]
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
        if unseen := [asset.name for asset in subject.assets if asset.name not in self._names]:
            summary += f" It does not cover {', '.join(unseen)}."
        verdict: Verdict = "pass"
        if (
            wrong := found.biased(expected, limit + _WEAKENING * abs(expected), subject.chance)
        ).any():
            (i,) = worst(np.where(wrong, np.abs(found.value - expected), -1))
            verdict = "fail"
            summary += f" {names[i]} should be {expected[i]:.3f}, and is {found.value[i]:.3f}."
        elif (found.biased(target, limit, subject.chance) | (abs(expected - target) > limit)).any():
            verdict = "warn"
            if abs(expected[i] - target[i]) > limit / 2:
                summary += (
                    " Stochastic volatility keeps it from the target: the model gives "
                    f"{expected[i]:.3f}."
                )
        summary += level_line
        for name in (n for n in self._names if subject.assets and n not in subject.assets.labels):
            summary += f" The book gives {name} no correlations, so it is independent."
        rule = (
            f"Beyond its error bar, warns past {limit:g}, and fails past that plus half the "
            "correlation. It also warns if the model itself is that far off."
        )
        label = CORRELATIONS.judging(len(pairs), rule)
        return [
            label.finding(
                verdict,
                summary,
                {"worst_gap": gaps.max()},
                [table, levels],
                more=[*achieved, *of_levels],
            )
        ]

    def _targets(self) -> tuple[Floats, Floats]:
        """The book's matrix, and what the model can reach of it over the steps that are tested."""
        assets = self.subject.assets
        if not assets:
            table = self.subject.data.matrices.get("correlations")
            target, _ = driver_correlation(table, self._names[1:], repair=True)
            return target, target
        omitted = [name for name in self._names if name not in assets.labels]
        order = [[*assets.labels, *omitted].index(name) for name in self._names]
        reached = None if assets.reached is None else assets.reached[self._steps].mean(axis=0)
        target, expected = (
            floats(np.pad(matrix, (0, len(omitted)))[np.ix_(order, order)])
            for matrix in (assets.correlation, assets.correlation if reached is None else reached)
        )
        return target, expected
