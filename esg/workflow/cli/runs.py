"""Commands that write a folder."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from esg.errors import some_of
from esg.workflow import commands
from esg.workflow.cli.common import (
    Input,
    Liabilities,
    OptionalInput,
    Out,
    Overwrite,
    Scheduler,
    Sets,
    conclude,
    settings_of,
)

if TYPE_CHECKING:
    from esg.workflow.commands.stored_run import Run


def run(
    source: OptionalInput = None,
    out: Out = None,
    sets: Sets = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    liabilities: Liabilities = None,
) -> None:
    """Calibrate, simulate, validate and write a scenario set, by default to esg-output."""
    done = commands.run(
        source,
        out,
        settings_of(sets),
        overwrite=overwrite,
        progress=True,
        liabilities=liabilities,
        scheduler=scheduler,
    )
    _conclude(done, done.folder)


def calibrate(
    source: Input, out: Out = None, sets: Sets = None, overwrite: Overwrite = False
) -> None:
    """Calibrate only, by default to esg-calibration. Simulate it later with parameters_from."""
    done = commands.calibrate(source, out, settings_of(sets), overwrite=overwrite, progress=True)
    _conclude(done, done.folder)


def validate(
    scenarios: Annotated[
        Path, typer.Argument(help="A run folder, an ALM feed, or a Parquet or CSV cube.")
    ],
    source: Annotated[
        Path | None,
        typer.Option("--input", metavar="INPUT", help="The market of scenarios from elsewhere."),
    ] = None,
    feed: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The file's layout, or which of a run's feeds to test."),
    ] = None,
    out: Out = None,
    sets: Sets = None,
    overwrite: Overwrite = False,
    liabilities: Liabilities = None,
) -> None:
    """Test scenarios, whoever made them. The report goes to esg-validation by default."""
    done = commands.validate(
        scenarios,
        source,
        out,
        settings_of(sets),
        feed=feed,
        overwrite=overwrite,
        progress=True,
        liabilities=liabilities,
    )
    print(done.findings.error_bars)
    for line in done.reading:
        print(line)
    if done.ignored:
        print(f"Not read: {some_of(done.ignored)}.")
    conclude(
        done.findings,
        done.folder,
        failed=done.failed,
        illustrative=done.illustrative,
        world=done.world,
    )


def export(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    feed: Annotated[str, typer.Option(metavar="NAME", help="A feed that `esg models` lists.")],
    out: Out = None,
    sets: Sets = None,
    overwrite: Overwrite = False,
) -> None:
    """Write an ALM feed from a finished run, by default to esg-export/NAME."""
    done = commands.export(run, feed, out, settings_of(sets), overwrite=overwrite, progress=True)
    for caution in done.cautions:
        print(f"Note: {caution}")
    _conclude(done.run, done.folder)


def _conclude(done: "Run", folder: Path) -> None:
    about = done.manifest
    conclude(
        done.findings,
        folder,
        failed=done.failed,
        illustrative=about.illustrative,
        world=about.world,
    )
