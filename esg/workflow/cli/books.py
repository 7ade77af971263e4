"""Commands that help to write a book."""

import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from esg.workflow import commands
from esg.workflow.cli.common import ILLUSTRATIVE, Currency, Input, Out, Overwrite, Sets, settings_of

if TYPE_CHECKING:
    from esg.workflow.commands.books import Checked
    from esg.workflow.commands.correlations import Correlations
    from esg.workflow.commands.views import Views

_History = Annotated[
    Path, typer.Argument(metavar="INPUT", help="A book with a history, or that file alone.")
]


def init(
    path: Annotated[
        Path, typer.Argument(metavar="FILE.xlsx", help="Without .xlsx, a folder of CSV files.")
    ] = Path("esg-input.xlsx"),
    overwrite: Overwrite = False,
    group: Annotated[
        bool, typer.Option("--group", help="With three currencies, three issuers and their bonds.")
    ] = False,
    real_world: Annotated[
        bool, typer.Option("--real-world", help="For the ORSA: with views and narratives.")
    ] = False,
) -> None:
    """Write the example as a commented workbook to edit."""
    written = commands.init(path, overwrite=overwrite, group=group, real_world=real_world)
    print(f"Wrote {written}. Edit it, then: esg run {path}")


def check(source: Input, sets: Sets = None) -> None:
    """Say how every table was read, in which units, and which quotes look wrong."""
    checked = commands.check(source, settings_of(sets))
    if checked.illustrative:
        print(ILLUSTRATIVE)
    _print_checked(checked)
    for code, own in checked.currencies.items():
        print(f"\n{code}")
        _print_checked(own)


def _print_checked(checked: "Checked") -> None:
    for name, text in (checked.facts | checked.tables).items():
        print(f"{name}: {text}")
    steps = (f"{n.replace('_', ' ')} {text}" for n, text in checked.recipe_text.items())
    print(f"Recipe: {'; '.join(steps)}.")
    if vols := [quote.normal_vol * 1e4 for quote in checked.basket]:
        spread = (
            f"{min(vols):.1f} to {max(vols):.1f} bp, with a mean of {sum(vols) / len(vols):.3f}"
        )
        print(f"Basket: {len(vols)} of {len(checked.quotes)} quotes, from {spread}.")
    for reason, count in Counter(unused.reason for unused in checked.unused).items():
        first = next(unused for unused in checked.unused if unused.reason == reason)
        print(f"Unused: {count}, as {reason}. The first is {first.what} ({first.place}).")
    for warning in checked.warnings:
        print(f"Warning: {warning}")
    print(f"Flagged: {len(checked.flags)} of {len(checked.quotes)} quotes.")
    for flag in checked.flags:
        print(f"  {flag.place}: {flag.what}: {flag.kind}, as {flag.reason}")
    for name, text in checked.to_eyeball.items():
        print(f"{name}: {text}.")


def curve(
    source: Input,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="By default, standard output.")
    ] = None,
    sets: Sets = None,
    instruments: Annotated[
        bool,
        typer.Option("--instruments", help="Write the swaps that a complete curve was built from."),
    ] = False,
    currency: Currency = None,
) -> None:
    """Write the curve to 150 years: maturity, zero_rate and discount_factor."""
    commands.refuse_as_output(out, source, settings_of(sets))
    if instruments:
        found, summary = commands.instruments(source, settings_of(sets), currency)
        warnings, text = found.warnings, commands.instruments_csv(found.quotes)
        print(summary, file=sys.stderr)
    else:
        built = commands.built_curve(source, settings_of(sets), currency)
        warnings, text = tuple(built.warnings), commands.curve_csv(built.curve)
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if out is None:
        # By lines, as unbuffered output lets a full disk cut one long write short in silence.
        print(*text.splitlines(), sep="\n")
    else:
        commands.write_csv(out, text)
        print(f"Wrote {out}.")


def correlations(
    source: _History,
    out: Out = None,
    sets: Sets = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate correlations from a history, to edit and approve. By default to esg-correlations."""
    folder = out or Path("esg-correlations")
    done = commands.estimate_correlations(source, folder, settings_of(sets), overwrite=overwrite)
    _print_estimates(done, folder)


def views(
    source: _History, out: Out = None, sets: Sets = None, overwrite: Overwrite = False
) -> None:
    """Estimate real-world views from a history, to edit and approve. By default to esg-views."""
    folder = out or Path("esg-views")
    done = commands.estimate_views(source, folder, settings_of(sets), overwrite=overwrite)
    _print_estimates(done, folder)


def _print_estimates(done: "Correlations | Views", folder: Path) -> None:
    if done.illustrative:
        print(ILLUSTRATIVE)
    for topic, line in done.summary.items():
        print(f"{topic}: {line}")
    for warning in done.warnings:
        print(f"Warning: {warning}")
    print(f"Files: {folder} ({', '.join(path.name for path in done.files)})")


def models(
    name: Annotated[
        str | None, typer.Argument(help="One model or feed, to see its settings.")
    ] = None,
) -> None:
    """List the models with their parameters, the feeds and the asset classes."""
    for line in commands.catalogue() if name is None else commands.settings_of_plugin(name):
        print(line)
