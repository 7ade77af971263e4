"""A nested set: outer points, each with risk-neutral scenarios of its own."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from esg.errors import InputError
from esg.nested.fit import Sample
from esg.numerics.arrays import Ints
from esg.scenarios.store import OUTER, ScenarioSet
from esg.workflow.commands.arguments import FilePath, Given
from esg.workflow.commands.running import destination
from esg.workflow.commands.stored_run import Run, load
from esg.workflow.parallel.cluster import ClusterLost, connected
from esg.workflow.steps.nest_folder import stored_sample, write_nest
from esg.workflow.steps.nested_job import NestedJob
from esg.workflow.steps.nesting import nesting_of
from esg.workflow.steps.progress import step
from esg.workflow.store.indexes import NestFile
from esg.workflow.store.manifest import CUBE, changed_files
from inputs.book import Source

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT = "esg-nest"


@dataclass(frozen=True, eq=False, repr=False)
class Nest(Run):
    """It was `kept` if it was already there, whole and up to date."""

    kept: bool = False

    @cached_property
    def _stored(self) -> tuple[NestFile, Sample]:
        return stored_sample(self.manifest, self.folder)

    @property
    def index(self) -> NestFile:
        return self._stored[0]

    @property
    def sample(self) -> Sample:
        return self._stored[1]

    @property
    def outer(self) -> "pd.DataFrame":
        """As `outer.csv`: the fitting points, and then the validation points."""
        import pandas as pd

        numbers = {OUTER: np.arange(1, len(self.sample.points) + 1)}
        return pd.DataFrame(
            numbers | dict(zip(self.sample.factors, self.sample.points.T, strict=True))
        )

    @property
    def inner(self) -> ScenarioSet:
        """The scenarios of all the points, in order."""
        return ScenarioSet(self.manifest.whole_file(self.folder, CUBE))

    @property
    def owners(self) -> Ints:
        """The outer point of each of those."""
        return self.sample.owners + 1


def as_nest(run: Run) -> Nest:
    if run.manifest.kind != "nest":
        raise InputError(
            f"{run.folder}: it is not a nested set; give a folder of `esg nest`, or a book"
        )
    return run if isinstance(run, Nest) else Nest(run.folder, run.manifest, run.findings)


def nest(
    source: Source | None = None,
    out: FilePath | None = None,
    settings: Given = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    scheduler: str | None = None,
) -> Nest:
    """Calibrate, place the outer points, and write their scenarios: to `esg-nest` by default.

    A set that was stopped resumes, and one that is whole and up to date is kept unless `overwrite`.
    `scheduler` is the address of a Dask cluster to simulate on.
    """
    nested = NestedJob.read(source, settings)
    if not overwrite and (found := _current(Path(_DEFAULT if out is None else out), nested)):
        return found
    folder, overwrite = destination(nested.job, out, _DEFAULT, overwrite)
    with connected(scheduler) as cluster:
        with step("Calibrating", shown=progress):
            nesting = nesting_of(nested)
        try:
            made = write_nest(
                nesting, folder, overwrite=overwrite, progress=progress, cluster=cluster
            )
        except ClusterLost as error:
            raise ClusterLost(f"{error.args[0]}. It resumes where it stopped.") from None
    return Nest(folder, *made)


def _current(folder: Path, nested: NestedJob) -> Nest | None:
    with suppress(InputError):
        if NestFile.is_in(folder) and NestFile.read(folder).fingerprint == nested.fingerprint:
            run = load(folder)
            if not changed_files(folder, run.manifest):
                return Nest(folder, run.manifest, run.findings, kept=True)
    return None
