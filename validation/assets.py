"""Martingale tests of the other assets, from the cube's columns and the market's data alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from esg.assets.inflation import real_curve
from esg.assets.ratings import risky_share
from esg.market.terms import term_label
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch, bond_column, bond_months
from esg.tables import Chart, Column, Table, Unit
from validation.check import Check, Label, Subject, ratio_table, worst
from validation.distribution import FAN_SCENARIOS, fan_table
from validation.estimate import Estimate
from validation.findings import Finding
from validation.martingales import HEAVY_FROM, judge_ratios, miss_text

_INDEX_METHOD = (
    "Deflated, the total return averages 1, and so does the price with its income put back."
)
LABELS = {
    "equity": Label("equity", "Martingale test of equity", "Equity", _INDEX_METHOD),
    "property": Label("property", "Martingale test of property", "Property", _INDEX_METHOD),
    "inflation": Label(
        "inflation",
        "Martingale test of inflation",
        "Inflation",
        "The deflated index, and deflated real bonds, against the curve of the inflation swaps.",
    ),
    "credit": Label(
        "credit",
        "Martingale test of credit",
        "Credit",
        "Deflated, each rating's total return averages 1. So does a one-step risky bond rolled "
        "over, net of its default losses.",
    ),
}
TODAY = Label(
    "asset_curves",
    "Real and risky curves at time 0",
    "Basics",
    "Real bonds against the inflation swaps, and risky bonds against the quoted spreads.",
)
_NOISE_REMOVED = "The raw set had no bias, only noise, which the correction removed."
_CORRELATED_CREDIT = 0.2e-4  # a year: the link from spreads to rates is exact only on average


def tested_terms(subject: Subject) -> tuple[int, ...]:
    """The months of the real and risky bonds that the tests read from replicates."""
    wanted = {*np.diff(subject.grid.date_months).tolist(), 12, 120, 240}
    return tuple(months for months in subject.assets.terms if months in wanted)


@dataclass(frozen=True, eq=False)
class _Claim:
    """The deflated product of `columns` should average `price`, at each date but the first."""

    title: str
    columns: tuple[str, ...]
    price: Floats
    term: float = 0.0

    def deflated(self, batch: Batch) -> Floats:
        values = batch.deflator
        for column in self.columns:
            values = values * batch.series[column]
        return floats(values[:, 1:] / self.price)


@dataclass(frozen=True, eq=False)
class _RolledBond(_Claim):
    """`columns` are the default loss, then the risky bond of each step's length."""

    def deflated(self, batch: Batch) -> Floats:
        bought = np.column_stack([batch.series[c][:, i] for i, c in enumerate(self.columns[1:])])
        growth = (1 - batch.series[self.columns[0]][:, 1:]) / bought
        return floats(batch.deflator[:, 1:] * np.cumprod(growth, axis=1))


def ratings_in(subject: Subject) -> list[str]:
    return [c.removesuffix("_default_loss") for c in subject.columns if c.endswith("_default_loss")]


def _claims(subject: Subject) -> Iterator[tuple[str, _Claim]]:
    data, times = subject.data, subject.grid.times[1:]
    one, ratings = np.ones(len(times)), ratings_in(subject)
    indices = {index.name: index for index in data.indices}
    for column in subject.columns:
        if (name := column.removesuffix("_total_return")) != column:
            kind = (
                indices[name].kind if name in indices else "credit" if name in ratings else "equity"
            )
            yield kind, _Claim(f"{name} total return", (column,), one)
    for name, index in indices.items():
        yield (
            index.kind,
            _Claim(f"{name} price", (f"{name}_price",), np.exp(-index.income_yield * times)),
        )
    if data.inflation:
        real = real_curve(subject.curve, data.inflation)
        yield "inflation", _Claim("inflation index", ("inflation_index",), real.discount(times))
        for term in (1, 10, 20):
            columns = ("inflation_index", f"real_zc_{term}")
            yield (
                "inflation",
                _Claim(f"{term}Y real bond", columns, real.discount(times + term), term),
            )
    for name in ratings:
        bonds = [
            f"{name}_{bond_column(int(months))}" for months in np.diff(subject.grid.date_months)
        ]
        yield "credit", _RolledBond(f"{name} rolled bond", (f"{name}_default_loss", *bonds), one)


