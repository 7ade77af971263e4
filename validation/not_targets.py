"""Payoffs that tuning never saw. They show whether meeting the targets distorted the rest."""

from collections.abc import Iterable, Iterator

import numpy as np

from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.tables import Chart, Column, Table
from validation.check import Check, Label, Subject, rmse, worst
from validation.estimate import Estimate
from validation.findings import Finding

NOT_TARGETS = Label(
    "not_targets",
    "Quantities that were not targets",
    "Tuning",
    "Bonds and options on other terms and dates than the targets', valued on the tuned set and on "
    "the untuned replicates. Gaps are in standard errors of an untuned set of the same size, or in "
    "the most that one scenario moves the value, if that is more.",
)
_YEARS, _TERMS = (4, 8, 13, 18, 27, 45), (5, 15)
_FAR = 0.008  # a strike's distance from the forward rate, per root of a year
_RETURN_YEARS, _ROUNDING = 3, 1e-9


class NotTargets(Check):
    of_tuned_set = True

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        grid = subject.grid
        self._dates = [date for date in map(grid.nearest_date, _YEARS) if date]
        self._indices = [v for v in subject.variables if v.kind == "total_return"]
        central = Batch.certainty_equivalent(grid, subject.curve)
        central = central.with_series({one.name: central.cash_index for one in self._indices})
        self._names = [name for name, _ in self._payoffs(central)]

    def _payoffs(self, batch: Batch) -> Iterator[tuple[str, Floats]]:
        grid, curve = batch.grid, self.subject.curve
        for date in self._dates:
            time, deflator = float(grid.times[date]), batch.deflator[:, date]
            for term in (term for term in _TERMS if self.subject.has_terms([term])):
                bond, when = batch.bond(term)[:, date], f"at year {time:.4g}"
                forward, far = curve.forward_discount(time, term), np.exp(term * _FAR * time**0.5)
                yield f"{term}Y bond {when}", deflator * bond
                yield f"Floor {when}, {term}Y", deflator * np.maximum(bond - forward, 0)
                yield f"Far floor {when}, {term}Y", deflator * np.maximum(bond - forward * far, 0)
                yield f"Far cap {when}, {term}Y", deflator * np.maximum(forward / far - bond, 0)
            start = int(np.abs(grid.times - time + _RETURN_YEARS).argmin())
            for index in self._indices:
                level = batch.series[index.name]
                loss = np.maximum(1 - level[:, date] / level[:, start], 0)
                yield f"{index.owner}: loss over three years to {time:.4g}", deflator * loss

    def observe(self, batch: Batch) -> Iterable[Floats]:
        return (payoff[:, None] for _, payoff in self._payoffs(batch))

    def findings(self, estimate: Estimate) -> list[Finding]:
        # One that no replicate exercises has no error bar.
        kept = np.flatnonzero((estimate.samples != 0).all(axis=0) & (estimate.error > 0))
        if not len(kept):
            return [NOT_TARGETS.not_run("It needs a date at year 4, and an index or the 5Y bond.")]
        tuned, names = estimate[kept], [self._names[i] for i in kept]
        untuned = tuned.samples.mean(axis=0)
        gaps = (tuned.value - untuned) / np.maximum(tuned.error, tuned.largest).clip(min=_ROUNDING)
        noise = (
            tuned.width(self.subject.chance / len(kept)) / tuned.scale / len(tuned.samples) ** 0.5
        )
        biased = tuned.biased(untuned, noise, self.subject.chance)
        (i,) = worst(np.abs(gaps) * (biased if biased.any() else 1))
        summary = (
            f"{len(kept)} payoffs are {rmse(gaps):.2f} standard errors RMS from their untuned "
            f"values. The worst is {gaps[i]:+.1f}: {names[i]}."
        )
        columns = (
            Column("Number", np.arange(1, len(kept) + 1), "count"),
            Column("Tuned", tuned.value, "ratio"),
            Column("Untuned", untuned, "ratio"),
            Column("Gap", floats(gaps)),
            Column("Payoff", names, "text"),
        )
        tables = [Table("Not targets", columns, Chart("points", ("Gap",), "Standard errors"))]
        label = NOT_TARGETS.judging(len(kept), self.subject.tolerances.bias_text)
        figures = {"gap_in_errors": rmse(gaps)}
        if biased.any():
            summary += (
                " Tuning distorted this set: use more scenarios in a batch, or sampling=sobol."
            )
        return [label.finding("fail" if biased.any() else "pass", summary, figures, tables)]
