"""A job in words and tables, for its report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from esg.market.data import CurveQuotes, Unused
from esg.market.recipe import BuiltCurve
from esg.tables import Chart, Column, Table
from esg.workflow.job import Job
from esg.workflow.prepared import Prepared
from esg.workflow.settings import shown

_RATES = {"ufr": "pct", "cra": "bp", "va": "bp", "llfr": "pct", "llfr_with_va": "pct"} | {
    "fsp_alpha": "pct",
    "largest_gap_to_curve_table": "bp",
}
_SAMPLINGS = {"sobol": "Scrambled Sobol", "antithetic": "Antithetic", "pseudo": "Pseudo-random"}


def recipe_text(recipe: Mapping[str, str | float]) -> dict[str, str]:
    def text(name: str, value: Any) -> str:
        if unit := _RATES.get(name):
            return f"{value * 100:.6g}%" if unit == "pct" else f"{value * 1e4:.4g} bp"
        return shown(value)

    return {name: text(name, value) for name, value in recipe.items()}


def job_facts(prepared: Prepared) -> list[tuple[str, str]]:
    job, recipe = prepared.job, recipe_text(prepared.built.recipe)
    curve = [f"From a {recipe['source']}", recipe["extrapolation"], f"rules of {recipe['regime']}"]
    curve += [f"{name.upper()} {recipe[name]}" for name in ("ufr", "cra", "va") if name in recipe]
    curve += [f"shocked {recipe['shock']}"] if "shock" in recipe else []
    return [
        (
            "Valuation",
            f"{job.inputs.valuation_date}, {job.inputs.currency}, from {job.inputs.label}.",
        ),
        ("Curve", ", ".join(curve) + "."),
    ]


def model_facts(prepared: Prepared) -> list[tuple[str, str]]:
    job, model = prepared.job, prepared.calibration.model
    text = f"{job.settings.run.model}: {job.settings.entry.summary}."
    if job.approved:
        text += f" Parameters as calibrated at {job.approved.valuation_date}."
    if model.measure != "spot":
        text += f" It is under the {model.measure} measure: discount with the deflator only."
    return [("Model", text)]


def simulation_facts(job: Job) -> list[tuple[str, str]]:
    options = job.settings.simulation
    size = (
        f"{options.scenarios:,} scenarios to year {options.grid.times[-1]:g}, with "
        f"{options.steps_per_year} date(s) a year. Seed {options.seed}. The martingale correction "
        f"is {'on' if options.martingale_correction else 'off'}."
    )
    draws = f"{_SAMPLINGS[options.sampling]} draws, "
    draws += "whitened to their exact mean and covariance." if options.whitened else "not whitened."
    if options.whitened or options.sampling == "sobol":
        draws += " The first N scenarios do not have the precision of the whole set."
    return [("Scenarios", size), ("Sampling", draws if job.draws is None else "Your own draws.")]


def some_of(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def text_table(title: str, heads: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    return Table(
        title, tuple(Column(h, [row[i] for row in rows], "text") for i, h in enumerate(heads))
    )


def input_sheets(prepared: Prepared) -> dict[str, list[Table]]:
    job, data = prepared.job, prepared.job.inputs.data
    changed = job.settings.flat(changed=True)
    rows = [
        (n, shown(v), "set" if n in changed else "default") for n, v in job.settings.flat().items()
    ]
    given = {"curve": data.curve, "market_curve": data.market_curve}
    sheets = {
        "Curve": [
            *_curve_tables(prepared.built),
            *(_quoted_curve(name, quotes) for name, quotes in given.items() if quotes),
        ],
        "Inputs": [
            text_table("How each table was read", ("Table", "Read as"), job.inputs.tables),
            text_table("Settings", ("Setting", "Value", "Origin"), rows),
        ],
    }
    return sheets | ({"Unused": [_unused_table(prepared.unused)]} if prepared.unused else {})


def _curve_tables(built: BuiltCurve) -> list[Table]:
    years, curve = np.arange(1.0, 151.0), built.curve
    lines = {"Zero rate": curve.zero_rate(years), "Forward": curve.forward_rate(years - 1, years)}
    if built.basic != curve:
        lines["Before VA or shock"] = built.basic.zero_rate(years)
    columns = (
        Column("Maturity", years, "years"),
        *(Column(name, rates, "pct") for name, rates in lines.items()),
        Column("Discount factor", curve.discount(years), "ratio"),
    )
    recipe = [(name.replace("_", " "), text) for name, text in recipe_text(built.recipe).items()]
    return [
        text_table("How the curve was built", ("Choice", "Value"), recipe),
        Table("The run's curve", columns, Chart("lines", tuple(lines), "Annual rate")),
    ]


def _quoted_curve(name: str, quotes: CurveQuotes) -> Table:
    label = quotes.kind.replace("_", " ").capitalize()
    values = Column(label, quotes.values, "ratio" if quotes.kind == "discount_factor" else "pct")
    return Table(
        f"The {name} table, as read", (Column("Maturity", quotes.maturities, "years"), values)
    )


def _unused_table(unused: Sequence[Unused]) -> Table:
    rows = [(one.place, one.what, one.reason) for one in unused]
    return text_table("Inputs that take no part in the fit", ("Place", "What", "Why"), rows)