class AssetMartingales(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        claims = list(_claims(subject))
        self._claims = [(kind, c) for kind, c in claims if set(c.columns) <= set(subject.columns)]
        self._untested = {kind for kind, _ in claims} - {kind for kind, _ in self._claims}
        if "inflation_index" in subject.columns and not subject.data.inflation:
            self._untested.add("inflation")
        self._dates = np.union1d(subject.grid.yearly, [0, len(subject.grid.times) - 1])
        self._fans: dict[tuple[str, str, Unit], list[Floats]] = {}
        self._seen = 0

    def observe(self, batch: Batch) -> Iterable[Floats]:
        return (claim.deflated(batch) for _, claim in self._claims)

    def watch(self, batch: Batch) -> None:
        if (room := FAN_SCENARIOS - self._seen) > 0:
            for key, values in self._fan_values(batch):
                self._fans.setdefault(key, []).append(values[:room, self._dates])
        self._seen += len(batch)

    def _fan_values(self, batch: Batch) -> Iterator[tuple[tuple[str, str, Unit], Floats]]:
        """Annualised since today, so that the fans of indices stay readable."""
        years = np.where(batch.grid.times > 0, batch.grid.times, np.nan)
        for kind, claim in self._claims:
            if claim.title.endswith(("total return", "index")) and kind != "credit":
                growth = batch.series[claim.columns[0]] ** (1 / years) - 1
                yield (kind, f"{claim.title}, a year since today", "pct"), growth
        for name in ratings_in(self.subject):
            if f"{name}_zc_5" in batch.series and self.subject.has_terms([5]):
                spread = batch.series[f"{name}_zc_5"] ** -0.2 - 1 - batch.spot_rate(5)
                yield ("credit", f"{name} 5Y spread", "bp"), spread

    def findings(self, estimate: Estimate) -> list[Finding]:
        reason = "The set lacks its columns, or the book lacks its table."
        found = [LABELS[kind].not_run(reason) for kind in sorted(self._untested)]
        for kind in LABELS:
            if rows := [i for i, (own, _) in enumerate(self._claims) if own == kind]:
                found.append(
                    self._finding(kind, rows, estimate.reshape(len(self._claims), -1)[rows])
                )
        return found

    def _finding(self, kind: str, rows: list[int], ratio: Estimate) -> Finding:
        subject, claims = self.subject, [self._claims[i][1] for i in rows]
        times, yearly = subject.grid.times[1:], self._dates[1:] - 1
        maturities = floats([times + claim.term for claim in claims])
        limits = subject.tolerances
        long_bond = (maturities > HEAVY_FROM) & (maturities > times)
        tolerance = np.where(long_bond, limits.long_bonds_bp, limits.assets_bp) / 1e4
        extra = _CORRELATED_CREDIT * (kind == "credit")
        verdict, point, meaning = judge_ratios(subject, ratio, maturities, tolerance, extra)
        where = f"for the {claims[point[0]].title} at year {times[point[1]]:g}"
        tables = [
            ratio_table(f"Deflated {claim.title}", times[yearly], ratio[i, yearly])
            for i, claim in enumerate(claims)
            if not claim.title.endswith(("price", "rolled bond", "1Y real bond")) or i == point[0]
        ]
        dates = subject.grid.times[self._dates]
        tables += [
            fan_table(f"Percentiles of {title}", dates, np.concatenate(parts), "Rate", unit)
            for (own, title, unit), parts in self._fans.items()
            if own == kind
        ]
        miss = np.abs(ratio.value - 1)[floats([claim.term for claim in claims]) == 0]
        figures = {"worst_error_to_30_years": miss[:, times <= 30].max()}
        return LABELS[kind].finding(
            verdict, miss_text(ratio, point, where, meaning), figures, tables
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
                section="Correction",
                verdict="pass" if raw.verdict == "warn" else raw.verdict,
                summary=_NOISE_REMOVED if raw.verdict == "warn" else raw.summary,
            )
            for raw in super().findings(estimate)
        ]


class AssetCurves(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        data, curve = subject.data, subject.curve
        self._targets = {}  # by column: its term, and its price today
        if data.inflation:
            real = real_curve(curve, data.inflation)
            for column in subject.columns:
                if column.startswith("real_") and (months := bond_months(column[5:])):
                    self._targets[column] = months / 12, float(real.discount(months / 12))
        for quote in data.credit:
            column = f"{quote.rating}_{bond_column(round(12 * quote.maturity))}"
            if column in subject.columns and abs(12 * quote.maturity % 1) < 1e-9:
                price = risky_share(curve, quote) * float(curve.discount(quote.maturity))
                self._targets[column] = quote.maturity, price
        self._errors = np.zeros(len(self._targets))

    def watch(self, batch: Batch) -> None:
        for i, (column, (term, price)) in enumerate(self._targets.items()):
            errors = np.append(np.log(price / batch.series[column][:, 0]) / term, self._errors[i])
            self._errors[i] = errors[np.abs(errors).argmax()]

    def findings(self, estimate: Estimate) -> list[Finding]:
        if not self._targets:
            return []
        names, terms = list(self._targets), [term for term, _ in self._targets.values()]
        columns = (
            Column("Term", terms, "years"),
            Column("Error", self._errors, "bp"),
            Column("Column", names, "text"),
        )
        tables = [
            Table("Real and risky rates at time 0", columns, Chart("points", ("Error",), "Error"))
        ]
        off = ~(np.abs(self._errors) * 1e4 <= self.subject.tolerances.curve_bp + 1e-8)
        exact = off & np.array([name.startswith("real_") for name in names])
        (i,) = worst(np.abs(self._errors) * (exact if exact.any() else 1))
        size = abs(self._errors[i]) * 1e4
        if not off.any():
            return [TODAY.finding("pass", f"Within {size:.2f} bp.", {"error_bp": size}, tables)]
        cause = "The scenarios start from other swaps."
        if not exact.any():
            cause = "The credit model cannot fit these spreads: check that they rise with risk."
        summary = f"{names[i]} is {size:.1f} bp from its {term_label(terms[i])} quote. {cause}"
        return [
            TODAY.finding("fail" if exact.any() else "warn", summary, {"error_bp": size}, tables)
        ]
