"""The command that values trades."""

from pathlib import Path
from typing import Annotated, Any

import typer

from esg.workflow import commands
from esg.workflow.cli.common import ILLUSTRATIVE, Currency, Sets, settings_of


def price(
    trades: Annotated[
        Path, typer.Argument(metavar="TRADES", help="A CSV file or a workbook, a row per trade.")
    ],
    source: Annotated[
        Path | None,
        typer.Option("--input", metavar="INPUT", help="The book. By default, the example."),
    ] = None,
    method: Annotated[
        str,
        typer.Option(help="formula, lattice, scenarios, the first that suits (best), or all."),
    ] = "best",
    fineness: Annotated[float, typer.Option(help="Multiplies the steps of a lattice.")] = 1.0,
    measure: Annotated[
        str, typer.Option(help="Of the scenarios: spot, or for the LMM forward or terminal.")
    ] = "spot",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Also write the prices, in full.")
    ] = None,
    sets: Sets = None,
    currency: Currency = None,
) -> None:
    """Value a table of trades with the calibrated model."""
    commands.refuse_as_output(out, source, settings_of(sets), trades)
    prices = commands.price(
        trades,
        source,
        settings_of(sets),
        method=method,
        fineness=fineness,
        measure=measure,
        currency=currency,
    )
    sizes = [abs(row.value) for row in prices.rows]
    decimals = 2 if max(sizes) >= 10_000 else 4 if max(sizes) >= 100 else 8
    columns = [
        [name, *(_shown(value, decimals) for value in values)]
        for name, values in prices.columns.items()
    ]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        cells = (
            cell.ljust(width) if i < 3 else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(cells).rstrip())
    fit = prices.calibration.rmse_bp
    print(f"Model: {prices.calibration.name}" + (f", fitted to {fit:.2f} bp." if fit else "."))
    if prices.illustrative:
        print(ILLUSTRATIVE)
    for warning in prices.warnings:
        print(f"Warning: {warning}")
    if out is not None:
        prices.write(out)
        print(f"Wrote {out}.")


def _shown(value: Any, decimals: int) -> str:
    if not isinstance(value, float):
        return value or ""
    return f"{round(value, decimals) + 0.0:.{decimals}f}"
