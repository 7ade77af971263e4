"""A job in words, for its report."""

from collections.abc import Mapping, Sequence
from typing import Any

from esg.scenarios.draws import whitened_count
from esg.tables import Column, Table
from esg.workflow.job import Job
from esg.workflow.prepared import Prepared
from esg.workflow.settings import Settings, shown

_RATES = {"ufr": "pct", "cra": "bp", "va": "bp", "llfr": "pct", "llfr_with_va": "pct"} | {
    "fsp_alpha": "pct",
    "largest_gap_to_curve_table": "bp",
}
_SAMPLINGS = {"sobol": "Scrambled Sobol", "antithetic": "Antithetic", "pseudo": "Pseudo-random"}
_FREQUENCIES = {
    1: "yearly", 2: "half-yearly", 3: "four-monthly", 4: "quarterly", 6: "two-monthly",
    12: "monthly",
}  # fmt: skip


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
    curve += [f"then {recipe['stress']}"] if "stress" in recipe else []
    return [
        (
            "Valuation",
            f"{job.inputs.valuation_date}, {job.inputs.currency}, from {job.inputs.label}.",
        ),
        ("Curve", ", ".join(curve) + "."),
        *([("Stress", text)] if (text := stress_text(job.settings)) else []),
    ]


def held_text(settings: Settings) -> str:
    stress = settings.stress
    if settings.calibration.parameters_from or stress.hold == "parameters":
        return "The model's parameters are held, so its volatilities move with the curve."
    if stress.hold == "black_vol":
        shift = f"{stress.black_shift_pct:g}%"
        return f"Black volatilities, with a shift of {shift}, are held, and the model is refitted."
    return "Normal volatilities are held, and the model is refitted."


def stress_text(settings: Settings) -> str:
    lines = [f"stress.{name} is {size:g}." for name, size in settings.stress.volatilities.items()]
    if settings.curve.shock != "none" or settings.stress.curve_bp:
        lines.append(held_text(settings))
    return " ".join(lines)


def model_facts(prepared: Prepared) -> list[tuple[str, str]]:
    job, model = prepared.job, prepared.calibration.model
    text = f"{job.settings.run.model}: {job.settings.entry.summary}."
    if job.approved:
        text += f" Parameters as calibrated at {job.approved.valuation_date}."
    if model.measure != "spot":
        text += f" It is under the {model.measure} measure: discount with the deflator only."
    assets = "; ".join(asset.describe().title for asset in prepared.calibration.assets)
    return [("Model", text), *([("Other assets", f"{assets}.")] if assets else [])]


def simulation_facts(job: Job) -> list[tuple[str, str]]:
    options = job.settings.simulation
    size = (
        f"{options.scenarios:,} scenarios to year {options.grid.times[-1]:g}, with "
        f"{_FREQUENCIES[options.steps_per_year]} dates. Seed {options.seed}. The martingale "
        f"correction is {'on' if options.martingale_correction else 'off'}."
    )
    draws = f"{_SAMPLINGS[options.sampling]} draws, "
    leading = whitened_count(options.scenarios, min(options.batch_sizes))
    whitened = f"whitened: exact means and variances, and up to {leading:,} uncorrelated components"
    draws += f"{whitened if options.whitened else 'not whitened'}."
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
