"""`run` and `calibrate`, which write a run folder.

`source` is a workbook, a folder of CSV files, or a mapping from table names to DataFrames.
Without one, the built-in example is used. `settings` override the book's, as `--set` does.
"""

from contextlib import suppress
from pathlib import Path

from esg.errors import InputError
from esg.workflow import steps
from esg.workflow.commands.arguments import FilePath, Given
from esg.workflow.commands.liabilities import Liabilities, named
from esg.workflow.commands.stored_run import Run
from esg.workflow.parallel.cluster import connected
from esg.workflow.steps.job import EXAMPLE, Job
from esg.workflow.store.destination import check_destination, listed_in
from esg.workflow.store.manifest import Manifest
from esg.workflow.store.run_format_2 import RunFile
from inputs.book import Source


def destination(job: Job, out: FilePath | None, default: str, overwrite: bool) -> tuple[Path, bool]:
    """The default folder is simply replaced while it holds only the example's run."""
    folder = Path(default if out is None else out)
    if folder == Path(default) and not overwrite:
        with suppress(InputError):
            overwrite = Manifest.unchecked(folder).source == EXAMPLE
    check_destination(folder, listed_in(RunFile), "a run", overwrite=overwrite, inputs=job.files)
    return folder, overwrite


def run(
    source: Source | None = None,
    out: FilePath | None = None,
    settings: Given = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    liability: Liabilities = None,
    liabilities: Liabilities = None,
    scheduler: str | None = None,
) -> Run:
    """Calibrate, simulate, validate, and write the run folder: `esg-output` by default.

    `liabilities` are functions of a `Batch` by name, or `liability` is one. They are valued beside
    the book's and the reference liability. `scheduler` is the address of a Dask cluster to simulate
    and test the batches on.
    """
    job, own = Job.read(source, settings), named(liabilities, liability)
    folder, overwrite = destination(job, out, "esg-output", overwrite)
    with connected(scheduler) as cluster:
        spread = cluster.in_order if cluster else None
        made = steps.write_run(
            job, folder, overwrite=overwrite, progress=progress, liabilities=own, spread=spread
        )
    return Run(folder, *made)


def calibrate(
    source: Source | None = None,
    out: FilePath | None = None,
    settings: Given = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Calibrate only, into a folder for `parameters_from`: `esg-calibration` by default."""
    job = Job.read(source, settings)
    folder, overwrite = destination(job, out, "esg-calibration", overwrite)
    return Run(
        folder, *steps.write_calibration(job, folder, overwrite=overwrite, progress=progress)
    )
