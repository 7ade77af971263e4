"""Options priced on the scenarios, against the model's formula and against the market."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.batch import Batch
from esg.tables import Chart, Column, Table
from validation import option_sets
from validation.check import Check, Label, Subject, loose, rmse, worst
from validation.estimate import Estimate
from validation.findings import Finding, Verdict
from validation.level import judge_level, level_text
from validation.martingales import HEAVY_FROM
from validation.option_sets import OptionSet
from validation.repricing_tables import money_tables, smile_tables

_METHOD = (
    "Prices are means of deflated payoffs, shown as normal volatilities. A gap to the model's "
    "formula beyond its error bar is a bias. The gap to the market adds the fit's own error. An "
    "option that expires between the set's dates is moved to the nearest, and the market "
    "is read there."
)
SWAPTIONS = Label(
    "swaptions", "Swaptions repriced", "Swaptions", f"{_METHOD} Payer and receiver are averaged."
)
CAPS = Label(
    "caps",
    "Caps repriced",
    "Caps",
    f"{_METHOD} Without the bond of a quoted index, caps on the one-year rate are tested against "
    "the model instead.",
)
OTHERS = Label("other_swaptions", "Swaptions outside the basket repriced", "Swaptions", _METHOD)
WINGS = Label("out_of_the_money", "Out-of-the-money options repriced", "Smile", _METHOD)
PARITY = Label(
    "parity",
    "Payer-receiver and cap-floor parity",
    "Caps",
    "On the scenarios, a payer less a receiver, and a cap less a floor, should be worth the swap.",
)
_TO_FIT = {
    SWAPTIONS.test: "To fit them, set calibrate_to=both.",
    OTHERS.test: "To fit them, list them in basket.expiries and basket.tenors.",
    CAPS.test: "To fit them, set calibrate_to=both.",
    WINGS.test: "To fit them, use model=sv-lmm, with their strikes in the basket.",
}
_ADVISORY = "This does not change the verdict."
_CONTROL_CHANCE = 0.01  # how often a correct set goes without its control variate
_FEW_EXERCISES = 10  # an option worth less than this many typical exercises has no error bar


class Repricing(Check):
    aimed_at = True

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._sets = {
            SWAPTIONS: (main := option_sets.swaptions(subject)),
            OTHERS: option_sets.other_swaptions(subject, main),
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
            if not count and label == OTHERS:
                found.append(
                    label.absent("The set's dates and bonds give no other quoted swaption.")
                )
                continue
            if not count:
                found.append(label.not_run("The set lacks the dates or bond terms for them."))
                continue
            prices, forwards = estimate[start:][:count], estimate[start + count :][:count]
            done[label] = _Repriced(label, chosen, prices, forwards, done.get(SWAPTIONS))
            finding = done[label].finding()
            found.append(_with_unpriced_caps(finding, chosen) if label == CAPS else finding)
            start += count
            if label != WINGS:
                swaps += [(chosen, np.arange(start, start + count))] * (label != OTHERS)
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
        return PARITY.judging(len(quotes), self.subject.tolerances.bias_text).finding(
            verdict, summary, {"worst_gap_bp": abs(gap.value).max() * 1e4}, [table]
        )


def _with_unpriced_caps(finding: Finding, tested: OptionSet) -> Finding:
    others, limits = option_sets.unpriced_caps(tested.subject, tested), tested.subject.tolerances
    if not others.quotes or others.model_prices is None:
        return finding
    gaps = (others.options.normal_vols(others.model_prices) - others.market_vols) * 1e4
    summary = (
        f"{finding.summary} By its formula, the model is {rmse(gaps):.2f} bp RMSE from the "
        f"{len(gaps)} quoted caps, which the basket leaves out."
    )
    if finding.verdict != "pass" or not loose(gaps, limits.market_bp, limits.worst_point):
        return replace(finding, summary=summary)
    summary += f" {_TO_FIT[CAPS.test]} {_ADVISORY}"
    limit = f"Warns from the market past {limits.rmse_text(limits.market_bp)}. {finding.limit}"
    return replace(finding, verdict="warn", summary=summary, limit=limit, advisory=True)


@dataclass
class _Repriced:
    label: Label
    chosen: OptionSet
    prices: Estimate
    swaps: Estimate  # of options at the money, each worth nothing today
    money: "_Repriced | None" = None

    def __post_init__(self) -> None:
        options, model_prices = self.chosen.options, self.chosen.model_prices
        self.vols: Floats = np.where(
            self.prices.value > 0, options.normal_vols(self.prices.value), np.nan
        )
        self.model_vols: Floats = np.full_like(self.vols, np.nan)
        if model_prices is not None:
            self.model_vols = options.normal_vols(
                np.maximum(model_prices, options.total(options.intrinsic))
            )
        self.widths: Floats = self.prices.width() / options.vega(self.vols)

    def finding(self) -> Finding:
        chosen, quoted = self.chosen, np.isfinite(self.chosen.market_vols).any()
        gaps = {"model": self.vols - self.model_vols, "market": self.vols - chosen.market_vols}
        sizes = {n: rmse(g[np.isfinite(g)]) * 1e4 for n, g in gaps.items() if np.isfinite(g).any()}
        figures = {f"rmse_to_{name}_bp": size for name, size in sizes.items()}
        count = f"{len(chosen.quotes)} options" + ", at the set's own dates" * chosen.moved
        summary = " and ".join(f"{size:.2f} bp from the {name}" for name, size in sizes.items())
        summary = f"{count}: RMSE {summary}." if sizes else "No volatility."
        if "market" in sizes:
            figures["worst_to_market_bp"] = np.nanmax(np.abs(gaps["market"])) * 1e4
        if idle := int((self.prices.value == 0).sum()):
            figures["no_exercise"] = idle
            summary += f" That leaves out {idle} that no scenario exercises."
        if chosen.model_prices is None and not quoted:
            reason = "There is no formula, and no quote, to compare with."
            return self.label.not_run(reason, self._tables())
        if self._level:
            figures["level_error"] = float(self._level.value) - 1
        verdict, meaning, advisory = self._verdict(gaps)
        label = self.label.judging(len(chosen.quotes), self._limit(quoted=bool(quoted)))
        found = label.finding(verdict, f"{summary} {meaning}".strip(), figures, self._tables())
        return replace(found, advisory=advisory)

    @cached_property
    def _level(self) -> Estimate | None:
        """Where only the market can judge the set: its average volatility over the market's."""
        chosen = self.chosen
        if chosen.model_prices is not None or not chosen.fitted or self.label == WINGS:
            return None
        market = chosen.options.bachelier(chosen.market_vols)  # at the money, linear in volatility
        weights = 1 / market / len(market)
        level, swaps = self.prices.total(weights), self.swaps.total(weights)
        # Swaps that miss by more than noise are a fault of their own, and no control variate.
        is_noise = abs(swaps.value) <= swaps.width(_CONTROL_CHANCE)
        return level.controlled(swaps) if is_noise else level

    def _verdict(self, gaps: dict[str, Floats]) -> tuple[Verdict, str, bool]:
        """With what it means, and whether it is only advisory."""
        chosen, subject, limits = self.chosen, self.chosen.subject, self.chosen.subject.tolerances

        def is_loose(name: str, limit_bp: float) -> bool:
            return loose(gaps[name], limit_bp / 1e4, limits.worst_point, self.widths)

        if bias := self._bias():
            return "fail", bias, False
        if self._level and (off := judge_level(subject, self._level)):
            return *off, False
        if self.label != WINGS and is_loose("model", limits.repricing_bp):
            return "warn", f"The first is past its tolerance. {subject.more_scenarios}", False
        if not is_loose("market", limits.market_bp):
            unfitted = np.isfinite(gaps["market"]).any() and not chosen.fitted
            return "pass", "These quotes are not in the basket." * bool(unfitted), False
        (i,) = worst(np.nan_to_num(np.abs(gaps["market"])))
        where = f"The worst is {chosen.quotes[i].label}, at {gaps['market'][i] * 1e4:+.1f} bp."
        known = np.isfinite(gaps["market"])
        if chosen.fitted and not (np.abs(gaps["market"]) > self.widths)[known].any():
            return "warn", f"{where} That may be noise. {subject.more_scenarios}", False
        if chosen.fitted:
            return "warn", f"{where} That is far from the market. {subject.closer_fit}", False
        cure = _TO_FIT[self.label.test] if subject.model else subject.closer_fit
        if subject.model and self.label == WINGS and chosen.quotes[i].instrument == "cap":
            cure = "To fit them, use model=sv-lmm, with calibrate_to=both."
        unused = "The book gives these quotes, but the basket leaves them out."
        return "warn", f"{where} {unused} {cure} {_ADVISORY}", True

    def _limit(self, *, quoted: bool) -> str:
        limits, modelled = self.chosen.subject.tolerances, self.chosen.model_prices is not None
        warns = [f"from the market past {limits.rmse_text(limits.market_bp)}"] * quoted
        if modelled and self.label != WINGS:
            warns.insert(0, f"from the model past {limits.rmse_text(limits.repricing_bp)}")
        fails = limits.bias_text if modelled else level_text(limits) if self._level else ""
        return (f"Warns {'; '.join(warns)}. " * bool(warns) + fails).strip()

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
            # A bias that all share can hide in each one's noise. The weights put them on one scale.
            weights = 1 / options.total(options.annuity * np.sqrt(options.expiry))
            pooled, target = self.prices.total(weights), chosen.model_prices @ weights
            if not pooled.biased(target, allowance @ weights, chosen.subject.chance / 2):
                return None
            return (
                f"Together they are {float(pooled.value) / target - 1:+.1%} from the model's "
                "price: a bias, beyond sampling noise."
            )
        (i,) = worst(np.where(biased, np.abs(np.nan_to_num(self.vols) - vols), -1))
        found = f"{self.vols[i] * 1e4:.1f} bp" if self.prices.value[i] else "no exercise"
        return (
            f"{chosen.quotes[i].label} gives {found} for the model's {vols[i] * 1e4:.1f} bp: "
            "a bias, beyond sampling noise."
        )

    def _tables(self) -> list[Table]:
        return smile_tables(self, self.money) if self.label == WINGS else money_tables(self)
