"""Commands that write a folder."""

from pathlib import Path
from typing import Annotated

import typer

from esg.workflow.cli.common import (
    Input,
    OptionalInput,
    Out,
    Overwrite,
    Sets,
    conclude,
    settings_of,
)


def run(
    source: OptionalInput = None, out: Out = None, sets: Sets = None, overwrite: Overwrite = False
) -> None:
    """Calibrate, simulate, validate and write a scenario set, by default to esg-output."""
    from esg.workflow import api

    done = api.run(source, out, settings_of(sets), overwrite=overwrite, progress=True)
    conclude(
        done.findings, done.folder, failed=done.failed, illustrative=done.manifest.illustrative
    )


def calibrate(
    source: Input, out: Out = None, sets: Sets = None, overwrite: Overwrite = False
) -> None:
    """Calibrate only, by default to esg-calibration. Simulate it later with parameters_from."""
    from esg.workflow import api

    done = api.calibrate(source, out, settings_of(sets), overwrite=overwrite, progress=True)
    conclude(
        done.findings, done.folder, failed=done.failed, illustrative=done.manifest.illustrative
    )


def validate(
    scenarios: Annotated[Path, typer.Argument(help="A run folder, or a Parquet or CSV cube.")],
    source: Annotated[
        Path | None,
        typer.Option("--input", metavar="INPUT", help="The market of a cube from elsewhere."),
    ] = None,
    out: Out = None,
    sets: Sets = None,
    overwrite: Overwrite = False,
) -> None:
    """Test scenarios, whoever made them. The report goes to esg-validation by default."""
    from esg.workflow.validate import validate

    done = validate(scenarios, source, out, settings_of(sets), overwrite=overwrite, progress=True)
    print(done.findings.error_bars)
    conclude(done.findings, done.folder, failed=done.failed, illustrative=done.illustrative)


COMMANDS = (run, calibrate, validate)
