"""A job in words, for its report."""

from collections.abc import Mapping
from datetime import date
from pathlib import PureWindowsPath
from typing import Any

from calibration.result import Calibration
from esg.market.stress_options import StressOptions
from esg.models.registry import MODELS
from esg.nested.options import NestOptions
from esg.options import shown
from esg.scenarios.options import SimulationOptions, whitened_count
from reports.job_view import JobView

_RATES = {"ufr": "pct", "cra": "bp", "va": "bp", "llfr": "pct", "llfr_with_va": "pct"} | {
    "fsp_alpha": "pct",
    "largest_gap_to_curve_table": "bp",
}
_REAL_WORLD = (
    "Real-world: it starts from today's curve, and has the risk premia of the table views. The "
    "deflator is 1 over cash, so it gives no market values. A view on a volatility replaces the "
    "implied one that the models list."
)
_SAMPLINGS = {"antithetic": "Antithetic", "pseudo": "Pseudo-random"}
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


def job_facts(job: JobView) -> list[tuple[str, str]]:
    return [
        ("Valuation", f"{job.valuation_date}, {job.currency}, from {job.source}."),
        *[("World", _REAL_WORLD)] * job.real_world,
        ("Curve", _curve_text(job)),
        *(
            (code, f"{_curve_text(own)} {_rate_text(own, job)}")
            for code, own in job.foreign.items()
        ),
        *([("Stress", text)] if (text := _stress_text(job)) else []),
    ]


def _rate_text(own: JobView, base: JobView) -> str:
    assert own.data.fx is not None
    return f"One {own.currency} is quoted at {own.data.fx.spot:.6g} {base.currency}."


def _curve_text(job: JobView) -> str:
    recipe = recipe_text(job.built.recipe)
    curve = [
        f"From a {recipe['source']}{_file_text(job)}",
        recipe["extrapolation"],
        f"rules of {recipe['regime']}",
    ]
    curve += [f"{name.upper()} {recipe[name]}" for name in ("ufr", "cra", "va") if name in recipe]
    curve += [f"shocked {recipe['shock']}"] if "shock" in recipe else []
    curve += [f"then {recipe['stress']}"] if "stress" in recipe else []
    return ", ".join(curve) + "."


def _file_text(job: JobView) -> str:
    name = next((one.value for one in job.settings if one.name == "curve_file"), "")
    country = [job.data.published.country] if job.data.published and job.data.published.ufr else []
    return f" ({', '.join([PureWindowsPath(name).name, *country])})" if name else ""


def identity_text(version: str, created: str, hashes: Mapping[str, str]) -> str:
    """What tells this run from any other. `created` is in ISO form, in UTC."""
    files = "".join(f" SHA-256 of {name}: {digest}." for name, digest in hashes.items())
    return f"solvency-esg {version}, on {created[:10]} at {created[11:19]} UTC.{files}"


def held_text(stress: StressOptions, *, parameters_given: bool) -> str:
    if parameters_given or stress.hold == "parameters":
        return "The model's parameters are held, so its volatilities move with the curve."
    if stress.hold == "black_vol":
        shift = f"{stress.black_shift_pct:g}%"
        return f"Black volatilities, with a shift of {shift}, are held, and the model is refitted."
    return "Normal volatilities are held, and the model is refitted."


def _stress_text(job: JobView) -> str:
    sizes = {**job.stress.volatilities, **job.stress.levels}
    lines = [f"stress.{name} is {shown(size)}." for name, size in sizes.items()]
    if job.shocked or job.stress.curve_bp:
        lines.append(held_text(job.stress, parameters_given=job.parameters_given))
    return " ".join(lines)


def model_facts(calibration: Calibration, approved_on: date | None) -> list[tuple[str, str]]:
    model = calibration.model
    text = f"{calibration.name}: {MODELS.get(calibration.name).summary}."
    if approved_on:
        text += f" Parameters as calibrated at {approved_on}."
    if model.measure != "spot":
        text += f" It is under the {model.measure} measure: discount with the deflator only."
    assets = "; ".join(asset.describe().title for asset in calibration.assets)
    return [("Model", text), *([("Other assets", f"{assets}.")] if assets else [])]


def simulation_facts(options: SimulationOptions, *, own_draws: bool) -> list[tuple[str, str]]:
    size = (
        f"{options.scenarios:,} scenarios to year {options.grid.times[-1]:g}, with "
        f"{_FREQUENCIES[options.steps_per_year]} dates. Seed {options.seed}. The martingale "
        f"correction is {'on' if options.martingale_correction else 'off'}."
    )
    draws = f"{_SAMPLINGS.get(options.sampling, 'Scrambled Sobol')} draws, "
    leading = whitened_count(options.scenarios, min(options.batch_sizes))
    whitened = f"whitened: exact means and variances, and up to {leading:,} uncorrelated components"
    draws += f"{whitened if options.whitened else 'not whitened'}."
    if options.is_tuned:
        draws += " They were then tuned to the model's prices."
    if options.whitened or options.is_sobol:
        draws += " The first N scenarios do not have the precision of the whole set."
    return [("Scenarios", size), ("Sampling", "Your own draws." if own_draws else draws)]


def nest_facts(nest: NestOptions, options: SimulationOptions) -> list[tuple[str, str]]:
    where = "fill the factors' ranges" if nest.design == "ranges" else "are real-world states"
    size = (
        f"{nest.outer:,} fitting points, which {where}, with {nest.inner:,} risk-neutral "
        f"scenario(s) each. {nest.validation:,} validation point(s) have {options.scenarios:,} "
        f"each. They run to year {options.grid.times[-1]:g}, with "
        f"{_FREQUENCIES[options.steps_per_year]} dates. Seed {options.seed}."
    )
    draws = "One Sobol sequence gives the fitting points and leads their antithetic draws."
    if not options.is_sobol:
        draws = f"{_SAMPLINGS[options.sampling]} draws at the fitting points."
    draws += " Each validation point has a Sobol set. Nothing is tuned, or calibrated again."
    use = "A proxy of the one-year loss. It is no valuation set, and no option is repriced on it."
    return [("Nested set", size), ("Sampling", draws), ("Its use", use)]
