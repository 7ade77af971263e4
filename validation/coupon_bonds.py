"""Coupon bonds, held to maturity through their defaults and migrations."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count, takewhile

import numpy as np

from esg.assets.claims import IssuedBonds, MigratingBonds
from esg.market.data import Holding
from esg.numerics.arrays import Floats, floats
from esg.pricing.bonds import payments
from esg.scenarios.batch import Batch
from validation.check import Check, Label, Subject, ratio_table
from validation.estimate import Estimate
from validation.findings import Finding
from validation.martingales import allowed, judge_ratios, limit_text, miss_text, to_30_years

COUPON_BONDS = Label(
    "coupon_bonds",
    "Martingale test of coupon bonds",
    "Portfolio",
    "The bonds of each issuer and rating are held together, through their defaults, migrations and "
    "convenience yields. Deflated, all that they have paid and all that is left should keep their "
    "first value. Payments are moved to the nearest yearly date. An issuer with no bonds in the "
    "book has a 10-year bond that pays 3%.",
)
_BIAS = 0.2e-4  # as for each issuer and rating


@dataclass(frozen=True, eq=False)
class _Portfolio:
    """`flows` are by year from the first yearly date. It is `cut` if later ones have no bond."""

    owner: str
    claim: IssuedBonds | MigratingBonds
    flows: Floats
    cut: bool

    def gains(self, batch: Batch) -> Floats:
        """(scenario, yearly date)."""
        families, dates, flows = self.claim.families, batch.grid.yearly, self.flows
        years = range(1, len(flows))
        prices = [[batch.series[replace(f, term=n).name] for n in years] for f in families]
        held = floats([family.owner == self.owner for family in families])[:, None]
        found, paid = np.zeros((len(dates), len(batch))), np.zeros(len(batch))
        for year, date in enumerate(dates[: len(flows)].tolist()):
            for step in range(dates[year - 1], date) if year else ():
                held = (held[:, None] * self.claim.carry(batch, step)).sum(axis=0)
            paid = paid + batch.deflator[:, date] * held.sum(axis=0) * flows[year]
            found[year:] = paid
            for share, own in zip(held, prices, strict=True):
                left = sum(
                    flow * p[:, date] for flow, p in zip(flows[year + 1 :], own, strict=False)
                )
                found[year] += batch.deflator[:, date] * share * left
        return found.T


def _portfolios(subject: Subject) -> list[_Portfolio]:
    grid, found = subject.grid, []
    claims = [c for c in subject.claims if isinstance(c, IssuedBonds | MigratingBonds)]
    for claim in (one for one in claims if subject.has(*one.needs) and len(grid.yearly) > 1):

        def has(years: int, claim: IssuedBonds | MigratingBonds = claim) -> bool:
            return subject.has(*(replace(one, term=years) for one in claim.families))

        longest = len(list(takewhile(has, count(1))))
        for owner in (str(family.owner) for family in claim.families):
            bonds = [bond for bond in subject.data.bonds if bond.issuer == owner]
            if isinstance(claim, IssuedBonds):
                bonds = bonds or [Holding("", owner, 0.03, 10, 1, 1)]
            flows = np.zeros(1 + int(max((bond.maturity for bond in bonds), default=0) + 1))
            for bond, (times, amounts) in zip(bonds, map(payments, bonds), strict=True):
                years = np.rint(times - grid.times[grid.yearly[0]]).clip(1).astype(np.int64)
                np.add.at(flows, years, abs(bond.nominal) * amounts)
            if (kept := np.trim_zeros(flows[: longest + 1], "b")).size:
                found.append(_Portfolio(owner, claim, kept, bool(flows[longest + 1 :].any())))
    return found


def coupon_years(subject: Subject) -> int:
    """The longest bond that the test reads."""
    return max((len(one.flows) - 1 for one in _portfolios(subject)), default=0)


class CouponBonds(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._portfolios = _portfolios(subject)

    def observe(self, batch: Batch) -> Iterable[Floats]:
        return (portfolio.gains(batch) for portfolio in self._portfolios)

    def findings(self, estimate: Estimate) -> list[Finding]:
        subject, portfolios = self.subject, self._portfolios
        if not portfolios:
            reason = "It needs yearly dates, defaults, and every year's bond in asset_terms."
            return [COUPON_BONDS.not_run(reason)] * bool(subject.data.issuers or subject.data.bonds)
        gains, times = (
            estimate.reshape(len(portfolios), -1),
            subject.grid.times[subject.grid.yearly],
        )
        ratio, times = gains[:, 1:].scaled(1 / gains.value[:, :1]), times[1:]
        ends = floats([[len(one.flows) - 1] for one in portfolios]) + 0 * times
        tolerance = allowed(subject, "assets", np.minimum(ends, times))
        verdict, point, meaning = judge_ratios(subject, ratio, ends, tolerance, _BIAS)
        where = f"for the bonds of {portfolios[point[0]].owner} at year {times[point[1]]:g}"
        summary = miss_text(ratio, point, where, meaning)
        if cut := [one for one in portfolios if one.cut]:
            summary += (
                f" It leaves out what {cut[0].owner} pays after year {len(cut[0].flows) - 1}: add "
                "each later year to asset_terms."
            )
        tables = [
            ratio_table(f"Deflated coupon bonds of {one.owner}", times[:last], ratio[i, :last])
            for i, one in enumerate(portfolios)
            for last in [len(one.flows) - 1]
        ]
        label = COUPON_BONDS.judging(int((times <= ends).sum()), limit_text(subject, "assets"))
        return [
            label.finding(verdict, summary, to_30_years(np.abs(ratio.value - 1), times), tables)
        ]
