"""What the set means for a liability: its value, its Monte Carlo error, and how stable that is."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from esg.numerics.arrays import Floats
from esg.pricing import strategies
from esg.pricing.liability import Liability, WithProfits, present_values
from esg.scenarios.batch import Batch
from esg.tables import Chart, Column, Table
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
OWN_LIABILITY = Label(
    "own_liability", "Your liability", "Liability", "The function that was passed as `liability`."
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


def _values_table(title: str, rows: Mapping[str, tuple[float, float | None]]) -> Table:
    columns = (
        Column("Figure", list(rows), "text"),
        Column("Value", [value for value, _ in rows.values()], "ratio"),
        Column("Standard error", [error for _, error in rows.values()], "ratio"),
    )
    return Table(title, columns)


def _best(subject: Subject, estimate: Estimate) -> Estimate:
    return estimate[0].against_samples() if subject.tuned else estimate[0]


class ReferenceLiability(Check):
    """`central` is the certainty-equivalent scenario. `replicated` says that the error bars come
    from other seeds."""

    def __init__(
        self, subject: Subject, indices: Mapping[str, float], central: Batch, *, replicated: bool
    ) -> None:
        super().__init__(subject)
        self._contract, self._central = WithProfits(subject.curve, indices), central
        self._possible = subject.has_terms(strategies.TERMS) and len(subject.grid.yearly) > 1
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
        best = _best(self.subject, estimate)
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
            verdict, summary, figures, [_values_table("Per 1 of premium", rows)]
        )

    def _convergence(self, best: Estimate) -> Finding:
        count, width = len(self._values), float(best.width())
        weights = self.subject.weights_of(0, count)
        sizes = np.unique(np.linspace(0, count, 21).round().astype(int).clip(1))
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


class OwnLiability(Check):
    def __init__(self, subject: Subject, liability: Liability, central: Batch) -> None:
        super().__init__(subject)
        # A user's function may pick bonds by position, so it never sees those of caps.
        terms = (n for n in subject.grid.term_months if n / 12 not in subject.cap_terms)
        self._liability, self._grid = liability, replace(subject.grid, term_months=tuple(terms))
        self._central = float(present_values(liability, central.on(self._grid))[0])

    def observe(self, batch: Batch) -> Iterable[Floats]:
        yield present_values(self._liability, batch.on(self._grid))[:, None]

    def findings(self, estimate: Estimate) -> list[Finding]:
        own = _best(self.subject, estimate)
        best, error = float(own.value), float(own.error)
        rows = {
            "Best estimate": (best, error),
            "Certainty equivalent": (self._central, None),
            "Time value": (best - self._central, error),
        }
        summary = f"Best estimate {best:.6g}, with a standard error of {error:.2g}."
        verdict: Verdict = "pass"
        if not own.width() * 100 <= self.subject.tolerances.convergence_pct * abs(best):
            verdict, summary = (
                "warn",
                f"{summary} That is past its tolerance. {self.subject.more_scenarios}",
            )
        figures = {
            "best_estimate": best,
            "standard_error": error,
            "time_value": best - self._central,
        }
        name = getattr(self._liability, "__name__", type(self._liability).__name__)
        limit = f"Warns past ±{self.subject.tolerances.convergence_pct:g}%, at 95%."
        label = replace(OWN_LIABILITY, title=f"Your liability, {name}").judging(1, limit)
        table, samples = _values_table("Your liability", rows), estimate.samples[:, 0]
        return [label.finding(verdict, summary, figures, [table], samples=samples)]
