"""A finished run or calibration, as Python sees it."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calibration.result import Calibration
from esg.display import Displayed
from esg.errors import InputError
from esg.market.curve import Curve
from esg.market.real_world import REAL_WORLD
from esg.scenarios.options import SimulationOptions
from esg.scenarios.variable import Variable, variables_of
from esg.tables import Table
from esg.workflow import steps
from esg.workflow.steps.job import Job
from esg.workflow.store.manifest import CUBE, Manifest, run_folder
from esg.workflow.store.stored_findings import loaded_finding
from validation.findings import SEVERITY, Findings, Verdict

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from esg.models.protocols import RateModel
    from esg.scenarios.batch import Batch
    from esg.scenarios.store import ScenarioSet


@dataclass(frozen=True, eq=False, repr=False)
class Run(Displayed):
    """Nothing is fitted when it is read. A run of format 1 kept no tables of its findings."""

    folder: Path
    manifest: Manifest
    findings: Findings

    @property
    def verdict(self) -> Verdict:
        return self.manifest.verdict

    @property
    def failed(self) -> bool:
        """Whether the verdict reached `fail_on`."""
        return SEVERITY[self.verdict] >= SEVERITY[self.settings["fail_on"]]

    @property
    def settings(self) -> dict[str, Any]:
        return self.manifest.settings

    @property
    def parameters(self) -> dict[str, float]:
        return self.manifest.parameters

    @property
    def curve(self) -> Curve:
        return self.manifest.curve

    @cached_property
    def job(self) -> Job:
        return Job.stored(self.manifest, self.folder)

    @cached_property
    def model(self) -> "RateModel":
        return steps.restored_model(self.job, self.manifest)

    @cached_property
    def calibration(self) -> Calibration:
        return steps.restored(self.job, self.manifest).calibration

    @cached_property
    def currencies(self) -> dict[str, Calibration]:
        """Each other currency's calibration, whose `model` has its curve."""
        others = steps.restored(self.job, self.manifest).foreign
        return {code: own.calibration for code, own in others.items()}

    @cached_property
    def narratives(self) -> "dict[str, Batch]":
        """Those of a real-world run, by name. Each is one scenario."""
        grid = self.scenarios.grid
        context = steps.restored_context(steps.restored(self.job, self.manifest), grid.terms)
        assert context.generator is not None
        return {name: path.on(grid) for name, path in context.generator.narratives().items()}

    @property
    def variables(self) -> dict[str, Variable]:
        """What each column of the cube means."""
        columns = self.scenarios.columns
        return dict(zip(columns, variables_of(columns, self.manifest.variables), strict=True))

    @property
    def scenarios(self) -> "ScenarioSet":
        """Checked each time, as another run may have replaced this one since it was opened."""
        if self.manifest.kind == "calibration":
            raise InputError(f"{self.folder}: it is a calibration; run it with parameters_from")
        self.refuse_nested()
        self.manifest.whole_file(self.folder, CUBE)
        return self._cube

    def refuse_nested(self) -> None:
        if self.manifest.kind == "nest":
            raise InputError(
                f"{self.folder}: it is a nested set, whose scenarios open on many markets and were "
                "tested as they were made; give it to `esg proxy`, or give a run here"
            )

    def plot(self, name: str | None = None) -> "Figure":
        """A fan chart of a column or a rate, by default `spot_10`. A calibration draws its fit."""
        if name is None and self.manifest.kind != "run":
            return self.findings.plot("fit")
        return self.scenarios.plot(name or "spot_10")

    def _in_short(self) -> tuple[list[str], Table]:
        about, (lines, table) = self.manifest, self.findings.headlines()
        size = f", {self.settings['scenarios']:,} scenarios to year {self.settings['horizon']}"
        kind = f"{about.world} " * (about.world == REAL_WORLD) + about.kind.replace(
            "nest", "nested set"
        )
        first = (
            f"A{'n illustrative' * about.illustrative} {kind} of {about.valuation_date}, in "
            f"{self.folder}: {about.model}{size * (about.kind == 'run')}."
        )
        return [first, *lines], table

    @cached_property
    def _cube(self) -> "ScenarioSet":
        from esg.scenarios.store import ScenarioSet

        sizes = SimulationOptions(
            scenarios=self.settings["scenarios"], batch_size=self.manifest.batch_size
        )
        return ScenarioSet(self.folder / CUBE, tuple(sizes.batch_sizes))


def load(folder: str | PathLike[str]) -> Run:
    """Open a run or a calibration. One whose manifest, cube or draws were changed is refused."""
    return run_of(run_folder(Path(folder)), Manifest.read(Path(folder)))


def opened(run: Run | str | PathLike[str]) -> Run:
    """One that is already open is checked again."""
    if not isinstance(run, Run):
        return load(run)
    run.manifest.refuse_changes(run.folder)
    return run


def run_of(folder: Path, manifest: Manifest) -> Run:
    tests = tuple(map(loaded_finding, manifest.findings))
    return Run(folder, manifest, Findings(tests, manifest.error_bars, manifest.changed_tolerances))
