"""Tests that need no statistics: sane values, today's curve, and the rolling account."""

import math
import sys
from collections.abc import Iterable

import numpy as np

from esg.market.terms import term_label
from esg.models.protocols import ImpliesCurve
from esg.numerics.arrays import Floats
from esg.scenarios.batch import Batch
from esg.scenarios.variable import CASH_INDEX, Variable
from esg.tables import Chart, Column, Table
from validation.check import FEWEST_SCENARIOS, Check, Label, Subject, ratio_table, worst
from validation.estimate import Estimate
from validation.findings import Finding

VALUES = Label(
    "values",
    "Usable values",
    "Basics",
    "Every value is finite, every price is above zero, and every default or "
    "migration is a share from 0 to 1.",
)
CURVE = Label(
    "curve",
    "Curve at time 0",
    "Basics",
    "In every scenario the first deflator is 1, and each bond starts at the curve's price.",
)
CASH = Label(
    "cash",
    "Rolling cash account",
    "Basics",
    "On every step of every scenario, the deflator falls and cash grows by exactly the one-step "
    "bond. Under another numeraire, deflated cash must still average 1.",
)
_LARGEST = sys.float_info.max
_RANGES = {
    "positive": (math.ulp(0.0), _LARGEST),
    "share": (0.0, 1.0),
    "finite": (-_LARGEST, _LARGEST),
}


class Values(Check):
    statistical = False

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._seen, self._bad, self._first, self._columns = 0, 0, "", 0
        self._declared = {variable.name: variable for variable in subject.all_variables}

    def watch(self, batch: Batch) -> None:
        count, first = self.unusable(batch, self._seen)
        self._columns, self._bad, self._first = (
            len(batch.columns()),
            self._bad + count,
            self._first or first,
        )
        self._seen += len(batch)

    def unusable(self, batch: Batch, before: int) -> tuple[int, str]:
        """How many values, and which is the first, in a batch with so many scenarios before it."""
        count, first = 0, ""
        for name, values in batch.columns().items():
            low, high = _RANGES[(self._declared.get(name) or Variable.named(name)).values]
            if low <= values.min() and values.max() <= high:
                continue
            bad = ~((low <= values) & (values <= high))
            count += int(bad.sum())
            scenario, date = np.argwhere(bad)[0]
            first = first or (
                f"{name} is {values[scenario, date]:g} in scenario {before + scenario + 1} "
                f"at time {batch.grid.times[date]:g}"
            )
        return count, first

    def findings(self, estimate: Estimate) -> list[Finding]:
        return [values_finding(self._columns, self._bad, self._first)]


def values_finding(columns: int, unusable: int, first: str) -> Finding:
    label = VALUES.judging(columns, "Fails on one value. Each column counts as a point.")
    if unusable:
        return label.finding("fail", f"{unusable:,} unusable value(s). First, {first}.")
    return label.finding("pass", "All values are finite, and all prices are above zero.")


class TodaysCurve(Check):
    statistical = False

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._terms = np.append(0.0, subject.grid.terms)
        self._errors = np.zeros(len(self._terms))

    def watch(self, batch: Batch) -> None:
        prices = np.column_stack([batch.deflator[:, 0], batch.bonds[:, 0]])
        years = np.where(self._terms > 0, self._terms, 1.0)
        errors = np.log(self.subject.curve.discount(self._terms) / prices) / years
        errors = np.vstack([self._errors, errors])
        self._errors = errors[np.abs(errors).argmax(axis=0), np.arange(len(years))]

    def findings(self, estimate: Estimate) -> list[Finding]:
        (i,) = worst(np.abs(self._errors))
        size, terms = abs(self._errors[i]) * 1e4, self._terms[1:]
        rates = self.subject.curve.zero_rate(terms)
        columns = (
            Column("Term", terms, "years"),
            Column("Curve", rates, "pct"),
            Column("Scenarios", (1 + rates) * np.exp(self._errors[1:]) - 1, "pct"),
            Column("Error", self._errors[1:], "bp"),
        )
        table = Table(
            "Zero rates at time 0", columns, Chart("lines", ("Curve", "Scenarios"), "Rate")
        )
        figures, limit = {"error_bp": size}, self.subject.tolerances.curve_bp
        label = CURVE.judging(len(self._terms), f"Fails past {limit:g} bp of zero rate.")
        if size <= limit + 1e-8:
            return [label.finding("pass", f"Within {size:.2f} bp of the curve.", figures, [table])]
        what = f"The {term_label(self._terms[i])} rate" if i else "The deflator"
        why = "The scenarios start from another curve, or a column is mislabelled."
        if isinstance(self.subject.model, ImpliesCurve):
            why = "This model cannot match the curve, so other tests against it fail too."
        summary = f"{what} at time 0 is {size:.2f} bp from the curve. {why}"
        return [label.finding("fail", summary, figures, [table])]


