"""The arguments that commands share, and the lines that end one."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from esg.errors import InputError
from esg.scenarios.variable import split_currency

if TYPE_CHECKING:
    from validation.findings import Findings

_BOOK = "A workbook, or a folder of CSV files."
Input = Annotated[Path, typer.Argument(metavar="INPUT", help=_BOOK)]
OptionalInput = Annotated[
    Path | None, typer.Argument(metavar="INPUT", help=f"{_BOOK} By default, the built-in example.")
]
RunFolder = Annotated[Path, typer.Argument(help="A run folder.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder to write.")]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Any setting. Repeat it for more."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier output.")]
Currency = Annotated[
    str | None, typer.Option(metavar="CODE", help="Another of the book's, in place of the base.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run the work on.")
]
Liabilities = Annotated[
    list[str] | None,
    typer.Option(
        "--liability", metavar="FILE.py:NAME", help="A function of yours to value. Repeat for more."
    ),
]
ILLUSTRATIVE = "Illustrative: made from invented data, not for a valuation."
_ALWAYS_SHOWN = "own_liability", "out_of_sample", "in_range"


def settings_of(pairs: list[str] | None) -> dict[str, str]:
    settings = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals or not name.strip():
            raise InputError(f'--set: "{pair}" has no value; write it like scenarios=5000')
        settings[name.strip()] = value
    return settings


def conclude(
    findings: "Findings",
    folder: Path,
    *,
    failed: bool,
    illustrative: bool,
    world: str = "",
    lines: Sequence[str] = (),
) -> None:
    """Print the verdict, the fit, each warning and where the files are, then exit."""
    changed = [f"tolerance.{name}={value:g}" for name, value in findings.changed_tolerances.items()]
    print(f"Verdict: {findings.verdict}" + (f" (with {', '.join(changed)})" if changed else ""))
    if world == "real-world":
        from esg.market.real_world import NOTICE

        print(NOTICE)
    if illustrative:
        print(ILLUSTRATIVE)
    for line in lines:
        print(line)
    for finding in findings:
        code, test = split_currency(finding.test)
        if finding.test in ("coverage", "fit", "views") and finding.verdict == "pass":
            print(f"{finding.test.capitalize()}: {finding.summary}")
        elif test == "no_view" and finding.applies and finding not in findings.concerns:
            print(f"{finding.title}: {finding.summary}")
        elif code and test == "fit" and finding.verdict == "pass":
            print(f"Fit of {code}: {finding.summary}")
    for finding in findings:
        own = finding.test.startswith(_ALWAYS_SHOWN) and finding.applies
        if own and finding not in findings.concerns:
            print(f"{finding.title}: {finding.summary}")
    for finding in findings.concerns:
        print(f"{finding.verdict}: {finding.title} [{finding.test}]. {finding.summary}")
        if finding.limit:
            print(f"      Limit: {finding.limit}")
    print(files_line(folder))
    raise typer.Exit(int(failed))


def files_line(folder: Path) -> str:
    return f"Files: {folder} ({', '.join(sorted(path.name for path in folder.iterdir()))})"
