"""Deflators and deflated bonds against today's curve."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from esg.market.terms import term_label
from esg.numerics.arrays import Flags, Floats, floats
from esg.scenarios.batch import Batch
from esg.scenarios.variable import DEFLATOR as DEFLATOR_COLUMN
from esg.scenarios.variable import Variable, bond
from esg.tables import Chart, Column, Table
from validation.check import Check, Label, Subject, ratio_table, worst
from validation.estimate import Estimate
from validation.findings import Finding, Verdict

DEFLATOR = Label(
    "deflator",
    "Martingale test of the deflator",
    "Deflator",
    "The mean deflator at each date, divided by the curve's discount factor, should be 1.",
)
BONDS = Label(
    "bonds",
    "Martingale test of zero-coupon bonds",
    "Bonds",
    "At every date and term, the mean deflated bond, divided by today's price, should be 1.",
)
CORRECTION = Label(
    "correction",
    "Martingale tests before the correction",
    "Correction",
    "The deflator and bond tests on the raw scenarios. The correction may remove noise, but a "
    "bias that it hides is still a failure.",
    of_raw_set=True,
)
HEAVY_FROM = 50.0  # years to maturity
# A correct set of 1,000 scenarios often holds under half the value of a bond that matures so late.
_REMOTE_FROM, _REMOTE_TIMES = 100.0, 5
_HEAVY_SHARE = 0.05  # of an average, carried by one scenario
_UNSEEN = 4  # scenarios as large as the largest, which a late mean may lack by chance
_HEAVY = "A few rare scenarios carry most of the value this far out, so a correct set can miss."
_SLIGHT = "That is a bias, but under a tenth of the tolerance, and too small for one set to show."
_OUTSIDE = "That is past the tolerance and outside the band, though too little to prove a bias."
_EXPLODED = (
    "No set can be used that far off: it has exploded or collapsed. Check the volatilities, or "
    "shorten the horizon and the longest bond."
)
_OUTLIER = (
    "No set can be used that far off. One scenario carries the excess, and a correct model can "
    "draw such a one: use more scenarios, or shorten the horizon and the longest bond."
)


def allowed(subject: Subject, name: str, maturities: Floats) -> Floats:
    yearly, most = subject.tolerances.growing(name)
    return floats(np.minimum(yearly * maturities, most))


def limit_text(subject: Subject, name: str, more: str = "", *, long_bonds: bool = False) -> str:
    limits, grid = subject.tolerances, subject.grid
    remote = f" ({limits.gross_factor * _REMOTE_TIMES:g} past year {_REMOTE_FROM:g})"
    remote *= bool(grid.times[-1] + long_bonds * grid.terms.max(initial=0) > _REMOTE_FROM)
    later = (
        f"; for bonds that mature after year {HEAVY_FROM:g}, {limits.growing_text('long_bonds')}"
    )
    return (
        f"Warns past {limits.growing_text(name)}{more}{later * long_bonds}. "
        f"{limits.bias_text[:-1]}, or "
        f"if off by a factor of {limits.gross_factor:g}{remote}."
    )


def judge_ratios(
    subject: Subject, ratio: Estimate, maturities: Floats, tolerance: ArrayLike, bias: float = 0.0
) -> tuple[Verdict, tuple[int, ...], str]:
    """The verdict on ratios that should be 1, the point that decides it, and what that means.

    `tolerance` is on each ratio. Any `bias` beyond the usual is per year of maturity.
    """
    miss = np.abs(ratio.value - 1).round(12)  # so that rounding breaks no tie
    late, allowance = maturities > HEAVY_FROM, (subject.bias + bias) * maturities
    heavy = ((late & (not subject.tuned)) | (ratio.largest > _HEAVY_SHARE)) & np.isfinite(miss)
    allowance = allowance + np.where(late & subject.tuned, _UNSEEN * ratio.largest, 0.0)
    biased = ratio.biased(1.0, allowance, subject.chance)
    size, factor = np.abs(np.log(ratio.value)), subject.tolerances.gross_factor
    factors = factor * np.where(maturities > _REMOTE_FROM, _REMOTE_TIMES, 1)
    loose = miss > floats(tolerance) + 1e-12
    slight = np.zeros_like(loose)
    if times := ratio.pooled:
        loose &= miss > ratio.width(subject.chance)  # its noise is in no delivered set
        alone = replace(ratio, scale=ratio.scale * times**0.5, largest=ratio.largest * times)
        slight = (miss < floats(tolerance) / 10) & ~alone.biased(1.0, allowance, subject.chance)
    cure, noise = "If liabilities run that long, use more scenarios.", subject.more_scenarios
    if subject.measure not in (None, "spot"):
        cure = noise = "Under this measure, shorten the horizon and the longest bond."
    gross = size > np.log(factors)
    rest = np.abs(np.log(ratio.value - ratio.largest))  # without the scenario that moves it most
    outlier = late & (rest < np.log(factors))
    likely, inside = (
        "That is noise" if subject.model else "That may be noise",
        miss <= ratio.width(),
    )
    cases: tuple[tuple[Verdict, Flags, str], ...] = (
        (
            "fail",
            biased & ~heavy & ~slight & ~(gross & late),
            "That is a bias, beyond what sampling noise explains.",
        ),
        ("fail", gross & ~outlier, _EXPLODED),
        ("fail", gross, _OUTLIER),
        ("warn", biased & slight, _SLIGHT),
        ("warn", loose & ~heavy & ~inside, f"{_OUTSIDE} {noise}"),
        ("warn", loose & ~heavy, f"{likely}, but past the tolerance. {noise}"),
        ("warn", biased | loose, f"{_HEAVY} {cure}"),
    )
    for verdict, points, meaning in cases:
        if points.any():
            return verdict, worst(np.where(points, miss, -1)), meaning
    return "pass", worst(np.where(heavy & ~heavy.all(), -1, miss)), ""


def miss_text(ratio: Estimate, point: tuple[int, ...], where: str, meaning: str) -> str:
    miss, width = ratio.value[point] - 1, ratio.width()[point]
    found, largest = f"{miss:+.3%} {where} (95% band ±{width:.3%}).", np.abs(ratio.value - 1).max()
    if meaning:
        return f"Off by {found} {meaning}"
    if largest > abs(miss) + 1e-9:  # `judge_ratios` chose the worst point that is not heavy-tailed
        return (
            f"At most off by {found} Heavy-tailed points, such as those that mature past year "
            f"{HEAVY_FROM:g}, are off by up to {largest:.2%}."
        )
    return f"At most off by {found}"


def to_30_years(miss: Floats, times: Floats) -> dict[str, float]:
    """Of misses (..., time). A set whose first date is later has no such figure."""
    return {"worst_error_to_30_years": miss[..., times <= 30].max()} if times[0] <= 30 else {}


class Martingales(Check):
    aimed_at = True

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._times = subject.grid.times[1:]
        self._maturities = np.append(0.0, subject.grid.terms)[:, None] + self._times
        self._prices = subject.curve.discount(self._maturities)  # (term, time), the deflator first

    def observe(self, batch: Batch) -> Iterable[Floats]:
        deflator = batch.deflator[:, 1:]
        yield deflator
        for term in range(batch.bonds.shape[2]):
            yield deflator * batch.bonds[:, 1:, term]

    def findings(self, estimate: Estimate) -> list[Finding]:
        ratio = self._ratio(estimate)
        return [self._deflator(ratio[0]), self._bonds(ratio[1:])]

    def covered(self) -> Iterable[Variable]:
        return (DEFLATOR_COLUMN, *map(bond, self.subject.grid.terms))

    def _ratio(self, estimate: Estimate) -> Estimate:
        return estimate.reshape(*self._prices.shape).scaled(1 / self._prices)

    def _deflator(self, ratio: Estimate) -> Finding:
        subject, times = self.subject, self._times
        verdict, point, meaning = judge_ratios(
            subject, ratio, times, allowed(subject, "deflator", times)
        )
        miss = np.abs(ratio.value - 1)
        figures = {"worst_error": miss.max(), **to_30_years(miss, times)}
        summary = miss_text(ratio, point, f"at year {times[point]:g}", meaning)
        table = ratio_table("Mean deflator over the curve's discount factor", times, ratio)
        label = DEFLATOR.judging(ratio.value.size, limit_text(subject, "deflator"))
        return label.finding(verdict, summary, figures, [table])

    def _bonds(self, ratio: Estimate) -> Finding:
        subject, times, terms = self.subject, self._times, self.subject.grid.terms
        if not len(terms):
            return BONDS.not_run("The set has no bond prices.")
        maturities = self._maturities[1:]
        long = maturities > HEAVY_FROM
        near, far = (allowed(subject, name, maturities) for name in ("bonds", "long_bonds"))
        tolerance = np.where(long, far, near)
        verdict, point, meaning = judge_ratios(subject, ratio, maturities, tolerance)
        where = f"for the {term_label(terms[point[0]])} bond at year {times[point[1]]:g}"
        yearly = subject.grid.yearly[subject.grid.yearly > 0] - 1
        yearly = yearly if len(yearly) else np.arange(len(times))
        charted = sorted({int(np.abs(terms - term).argmin()) for term in (5, 10, 30)})
        tables = [
            ratio_table(f"Deflated {term_label(terms[j])} bond", times[yearly], ratio[j, yearly])
            for j in charted
        ]
        errors = [
            Column(term_label(term), ratio.value[j, yearly] - 1, "bp")
            for j, term in enumerate(terms)
        ]
        time = Column("Time", times[yearly], "years")
        tables.append(
            Table("Error in price: dates down, terms across", (time, *errors), heat_map=True)
        )
        figures = {"worst_error": np.abs(ratio.value - 1).max()}
        label = BONDS.judging(long.size, limit_text(subject, "bonds", long_bonds=bool(long.any())))
        return label.finding(verdict, miss_text(ratio, point, where, meaning), figures, tables)


class BeforeCorrection(Martingales):
    before_correction = True

    def findings(self, estimate: Estimate) -> list[Finding]:
        deflator, bonds = super().findings(estimate)
        before = self._ratio(estimate)[0].value
        prices = estimate.value.reshape(self._prices.shape) / self._prices
        to_bonds = np.abs(prices[0] / prices[1:] - 1)
        columns = (
            Column("Time", self._times, "years"),
            Column("Deflator", 1 / before - 1, "bp"),
            Column("Largest to a bond", to_bonds.max(axis=0), "bp"),
        )
        sizes = Table(
            "Size of the adjustment", columns, Chart("lines", ("Deflator",), "Adjustment")
        )
        figures = {
            "deflator_adjustment": np.abs(1 / before - 1).max(),
            "bond_adjustment": to_bonds.max(),
        }
        summary = (
            f"It moved deflators by up to {figures['deflator_adjustment']:.3%} and bonds by up to "
            f"{figures['bond_adjustment']:.3%}."
        )
        verdict: Verdict = "pass"
        if failed := [raw for raw in (deflator, bonds) if raw.verdict == "fail"]:
            verdict, summary = "fail", f"{summary} Raw {failed[0].test}: {failed[0].summary}"
        raw_tables = [
            replace(table, title=f"{table.title}, before the correction")
            for table in (*deflator.tables, *bonds.tables)
        ]
        label = CORRECTION.judging(prices.size, self.subject.tolerances.bias_text)
        return [label.finding(verdict, summary, figures, [sizes, *raw_tables])]
