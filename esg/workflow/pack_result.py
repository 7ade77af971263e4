"""A pack's sets side by side."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from esg.errors import InputError, suggestion
from esg.tables import Chart, Column, Table, Unit
from esg.workflow.pack_plan import BASE, PlannedSet
from esg.workflow.results import Run
from validation.findings import SEVERITY, Verdict

if TYPE_CHECKING:
    import pandas as pd

_MATURITIES = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100)
_CHARTED_SETS = 6
_ERROR_NOTE = (
    "The reference contract, per 1 of premium. Sets share their draws, so a change is far more "
    "precise than either value. Its standard error is measured on the paired replicates."
)


def liability_change(run: Run, base: Run) -> tuple[float, float] | None:
    """The change in the reference liability's best estimate, and its standard error."""
    figures = [one.findings.figures("liability") for one in (run, base)]
    if not all(figures):
        return None
    change = figures[0]["best_estimate"] - figures[1]["best_estimate"]
    samples = [
        [value for name, value in one.findings.figures("seeds").items() if name != "spread"]
        for one in (run, base)
    ]
    sizes = [(one.settings["scenarios"], one.manifest.batch_size) for one in (run, base)]
    spread = statistics.stdev(samples[1]) if all(map(math.isfinite, samples[1])) else 0.0
    if sizes[0] != sizes[1] or not spread or not math.isfinite(change + sum(samples[0])):
        return change, math.hypot(*(one["standard_error"] for one in figures))
    paired = statistics.stdev(a - b for a, b in zip(*samples, strict=True))
    return change, paired * figures[1]["standard_error"] / spread


@dataclass(frozen=True, eq=False)
class Pack:
    """`pack["rates_up"]` is that set's run. `errors` says why a set has none.

    `kept` were already up to date. `superseded` had earlier runs, which were moved aside.
    """

    folder: Path
    sets: tuple[PlannedSet, ...]
    runs: Mapping[str, Run]
    errors: Mapping[str, str]
    kept: tuple[str, ...] = ()
    superseded: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Run:
        if name not in self.runs:
            why = self.errors.get(name) or suggestion(name, self.runs)
            raise InputError(f'the pack has no run "{name}"; {why}')
        return self.runs[name]

    @property
    def verdict(self) -> Verdict:
        """The worst of the sets'. A set that did not run counts as `fail`."""
        verdicts = [run.verdict for run in self.runs.values()]
        return "fail" if self.errors else max(verdicts, key=SEVERITY.__getitem__)

    @property
    def failed(self) -> bool:
        """Whether a set did not run, or reached its `fail_on`."""
        return bool(self.errors) or any(run.failed for run in self.runs.values())

    @property
    def illustrative(self) -> bool:
        return any(run.manifest.illustrative for run in self.runs.values())

    def to_frame(self) -> "pd.DataFrame":
        """Each set's verdict, fit and reference liability, in decimals."""
        frames = [t.to_frame().set_index("Set") for t in (self._summary(), self._liabilities())]
        return frames[0].join(frames[1][frames[1].columns.difference(frames[0].columns, False)])

    def write_workbook(self, path: Path) -> None:
        from esg.workflow.describe import held_text, text_table
        from reports.table_book import write_tables

        facts = [("Verdict", f"{self.verdict}: {len(self.runs)} of {len(self.sets)} sets ran.")]
        if base := self.runs.get(BASE):
            about = base.manifest
            facts += [
                ("Valuation", f"{about.valuation_date}, {about.currency}, from {about.source}."),
                ("Base", f"{about.model}, {base.settings['scenarios']:,} scenarios, with no VA."),
                ("Under a shock", held_text(base.job.settings)),
            ]
        concerns = [(name, "error", "", why) for name, why in self.errors.items()]
        concerns += [
            (name, finding.verdict, finding.test, finding.summary)
            for name, run in self.runs.items()
            for finding in run.findings.concerns
        ]
        heads = ("Set", "Result", "Test", "What it found")
        sheets = {
            "Summary": [self._summary()],
            "Warnings": [text_table("Errors, failures and warnings", heads, concerns)],
            "Liability": [self._liabilities()],
            "Curves": self._curves(),
        }
        if not concerns:
            del sheets["Warnings"]
        write_tables(path, "Scenario pack", facts, sheets, illustrative=self.illustrative)

    def _figure(self, title: str, test: str, name: str, unit: Unit, scale: float = 1) -> Column:
        runs = [self.runs.get(one.name) for one in self.sets]
        found = [run.findings.figures(test).get(name) if run else None for run in runs]
        return Column(title, [None if value is None else value * scale for value in found], unit)

    def _changes(self, against: str, *, parents: bool = False) -> list[Column]:
        pairs = [(one.name, (one.parent if parents else None) or BASE) for one in self.sets]
        found = [
            liability_change(self.runs[name], self.runs[other])
            if name in self.runs and other in self.runs and name != other
            else None
            for name, other in pairs
        ]
        titles = (f"Change from {against}", f"Error of the change from {against}")
        return [
            Column(title, [one[i] if one else None for one in found], "bp")
            for i, title in enumerate(titles)
        ]

    @property
    def _names(self) -> Column:
        return Column("Set", [one.name for one in self.sets], "text")

    def _summary(self) -> Table:
        runs = [self.runs.get(one.name) for one in self.sets]
        changes = [
            one.changes if one.parent in (None, BASE) else f"{one.parent}, {one.changes}"
            for one in self.sets
        ]
        columns = (
            self._names,
            Column("Verdict", [run.verdict if run else "error" for run in runs], "text"),
            Column("10Y rate", [float(r.curve.zero_rate(10)) if r else None for r in runs], "pct"),
            self._figure("Fit RMSE", "fit", "rmse_bp", "bp", 1e-4),
            self._figure("Deflator error to 30Y", "deflator", "worst_error_to_30_years", "bp"),
            self._figure("Best estimate", "liability", "best_estimate", "ratio"),
            *self._changes("base"),
            Column("Differs by", changes, "text"),
        )
        return Table("Every set", columns, note=_ERROR_NOTE)

    def _liabilities(self) -> Table:
        columns = [
            self._names,
            self._figure("Best estimate", "liability", "best_estimate", "ratio"),
            self._figure("Standard error", "liability", "standard_error", "bp"),
            self._figure("Time value", "liability", "time_value", "ratio"),
            self._figure("Leakage", "liability", "leakage", "bp"),
            *self._changes("base"),
        ]
        if any(one.parent not in (None, BASE) for one in self.sets):
            columns += self._changes("its parent", parents=True)
            columns.append(Column("Parent", [one.parent or "" for one in self.sets], "text"))
        return Table("Sensitivity of the reference liability", tuple(columns), note=_ERROR_NOTE)

    def _curves(self) -> list[Table]:
        years = Column("Maturity", _MATURITIES, "years")
        rates = {name: run.curve.zero_rate(_MATURITIES) for name, run in self.runs.items()}
        distinct = {tuple(values): name for name, values in reversed(rates.items())}
        drawn = tuple(name for name in rates if name in distinct.values())[:_CHARTED_SETS]
        columns = (Column(name, values, "pct") for name, values in rates.items())
        chart = Chart("lines", drawn, "Zero rate") if drawn else None
        tables = [Table("Zero rates", (years, *columns), chart)]
        if BASE in rates:
            moves = (Column(name, values - rates[BASE], "bp") for name, values in rates.items())
            tables.append(Table("Change from the base", (years, *moves), heat_map=True))
        return tables
