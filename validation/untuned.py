"""The evidence for a tuned set's model: every test again, on scenarios that were not tuned."""

from dataclasses import dataclass, field, replace

from esg.tables import text_table
from validation.check import Check, Label, Subject
from validation.estimate import Estimate
from validation.findings import OWN, SEVERITY, Finding
from validation.liability import CONVERGENCE, SEEDS

UNTUNED = Label(
    "untuned",
    "The model, tested on untuned scenarios",
    "Tuning",
    "Each test for a bias is run again on all the replicates together, which are never tuned. A "
    "test gets the worse of its two results, so tuning can hide nothing.",
    of_raw_set=True,
)
TUNING_NOISE = 0.5  # of pseudo-random noise: about what a sound model's move is, and so can add
_OF_PRECISION = (CONVERGENCE.test, OWN, SEEDS.test)
_ADDED_NOISE = (
    "That is within pseudo-random noise, but tuning moved it outside an untuned set's band. Use "
    "more scenarios in a batch, or sampling=sobol."
)


@dataclass
class Untuned:
    """Collects the findings on `count` untuned scenarios."""

    subject: Subject
    count: int
    found: list[Finding] = field(default_factory=list)

    def findings_of(
        self, check: Check, tuned: Estimate, untuned: Estimate, textbook: Estimate
    ) -> list[Finding]:
        """A check's, on the tuned set. `textbook` has the error bars of `TUNING_NOISE`."""
        found = check.found(tuned)
        others = [None] * len(found) if check.of_tuned_set else check.found(untuned)
        lenient = check.found(textbook) if any(f.verdict == "fail" for f in found) else found
        return [self._joined(check, *each) for each in zip(found, others, lenient, strict=True)]

    def _joined(
        self, check: Check, own: Finding, other: Finding | None, lenient: Finding
    ) -> Finding:
        if other and (other.test.partition("[")[0] in _OF_PRECISION or other.verdict == "not run"):
            return own
        if own.verdict == "fail" and "fail" not in (lenient.verdict, other and other.verdict):
            own = replace(own, verdict="warn", summary=f"{lenient.summary} {_ADDED_NOISE}")
        if other is None:
            return own
        self.found.append(other)
        evidence = f"{self.count:,} untuned scenarios: {other.summary}"
        if SEVERITY[other.verdict] > SEVERITY[own.verdict]:
            summary = f"On {evidence} The tuned set does not show that."
            return replace(own, verdict=other.verdict, summary=summary, advisory=other.advisory)
        if check.aimed_at and own.verdict == "pass":
            return replace(own, summary=f"{own.summary} The evidence is from {evidence}")
        return own

    def finding(self) -> Finding:
        failed = [one for one in self.found if one.verdict == "fail"]
        summary = f"None of {len(self.found)} tests fails on {self.count:,} scenarios."
        if warned := [one.test for one in self.found if one.verdict == "warn"]:
            summary += f" These warn: {', '.join(warned)}."
        if failed:
            names = ", ".join(one.test for one in failed)
            summary = f"{self.count:,} scenarios fail {names}. The first: {failed[0].summary}"
        charted = (one.tables[0] for one in self.found if one.test == "deflator")
        tables = [replace(table, title=f"{table.title}, untuned") for table in charted]
        rows = [(one.test, one.verdict, one.summary) for one in self.found]
        tables.append(text_table("Each test, untuned", ("Test", "Result", "Finding"), rows))
        points = sum(one.points for one in self.found)
        label = UNTUNED.judging(points, self.subject.tolerances.bias_text)
        return label.finding("fail" if failed else "pass", summary, tables=tables)
