"""How rates are distributed: their percentiles and their tails."""

from collections import Counter

import numpy as np

from esg.assets.claims import Fan
from esg.market.terms import term_label
from esg.numerics.arrays import Floats
from esg.scenarios.batch import Batch
from esg.scenarios.diagnostics import LABELS
from esg.scenarios.variable import prefix_of
from esg.tables import Chart, Column, Table, Unit
from validation.check import FEWEST_SCENARIOS, Check, Label, Subject, worst
from validation.estimate import Estimate
from validation.figures import diagnostic
from validation.findings import Finding, Verdict

FAN_SCENARIOS = 10_000
TAILS = Label(
    "tails",
    "Exploding and very low rates",
    "Rates",
    "A martingale test does not notice rates that explode, or that are floored. Percentiles are "
    f"of the first {FAN_SCENARIOS:,} scenarios, and shares are of all.",
)
_PERCENTILES = (0.5, 5, 25, 50, 75, 95, 99.5)
_EXPLODED, _LOW = 0.5, (0.0, -0.02, -0.05)
_PILE = 0.02  # of the scenarios, on exactly the lowest or the highest rate


def fan_table(
    subject: Subject, title: str, times: Floats, values: Floats, axis: str, unit: Unit = "pct"
) -> Table:
    """Percentiles of the first scenarios, (scenario, time)."""
    names = tuple(f"{percentile:g}%" for percentile in _PERCENTILES)
    if subject.weights is None:
        rows = np.percentile(values, _PERCENTILES, axis=0)
    else:
        weights = subject.weights[: len(values)]
        rows = np.percentile(values, _PERCENTILES, axis=0, weights=weights, method="inverted_cdf")
    columns = [Column(name, row, unit) for name, row in zip(names, rows, strict=True)]
    return Table(title, (Column("Time", times, "years"), *columns), Chart("fan", names, axis))


