"""The evidence for a tuned set's model: every test again, on scenarios that were not tuned."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from esg.tables import text_table
from validation.check import Label, Subject
from validation.findings import Finding

UNTUNED = Label(
    "untuned",
    "The model, tested on untuned scenarios",
    "Tuning",
    "Each test of averages is run again on all the replicates together, which are never tuned. A "
    "bias there fails that test, whatever the tuned set shows.",
    of_raw_set=True,
)


@dataclass
class Untuned:
    """Collects the findings on `count` untuned scenarios."""

    subject: Subject
    count: int
    found: list[Finding] = field(default_factory=list)

    def joined(
        self, tuned: Sequence[Finding], untuned: Sequence[Finding], *, aimed_at: bool
    ) -> list[Finding]:
        """One check's findings on the tuned set, with what the untuned scenarios say."""
        joined, others = [], f"{self.count:,} untuned scenarios"
        for own, other in zip(tuned, untuned, strict=True):
            summary, verdict = own.summary, own.verdict
            if other.verdict == "fail" and verdict != "fail":
                summary, verdict = f"On {others}: {other.summary} Tuning hides that.", "fail"
            elif aimed_at and verdict in ("pass", "warn"):
                summary += f" Tuning aims at these, so the evidence is that {others} show no bias."
                if other.verdict == "warn" and verdict == "pass":
                    summary += " They are too noisy to rule out a small one."
            advisory = own.advisory and verdict != "fail"
            joined.append(replace(own, summary=summary, verdict=verdict, advisory=advisory))
        self.found += [one for one in untuned if one.verdict != "not run"]
        return joined

    def finding(self) -> Finding:
        failed = [one for one in self.found if one.verdict == "fail"]
        summary = f"{len(self.found)} tests find no bias in {self.count:,} scenarios."
        if failed:
            names = ", ".join(one.test for one in failed)
            summary = f"{self.count:,} scenarios fail {names}. The first: {failed[0].summary}"
        rows = [
            (one.test, "bias" if one.verdict == "fail" else "no bias", one.summary)
            for one in self.found
        ]
        charted = (one.tables[0] for one in self.found if one.test == "deflator")
        tables = [replace(table, title=f"{table.title}, untuned") for table in charted]
        tables.append(text_table("Each test, untuned", ("Test", "Result", "Finding"), rows))
        points = sum(one.points for one in self.found)
        label = UNTUNED.judging(points, self.subject.tolerances.bias_text)
        return label.finding("fail" if failed else "pass", summary, tables=tables)
