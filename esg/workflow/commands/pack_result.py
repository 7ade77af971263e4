"""A pack's sets side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from esg.errors import InputError, suggestion
from esg.workflow.commands.stored_run import Run
from esg.workflow.steps.pack_plan import BASE, PlannedSet
from reports.facts import held_text
from reports.pack_summary import SetSummary, liability_table, pack_document, summary_table
from reports.xlsx.render import write_xlsx
from validation.changes import liability_change
from validation.findings import SEVERITY, Verdict

if TYPE_CHECKING:
    import pandas as pd


def change_between(run: Run, base: Run, *, own: bool = False) -> tuple[float, float] | None:
    """The change in the reference liability, or in the user's `own`, and its standard error."""
    sizes = [(one.settings["scenarios"], one.manifest.batch_size) for one in (run, base)]
    return liability_change(run.findings, base.findings, paired=sizes[0] == sizes[1], own=own)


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
        tables = summary_table(self._summaries()), liability_table(self._summaries())
        frames = [table.to_frame().set_index("Set") for table in tables]
        return frames[0].join(frames[1][frames[1].columns.difference(frames[0].columns, False)])

    def write_workbook(self, path: Path) -> None:
        facts = [("Verdict", f"{self.verdict}: {len(self.runs)} of {len(self.sets)} sets ran.")]
        if base := self.runs.get(BASE):
            about, stress = base.manifest, base.job.settings.stress
            facts += [
                ("Valuation", f"{about.valuation_date}, {about.currency}, from {about.source}."),
                ("Base", f"{about.model}, {base.settings['scenarios']:,} scenarios, with no VA."),
                ("Under a shock", held_text(stress, parameters_given=about.parameters_given)),
            ]
        write_xlsx(path, pack_document(facts, self._summaries(), illustrative=self.illustrative))

    def _summaries(self) -> list[SetSummary]:
        return [self._summary(one) for one in self.sets]

    def _summary(self, one: PlannedSet) -> SetSummary:
        if (run := self.runs.get(one.name)) is None:
            return SetSummary(one.name, one.parent, one.changes, self.errors[one.name])
        others = self.runs.get(BASE), self.runs.get(one.parent or BASE)
        moves = [change_between(run, o) if o and o is not run else None for o in others]
        return SetSummary(one.name, one.parent, one.changes, "", run.findings, run.curve, *moves)
