"""Real and risky bonds of every term, held from one date to a later one."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from esg.assets.claims import HeldBonds, Recovery
from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.batch import Batch
from esg.scenarios.variable import Variable
from esg.tables import Chart, Column, Table
from validation.check import Check, Label, Subject, worst
from validation.estimate import Estimate
from validation.findings import Finding

HELD = Label(
    "asset_bonds",
    "Real and risky bonds of every term",
    "Bonds",
    "Each is held, with its indexation or its defaults and migrations, until it is a shorter "
    "column or matures. Pooled over the dates, its deflated return should average zero. Error "
    "bars are the textbook ones. Each default rate must also give its default loss.",
)
BIAS = 3.0  # times the usual: the links of inflation and credit to rates are exact only on average
_ROUNDING = 1e-3  # of a loss, as a feed may have four digits


@dataclass(frozen=True, eq=False)
class _Holding:
    """Bonds of these `terms`, each held for `months` over each window of date indices."""

    claim: HeldBonds
    months: int
    terms: Sequence[int]
    windows: Sequence[tuple[int, int]]

    def bonds(self, shorter_by: int = 0) -> list[list[Variable | None]]:
        """By family and term. None is a bond that has matured."""
        left = [term - shorter_by for term in self.terms]
        return [[replace(f, term=n / 12) if n else None for n in left] for f in self.claim.families]

    @cached_property
    def _columns(self) -> list[tuple[tuple[Variable | None, ...], ...]]:
        """For each term, the families' bonds when they are bought and when they are sold."""
        ends = (zip(*self.bonds(months), strict=True) for months in (0, self.months))
        return list(zip(*ends, strict=True))

    def returns(self, batch: Batch) -> Floats:
        """A year, over cash: (scenario, family * term)."""
        starts, ends = np.array(self.windows).T
        carried = self.claim.carry(batch, starts) * (
            batch.deflator.T[ends] / batch.deflator.T[starts]
        )
        for later in range(1, (ends - starts).max()):
            own = np.flatnonzero(starts + later < ends)
            more = self.claim.carry(batch, starts[own] + later)
            carried[:, :, own] = np.einsum("rqwp,qswp->rswp", carried[:, :, own], more)

        def prices(bonds: Sequence[Variable | None], dates: Ints) -> Floats:
            shape = len(dates), len(batch)
            return floats([batch.series[b.name].T[dates] if b else np.ones(shape) for b in bonds])

        growth = []
        for bought, sold in self._columns:
            worth = np.einsum("rswp,swp->rwp", carried, prices(sold, ends))
            growth.append((worth / prices(bought, starts)).mean(axis=1))
        return floats((np.stack(growth, axis=1) - 1).reshape(-1, len(batch)).T * (12 / self.months))


@lru_cache(maxsize=64)
def _windows(dates: tuple[int, ...], months: int) -> list[tuple[int, int]]:
    position, found = {date: i for i, date in enumerate(dates)}, [(0, 0)]
    for i, date in enumerate(dates):
        if i >= found[-1][1] and date + months in position:
            found.append((i, position[date + months]))
    return found[1:]


def _holdings(subject: Subject, claim: HeldBonds) -> list[_Holding]:
    dates, by_months = subject.grid.date_months, defaultdict(list)
    each = [{v.months for v in subject.variables if v.family == f.family} for f in claim.families]
    terms = sorted(set.intersection(*each)) if subject.has(*claim.needs) else []
    for term in terms:
        holds = sorted(term - shorter for shorter in (0, *terms) if shorter < term)
        # A hold that fits only the short first step would say nothing of later dates.
        fitting = [months for months in holds if _windows(dates[1:], months)]
        if fitting := fitting or [months for months in holds if _windows(dates, months)]:
            by_months[fitting[0]].append(term)
    return [_Holding(claim, n, own, _windows(dates, n)) for n, own in by_months.items()]


class AssetBonds(Check):
    replicated = False  # replicates leave most of these bonds out, to save time

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._holdings = [one for claim in self.held() for one in _holdings(subject, claim)]
        self._bonds = [b for one in self._holdings for row in one.bonds() for b in row if b]
        self._recoveries = {
            pair: claim.recovery
            for claim in subject.claims
            if isinstance(claim, Recovery)
            for pair in [
                (Variable("default_rate", claim.rating), Variable("default_loss", claim.rating))
            ]
            if subject.has(*pair)
        }
        self._disagrees = ""

    def held(self) -> list[HeldBonds]:
        return [claim for claim in self.subject.claims if isinstance(claim, HeldBonds)]

    def covered(self) -> Iterable[Variable]:
        for one in self._holdings:
            yield from one.claim.needs
            yield from (bond for row in one.bonds(one.months) for bond in row if bond)
        yield from (*self._bonds, *(rate for rate, _ in self._recoveries))

    def observe(self, batch: Batch) -> Iterable[Floats]:
        if self._holdings:
            returns = np.hstack([holding.returns(batch) for holding in self._holdings])
            yield from (returns, returns**2)

    def watch(self, batch: Batch) -> None:
        for (rate, loss), recovery in self._recoveries.items():
            implied = 1 - (1 - batch.series[rate.name]) ** (1 - recovery)
            if not np.allclose(implied, batch.series[loss.name], _ROUNDING, 1e-6):
                self._disagrees = (
                    f"{rate.name} does not give {loss.name} at a recovery of {recovery:.0%}."
                )

    def findings(self, estimate: Estimate) -> list[Finding]:
        subject, bonds = self.subject, self._bonds
        label = HELD.judging(len(bonds) + len(self._recoveries), subject.tolerances.bias_text)
        if self._disagrees:
            return [label.finding("fail", self._disagrees)]
        if not bonds:
            if any(one.has_term and one.kind != "bond" for one in subject.variables):
                return [
                    label.not_run("None becomes a shorter column, or matures, within the horizon.")
                ]
            return [label.absent("The set has no real or risky bonds.")]
        (mean, squares), largest = estimate.value.reshape(2, -1), estimate.largest[: len(bonds)]
        count, terms = subject.effective_count, floats([bond.months / 12 for bond in bonds])
        error = np.sqrt(np.maximum(squares - mean**2, 0) / (count - 1))
        luck = special.stdtrit(count - 1, 1 - subject.chance / 2 / len(bonds)) * error
        biased = ~(np.abs(mean) <= luck + largest + BIAS * subject.bias * np.maximum(terms, 1))
        (i,) = worst(np.where(biased | ~biased.any(), np.abs(mean), -1))
        found = f"{mean[i] * 1e4:+.1f} bp a year over cash (95% band ±{1.96e4 * error[i]:.1f})"
        summary = f"None of {len(bonds)} earns more or less than cash, beyond noise."
        if biased.any():
            summary = f"{bonds[i].name} earns {found}. The scenarios admit an arbitrage."
        columns = (
            Column("Term", terms, "years"),
            Column("Excess return", mean, "bp"),
            Column("95% band", 1.96 * error, "bp"),
            Column("Column", [bond.name for bond in bonds], "text"),
        )
        chart = Chart("points", ("Excess return",), "Excess return")
        table = Table("Real and risky bonds: mean deflated return a year", columns, chart)
        figures = {"worst_excess_return": np.abs(mean).max()}
        return [label.finding("fail" if biased.any() else "pass", summary, figures, [table])]
