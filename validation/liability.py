"""What the set means for a liability: its value, its Monte Carlo error, and how stable that is."""

from collections.abc import Iterable, Mapping

import numpy as np

from esg.numerics.arrays import Floats
from esg.pricing import strategies
from esg.pricing.liability import WithProfits
from esg.scenarios.batch import Batch
from esg.scenarios.variable import Variable
from esg.tables import Chart, Column, Table, amount_unit
from validation.check import Check, Label, Subject
from validation.estimate import Estimate
from validation.findings import Finding, Verdict

LIABILITY = Label(
    "liability",
    "Reference liability",
    "Liability",
    "A 30-year with-profits contract on a premium of 1, with a 1% yearly guarantee and lapses "
    "that follow rates. The time value is its best estimate less its value in the "
    "certainty-equivalent scenario. Leakage is the premium less all that is paid out.",
)
CONVERGENCE = Label(
    "convergence",
    "Convergence in the number of scenarios",
    "Liability",
    "The reference liability on the first N scenarios, and its 95% interval on the whole set. "
    "The first N do not have the precision of a set drawn at that size.",
)
SEEDS = Label(
    "seeds",
    "Stability across seeds",
    "Liability",
    "The reference liability on independent sets. The delivered one should not stand out.",
)
_KEPT_SCENARIOS = 1_000_000
_HOLDINGS = {"equity": 0.1, "property": 0.05}  # of the first index of each kind


def holdings_of(subject: Subject) -> dict[str, float]:
    """The reference contract's share in each total-return column."""
    holdings: dict[str, float] = {}
    for kind, share in _HOLDINGS.items():
        own = [Variable("total_return", i.name) for i in subject.data.indices if i.kind == kind]
        holdings |= dict.fromkeys([index.name for index in own if subject.has(index)][:1], share)
    return holdings


def central_scenario(subject: Subject) -> Batch:
    """The certainty-equivalent one."""
    central = subject.group.central(subject.assets.central(subject.grid, subject.curve))
    return central.with_series(dict.fromkeys(holdings_of(subject), central.cash_index))


def reference_contract(subject: Subject) -> WithProfits | None:
    """None if the set lacks its dates or its bonds."""
    possible = subject.has_terms(strategies.TERMS) and len(subject.grid.yearly) > 1
    return WithProfits(subject.curve, holdings_of(subject)) if possible else None


def values_table(title: str, rows: Mapping[str, tuple[float, float | None]]) -> Table:
    values, errors = zip(*rows.values(), strict=True)
    unit = amount_unit(values)
    columns = (
        Column("Figure", list(rows), "text"),
        Column("Value", values, unit),
        Column("Standard error", errors, unit),
    )
    return Table(title, columns)


def best_estimate(subject: Subject, estimate: Estimate) -> Estimate:
    return estimate[0].against_samples() if subject.tuned else estimate[0]


