"""Findings about what went in: the data, and the calibration."""

from collections.abc import Sequence

from esg.market.quality import Flag
from esg.market.quotes import Quote
from esg.tables import Column, Table
from validation.check import Label
from validation.findings import Finding

DATA = Label(
    "data",
    "Data quality",
    "Data",
    "Duplicates, gaps, spikes, and smiles with an arbitrage. Only the curve and the quotes in the "
    "basket affect the verdict.",
)
CALIBRATION = Label(
    "calibration",
    "Calibration and its assumptions",
    "Fit",
    "Each fit converged inside its bounds, and the model suits the horizon.",
)
FILLED = Label(
    "filled_cube",
    "Cube filled by a smile model",
    "Filled cube",
    "smiles/swaptions.csv keeps each unflagged quote at the money, and takes every wing from "
    "the smile model. The rate model is still fitted to the book's own quotes: to fit it to the "
    "filled cube, give that file as swaptions_file.",
)


def data_finding(
    flags: Sequence[Flag], basket: Sequence[Quote], warnings: Sequence[str]
) -> Finding:
    places = {quote.place for quote in basket}
    on_curves = [flag for flag in flags if flag.on_curve]
    fitted = [flag for flag in flags if flag.place in places]
    columns = (
        Column("Place", [flag.place for flag in flags], "text"),
        Column("Quote", [flag.what for flag in flags], "text"),
        Column("Flag", [flag.kind for flag in flags], "text"),
        Column("Used", ["yes" if f.place in places or f.on_curve else "no" for f in flags], "text"),
        Column("Why", [flag.reason for flag in flags], "text"),
    )
    lines = [*warnings, *(f"Check the {f.what} rate of {f.place}: {f.reason}." for f in on_curves)]
    if fitted:
        lines.append(
            f"{len(fitted)} quote(s) in the basket look wrong, such as {fitted[0].place}: "
            f"{fitted[0].reason}. Correct them, or set basket.drop_flagged=yes."
        )
    clean = f"{len(flags)} flag(s), none in the basket." if flags else "Nothing is flagged."
    return DATA.judging(len(basket), "Warns on one flag in the curve or the basket.").finding(
        "warn" if lines else "pass",
        " ".join(lines) or clean,
        {"flags": len(flags), "flags_in_basket": len(fitted)},
        [Table("Flagged quotes", columns)] if flags else [],
    )


def calibration_finding(warnings: Sequence[str], parameters: int, *, fitted: bool) -> Finding:
    label = CALIBRATION.judging(parameters, "Warns on one parameter at a bound, or one caution.")
    if warnings:
        return label.finding("warn", " ".join(warnings))
    how = "It converged, with no parameter at a bound." if fitted else "The parameters were given."
    return label.finding("pass", how)
