"""Commands that say why a value is what it is."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from esg.errors import InputError
from esg.workflow import commands
from esg.workflow.cli.common import (
    ILLUSTRATIVE,
    Liabilities,
    Out,
    Overwrite,
    RunFolder,
    Sets,
    files_line,
    settings_of,
)


def explain(
    a: Annotated[Path, typer.Argument(help="A run folder, or someone else's scenario file.")],
    b: RunFolder,
    out: Out = None,
    liabilities: Liabilities = None,
    closing: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:NAME", help="A liability as it stands at B, if it differs."),
    ] = None,
    order: Annotated[
        str, typer.Option(metavar="STEP,STEP", help="The steps to take first, in this order.")
    ] = "",
    write_sets: Annotated[
        bool, typer.Option("--write-sets", help="Also write each step's scenarios and feeds.")
    ] = False,
    feed: Annotated[
        str | None, typer.Option(metavar="NAME", help="The layout of A's file.")
    ] = None,
    sets: Sets = None,
    overwrite: Overwrite = False,
) -> None:
    """Say why each liability moved from A to B, step by step. By default to esg-explanation."""
    done = commands.explain(
        *(a, b, out, settings_of(sets)),
        liabilities=liabilities,
        closing=closing,
        order=order,
        write_sets=write_sets,
        feed=feed,
        overwrite=overwrite,
        progress=True,
    )
    _conclude(done.summary, done.notes, done.folder, illustrative=done.illustrative)


def uncertainty(
    run: RunFolder,
    out: Out = None,
    liabilities: Liabilities = None,
    alternatives: Annotated[
        list[str] | None,
        typer.Option(
            "--alternative",
            metavar="NAME=VALUE,...",
            help="The settings of a model to try, in place of the usual ones. Repeat for more.",
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Value each liability under other models that fit. By default to esg-uncertainty."""
    try:
        tried = {text: settings_of(text.split(",")) for text in alternatives or ()}
    except InputError:
        raise InputError("--alternative: write it like model=lmm,model.shift_pct=5") from None
    done = commands.uncertainty(
        run, out, liabilities=liabilities, alternatives=tried, overwrite=overwrite, progress=True
    )
    _conclude(done.summary, done.notes, done.folder, illustrative=done.illustrative)


def sensitivities(
    run: RunFolder, out: Out = None, liabilities: Liabilities = None, overwrite: Overwrite = False
) -> None:
    """Say what each judgement is worth, and where the vega is. By default to esg-sensitivities."""
    done = commands.sensitivities(
        run, out, liabilities=liabilities, overwrite=overwrite, progress=True
    )
    _conclude(done.summary, done.notes, done.folder, illustrative=done.illustrative)


def report(run: RunFolder, out: Out = None, overwrite: Overwrite = False) -> None:
    """Write a run's report.html again, or with --out both of its reports."""
    print(f"Files: {commands.report(run, out, overwrite=overwrite, progress=True)}")


def _conclude(
    summary: Mapping[str, str], notes: Sequence[str], folder: Path, *, illustrative: bool
) -> None:
    if illustrative:
        print(ILLUSTRATIVE)
    for name, line in (*summary.items(), *(("Note", one) for one in notes)):
        print(f"{name}: {line}")
    print(files_line(folder))
