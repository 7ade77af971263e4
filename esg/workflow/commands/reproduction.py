"""Redoing a run from its manifest alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from esg.models.protocols import outdated_in
from esg.scenarios.store import ScenarioSet
from esg.workflow import steps
from esg.workflow.commands.arguments import FilePath
from esg.workflow.commands.stored_run import Run, run_of
from esg.workflow.steps.progress import step
from esg.workflow.store.hashes import versions
from esg.workflow.store.indexes import NestFile
from esg.workflow.store.manifest import (
    CUBE,
    DRAWS,
    FITTING,
    MANIFEST,
    TUNING,
    Manifest,
    changed_files,
    run_folder,
)

# Another machine's rounding stays inside these. A fit stops near its optimum, where parameters
# can trade off against each other, so it is judged by its volatilities.
TOLERANCES = {"curve": 1e-10, "fitted volatilities": 1e-3, "scenarios": 1e-8}


@dataclass(frozen=True, eq=False)
class Reproduction:
    """`differences` are the largest relative ones, in the curve, the fit and the scenarios.

    `files` are those `edited` or `missing`. `versions` are those that changed: (then, now).
    `corrected_rules` made the run's curve, and have since been put right. That curve is then not
    built again, and the rest is checked on it as it was stored. `outdated` says where a new run
    would use another model.
    """

    run: Run
    differences: Mapping[str, float]
    worst_column: str | None
    files: Mapping[str, str]
    versions: Mapping[str, tuple[str, str]]
    corrected_rules: tuple[str, ...] = ()
    outdated: tuple[str, ...] = ()

    @property
    def identical(self) -> bool:
        return not self.files and not any(self.differences.values())

    @property
    def reproduced(self) -> bool:
        """No file was touched, and the numbers are the same but for rounding."""
        close = all(size <= TOLERANCES.get(name, np.inf) for name, size in self.differences.items())
        return close and not self.files


def reproduce(run: Run | FilePath, *, progress: bool = False) -> Reproduction:
    """Build the curve again. On the stored one, fit again, and simulate the stored parameters."""
    folder = run.folder if isinstance(run, Run) else run_folder(Path(run))
    run = run_of(folder, Manifest.unchecked(folder))
    files, then = changed_files(run.folder, run.manifest), run.manifest.versions
    moved = {n: (then.get(n, "unknown"), v) for n, v in versions().items() if then.get(n) != v}
    differences: dict[str, float] = {}
    column, corrected = None, tuple(one.rule for one in run.manifest.rules_since_corrected)
    outdated: list[str] = []
    try:
        if DRAWS not in files:
            with step("Calibrating", shown=progress):
                if not corrected:
                    differences["curve"] = steps.curve_difference(run.job, run.manifest)
                differences |= steps.fit_differences(run.job, run.manifest)
            outdated = outdated_in(run.model)
        whole = (
            not files.keys() & {DRAWS, TUNING, FITTING, NestFile.file_name}
            and files.get(CUBE) != "missing"
        )
        if run.manifest.kind != "calibration" and whole:
            with step("Simulating", shown=progress):
                differences["scenarios"], column = steps.cube_difference(
                    run.job, run.manifest, ScenarioSet(folder / CUBE)
                )
    except Exception:
        if not files.keys() & {MANIFEST, CUBE}:  # a damaged file may fail in any way
            raise
    return Reproduction(run, differences, column, files, moved, corrected, tuple(outdated))
