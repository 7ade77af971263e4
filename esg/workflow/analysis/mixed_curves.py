"""The curve of a state between two runs: one's quotes, under either's rules and VA, and rolled."""

from calendar import monthrange
from dataclasses import replace
from datetime import date
from typing import Any

from esg.market.choices import is_complete
from esg.market.extension import METHOD_OF, usual_period
from esg.market.recipe import BuiltCurve
from esg.workflow.steps.job_curves import JobCurves, built_curves
from esg.workflow.steps.job_market import JobMarket

RULES = (
    "regime", "extrapolation", "ufr_pct", "last_liquid_point", "convergence_period", "sw_alpha",
    "fsp_alpha_pct", "phase_in", "llfr_weights", "shock",
)  # fmt: skip


def rules_of(market: JobMarket) -> dict[str, Any]:
    """As settings that say the same on any date and curve, whatever the run took them from."""
    job = market.job
    options, data = job.settings.curve, job.inputs.data
    # A complete curve has its own, though some are looked up to add a VA to it.
    complete = data.published or (data.curve and is_complete(data.curve))
    recipe, stated = {} if complete else market.built.recipe, data.published
    regime = options.regime_on(job.inputs.valuation_date)
    method = recipe.get("extrapolation") or options.extrapolation or METHOD_OF[regime]
    point: Any = recipe.get("last_liquid_point") or recipe.get("first_smoothing_point")
    point = point or options.last_liquid_point or (stated and stated.last_liquid_point)
    found: dict[str, Any] = dict.fromkeys(RULES) | {
        "regime": None if method == "flat-forward" else regime,
        "extrapolation": None if method == METHOD_OF[regime] else method,
        "last_liquid_point": point,
        "phase_in": options.phase_in and "fsp_alpha" not in recipe,
        "shock": options.shock,
    }
    if method != "flat-forward":
        ufr = recipe.get("ufr", stated and stated.ufr)
        found["ufr_pct"] = options.ufr_pct or _in_percent(ufr)
    if method == "smith-wilson":
        period = options.convergence_period or (stated and stated.convergence)
        found["convergence_period"] = period or (point and usual_period(job.inputs.currency, point))
        found["sw_alpha"] = options.sw_alpha
    if method == "smoothing-point":
        table, weights = data.curve, options.weights
        if table and table.llfr_weights:
            weights = dict(zip(table.maturities, table.llfr_weights, strict=True))
        listed = ", ".join(f"{tenor:g}:{one:.10g}" for tenor, one in weights.items() if one)
        found["llfr_weights"] = listed or None
        found["fsp_alpha_pct"] = options.fsp_alpha_pct or _in_percent(recipe.get("fsp_alpha"))
    return found


def _in_percent(rate: Any) -> float | None:
    return None if rate is None else round(100 * float(rate), 10)


def va_of(market: JobMarket) -> float:
    """In basis points."""
    return round(1e4 * float(market.built.recipe.get("va", 0.0)), 8)


def mixed_curves(quotes: JobMarket, rules: JobMarket, va: JobMarket) -> JobCurves:
    """One that needs no change is as its run stored it."""
    job, own = quotes.job, rules_of(quotes)
    changes = {name: value for name, value in rules_of(rules).items() if value != own[name]}
    if changes.keys() & {"fsp_alpha_pct", "regime"}:
        changes["phase_in"] = rules_of(rules)["phase_in"]
    if va_of(va) != va_of(quotes):
        changes["va"] = va_of(va) or "none"
    data = replace(job.inputs.data, shocks=rules.job.inputs.data.shocks)
    if changes.get("llfr_weights") and data.curve:
        data = replace(data, curve=replace(data.curve, llfr_weights=None))
    if not changes and data.shocks == job.inputs.data.shocks:
        return quotes.curves
    settings = replace(job.settings, curve=job.settings.curve.model_copy(update=changes))
    data = replace(data, foreign={})
    return built_curves(replace(job, settings=settings, inputs=replace(job.inputs, data=data)))


def years_between(start: date, end: date) -> float:
    """By the calendar, so that it is whole months from one month's end to another's."""
    first, last = (
        12 * day.year + day.month + day.day / monthrange(day.year, day.month)[1]
        for day in (start, end)
    )
    return (last - first) / 12


def rolled(curves: JobCurves, years: float) -> JobCurves:
    def on(built: BuiltCurve) -> BuiltCurve:
        return replace(built, curve=built.curve.rolled(years), basic=built.basic.rolled(years))

    unshocked = curves.unshocked and on(curves.unshocked)
    return JobCurves(on(curves.built), curves.quoted_on.rolled(years), unshocked)