class Cash(Check):
    statistical = False

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._leak = np.zeros(len(subject.grid.steps))

    def observe(self, batch: Batch) -> Iterable[Floats]:
        if (terms := batch.grid.step_terms) is not None and self.subject.measure != "spot":
            one_step = batch.bonds[:, np.arange(len(terms)), terms]
            yield batch.deflator[:, 1:] / np.cumprod(one_step, axis=1)

    def watch(self, batch: Batch) -> None:
        if (terms := batch.grid.step_terms) is None:
            return
        one_step = batch.bonds[:, np.arange(len(terms)), terms]
        # Another currency's deflator also moves with its exchange rate.
        for account in (1 / batch.cash_index, *[batch.deflator] * (not self.subject.currency)):
            leak = np.abs(account[:, 1:] / (account[:, :-1] * one_step) - 1)
            self._leak = np.maximum(self._leak, leak.max(axis=0))

    def covered(self) -> Iterable[Variable]:
        return [CASH_INDEX] * (self.subject.grid.step_terms is not None)

    def findings(self, estimate: Estimate) -> list[Finding]:
        subject, times = self.subject, self.subject.grid.times[1:]
        if subject.grid.step_terms is None:
            return [CASH.not_run("The set has no bond as long as its time step.")]
        if subject.rolled and subject.currency:
            return [CASH.not_run("The set has no cash index.")]
        if subject.rolled:
            return [
                CASH.not_run("The set has no deflator or cash, so they were rolled from its bonds.")
            ]
        limit = f"Fails past {subject.tolerances.cash_bp:g} bp on one step"
        limit += "." if subject.measure == "spot" else ", or warns if it holds on average."
        label, (i,) = CASH.judging(len(times), limit), worst(self._leak)
        figures = {"leak": self._leak[i]}
        columns = (Column("Time", times, "years"), Column("Largest leak", self._leak, "bp"))
        chart = Chart("points", ("Largest leak",), "Leak")
        tables = [Table("The largest leak on each step, over all scenarios", columns, chart)]
        if self._leak[i] * 1e4 <= subject.tolerances.cash_bp + 1e-8:
            summary = f"The identity holds to {self._leak[i]:.0e}."
            return [label.finding("pass", summary, figures, tables)]
        leak = f"Cash leaks up to {self._leak[i] * 1e4:.3g} bp on the step to time {times[i]:g}."
        if subject.measure == "spot":
            summary = (
                f"{leak} {'Cash' if subject.currency else 'The deflator'} and the bonds disagree."
            )
            return [label.finding("fail", summary, figures, tables)]
        if subject.real_world:  # where bonds earn a premium, so that the mean says nothing
            return [label.finding("warn", f"{leak} The set may lack dates.", figures, tables)]
        tables.append(ratio_table("Deflated rolling account", times, estimate))
        enough = subject.count >= FEWEST_SCENARIOS
        if enough and estimate.biased(1.0, subject.bias * times, subject.chance).any():
            return [label.finding("fail", f"{leak} It leaks on average too.", figures, tables)]
        summary = (
            f"{leak} It {'holds' if enough else 'may hold'} on average, as under another "
            "numeraire. The ALM model must discount "
            "with the deflator, never with its own cash."
        )
        return [label.finding("warn", summary, figures, tables)]
