"""With its density, a real-world set is free of arbitrage, and gives back today's prices."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from esg.assets.claims import HeldBonds, Martingale, RolledBond
from esg.market.real_world import Quantity, views_of
from esg.market.terms import term_label
from esg.numerics.arrays import Floats, floats
from esg.real_world.quantities import Years, columns_read
from esg.scenarios.batch import Batch
from esg.scenarios.variable import DEFLATOR, DENSITY, Variable, bond
from esg.tables import Column, Table
from validation.asset_bonds import BIAS, HELD, AssetBonds
from validation.check import Check, Label, Subject, ratio_table, worst
from validation.estimate import Estimate
from validation.findings import Finding, Verdict

ONE_STEP = Label(
    "one_step",
    "Deflated returns over each year",
    "Density",
    "Weighted by that year's growth of the density, every bond and index earns cash. This is "
    "pooled over the years, and also regressed on the 10-year rate at each year's start. Where a "
    "view gives a credit premium, the losses that spreads price are put back first.",
)
PRICES = Label(
    "density",
    "Today's prices, from the density",
    "Density",
    "The mean of density times deflator times a bond is its price today. A few scenarios soon "
    "carry all the weight, so only dates with enough effective scenarios are judged.",
)
NO_DENSITY = "The set has no column density."
_GROWING = {"total_return", "price", "credit_return", "fx", "cash_index"}
_TERMS, _PRICED_YEARS, _MAIN = (2, 5, 10, 20, 30), (1, 5, 10), 10
_ENOUGH, _FEWEST = 0.2, 100  # effective scenarios: as a share of the set's, and in all


def as_priced(subject: Subject, batch: Batch) -> Batch:
    """With the losses that spreads price, in place of those that a view leaves."""
    series: dict[str, Floats] = {}
    for one in {view.quantity for view in views_of(subject.data) if view.kind == "credit"}:
        loss, *bonds = columns_read(one, batch.grid)
        total = loss.as_kind("credit_return")
        if subject.has(loss, *bonds) and subject.has_terms(batch.grid.steps):
            shares = (
                batch.series[b.name][:, i] / batch.bond(b.months / 12)[:, i]
                for i, b in enumerate(bonds)
            )
            kept = np.minimum(np.column_stack([np.ones(len(batch)), *shares]), 1.0)
            spared = np.cumprod((1 - batch.series[loss.name]) / kept, axis=1)
            series |= {loss.name: 1 - kept}
            series |= {total.name: batch.series[total.name] / spared} if subject.has(total) else {}
    return batch.with_series(series)


def _can_be_priced(subject: Subject, variables: Iterable[Variable]) -> bool:
    """A file may have left dates out, and then shows neither a credit premium nor its losses."""
    spared = {view.owner for view in views_of(subject.data) if view.kind == "credit"}
    return subject.measure is not None or not spared & {one.owner for one in variables}


class WeightedBonds(AssetBonds):
    def held(self) -> list[HeldBonds]:
        return [claim for claim in super().held() if _can_be_priced(self.subject, claim.needs)]

    def observe(self, batch: Batch) -> Iterable[Floats]:
        if not self.subject.has(DENSITY):
            return ()
        deflator = batch.deflator * batch.series[DENSITY.name]
        return super().observe(replace(as_priced(self.subject, batch), deflator=deflator))

    def findings(self, estimate: Estimate) -> list[Finding]:
        return (
            super().findings(estimate) if self.subject.has(DENSITY) else [HELD.not_run(NO_DENSITY)]
        )


class OneStep(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        grid, self._years = subject.grid, Years(subject.grid)
        bonds = (Quantity("bond", term=term) for term in _TERMS)
        self._bonds = [one.term for one in bonds if subject.has_terms([one.term, one.term - 1])]
        self._claims = [
            claim
            for claim in subject.claims
            if isinstance(claim, Martingale) and subject.has(*claim.factors)
            if isinstance(claim, RolledBond) or {one.kind for one in claim.factors} <= _GROWING
            if _can_be_priced(subject, claim.factors)
        ]
        self._whole = np.flatnonzero(self._years.months == 12)
        self._rate = grid.terms[np.abs(grid.terms - _MAIN).argmin()] if len(grid.terms) else None
        self._names = [f"{term_label(term)} bond" for term in self._bonds]
        self._names += [claim.title for claim in self._claims]
        self._possible = bool(
            subject.has(DENSITY) and self._names and self._rate and len(self._whole)
        )

    def covered(self) -> Iterable[Variable]:
        own = [DENSITY, *(variable for claim in self._claims for variable in claim.factors)]
        return own * self._possible

    def observe(self, batch: Batch) -> Iterable[Floats]:
        if not (self._possible and self._rate):
            return
        batch, years = as_priced(self.subject, batch), self._years
        starts, ends = years.dates[self._whole], years.dates[self._whole + 1]

        def growth(first: Floats, last: Floats) -> Floats:
            return floats(last[:, ends] / first[:, starts])

        density, deflator = batch.series[DENSITY.name], batch.deflator
        weights, rate = growth(density, density), batch.spot_rate(self._rate)[:, starts]
        returns = [
            growth(deflator * batch.bond(n), deflator * batch.bond(n - 1)) for n in self._bonds
        ]
        for claim in self._claims:
            levels = np.pad(claim.deflated(batch), ((0, 0), (1, 0)), constant_values=1.0)
            returns.append(growth(levels, levels))
        yield from (rate, rate**2)
        # The weights' own mean is tested apart, which takes most of the noise out of the others.
        for one in (*(weights * (own - 1) for own in returns), weights - 1):
            yield from (one, one * rate)

    def findings(self, estimate: Estimate) -> list[Finding]:
        subject, names = self.subject, [*self._names, "density"]
        if not self._possible:
            why = "It needs yearly dates and bonds." if subject.has(DENSITY) else NO_DENSITY
            return [ONE_STEP.not_run(why)]
        estimate = estimate.reshape(-1, 2, len(self._whole))
        # One heavy weight moves a mean by this much, and a slope by a few times as much.
        largest = estimate.largest[1:, 0].max(axis=1, keepdims=True) * [1, 4] / len(self._whole)
        found = replace(estimate.map(_pooled), largest=largest)
        terms = floats([*self._bonds, *[5.0] * (len(self._claims) + 1)])[:, None]
        biased = found.biased(0.0, BIAS * subject.bias * terms, subject.chance)
        limit, gaps = subject.tolerances.one_step_pct / 100, np.abs(found.value)
        main = self._bonds.index(_MAIN) if _MAIN in self._bonds else 0
        i, kind = (
            worst(np.where(biased, gaps / found.error, -1))
            if biased.any()
            else (main, gaps[main].argmax())
        )
        how = ("a year over cash", "a year for each deviation of the rate")[kind]
        summary = f"The {names[i]} earns {found.value[i, kind]:+.3%} {how} "
        summary += f"(95% band ±{found.width()[i, kind]:.3%})."
        verdict: Verdict = (
            "fail" if biased.any() else "warn" if gaps[main].max() > limit else "pass"
        )
        summary += {
            "fail": " The density does not match the scenarios, or they admit an arbitrage.",
            "warn": f" That may be noise. {subject.more_scenarios}",
            "pass": f" None of {len(names)} is off beyond noise.",
        }[verdict]
        columns = (
            Column("Holding", names, "text"),
            Column("Excess return", found.value[:, 0], "bp"),
            Column("Its 95% band", found.width()[:, 0], "bp"),
            Column("For one deviation of the rate", found.value[:, 1], "bp"),
            Column("That one's 95% band", found.width()[:, 1], "bp"),
        )
        rule = f"{subject.tolerances.bias_text} Warns past {limit:.2%} on the {names[main]}."
        figures = {"one_step_error": gaps[main].max(), "worst_excess_return": gaps[:-1].max()}
        table = Table("Weighted, deflated returns a year", columns)
        return [ONE_STEP.judging(gaps.size, rule).finding(verdict, summary, figures, [table])]


def _pooled(means: Floats) -> Floats:
    """(holding, 2): the mean, and the slope on the rate in units of its deviation."""
    (rate, square), returns, products = means[0], means[1:, 0], means[1:, 1]
    deviation = np.sqrt(max(np.mean(square - rate**2), 0.0))
    slopes = (
        (products - returns * rate).mean(axis=1) / deviation
        if deviation > 1e-8
        else 0 * returns[:, 0]
    )
    return np.column_stack([returns.mean(axis=1), slopes])


class Prices(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._years = years = Years(subject.grid)
        self._priced = sorted(
            {i for year in _PRICED_YEARS if (i := years.nearest(year)) is not None}
        )

    def covered(self) -> Iterable[Variable]:
        return [DEFLATOR, *map(bond, self.subject.grid.terms)] * self.subject.has(DENSITY)

    def observe(self, batch: Batch) -> Iterable[Floats]:
        if not self.subject.has(DENSITY):
            return
        curve, dates, times = self.subject.curve, self._years.dates[1:], self._years.times
        density = batch.series[DENSITY.name][:, dates]
        weights = density * batch.deflator[:, dates]
        yield from (weights / curve.discount(times), density, density**2)
        for i in self._priced:
            prices = curve.discount(times[i] + batch.grid.terms)
            yield weights[:, [i]] * batch.bonds[:, dates[i]] / prices

    def findings(self, estimate: Estimate) -> list[Finding]:
        subject, times, count = self.subject, self._years.times, len(self._years)
        if not subject.has(DENSITY):
            return [PRICES.not_run(NO_DENSITY)]
        ratio, (_, mean, square) = estimate[:count], estimate.value[: 3 * count].reshape(3, -1)
        effective = np.nan_to_num(subject.count * mean**2 / square)
        enough = np.minimum.accumulate(effective) >= min(
            max(_ENOUGH * subject.count, _FEWEST), 0.9 * subject.count
        )
        sizes = Table(
            "Effective scenarios",
            (Column("Time", times, "years"), Column("Effective scenarios", effective, "count")),
        )
        at = self._years.nearest(20)
        at = count - 1 if at is None else at
        worth = f"At year {times[at]:g}, the set prices as {effective[at]:,.0f} scenarios would."
        figures = {"effective_scenarios": effective[at]}
        if not enough.any():
            return [PRICES.not_run(f"No date has enough effective scenarios. {worth}", [sizes])]
        terms = subject.grid.terms
        maturities = np.concatenate(
            [times, np.full(2 * count, np.nan), *(times[i] + terms for i in self._priced)]
        )
        judged = np.concatenate(
            [enough, np.zeros(2 * count, bool), np.repeat(enough[self._priced], len(terms))]
        )
        biased = estimate[judged].biased(1.0, subject.bias * maturities[judged], subject.chance)
        (i,) = worst(np.abs(ratio.value[enough] - 1))
        summary = f"Bonds that mature by year {times[enough][-1]:g} are priced within "
        summary += f"{abs(ratio.value[i] - 1):.2%}, with a band of {ratio.width()[i]:.2%}. {worth}"
        if biased.any():
            summary += f" That of year {maturities[judged][biased][0]:g} is off beyond noise."
        if (ten := self._years.nearest(_MAIN)) is not None:
            figures["price_error"] = abs(ratio.value[ten] - 1)
        tables = [
            ratio_table("Density times deflator, over the curve", times[enough], ratio[enough]),
            sizes,
        ]
        label = PRICES.judging(judged.sum(), subject.tolerances.bias_text)
        return [label.finding("fail" if biased.any() else "pass", summary, figures, tables)]
