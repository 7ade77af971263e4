"""Commands that help to write a book."""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from esg.errors import InputError
from esg.workflow.cli.common import ILLUSTRATIVE, Input, Overwrite, Sets, settings_of


def init(
    path: Annotated[
        Path, typer.Argument(metavar="FILE.xlsx", help="Without .xlsx, a folder of CSV files.")
    ] = Path("esg-input.xlsx"),
    overwrite: Overwrite = False,
) -> None:
    """Write the example as a commented workbook to edit."""
    from esg.workflow import api

    print(f"Wrote {api.init(path, overwrite=overwrite)}. Edit it, then: esg run {path}")


def check(source: Input, sets: Sets = None) -> None:
    """Say how every table was read, in which units, and which quotes look wrong."""
    from esg.workflow import api

    checked = api.check(source, settings_of(sets))
    if checked.illustrative:
        print(ILLUSTRATIVE)
    for name, text in (checked.facts | checked.tables).items():
        print(f"{name}: {text}")
    from esg.workflow.describe import recipe_text

    steps = (f"{n.replace('_', ' ')} {text}" for n, text in recipe_text(checked.recipe).items())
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


def curve(
    source: Input,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="By default, standard output.")
    ] = None,
    sets: Sets = None,
) -> None:
    """Write the curve to 150 years: maturity, zero_rate and discount_factor."""
    from esg.workflow.curves import curve_csv, write_curve
    from esg.workflow.job import Job

    job = Job.read(source, settings_of(sets))
    from esg.workflow.prepared import Prepared

    built = Prepared(job).built
    for warning in built.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if out is None:
        print(curve_csv(built.curve), end="")
    else:
        write_curve(out, built.curve)
        print(f"Wrote {out}.")


def models(
    name: Annotated[
        str | None, typer.Argument(help="One model or feed, to see its settings.")
    ] = None,
) -> None:
    """List the models with their parameters, and the feeds."""
    from esg.models.registry import MODELS
    from esg.workflow.settings import help_for
    from reports.feeds.feed import FEEDS

    if name is not None:
        prefix = f"feed.{name}." if name in FEEDS.names() else "model."
        plugin = MODELS.get(name) if prefix == "model." else FEEDS.get(name)
        print(f"{name}: {plugin.summary}")
        for parameter in getattr(plugin, "parameters", ()):
            print(f"  parameter {parameter.name}: {parameter.meaning}")
        for one in help_for(prefix, plugin.options):
            words = f" One of {', '.join(one.choices)}." if len(one.choices) > 1 else ""
            print(f"  {one.name}={one.default}\n      {one.meaning}{words}")
        return
    for title, registry in (("Models", MODELS), ("Feeds", FEEDS)):
        print(title)
        for listed in registry.names():
            try:
                plugin = registry.get(listed)
            except InputError as error:
                print(f"  {listed}: {error}")
                continue
            print(f"  {listed}: {plugin.summary}")
            if names := [parameter.name for parameter in getattr(plugin, "parameters", ())]:
                print(f"      parameters: {', '.join(names)}")
    print("`esg models NAME` lists the settings of one.")
