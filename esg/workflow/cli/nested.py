"""Commands for the one-year loss."""

from pathlib import Path
from typing import Annotated

import typer

from esg.workflow import commands
from esg.workflow.cli.common import (
    Liabilities,
    OptionalInput,
    Out,
    Overwrite,
    Scheduler,
    Sets,
    conclude,
    settings_of,
)


def nest(
    source: OptionalInput = None,
    out: Out = None,
    sets: Sets = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
) -> None:
    """Write outer points and their inner scenarios, by default to esg-nest. It resumes."""
    done = commands.nest(
        source, out, settings_of(sets), overwrite=overwrite, progress=True, scheduler=scheduler
    )
    index, count = done.index, len(done.owners)
    lines = [
        f"Points: {index.fitting_points:,} to fit and {index.validation_points:,} to validate, "
        f"with {count:,} scenarios in all." + " They were already up to date." * done.kept,
        f"Factors: {', '.join(one.name for one in index.factors)}.",
        *[f"Held at today's: {', '.join(index.held)}."] * bool(index.held),
    ]
    conclude(
        done.findings,
        done.folder,
        failed=done.failed,
        illustrative=done.manifest.illustrative,
        lines=lines,
    )


def proxy(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="DIR", help="A nested set, or a book. By default, the built-in example."
        ),
    ] = None,
    values: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The ALM model's values: outer, value.")
    ] = None,
    own_funds: Annotated[
        bool, typer.Option("--own-funds", help="The values are own funds, so a loss is a fall.")
    ] = False,
    liabilities: Liabilities = None,
    out: Out = None,
    sets: Sets = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
) -> None:
    """Fit a proxy, and find the 99.5% loss over a year. By default to esg-proxy."""
    done = commands.proxy(
        *(source, out, settings_of(sets)),
        values=values,
        own_funds=own_funds,
        liabilities=liabilities,
        overwrite=overwrite,
        progress=True,
        scheduler=scheduler,
    )
    lines = [f"{name}: {line}" for name, line in done.summary.items()]
    lines += [f"Note: {line}" for line in done.notes]
    conclude(
        done.findings, done.folder, failed=done.failed, illustrative=done.illustrative, lines=lines
    )
