"""A pack's sets side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from esg.charts import plotted
from esg.display import Displayed
from esg.errors import InputError, suggestion
from esg.market.contracts import REFERENCE
from esg.tables import Table
from esg.workflow.commands.arguments import chosen
from esg.workflow.commands.stored_run import Run
from esg.workflow.steps.pack_plan import BASE, PlannedSet
from reports.document import Document
from reports.facts import held_text
from reports.pack_summary import (
    Figures,
    SetSummary,
    changes_table,
    liability_table,
    pack_document,
    summary_table,
)
from reports.xlsx.render import write_xlsx
from validation.changes import Valued, stored_values
from validation.findings import SEVERITY, Verdict

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


def stored_values_of(run: Run) -> dict[str, Valued]:
    return stored_values(run.findings, (run.settings["scenarios"], run.manifest.batch_size))


@dataclass(frozen=True, eq=False, repr=False)
class Pack(Displayed):
    """`pack["rates_up"]` is that set's run. `errors` says why a set has none.

    `kept` were already up to date. `superseded` had earlier runs, which were moved aside.
    `values` are by set, and then by liability.
    """

    folder: Path
    sets: tuple[PlannedSet, ...]
    runs: Mapping[str, Run]
    errors: Mapping[str, str]
    kept: tuple[str, ...] = ()
    superseded: tuple[str, ...] = ()
    values: Mapping[str, Mapping[str, Valued]] = field(default_factory=dict)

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

    def to_frame(self, liability: str = REFERENCE) -> "pd.DataFrame":
        """Each set's verdict, fit and reference liability, in decimals. Or one other liability."""
        if liability != REFERENCE:
            return self._table(liability).to_frame().set_index("Set")
        tables = summary_table(self._summaries()), liability_table(self._summaries())
        frames = [table.to_frame().set_index("Set") for table in tables]
        return frames[0].join(frames[1][frames[1].columns.difference(frames[0].columns, False)])

    def plot(self, liability: str | None = None) -> "Figure":
        """Each set's change from the base: by default, in the first liability."""
        return plotted(self._table(liability))

    def _table(self, liability: str | None) -> Table:
        names = {name: name for own in self.values.values() for name in own} or {"": REFERENCE}
        return changes_table(self._summaries(), chosen(names, liability))

    def _in_short(self) -> tuple[list[str], Table]:
        line = f"A pack, in {self.folder}: {len(self.runs)} of {len(self.sets)} sets ran."
        return [line, f"Verdict: {self.verdict}."], summary_table(self._summaries())

    def write_workbook(self, path: Path) -> None:
        write_xlsx(path, self.document())

    def document(self) -> Document:
        facts = [("Verdict", f"{self.verdict}: {len(self.runs)} of {len(self.sets)} sets ran.")]
        if base := self.runs.get(BASE):
            about, stress = base.manifest, base.job.settings.stress
            facts += [
                ("Valuation", f"{about.valuation_date}, {about.currency}, from {about.source}."),
                ("Base", f"{about.model}, {base.settings['scenarios']:,} scenarios, with no VA."),
                ("Under a shock", held_text(stress, parameters_given=about.parameters_given)),
            ]
        document = pack_document(facts, self._summaries(), illustrative=self.illustrative)
        return replace(document, verdict=self.verdict)

    def _summaries(self) -> list[SetSummary]:
        return [self._summary(one) for one in self.sets]

    def _summary(self, one: PlannedSet) -> SetSummary:
        if (run := self.runs.get(one.name)) is None:
            return SetSummary(one.name, one.parent, one.changes, self.errors[one.name])
        others = [self.values.get(name, {}) for name in (BASE, one.parent or BASE)]
        figures = {}
        for name, own in self.values.get(one.name, {}).items():
            moves = [own.change_from(o[name]) if name in o and one.parent else None for o in others]
            figures[name] = Figures(own.value, own.error, *moves)
        curves = {code: own.curve for code, own in run.manifest.currencies.items()}
        return SetSummary(
            one.name, one.parent, one.changes, "", run.findings, run.curve, figures, curves
        )
