"""How much each issuer's spread moves, against the volatility that the book states."""

from collections.abc import Iterable

import numpy as np

from esg.assets.claims import NormalSurprise
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.tables import Column, Table
from validation.asset_correlations import pooled_steps
from validation.check import Check, Label, Subject, worst
from validation.estimate import Estimate
from validation.findings import Finding

VOLATILITIES = Label(
    "spread_volatilities",
    "Volatilities of issuers' spreads",
    "Issuers",
    "Of each step's surprise in the spread, pooled over the steps. It is restated for the term and "
    "the year that the book's figure is of, by the book's mean reversion.",
)


class SpreadVolatilities(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        claims = (claim for claim in subject.claims if isinstance(claim, NormalSurprise))
        self._claims = [claim for claim in claims if claim.volatility]
        self._steps = pooled_steps(subject.grid)

    def observe(self, batch: Batch) -> Iterable[Floats]:
        for claim in self._claims:
            moves = claim.moves(batch, self._steps, np.zeros(1))
            yield from (moves, moves**2)

    def findings(self, estimate: Estimate) -> list[Finding]:
        subject, claims = self.subject, self._claims
        if not claims:
            lacking = any(row.volatility for row in subject.data.issuers)
            reason = "It needs an issuer's bond, and the risk-free one of that term."
            return [VOLATILITIES.not_run(reason)] * lacking
        expected = floats([claim.deviation(subject.grid.usual_step) for claim in claims])

        def shares(moments: Floats) -> Floats:
            means, squares = moments.reshape(len(claims), 2, -1).transpose(1, 0, 2)
            return floats(np.sqrt(np.maximum(squares - means**2, 0).mean(axis=1)) / expected)

        found, stated = estimate.map(shares), floats([claim.volatility for claim in claims])
        columns = (
            Column("Issuer", [claim.driver for claim in claims], "text"),
            Column("Stated", stated, "bp"),
            Column("Scenarios", found.value * stated, "bp"),
            Column("95% band", found.width() * stated, "bp"),
        )
        limit, errors = subject.tolerances.spread_vol_pct, np.abs(found.value - 1)
        (i,), off = worst(errors), found.biased(1.0, limit / 100, subject.chance).any()
        summary = (
            f"The largest gap is for {claims[i].driver}: {found.value[i] * stated[i] * 1e4:.1f} bp "
            f"for {stated[i] * 1e4:.1f}." + " That is beyond sampling noise." * bool(off)
        )
        label = VOLATILITIES.judging(len(claims), f"Beyond its error bar, fails past {limit:g}%.")
        table = Table("Normal volatility of each spread, a year", columns)
        return [
            label.finding(
                "fail" if off else "pass", summary, {"volatility_error": errors[i]}, [table]
            )
        ]
