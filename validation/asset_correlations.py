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
from validation.distribution import correlations_from
from validation.estimate import Estimate
from validation.figures import correlation
from validation.findings import Finding, Verdict

CORRELATIONS = Label(
    "correlations",
    "Correlations between drivers",
    "Correlations",
    "Of each step's surprise in the 10-year rate, excess returns, unexpected inflation and the "
    "change in the log of a spread, averaged over the steps. Under stochastic volatility the "
    "shocks are correlated more strongly, so as to reach the target, as far as that is possible.",
)
_ALONE = "The set has no other asset whose shock can be seen."
_MOST_STEPS = 50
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

    def findings(self, estimate: Estimate) -> list[Finding]:
        if not self._possible:
            reason = "It needs a step of a year or less, the bond as long, and the 10-year bond."
            return (
                [CORRELATIONS.not_run(reason)]
                if len(self._names) > 1
                else [CORRELATIONS.absent(_ALONE)]
            )
        subject, size = self.subject, len(self._names)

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
        elif found.biased(target, limit, subject.chance).any():
            verdict = "warn"
            if abs(expected[i] - target[i]) > limit / 2:
                summary += (
                    " Stochastic volatility keeps it from the target: the model gives "
                    f"{expected[i]:.3f}."
                )
        rule = (
            f"Beyond its error bar, warns past {limit:g}, and fails past that plus half the "
            "correlation."
        )
        label = CORRELATIONS.judging(len(pairs), rule)
        return [label.finding(verdict, summary, {"worst_gap": gaps.max()}, [table], more=achieved)]

    def _targets(self) -> tuple[Floats, Floats]:
        """The book's matrix, and what the model can reach of it over the steps that are tested."""
        assets = self.subject.assets
        if not assets:
            table = self.subject.data.matrices.get("correlations")
            target, _ = driver_correlation(table, self._names[1:], repair=True)
            return target, target
        order = [["rates", *(asset.name for asset in assets)].index(name) for name in self._names]
        reached = (
            assets.correlation
            if assets.reached is None
            else assets.reached[self._steps].mean(axis=0)
        )
        return floats(assets.correlation[np.ix_(order, order)]), floats(
            reached[np.ix_(order, order)]
        )
