"""Commands for a closing and its audit."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from esg.workflow import commands
from esg.workflow.cli.common import (
    ILLUSTRATIVE,
    Liabilities,
    OptionalInput,
    Out,
    RunFolder,
    Scheduler,
    Sets,
    settings_of,
)


def pack(
    source: OptionalInput = None,
    out: Out = None,
    sets: Sets = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Redo every set.")] = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Sets at once. By default, one for each core.")
    ] = None,
    scheduler: Scheduler = None,
    liabilities: Liabilities = None,
) -> None:
    """Run every year-end set, by default to esg-pack. A pack that was stopped resumes."""
    done = commands.pack(
        *(source, out, settings_of(sets)),
        overwrite=overwrite,
        progress=True,
        workers=workers,
        scheduler=scheduler,
        liabilities=liabilities,
    )
    print(f"Verdict: {done.verdict}. {len(done.runs)} of {len(done.sets)} sets ran.")
    if done.illustrative:
        print(ILLUSTRATIVE)
    for name, run in done.runs.items():
        tests = ", ".join(finding.test for finding in run.findings.concerns)
        notes = [f" [{tests}]" * bool(tests), " (already up to date)" * (name in done.kept)]
        print(f"{name}: {run.verdict}{''.join(notes)}")
    for name, why in done.errors.items():
        print(f"Error in {name}: {why}", file=sys.stderr)
    if done.superseded:
        print(f"Outdated, and moved to {done.folder / 'superseded'}: {', '.join(done.superseded)}")
    print(f"Files: {done.folder} (pack.html, pack.xlsx, and a run folder for each set)")
    raise typer.Exit(2 if done.errors else int(done.failed))


def compare(
    a: RunFolder,
    b: RunFolder,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A folder, or an .xlsx file, to write.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace it.")] = False,
    liabilities: Liabilities = None,
) -> None:
    """Say what moved from run A to run B. The workbook goes to esg-comparison by default."""
    folder, overwrite = out or "esg-comparison", overwrite or out is None
    done = commands.compare(a, b, folder, overwrite=overwrite, liabilities=liabilities)
    for topic, line in done.summary.items():
        print(f"{topic}: {line}")
    print(f"Files: {done.workbook}")


def reproduce(run: RunFolder) -> None:
    """Redo a run from its manifest, and say whether it still gives the same numbers."""
    done = commands.reproduce(run, progress=True)
    if done.identical:
        print("Reproduced: the numbers are identical, and no file was changed.")
    elif done.reproduced:
        print("Reproduced: the numbers differ by rounding only, and no file was changed.")
    else:
        print("Not reproduced.")
    for name, state in done.files.items():
        print(f"{name}: it is {state}." if state == "missing" else f"{name}: it was edited.")
    for rule in done.corrected_rules:
        print(f"Curve: taken as stored, since a rule that built it was corrected later: {rule}.")
    for line in done.outdated:
        print(f"Model: {line}")
    for name, size in done.differences.items():
        where = f", in {done.worst_column}" if name == "scenarios" else ""
        limit = (
            f" (rounding is {commands.TOLERANCES[name]:.0e} at most)"
            if name in commands.TOLERANCES
            else ""
        )
        gap = f"differ by up to {size:.1e}{where}{limit}"
        print(f"{name.capitalize()}: {gap if size else 'identical'}.")
    for name, (then, now) in done.versions.items():
        print(f"Version of {name}: {then} then, {now} now.")
    raise typer.Exit(int(not done.reproduced))
