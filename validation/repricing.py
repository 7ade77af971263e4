"""Options priced on the scenarios, against the model's formula and against the market."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from esg.market.terms import term_label
from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.batch import Batch
from esg.tables import Chart, Column, Table, pivot
from validation import option_sets
from validation.check import MORE_SCENARIOS, Check, Label, Subject, rmse, worst
from validation.estimate import Estimate
from validation.findings import Finding, Verdict
from validation.martingales import HEAVY_FROM
from validation.option_sets import OptionSet
from validation.smile_charts import charted, smile_table

_METHOD = (
    "Prices are means of deflated payoffs, shown as normal volatilities. A gap to the model's "
    "formula beyond its error bar is a bias. The gap to the market adds the fit's own error."
)
SWAPTIONS = Label(
    "swaptions", "Swaptions repriced", "Swaptions", f"{_METHOD} Payer and receiver are averaged."
)
CAPS = Label(
    "caps",
    "Caps repriced",
    "Caps",
    f"{_METHOD} If the set's dates are too far apart for the quoted index, caps on the one-year "
    "rate are tested against the model instead.",
)
WINGS = Label("out_of_the_money", "Out-of-the-money swaptions repriced", "Smile", _METHOD)
PARITY = Label(
    "parity",
    "Payer-receiver and cap-floor parity",
    "Caps",
    "On the scenarios, a payer less a receiver, and a cap less a floor, should be worth the swap.",
)
_FEW_EXERCISES = 10  # an option worth less than this many typical exercises has no error bar


class Repricing(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._sets = {
            SWAPTIONS: option_sets.swaptions(subject),
            CAPS: option_sets.caps(subject),
            WINGS: option_sets.wings(subject),
        }

    def observe(self, batch: Batch) -> Iterable[Floats]:
        for label, chosen in self._sets.items():
            if not chosen.quotes:
                continue
            swaps, total = chosen.payoffs.swaps(batch), chosen.options.total
            if label == WINGS:
                yield total(np.maximum(swaps, 0.0)).T
            else:  # at the money the swap is worth nothing, so half the straddle is the payer
                yield total(np.abs(swaps)).T / 2
                yield total(swaps).T

    def findings(self, estimate: Estimate) -> list[Finding]:
        found, swaps, start = [], [], 0
        done: dict[Label, _Repriced] = {}
        for label, chosen in self._sets.items():
            count = len(chosen.quotes)
            if not count:
                found.append(label.not_run("The set lacks the dates or bond terms for them."))
                continue
            done[label] = _Repriced(label, chosen, estimate[start:][:count], done.get(SWAPTIONS))
            found.append(done[label].finding())
            start += count
            if label != WINGS:
                swaps.append((chosen, np.arange(start, start + count)))
                start += count
        return [*found, self._parity(estimate, swaps)]

    def _parity(self, estimate: Estimate, swaps: Sequence[tuple[OptionSet, Ints]]) -> Finding:
        if not swaps:
            return PARITY.not_run("The set lacks the dates or bond terms for any option.")
        quotes = [quote for chosen, _ in swaps for quote in chosen.quotes]
        annuity = np.concatenate([c.options.total(c.options.annuity) for c, _ in swaps])
        gap = estimate[np.concatenate([points for _, points in swaps])].scaled(1 / annuity)
        ends = floats([q.expiry + (q.instrument == "swaption") * q.tenor for q in quotes])
        biased = gap.biased(0.0, 5 * self.subject.bias, self.subject.chance)
        failed = biased & ((ends <= HEAVY_FROM) | ~np.isfinite(gap.value))
        (i,) = worst(
            np.where(failed if failed.any() else biased | ~biased.any(), abs(gap.value), -1)
        )
        verdict: Verdict = "fail" if failed.any() else "warn" if biased.any() else "pass"
        summary = (
            f"{'Off' if biased.any() else 'At most off'} by {gap.value[i] * 1e4:+.2f} bp of swap "
            f"rate, for {quotes[i].label} (95% band ±{gap.width()[i] * 1e4:.2f})."
        )
        order = np.argsort(ends, kind="stable")
        columns = (
            Column("Last payment", ends[order], "years"),
            Column("Gap", gap.value[order], "bp"),
            Column("95% band", gap.width()[order], "bp"),
            Column("Option", [quotes[i].label for i in order], "text"),
        )
        table = Table("Parity gap, as a swap rate", columns, Chart("points", ("Gap",), "Gap"))
        return PARITY.finding(
            verdict, summary, {"worst_gap_bp": abs(gap.value).max() * 1e4}, [table]
        )


@dataclass
class _Repriced:
    label: Label
    chosen: OptionSet
    prices: Estimate
    money: "_Repriced | None" = None

    def __post_init__(self) -> None:
        options, model_prices = self.chosen.options, self.chosen.model_prices
        self.vols = np.where(self.prices.value > 0, options.normal_vols(self.prices.value), np.nan)
        self.model_vols = np.full_like(self.vols, np.nan)
        if model_prices is not None:
            self.model_vols = options.normal_vols(
                np.maximum(model_prices, options.total(options.intrinsic))
            )
        self.widths = self.prices.width() / options.vega(self.vols)

    def finding(self) -> Finding:
        chosen, limits = self.chosen, self.chosen.subject.tolerances
        gaps = {"model": self.vols - self.model_vols, "market": self.vols - chosen.market_vols}
        sizes = {n: rmse(g[np.isfinite(g)]) * 1e4 for n, g in gaps.items() if np.isfinite(g).any()}
        figures = {f"rmse_to_{name}_bp": size for name, size in sizes.items()}
        summary = " and ".join(f"{size:.2f} bp from the {name}" for name, size in sizes.items())
        summary = f"{len(chosen.quotes)} options: RMSE {summary}." if sizes else "No volatility."
        if idle := int((self.prices.value == 0).sum()):
            figures["no_exercise"] = idle
            summary += f" That leaves out {idle} that no scenario exercises."
        verdict: Verdict = "pass"
        if bias := self._bias():
            verdict, summary = "fail", f"{summary} {bias}"
        elif chosen.model_prices is None and not (chosen.fitted and sizes):
            reason = "There is no formula, and no quote in the basket, to compare with."
            return self.label.not_run(reason, self._tables())
        elif self.label != WINGS and sizes.get("model", 0) > limits.repricing_bp:
            verdict, summary = (
                "warn",
                f"{summary} The first is past its tolerance. {MORE_SCENARIOS}",
            )
        elif chosen.fitted and sizes.get("market", 0) > limits.market_bp:
            advice = "The scenarios do not match the market closely: see the fit."
            verdict, summary = "warn", f"{summary} {advice}"
        elif "market" in sizes and not chosen.fitted:
            summary += " The model was not fitted to these quotes."
        return self.label.finding(verdict, summary, figures, self._tables())

    def _bias(self) -> str | None:
        chosen, options = self.chosen, self.chosen.options
        if chosen.model_prices is None:
            return None
        vols = np.nan_to_num(self.model_vols)
        allowance = chosen.formula_error * vols * options.vega(vols)
        if self.label == WINGS:
            exercise = options.total(options.annuity * np.sqrt(options.expiry)) * vols / 2
            allowance = 2 * allowance + _FEW_EXERCISES * exercise / chosen.subject.count
        biased = self.prices.biased(chosen.model_prices, allowance, chosen.subject.chance)
        if not biased.any():
            return None
        (i,) = worst(np.where(biased, np.abs(np.nan_to_num(self.vols) - vols), -1))
        found = f"{self.vols[i] * 1e4:.1f} bp" if self.prices.value[i] else "no exercise"
        return (
            f"{chosen.quotes[i].label} gives {found} for the model's {vols[i] * 1e4:.1f} bp: "
            "a bias, beyond sampling noise."
        )

    def _smiles(self) -> list[Table]:
        """The wings, joined by the swaption at the money where that was repriced too."""
        tables = []
        for point in charted((quote.expiry, quote.tenor) for quote in self.chosen.quotes):
            lines: dict[str, dict[float, Any]] = {"Market": {}, "Model": {}, "Scenarios": {}}
            band = {}
            for part in filter(None, (self, self.money)):
                for i, quote in enumerate(part.chosen.quotes):
                    if (quote.expiry, quote.tenor) == point:
                        at, paid = quote.offset, part.prices.value[i]
                        lines["Market"][at] = _or_blank(quote.normal_vol)
                        lines["Model"][at] = _or_blank(part.model_vols[i])
                        lines["Scenarios"][at] = part.vols[i] if paid else "no exercise"
                        band[at] = _or_blank(part.widths[i])
            tables.append(smile_table(*point, lines, band))
        return tables

    def _tables(self) -> list[Table]:
        if self.label == WINGS:
            return self._smiles()
        quotes, market = self.chosen.quotes, self.chosen.market_vols
        expiry, tenor = floats([(q.expiry, q.tenor) for q in quotes]).T
        shown = [
            v if p else "no exercise" for v, p in zip(self.vols, self.prices.value, strict=True)
        ]

        def lines(title: str, axis: Column, rows: Sequence[int]) -> Table:
            series = {"Market": market, "Model": self.model_vols, "Scenarios": self.vols}
            columns = [
                Column(
                    name,
                    [shown[i] if vols is self.vols else _or_blank(vols[i]) for i in rows],
                    "bp",
                )
                for name, vols in series.items()
                if vols is self.vols or np.isfinite(vols[rows]).any()
            ]
            chart = Chart("lines", tuple(column.name for column in columns), "Normal volatility")
            band = Column("95% band", [_or_blank(self.widths[i]) for i in rows], "bp")
            return Table(title, (axis, *columns, band), chart)

        def rising(chosen: Floats, by: Floats) -> list[int]:
            return sorted(map(int, np.flatnonzero(chosen)), key=lambda i: by[i])

        if self.label == CAPS:
            by_index = {index: rising(tenor == index, expiry) for index in np.unique(tenor)}
            return [
                lines(
                    f"ATM caps on the {term_label(index)} rate",
                    Column("Maturity", expiry[r], "years"),
                    r,
                )
                for index, r in by_index.items()
            ]
        drawn = sorted({tenor[np.abs(tenor - years).argmin()] for years in (1, 10, 30)})
        tables = [
            lines(f"ATM on the {term_label(t)} swap", Column("Expiry", expiry[r], "years"), r)
            for t, r in ((t, rising(tenor == t, expiry)) for t in drawn)
        ]
        for name, vols in (("model", self.model_vols), ("market", market)):
            if np.isfinite(vols).any():
                title = f"Scenarios less {name}: expiries down, tenors across"
                gaps = list(map(_or_blank, self.vols - vols))
                tables.append(pivot(title, "Expiry", list(expiry), list(tenor), gaps, "bp"))
        return tables


def _or_blank(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
