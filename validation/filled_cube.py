"""How well a smile model filled the volatility cube."""

from collections.abc import Sequence

import numpy as np

from calibration.smiles.cube import FilledCube, FilledSmile
from esg.market.curve import Curve
from esg.market.quality import flag_quotes
from esg.market.quotes import Quote
from esg.tables import Column, Table, pivot
from validation.check import loose, rmse
from validation.findings import Finding, Verdict
from validation.preparation import FILLED
from validation.smile_charts import charted, smile_table
from validation.tolerances import Tolerances


def filled_finding(
    cube: FilledCube, model: str, market: Sequence[Quote], quoted_on: Curve, limits: Tolerances
) -> Finding:
    errors = np.concatenate(cube.errors)
    borrowed = sum(not smile.fitted for smile in cube.smiles)
    figures = {"left_out": float(len(cube.left_out)), "smiles_from_neighbours": borrowed}
    summary = (
        f"{model} gives {len(cube.quotes)} volatilities. {borrowed} of "
        f"{len(cube.smiles)} smiles take their shape from their neighbours, and "
        f"{len(cube.left_out)} quote(s) are left out."
    )
    if errors.size:
        figures["rmse_bp"] = rmse(errors) * 1e4
        summary += f" RMSE {figures['rmse_bp']:.2f} bp over the {errors.size} that it rests on."
    warnings = list(cube.warnings)
    if loose(errors * 1e4, limits.fit_bp, limits.worst_point):
        warnings.append("That fit is loose: check the quotes, or try another smile.model.")
    flags = flag_quotes(cube.quotes, quoted_on)
    for kind, what in (("arbitrage", "allow an arbitrage"), ("spike", "are spikes")):
        if own := [flag for flag in flags if flag.kind == kind]:
            warnings.append(
                f"{len(own)} filled cell(s) {what}, such as {own[0].what}: {own[0].reason}."
            )
    verdict: Verdict = "warn" if warnings else "pass"
    label = FILLED.judging(
        errors.size, f"Warns past {limits.rmse_text(limits.fit_bp)}, or on a flag."
    )
    return label.finding(verdict, " ".join([summary, *warnings]), figures, _tables(cube, market))


def _tables(cube: FilledCube, market: Sequence[Quote]) -> list[Table]:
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
        *(_chart(by_point[point], cube, market) for point in charted(by_point)),
        pivot(title, "Expiry", expiries, tenors, sizes, "bp"),
        *([Table("Quotes left out", columns)] if cube.left_out else []),
    ]


def _chart(smile: FilledSmile, cube: FilledCube, market: Sequence[Quote]) -> Table:
    point = ("swaption", smile.expiry, smile.tenor)
    lines = {
        name: {q.offset: q.normal_vol for q in quotes if (q.instrument, q.expiry, q.tenor) == point}
        for name, quotes in (("Market", market), ("Filled", cube.quotes))
    }
    return smile_table(smile.expiry, smile.tenor, lines)
