"""The correlations that the scenarios achieve, against the book's matrix."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement

import numpy as np

from esg.assets.claims import Surprise
from esg.assets.correlations import driver_correlation
from esg.assets.labels import EXPECTED_INFLATION
from esg.group.claims import ExchangeSurprise
from esg.group.names import FX, RATES, Names
from esg.group.views import View
from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.variable import CASH_INDEX, bond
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
    "breakeven rate, spreads and exchange rates, averaged over the steps. Under stochastic "
    "volatility the shocks are correlated more strongly, so as to reach the target, as far as that "
    "is possible.",
)
_ALONE = "The set has no other asset whose shock can be seen."
_MOST_STEPS = 50
_LEVEL_YEARS, _RATE = (10, 30), "10Y rate"
_WEAKENING = (
    0.5  # a shock shows in a rate or a spread only roughly, so it fails only past this share
)


@dataclass(frozen=True, eq=False)
class _Seen:
    """One currency's rates, and the `claims` whose shocks can be seen. Any but the base needs its
    `view`."""

    subject: Subject
    names: Names
    claims: list[Surprise]
    view: View | None

    @classmethod
    def of(cls, subject: Subject, whole: Subject) -> "_Seen":
        surprises = (claim for claim in subject.claims if isinstance(claim, Surprise))
        claims = [c for c in surprises if subject.has(*filter(None, (c.variable, c.real_bond)))]
        if (code := subject.currency) is None:
            return cls(subject, Names(None), claims, None)
        read = [one for claim in claims for one in (claim.variable, claim.real_bond) if one]
        terms = {subject.grid.usual_step, 10, 11, *(one.term for one in read if one.term)}
        read += [CASH_INDEX, *map(bond, terms)]
        columns = whole.views[code].columns
        view = View(code, {one.name: columns[one.name] for one in read if one.name in columns})
        return cls(
            subject, Names.of(code, subject.data), [ExchangeSurprise(FX, CASH_INDEX), *claims], view
        )

    @property
    def drivers(self) -> list[str]:
        return [self.names.driver(name) for name in (RATES, *(c.driver for c in self.claims))]

    def observed(self, batch: Batch, steps: Ints, dates: Ints) -> tuple[list[Floats], list[Floats]]:
        """The moves over these steps, and the levels on these dates."""
        batch = self.view(batch) if self.view else batch
        step, ten = batch.grid.usual_step, batch.bond(10)
        cash = -np.log(batch.bond(step)[:, steps])
        moves = [-np.log(ten[:, steps + 1] / ten[:, steps])]
        if self.subject.has_terms([11]):  # less the move that the forward curve expects
            moves[0] += step * np.log(batch.bond(11)[:, steps] / ten[:, steps]) + cash
        moves += [claim.moves(batch, steps, cash) for claim in self.claims]
        return moves, [-np.log(ten[:, dates]), *(c.levels(batch, dates)[1] for c in self.claims)]

    def level_names(self, batch: Batch, dates: Ints) -> list[str]:
        batch, code = self.view(batch) if self.view else batch, self.subject.currency
        names = _RATE, *(claim.levels(batch, dates)[0] for claim in self.claims)
        return [f"{code} {name}" if code else name for name in names]


def pooled_steps(grid: Grid) -> Ints:
    """Those of the usual length, thinned out if there are many."""
    even = np.flatnonzero(grid.steps == grid.usual_step)
    return even[:: max(1, len(even) // _MOST_STEPS)]


def _correlations(moments: Floats, size: int) -> Floats:
    """From the means of so many variables, and then those of each pair's product, once."""
    products, upper = np.zeros((size, size)), np.less_equal.outer(range(size), range(size))
    products[upper] = products.T[upper] = moments[size:]
    return correlations_from(np.append(moments[:size], products), size)


class AssetCorrelations(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        grid = subject.grid
        self._steps = pooled_steps(grid)
        if subject.real_world:  # later moves also hold the pull towards the views
            even = np.flatnonzero(grid.steps == grid.usual_step)
            self._steps = even[: max(1, round(1 / grid.usual_step))]
        others = (one for one in subject.economies.values() if one.has_terms([10, grid.usual_step]))
        self._seen = [_Seen.of(one, subject) for one in (subject, *others)]
        self._names = [name for one in self._seen for name in one.drivers]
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
        each = [one.observed(batch, self._steps, self._dates) for one in self._seen]
        for parts in zip(*each, strict=True):
            yield from (values := [one for part in parts for one in part])
            yield from (one * other for one, other in combinations_with_replacement(values, 2))

    def watch(self, batch: Batch) -> None:
        if self._possible and not self._levels:
            self._levels = [n for one in self._seen for n in one.level_names(batch, self._dates)]

    def _of_levels(self, estimate: Estimate) -> tuple[Table, list[Figure], str]:
        """The book states none of these, so they are shown and not judged."""
        names, years = self._levels, self.subject.grid.times[self._dates]
        by_date = estimate.value.reshape(-1, len(years)).T
        found = floats([_correlations(one, len(names)) for one in by_date])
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
        for j in (
            j for j, c in enumerate(self._seen[0].claims, 1) if c.real_bond and (0, j) in pairs
        ):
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
        shocks = size * (size + 3) // 2 * len(self._steps)
        levels, of_levels, level_line = self._of_levels(estimate[shocks:])
        estimate = estimate[:shocks]

        def averaged(moments: Floats) -> Floats:
            by_step = moments.reshape(-1, len(self._steps)).T
            return floats(np.mean([_correlations(one, size) for one in by_step], axis=0))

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
        labels = self._stated()[0]
        if unseen := [n for n in labels if n not in self._names and EXPECTED_INFLATION not in n]:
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
        summary += " These are of the first year." * subject.real_world + level_line
        for name in (n for n in self._names if labels and n not in labels):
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

    def _stated(self) -> tuple[list[str], Floats, Floats | None]:
        """The models' drivers, their matrix, and what they reach of it on each step."""
        assets, joint = self.subject.assets, self.subject.group.joint
        if joint is None:
            return assets.labels * bool(assets), assets.correlation, assets.reached
        reached = joint.reached * np.ones((len(self.subject.grid.steps), 1, 1))
        return [one.label for one in joint.stated.drivers], joint.stated.matrix, reached

    def _targets(self) -> tuple[Floats, Floats]:
        """The book's matrix, and what the model can reach of it over the steps that are tested."""
        labels, stated, by_step = self._stated()
        if not labels:
            table = self.subject.data.matrices.get("correlations")
            target, _ = driver_correlation(table, self._names[1:], repair=True)
            return target, target
        omitted = [name for name in self._names if name not in labels]
        order = [[*labels, *omitted].index(name) for name in self._names]
        target, expected = (
            floats(np.pad(matrix, (0, len(omitted)))[np.ix_(order, order)])
            for matrix in (stated, stated if by_step is None else by_step[self._steps].mean(axis=0))
        )
        return target, expected
