"""The commands that start from a book, as Python functions.

`source` is a workbook, a folder of CSV files, or a mapping from table names to DataFrames.
Without one, the built-in example is used. `settings` override the book's, as `--set` does.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from esg.errors import InputError
from esg.market.curve import Curve
from esg.market.data import Unused
from esg.workflow.cluster import connected
from esg.workflow.destination import check_destination, listed_in, staged_file, staged_folder
from esg.workflow.job import EXAMPLE, Job
from esg.workflow.manifest import MANIFEST, Manifest
from esg.workflow.results import Run
from esg.workflow.settings import help_for, settings_help
from inputs import template
from inputs.book import Source

if TYPE_CHECKING:
    from esg.market.quality import Flag
    from esg.market.quotes import Quote
    from esg.pricing.liability import Liability

Given = Mapping[str, Any] | None
Place = str | PathLike[str]


def _destination(out: Place | None, default: str, overwrite: bool) -> tuple[Path, bool]:
    """The default folder is simply replaced while it holds only the example's run."""
    folder = Path(default if out is None else out)
    if folder == Path(default) and not overwrite:
        with suppress(InputError):
            overwrite = Manifest.read(folder).source == EXAMPLE
    check_destination(folder, listed_in(MANIFEST), "a run", overwrite=overwrite)
    return folder, overwrite


def run(
    source: Source | None = None,
    out: Place | None = None,
    settings: Given = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    liability: "Liability | None" = None,
    scheduler: str | None = None,
) -> Run:
    """Calibrate, simulate, validate, and write the run folder: `esg-output` by default.

    `liability` is a function of a `Batch`, valued beside the reference liability. `scheduler` is
    the address of a Dask cluster to simulate and test the batches on.
    """
    job = Job.read(source, settings)
    folder, overwrite = _destination(out, "esg-output", overwrite)
    from esg.workflow.execute import execute

    with connected(scheduler) as cluster:
        spread = cluster.in_order if cluster else None
        return execute(
            job, folder, overwrite=overwrite, progress=progress, liability=liability, spread=spread
        )


def calibrate(
    source: Source | None = None,
    out: Place | None = None,
    settings: Given = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Calibrate only, into a folder for `parameters_from`: `esg-calibration` by default."""
    job = Job.read(source, settings)
    folder, overwrite = _destination(out, "esg-calibration", overwrite)
    from esg.workflow.execute import execute_calibration

    return execute_calibration(job, folder, overwrite=overwrite, progress=progress)


def curve(source: Source | None = None, settings: Given = None) -> Curve:
    """The run's curve, after any extrapolation, VA and shock."""
    from esg.workflow.prepared import Prepared

    return Prepared(Job.read(source, settings)).built.curve


@dataclass(frozen=True)
class Checked:
    """How a book was read. `quotes` are all of them, as normal volatilities."""

    tables: dict[str, str]
    recipe: dict[str, str | float]
    quotes: "tuple[Quote, ...]"
    basket: "tuple[Quote, ...]"
    flags: "tuple[Flag, ...]"
    unused: tuple[Unused, ...]
    warnings: tuple[str, ...]
    facts: dict[str, str]
    illustrative: bool


def check(source: Source | None = None, settings: Given = None) -> Checked:
    """Read a book and flag the quotes that look wrong. Nothing is fitted or written."""
    job = Job.read(source, settings)
    from esg.workflow.describe import job_facts
    from esg.workflow.prepared import Prepared

    prepared = Prepared(job)
    return Checked(
        tables=dict(job.inputs.tables),
        recipe=prepared.built.recipe,
        quotes=prepared.quotes,
        basket=prepared.basket,
        flags=tuple(prepared.flags),
        unused=prepared.unused,
        warnings=tuple(prepared.warnings),
        facts=dict(job_facts(prepared)),
        illustrative=job.settings.book.illustrative,
    )


def init(path: Place = "esg-input.xlsx", *, overwrite: bool = False) -> Path:
    """Write the example as a workbook to edit, or as CSV files if `path` has no suffix."""
    from esg.models.registry import MODELS

    target, settings = Path(path), settings_help() + help_for("model.", MODELS.get("lmm").options)
    if not target.suffix:
        with staged_folder(target, lambda _: None, "empty", overwrite=False) as folder:
            template.write_folder(folder, settings)
    elif target.suffix.lower() != ".xlsx":
        raise InputError(f"{target}: give a name that ends in .xlsx, or a folder for CSV files")
    elif target.exists() and not overwrite:
        raise InputError(f"{target}: it already exists; add --overwrite, or choose another name")
    else:
        with staged_file(target) as partial:
            template.write_workbook(partial, settings)
    return target
