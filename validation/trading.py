"""No trading rule should beat cash. Rescaling a set cannot fake these tests."""

from collections.abc import Iterable, Mapping

import numpy as np

from esg.market.terms import term_label
from esg.numerics.arrays import Floats, floats
from esg.pricing import strategies
from esg.scenarios.batch import Batch
from esg.tables import Chart, Column, Table
from validation.check import Check, Label, Subject, ratio_table, worst
from validation.estimate import Estimate
from validation.findings import Finding
from validation.martingales import allowed, judge_ratios, limit_text, miss_text

STRATEGIES = Label(
    "strategies",
    "Martingale test of strategies",
    "Strategies",
    "A 10-year bond rolled each year, and a mix rebalanced each year. Deflated, each averages 1.",
)
CONDITIONAL = Label(
    "conditional",
    "Conditional martingale test",
    "Strategies",
    "A bond's deflated return should average zero, however the holding depends on the past: held "
    "always, in proportion to the level of rates, or to their last move.",
)
_SIGNALS = ("Always held", "By the level of rates", "By their last move")
_TYPICAL_MOVE = 0.01  # in a year; it only sets the size of the holdings


class Strategies(Check):
    aimed_at = True

    def __init__(self, subject: Subject, indices: Mapping[str, float]) -> None:
        super().__init__(subject)
        self._mixes = {"rolling 10-year bond": (1.0, {}), "rebalanced mix": (0.5, dict(indices))}
        self._possible = subject.has_terms(strategies.TERMS) and len(subject.grid.yearly) > 1

    def observe(self, batch: Batch) -> Iterable[Floats]:
        for mix in self._mixes.values() if self._possible else ():
            growth = strategies.mix_growth(batch, *mix)
            yield strategies.deflated_value(batch, self.subject.curve, growth)

    def findings(self, estimate: Estimate) -> list[Finding]:
        if not self._possible:
            return [STRATEGIES.not_run("It needs yearly dates, and bonds of 1, 9 and 10 years.")]
        subject, names = self.subject, list(self._mixes)
        times, ratio = subject.grid.times[subject.grid.yearly[1:]], estimate.reshape(2, -1)
        held = np.tile(times + strategies.BOND_TERM, (2, 1))
        tolerance = allowed(subject, "strategies", held)
        verdict, point, meaning = judge_ratios(subject, ratio, held, tolerance)
        where = f"for the {names[point[0]]} at year {times[point[1]]:g}"
        tables = [ratio_table(f"Deflated {name}", times, ratio[i]) for i, name in enumerate(names)]
        figures = {"worst_error": np.abs(ratio.value - 1).max()}
        label = STRATEGIES.judging(held.size, limit_text(subject, "strategies"))
        return [label.finding(verdict, miss_text(ratio, point, where, meaning), figures, tables)]


class Conditional(Check):
    """Short returns are light-tailed, so this test keeps its power at any horizon."""

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        grid = subject.grid
        self._trades = []  # each bond's term, and the years until it is another column
        for term in (1, 2, 5, 10, 20, 30):
            holds = [h for h in range(1, 11) if h == term or subject.has_terms([term - h])]
            if subject.has_terms([term]) and holds and holds[0] < len(grid.yearly):
                self._trades.append((term, holds[0]))
        starts = np.arange(max(len(grid.yearly) - 1, 0))
        self._periods = [starts, *(starts[i : i + 10] for i in starts[::10] if len(starts) > 10)]
        self._pooling = floats([np.isin(starts, p) / max(len(p), 1) for p in self._periods]).T

    def observe(self, batch: Batch) -> Iterable[Floats]:
        if not self._trades:
            return
        grid, term = batch.grid, min((term for term, _ in self._trades), key=lambda t: abs(t - 10))
        times, deflators = grid.times[grid.yearly], batch.deflator[:, grid.yearly]
        expected = self.subject.curve.forward_discount(times, term)
        gap = np.log(expected / batch.bond(term)[:, grid.yearly]) / term / _TYPICAL_MOVE
        level, move = gap / np.sqrt(np.maximum(times, 1)), np.diff(gap, axis=1, prepend=0)
        signals = (np.ones_like(gap), np.clip(level, -4, 4), np.clip(move, -4, 4))
        for term, years in self._trades:
            growth = strategies.bond_growth(batch, term, years)
            excess = (growth * deflators[:, years:] / deflators[:, :-years] - 1) / years
            count = excess.shape[1]
            for signal in signals:
                yield (excess * signal[:, :count]) @ self._pooling[:count]

    def findings(self, estimate: Estimate) -> list[Finding]:
        if not self._trades:
            return [CONDITIONAL.not_run("It needs yearly dates, and bonds of whole years.")]
        subject, terms = self.subject, floats([term for term, _ in self._trades])
        excess = estimate.reshape(len(terms), len(_SIGNALS), len(self._periods))
        biased = excess.biased(0.0, subject.bias * terms[:, None, None], subject.chance)
        columns = [Column(name, excess.value[:, i, 0], "bp") for i, name in enumerate(_SIGNALS)]
        columns += [
            Column(f"95% band: {n.lower()}", excess.width()[:, i, 0], "bp")
            for i, n in enumerate(_SIGNALS)
        ]
        table = Table(
            "Mean deflated return a year, over all years",
            (Column("Bond", terms, "years"), *columns),
            Chart("lines", _SIGNALS, "Excess return"),
        )
        figures = {"worst_excess_return": np.abs(excess.value).max()}
        label = CONDITIONAL.judging(biased.size, subject.tolerances.bias_text)
        if not biased.any():
            summary = f"None of {biased.size} rules earns more or less than cash, beyond noise."
            return [label.finding("pass", summary, figures, [table])]
        point = worst(np.where(biased, np.abs(excess.value), -1))
        summary = (
            f"The {term_label(terms[point[0]])} bond, {_SIGNALS[point[1]].lower()}, earns "
            f"{excess.value[point] * 1e4:+.1f} bp a year over cash (95% band "
            f"±{excess.width()[point] * 1e4:.1f}). The scenarios admit an arbitrage."
        )
        return [label.finding("fail", summary, figures, [table])]