class ReferenceLiability(Check):
    """`replicated` says that the error bars come from other seeds."""

    def __init__(self, subject: Subject, *, replicated: bool) -> None:
        super().__init__(subject)
        contract, self._central = reference_contract(subject), central_scenario(subject)
        self._contract, self._possible = contract or WithProfits(subject.curve), bool(contract)
        self._replicated, self._values = replicated, np.empty(0)

    def observe(self, batch: Batch) -> Iterable[Floats]:
        if self._possible:
            policyholders, shareholders = self._contract.present_values(batch)
            yield np.column_stack([policyholders, 1 - policyholders - shareholders])

    def watch(self, batch: Batch) -> None:
        if self._possible and len(self._values) < _KEPT_SCENARIOS:
            self._values = np.append(self._values, self._contract(batch))

    def findings(self, estimate: Estimate) -> list[Finding]:
        if not self._possible:
            reason = "It needs yearly dates, and bonds of 1, 9 and 10 years."
            return [label.not_run(reason) for label in (LIABILITY, CONVERGENCE, SEEDS)]
        best = best_estimate(self.subject, estimate)
        return [self._liability(estimate, best), self._convergence(best), self._seeds(estimate[0])]

    def _liability(self, estimate: Estimate, own: Estimate) -> Finding:
        (best, leakage), error, leakage_error = estimate.value, float(own.error), estimate.error[1]
        central = float(self._contract(self._central)[0])
        rows = {
            "Best estimate": (best, error),
            "Certainty equivalent": (central, None),
            "Time value of the guarantee": (best - central, error),
            "Leakage": (leakage, leakage_error),
        }
        summary = (
            f"Best estimate {best:.4f}, with a standard error of {error * 1e4:.1f} bp. Time value "
            f"{best - central:.4f}. Leakage {leakage * 1e4:+.1f} bp."
        )
        subject = self.subject
        verdict: Verdict = "pass"
        if estimate[1].biased(0.0, subject.bias * self._contract.term, subject.chance):
            verdict, summary = "fail", f"{summary} That is a bias, beyond sampling noise."
        elif abs(leakage) * 100 > subject.tolerances.leakage_pct + 1e-10:
            verdict, summary = (
                "warn",
                f"{summary} That is past its tolerance. {self.subject.more_scenarios}",
            )
        figures = {
            "best_estimate": best,
            "standard_error": error,
            "certainty_equivalent": central,
            "time_value": best - central,
            "leakage": leakage,
        }
        limits = subject.tolerances
        limit = f"Warns past a leakage of {limits.leakage_pct:g}%. {limits.bias_text}"
        return LIABILITY.judging(1, limit).finding(
            verdict, summary, figures, [values_table("Per 1 of premium", rows)]
        )

    def _convergence(self, best: Estimate) -> Finding:
        count, width = len(self._values), float(best.width())
        weights = self.subject.weights_of(0, count)
        sizes = np.unique(np.linspace(0, count, 21)[1:].round().astype(int).clip(1))
        columns = (
            Column("Scenarios", sizes, "count"),
            Column(
                "First N",
                (np.cumsum(weights * self._values) / np.cumsum(weights))[sizes - 1],
                "ratio",
            ),
            Column("Lower 95%", np.full(len(sizes), best.value - width), "ratio"),
            Column("Upper 95%", np.full(len(sizes), best.value + width), "ratio"),
        )
        chart = Chart("band", ("First N", "Lower 95%", "Upper 95%"), "Best estimate")
        share, limit = width / abs(float(best.value)), self.subject.tolerances.convergence_pct / 100
        summary = f"The best estimate is known to ±{share:.3%}, at 95%."
        verdict: Verdict = "pass"
        if not share <= limit + 1e-12:
            verdict, summary = (
                "warn",
                f"{summary} That is past its tolerance. {self.subject.more_scenarios}",
            )
        table = Table("Best estimate by number of scenarios", columns, chart)
        return CONVERGENCE.judging(1, f"Warns past ±{limit * 100:g}%.").finding(
            verdict, summary, {"half_width": share}, [table]
        )

    def _seeds(self, best: Estimate) -> Finding:
        if not self._replicated:
            return SEEDS.not_run("Other seeds need the model that made the set.")
        others = best.samples
        columns = (
            Column("Set", np.arange(1, len(others) + 1), "count"),
            Column("Other seeds", others, "ratio"),
            Column("Delivered", np.full(len(others), best.value), "ratio"),
        )
        chart = Chart("points", ("Other seeds", "Delivered"), "Best estimate")
        summary = (
            f"{len(others)} independent batches give {others.min():.4f} to {others.max():.4f}."
        )
        noise = float(best.width(self.subject.chance)) / best.scale / np.sqrt(len(others))
        verdict: Verdict = "pass"
        if best.biased(others.mean(), noise, self.subject.chance):
            verdict, summary = "warn", f"{summary} The delivered set stands out; try another seed."
        table = Table("Best estimate by seed", columns, chart)
        figures = {"spread": others.std(ddof=1)}
        limit = self.subject.tolerances.bias_text.replace("Fails", "Warns")
        return SEEDS.judging(len(others), limit).finding(
            verdict, summary, figures, [table], samples=others
        )