class Fans:
    """Keeps the first scenarios of each fan that the assets claim, on the yearly dates."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._seen = subject, 0
        self._dates = np.union1d(subject.grid.yearly, [0, len(subject.grid.times) - 1])
        self._kept: dict[Fan, list[Floats]] = {
            fan: []
            for fan in subject.claims
            if isinstance(fan, Fan)
            and subject.has(fan.variable)
            and subject.has_terms(filter(None, [fan.variable.term]))
        }

    def watch(self, batch: Batch) -> None:
        if (room := FAN_SCENARIOS - self._seen) > 0:
            for fan, parts in self._kept.items():
                parts.append(fan.rates(batch)[:room, self._dates])
        self._seen += len(batch)

    def tables(self, topic: str | None = None) -> list[Table]:
        """Of one topic, or of all."""
        return [
            self._table(fan, np.concatenate(parts))
            for fan, parts in self._kept.items()
            if parts and topic in (None, fan.topic.name)
        ]

    def _table(self, fan: Fan, rates: Floats) -> Table:
        title, times = f"Percentiles of {fan.title}", self._subject.grid.times[self._dates]
        unit: Unit = "bp" if fan.variable.term else "pct"
        return fan_table(self._subject, title, times, rates, "Rate", unit)


class Tails(Check):
    statistical = False

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        grid = subject.grid
        self._terms = sorted(
            {grid.terms[np.abs(grid.terms - t).argmin()] for t in (1, 10) if len(grid.terms)}
        )
        self._dates = np.union1d(grid.yearly, [0, len(grid.times) - 1])
        self._kept: list[Floats] = []
        self._seen = 0
        self._counts = np.zeros((1 + len(_LOW), len(grid.times)))
        self._diagnostics: Counter[str] = Counter()

    def watch(self, batch: Batch) -> None:
        if not self._terms:
            return
        rates = [batch.spot_rate(term) for term in self._terms]
        beyond = [rates[0] > _EXPLODED, *(rates[0] < level for level in _LOW)]
        self._counts += self.subject.weights_of(self._seen, len(batch)) @ np.array(beyond)
        self._seen += len(batch)
        if (room := FAN_SCENARIOS - sum(kept.shape[1] for kept in self._kept)) > 0:
            self._kept.append(np.array([rate[:room, self._dates] for rate in rates]))
        others = tuple(map(prefix_of, self.subject.foreign))
        own = (name for name in batch.diagnostics if not name.startswith(others))
        self._diagnostics.update({name: batch.diagnostics[name] * len(batch) for name in own})

    def findings(self, estimate: Estimate) -> list[Finding]:
        if not self._terms:
            return [TAILS.not_run("The set has no bond prices.")]
        subject, short = self.subject, term_label(self._terms[0])
        shares, rates = self._counts / subject.count, np.concatenate(self._kept, axis=1)
        times, (date,) = subject.grid.times[self._dates], worst(shares[0])
        names = ("Above 50%", *(f"Below {level:.0%}" for level in _LOW))
        columns = [Column(n, row[self._dates], "pct") for n, row in zip(names, shares, strict=True)]
        tables = [
            fan_table(
                subject, f"Percentiles of the {term_label(term)} rate", times, values, "Zero rate"
            )
            for term, values in zip(self._terms, rates, strict=True)
        ]
        chart = Chart("lines", names, "Scenarios")
        tables.append(
            Table(f"Tails of the {short} rate", (Column("Time", times, "years"), *columns), chart)
        )
        diagnostics = [
            diagnostic(n, total / subject.count) for n, total in self._diagnostics.items()
        ]
        figures = dict(
            zip(("exploded", "below_0", "below_2", "below_5"), shares.max(axis=1), strict=True)
        )
        summary = (
            f"At worst, the {short} rate is above 50% in {figures['exploded']:.2%} of scenarios, "
            f"below 0 in {figures['below_0']:.1%}, below -2% in {figures['below_2']:.1%} and "
            f"below -5% in {figures['below_5']:.1%}."
        ) + "".join(f" {one.label}: {one.value:.2%}." for one in diagnostics)
        limits, exploded, concerns = subject.tolerances, shares[0, date] * 100, []
        if exploded > limits.explosion_pct:
            cure = ": use a model with a larger shift, a volatility cap or more mean reversion"
            concerns.append(
                f"Rates explode by year {subject.grid.times[date]:g}{cure * bool(subject.model)}."
            )
        if any(one.value * 100 > limits.cap_binding_pct for one in diagnostics if one.id in LABELS):
            concerns.append(
                "So the far scenarios rest on that limit, which no quote sets: shorten the horizon "
                "or zc_terms, or value the liabilities with another limit too."
            )
        concerns += filter(None, [_pile(rates[0])])
        gone = exploded > limits.exploded_pct and subject.count >= FEWEST_SCENARIOS
        verdict: Verdict = "fail" if gone else "warn" if concerns else "pass"
        limit = (
            (
                f"Warns if {limits.explosion_pct:g}% of scenarios have a rate above 50%, "
                "and fails at "
                f"{limits.exploded_pct:g}%."
            )
            + f" Warns if a limit on volatility binds on {limits.cap_binding_pct:g}% of steps."
            * bool(diagnostics)
        )
        label, summary = TAILS.judging(shares.shape[1], limit), " ".join([summary, *concerns])
        return [label.finding(verdict, summary, figures, tables, more=diagnostics)]


def _pile(rates: Floats) -> str | None:
    """Many scenarios on one extreme value, at a date when the others are spread out."""
    spread_out = np.ptp(rates, axis=0) > 1e-3
    for side, extreme in (("floored", rates.min(axis=0)), ("capped", rates.max(axis=0))):
        count = (np.abs(rates - extreme) < 1e-10).sum(axis=0) * spread_out
        if count.max() > max(3, _PILE * len(rates)):
            share, level = count.max() / len(rates), extreme[count.argmax()]
            return f"Rates look {side} at {level:.2%}, in up to {share:.0%} of scenarios."
    return None
