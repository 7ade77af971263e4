"""Tests of what the other assets claim: their martingales, and their prices at time 0."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from esg.assets.claims import Expected, Martingale, OpeningPrice, Topic
from esg.market.real_world import SPREAD_TERM
from esg.market.terms import term_label
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.scenarios.variable import Variable
from esg.tables import Chart, Column, Table
from validation.check import Check, Label, Subject, ratio_table, worst
from validation.coupon_bonds import coupon_years
from validation.distribution import Fans
from validation.estimate import Estimate
from validation.findings import Finding
from validation.martingales import (
    CORRECTION,
    HEAVY_FROM,
    allowed,
    judge_ratios,
    limit_text,
    miss_text,
    to_30_years,
)

TODAY = Label(
    "asset_curves",
    "Real and risky curves at time 0",
    "Basics",
    "Real bonds against the inflation swaps, and risky bonds against the quoted spreads.",
)
_EARLY_YEARS = 30
_NOISE_REMOVED = "The raw set had no bias, only noise, which the correction removed."


def tested_terms(subject: Subject) -> tuple[int, ...]:
    """The months of the real and risky bonds that the tests read from replicates."""
    every = subject, *subject.economies.values()
    claims = (claim for one in every for claim in one.claims if isinstance(claim, Martingale))
    read = (one for claim in claims for one in claim.factors if one.kind != "bond")
    wanted = {*np.diff(subject.grid.date_months).tolist(), *(one.months for one in read)}
    wanted |= {12 * year for one in every for year in range(1, coupon_years(one) + 1)}
    wanted |= {12 * SPREAD_TERM} if subject.real_world else set()
    return tuple(months for months in max(one.assets.terms for one in every) if months in wanted)


def _label(topic: Topic) -> Label:
    words = topic.spoken
    return Label(topic.name, f"Martingale test of {words}", words.capitalize(), topic.method)


class AssetMartingales(Check):
    aimed_at = True

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        claims = [claim for claim in subject.claims if isinstance(claim, Martingale | Expected)]
        self._claims = [c for c in claims if isinstance(c, Martingale) and subject.has(*c.factors)]
        self._topics = {claim.topic.name: claim.topic for claim in self._claims}
        self._untested = [claim for claim in claims if claim.topic.name not in self._topics]
        self._dates = np.union1d(subject.grid.yearly, [0, len(subject.grid.times) - 1])
        self._fans = Fans(subject)

    def observe(self, batch: Batch) -> Iterable[Floats]:
        return (claim.deflated(batch) for claim in self._claims)

    def covered(self) -> Iterable[Variable]:
        return (variable for claim in self._claims for variable in claim.factors)

    def watch(self, batch: Batch) -> None:
        self._fans.watch(batch)

    def findings(self, estimate: Estimate) -> list[Finding]:
        present = {c.topic.name for c in self._untested if not isinstance(c, Expected) or c.present}
        found = [
            _label(topic).not_run("The set lacks its columns, or the book lacks its table.")
            if name in present
            else _label(topic).absent(f"There is no {name}.")
            for name, topic in sorted({c.topic.name: c.topic for c in self._untested}.items())
        ]
        for name, topic in self._topics.items():
            rows = [i for i, claim in enumerate(self._claims) if claim.topic.name == name]
            found.append(self._finding(topic, rows, estimate.reshape(len(self._claims), -1)[rows]))
        return found

    def _finding(self, topic: Topic, rows: list[int], ratio: Estimate) -> Finding:
        subject, claims = self.subject, [self._claims[i] for i in rows]
        times, yearly = subject.grid.times[1:], self._dates[1:] - 1
        maturities = floats([times + claim.term for claim in claims])
        long_bond = (maturities > HEAVY_FROM) & (maturities > times)
        near, far = (allowed(subject, name, maturities) for name in ("assets", "long_bonds"))
        early = subject.tolerances.growing("assets")[1] / 2
        near = np.where(maturities <= _EARLY_YEARS, np.minimum(near, early), near)
        tolerance = np.where(long_bond, far, near)
        sooner = f" ({early * 100:g}% to year {_EARLY_YEARS})" * bool(np.isfinite(early))
        limit = limit_text(subject, "assets", sooner, long_bonds=bool(long_bond.any()))
        verdict, point, meaning = judge_ratios(subject, ratio, maturities, tolerance, topic.bias)
        where = f"for the {claims[point[0]].title} at year {times[point[1]]:g}"
        tables = [
            ratio_table(f"Deflated {claim.title}", times[yearly], ratio[i, yearly])
            for i, claim in enumerate(claims)
            if claim.charted or i == point[0]
        ]
        tables += self._fans.tables(topic.name)
        terms = floats([claim.term for claim in claims])
        miss = np.abs(ratio.value - 1)[terms == terms.min()]
        summary = miss_text(ratio, point, where, meaning)
        return (
            _label(topic)
            .judging(maturities.size, limit)
            .finding(verdict, summary, to_30_years(miss, times), tables)
        )


class AssetsBeforeCorrection(AssetMartingales):
    before_correction = True

    def watch(self, batch: Batch) -> None:
        """The fans are of the delivered set only."""

    def findings(self, estimate: Estimate) -> list[Finding]:
        return [
            replace(
                raw,
                test=f"{raw.test}_correction",
                title=f"{raw.title}, before the correction",
                section=CORRECTION.section,
                limit=self.subject.tolerances.bias_text,
                of_raw_set=True,
                verdict="pass" if raw.verdict == "warn" else raw.verdict,
                summary=_NOISE_REMOVED if raw.verdict == "warn" else raw.summary,
            )
            for raw in super().findings(estimate)
        ]


def without_raw_set(subject: Subject) -> list[Finding]:
    """In place of those, where the correction is off or its raw scenarios are gone."""
    claims = (claim for claim in subject.claims if isinstance(claim, Martingale | Expected))
    labels = {claim.topic.name: _label(claim.topic) for claim in claims}
    return [
        replace(
            label, test=f"{name}_correction", title=f"{label.title}, before the correction"
        ).absent("The martingale correction is off, or the raw scenarios are not at hand.")
        for name, label in labels.items()
    ]


class AssetCurves(Check):
    statistical = False

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        claims = (claim for claim in subject.claims if isinstance(claim, OpeningPrice))
        self._claims = [claim for claim in claims if subject.has(claim.variable)]
        self._errors = np.zeros(len(self._claims))

    def watch(self, batch: Batch) -> None:
        for i, claim in enumerate(self._claims):
            prices, term = batch.series[claim.variable.name][:, 0], claim.variable.months / 12
            errors = np.append(np.log(claim.price / prices) / term, self._errors[i])
            self._errors[i] = errors[np.abs(errors).argmax()]

    def findings(self, estimate: Estimate) -> list[Finding]:
        if not self._claims:
            return [TODAY.absent("The set has no real or risky bond that the book prices.")]
        names = [claim.variable.name for claim in self._claims]
        terms = [claim.variable.months / 12 for claim in self._claims]
        columns = (
            Column("Term", terms, "years"),
            Column("Error", self._errors, "bp"),
            Column("Column", names, "text"),
        )
        tables = [
            Table("Real and risky rates at time 0", columns, Chart("points", ("Error",), "Error"))
        ]
        off = ~(np.abs(self._errors) * 1e4 <= self.subject.tolerances.curve_bp + 1e-8)
        exact = off & np.array([claim.exact for claim in self._claims])
        (i,) = worst(np.abs(self._errors) * (exact if exact.any() else 1))
        size = abs(self._errors[i]) * 1e4
        limit = (
            f"Past {self.subject.tolerances.curve_bp:g} bp, a real rate fails and a spread warns."
        )
        label = TODAY.judging(len(names), limit)
        if not off.any():
            return [label.finding("pass", f"Within {size:.2f} bp.", {"error_bp": size}, tables)]
        cause = self._claims[i].cause
        summary = f"{names[i]} is {size:.1f} bp from its {term_label(terms[i])} quote. {cause}"
        return [
            label.finding("fail" if exact.any() else "warn", summary, {"error_bp": size}, tables)
        ]
