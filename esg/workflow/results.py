"""A finished run or calibration, as Python sees it."""

from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calibration.result import Calibration
from esg.errors import InputError
from esg.market.curve import Curve
from esg.workflow.job import Job
from esg.workflow.manifest import MANIFEST, Manifest
from validation.findings import SEVERITY, Finding, Findings, Verdict

if TYPE_CHECKING:
    from esg.models.protocols import RateModel
    from esg.scenarios.store import ScenarioSet

CUBE, REPORT = "scenarios.parquet", "report.xlsx"


@dataclass(frozen=True, eq=False)
class Run:
    """Findings that were loaded from a folder have their figures, but not their tables."""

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
        settings = self.job.settings
        return settings.entry.load().from_parameters(self.curve, settings.model, self.parameters)

    @cached_property
    def calibration(self) -> Calibration:
        from calibration.fit import assess
        from esg.market.basket import Market
        from esg.workflow.prepared import Prepared

        prepared = Prepared(self.job)
        market = Market(self.curve, prepared.basket)
        rates = assess(
            self.manifest.model, self.model, market, self.manifest.stages, prepared.unused
        )
        approved = Prepared(replace(self.job, approved=self.manifest))
        return replace(rates, assets=approved.assets.members)

    @cached_property
    def scenarios(self) -> "ScenarioSet":
        from esg.scenarios.store import ScenarioSet

        if self.manifest.kind != "run":
            raise InputError(f"{self.folder}: it is a calibration; run it with parameters_from")
        if not (self.folder / CUBE).is_file():
            raise InputError(f"{self.folder}: its {CUBE} is gone; restore it from a copy")
        return ScenarioSet(self.folder / CUBE)


def load(folder: str | PathLike[str]) -> Run:
    """Open a run or a calibration. The scenarios are read only when they are asked for."""
    path = Path(folder).parent if Path(folder).name == MANIFEST else Path(folder)
    manifest = Manifest.read(path)
    tests = tuple(
        Finding(
            one.test,
            one.title,
            one.section,
            one.verdict,
            one.summary,
            figures={
                n: float("nan") if value is None else value for n, value in one.figures.items()
            },
        )
        for one in manifest.findings
    )
    return Run(path, manifest, Findings(tests, manifest.error_bars, manifest.changed_tolerances))
