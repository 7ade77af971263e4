"""Filling and cleaning the volatility cube with a smile model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from calibration.smiles.cube import FilledCube, FilledSmile, filled_cube
from esg.market.quality import flag_quotes
from esg.numerics.threads import serial_blas
from esg.tables import Column, Table, pivot
from esg.workflow.job import Job, all_cells, open_book
from esg.workflow.prepared import Prepared
from esg.workflow.settings import given_cells
from inputs.book import Source
from validation.check import Label, rmse
from validation.findings import Finding, Verdict
from validation.smile_charts import charted, smile_table

FOLDER = "smiles"
FILLED = Label(
    "filled_cube",
    "Cube filled by a smile model",
    "Filled cube",
    f"{FOLDER}/swaptions.csv keeps each unflagged quote at the money, and takes every wing from "
    "the smile model. The rate model is still fitted to the book's own quotes: to fit it to the "
    "filled cube, give that file as swaptions_file.",
)


def fill_cube(
    source: Source | None = None, settings: Mapping[str, Any] | None = None
) -> FilledCube:
    """A book's swaptions, filled and cleaned as its `smile.*` settings say: by default, by SABR."""
    book = open_book(source)
    cells = all_cells(book, settings)
    if "smile.model" not in cells or cells["smile.model"].name in ("", "none"):
        cells |= given_cells({"smile.model": "sabr"}, "fill_cube")
    return _filled(Prepared(Job.of(book, cells)))


def write_smiles(prepared: Prepared, folder: Path) -> list[Finding]:
    if prepared.job.settings.smile.model == "none":
        return []
    cube = _filled(prepared)
    (folder / FOLDER).mkdir()
    for name, frame in (("swaptions", cube.to_frame()), ("parameters", cube.parameters_frame())):
        frame.to_csv(folder / FOLDER / f"{name}.csv", index=False, float_format="%.10g")
    return [_finding(cube, prepared)]


def _filled(prepared: Prepared) -> FilledCube:
    options = prepared.job.settings.smile
    with serial_blas():
        return filled_cube(prepared.quotes, prepared.quoted_on, prepared.flags, options)


def _finding(cube: FilledCube, prepared: Prepared) -> Finding:
    settings, errors = prepared.job.settings, np.concatenate(cube.errors)
    borrowed = sum(not smile.fitted for smile in cube.smiles)
    figures = {"left_out": float(len(cube.left_out)), "smiles_from_neighbours": borrowed}
    summary = (
        f"{settings.smile.model} gives {len(cube.quotes)} volatilities. {borrowed} of "
        f"{len(cube.smiles)} smiles take their shape from their neighbours, and "
        f"{len(cube.left_out)} quote(s) are left out."
    )
    if errors.size:
        figures["rmse_bp"] = rmse(errors) * 1e4
        summary += f" RMSE {figures['rmse_bp']:.2f} bp over the {errors.size} that it rests on."
    warnings = list(cube.warnings)
    if figures.get("rmse_bp", 0) > settings.tolerances.fit_bp:
        warnings.append("That fit is loose: check the quotes, or try another smile.model.")
    flags = flag_quotes(cube.quotes, prepared.quoted_on)
    for kind, what in (("arbitrage", "allow an arbitrage"), ("spike", "are spikes")):
        if own := [flag for flag in flags if flag.kind == kind]:
            warnings.append(
                f"{len(own)} filled cell(s) {what}, such as {own[0].what}: {own[0].reason}."
            )
    verdict: Verdict = "warn" if warnings else "pass"
    return FILLED.finding(verdict, " ".join([summary, *warnings]), figures, _tables(cube, prepared))


def _tables(cube: FilledCube, prepared: Prepared) -> list[Table]:
    expiries, tenors = [one.expiry for one in cube.smiles], [one.tenor for one in cube.smiles]
    sizes = [
        rmse(e) if one.fitted else None for one, e in zip(cube.smiles, cube.errors, strict=True)
    ]
    title = "RMSE of each fitted smile: expiries down, tenors across"
    by_point = {(one.expiry, one.tenor): one for one in cube.smiles}
    columns = (
        Column("Place", [one.place for one in cube.left_out], "text"),
        Column("Quote", [one.what for one in cube.left_out], "text"),
        Column("Why", [one.reason for one in cube.left_out], "text"),
    )
    return [
        *(_chart(by_point[point], cube, prepared) for point in charted(by_point)),
        pivot(title, "Expiry", expiries, tenors, sizes, "bp"),
        *([Table("Quotes left out", columns)] if cube.left_out else []),
    ]


def _chart(smile: FilledSmile, cube: FilledCube, prepared: Prepared) -> Table:
    point = ("swaption", smile.expiry, smile.tenor)
    lines = {
        name: {q.offset: q.normal_vol for q in quotes if (q.instrument, q.expiry, q.tenor) == point}
        for name, quotes in (("Market", prepared.quotes), ("Filled", cube.quotes))
    }
    return smile_table(smile.expiry, smile.tenor, lines)
