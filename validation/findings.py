"""What validation found."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from esg.errors import InputError, suggestion
from esg.tables import Table
from validation.figures import Figure

if TYPE_CHECKING:
    import pandas as pd

Verdict = Literal["pass", "warn", "fail", "not run"]
SEVERITY: dict[str, int] = {"not run": 0, "pass": 0, "warn": 1, "fail": 2}


@dataclass(frozen=True, eq=False)
class Finding:
    """One test, whose id is `test`. `section` groups it in a report.

    `measured` are its headline numbers, and `figures` their values by id. `samples` hold its
    estimate on each independent set. `of_raw_set` says that it saw the scenarios before the
    martingale correction. `points` is how many it judged, and `limit` what decides it. A test
    that `applies` has something to test in this set. An `advisory` warning is shown, but leaves
    the set's verdict as it is.
    """

    test: str
    title: str
    section: str
    verdict: Verdict
    summary: str
    method: str = ""
    figures: Mapping[str, float] = field(default_factory=dict)
    tables: tuple[Table, ...] = ()
    measured: tuple[Figure, ...] = ()
    samples: tuple[float, ...] = ()
    of_raw_set: bool = False
    points: int = 0
    limit: str = ""
    applies: bool = True
    advisory: bool = False


@dataclass(frozen=True, eq=False)
class Findings:
    """Every test, by name: `findings["deflator"].verdict`."""

    tests: tuple[Finding, ...]
    error_bars: str = ""
    changed_tolerances: Mapping[str, float] = field(default_factory=dict)

    @property
    def verdict(self) -> Verdict:
        worst = max((SEVERITY[one.verdict] for one in self.tests if not one.advisory), default=0)
        return "fail" if worst == 2 else "warn" if worst else "pass"

    @property
    def concerns(self) -> list[Finding]:
        """The failures, then the warnings."""
        found = [finding for finding in self.tests if SEVERITY[finding.verdict]]
        return sorted(found, key=lambda finding: (-SEVERITY[finding.verdict], finding.advisory))

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.tests)

    def __getitem__(self, test: str) -> Finding:
        by_name = {finding.test: finding for finding in self.tests}
        if test not in by_name:
            raise InputError(f'there is no test "{test}"; {suggestion(test, by_name)}')
        return by_name[test]

    def figures(self, test: str) -> Mapping[str, float]:
        """A test's figures. Empty if it did not run."""
        return next((finding.figures for finding in self.tests if finding.test == test), {})

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        rows = [(finding.test, finding.verdict, finding.summary) for finding in self.tests]
        return pd.DataFrame(rows, columns=["test", "verdict", "summary"]).set_index("test")
