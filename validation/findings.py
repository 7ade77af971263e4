"""What validation found."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from esg.charts import is_drawn, plotted
from esg.display import Displayed
from esg.errors import InputError, suggestion
from esg.market.contracts import REFERENCE
from esg.tables import Column, Table, amount, text_table
from validation.figures import Figure

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure as Plot

Verdict = Literal["pass", "warn", "fail", "not run"]
SEVERITY: dict[str, int] = {"not run": 0, "pass": 0, "warn": 1, "fail": 2}
OWN, OWN_TITLE = "own_liability", "Your liability, "
_CHARTED, _HEADS = ("untuned", "deflator", "views", "fit"), ("Test", "Result", "What it found")


@dataclass(frozen=True, eq=False, repr=False)
class Finding(Displayed):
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

    def plot(self, number: int = 0) -> Plot:
        """One of its charts and heat maps, as a plotly figure."""
        drawn = [table for table in self.tables if is_drawn(table)]
        if not drawn:
            raise InputError(f'the test "{self.test}" has no chart here; see its tables')
        if not -len(drawn) <= number < len(drawn):
            raise InputError(f"number: it is {number}; give 0 to {len(drawn) - 1}")
        return plotted(drawn[number])

    def _in_short(self) -> tuple[list[str], Table]:
        columns = (
            Column("Figure", [one.id for one in self.measured], "text"),
            Column("Meaning", [one.label for one in self.measured], "text"),
            Column("Value", [amount(one.value) for one in self.measured]),
        )
        return [f"{self.title} [{self.test}]: {self.verdict}.", self.summary], Table("", columns)


@dataclass(frozen=True, eq=False, repr=False)
class Findings(Displayed):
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

    @property
    def liabilities(self) -> dict[str, Finding]:
        """Those that were valued, by name: the user's own, and then `reference`."""
        valued = [one for one in self.tests if "best_estimate" in one.figures]
        own = {f.title.removeprefix(OWN_TITLE): f for f in valued if f.test.startswith(OWN)}
        return own | ({REFERENCE: self["liability"]} if self.figures("liability") else {})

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

    def plot(self, test: str | None = None) -> Plot:
        """A test's first chart. By default the worst test's, or else the untuned deflator's."""
        if test is not None:
            return self[test].plot()
        usual = [one for name in _CHARTED for one in self.tests if one.test == name]
        for one in (*self.concerns, *usual, *self.tests):
            if any(map(is_drawn, one.tables)):
                return one.plot()
        raise InputError("these findings have no charts; `esg validate` draws them for an old run")

    def headlines(self) -> tuple[list[str], Table]:
        """The verdict, and a table of the coverage, the fit, each concern and each liability."""
        first = [one for one in self.tests if one.test in ("coverage", "fit", "views")]
        shown = dict.fromkeys([*self.concerns, *first, *self.liabilities.values()])
        rows = [(one.test, one.verdict, one.summary) for one in shown]
        return [f"Verdict: {self.verdict}."], text_table("", _HEADS, rows)

    def _in_short(self) -> tuple[list[str], Table]:
        lines, table = self.headlines()
        return [f"{lines[0]} to_frame() lists every test."], table

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        rows = [(finding.test, finding.verdict, finding.summary) for finding in self.tests]
        return pd.DataFrame(rows, columns=["test", "verdict", "summary"]).set_index("test")
