"""From curve quotes and settings to the run's curve: extension, VA, then the shock."""

import math
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from esg.errors import InputError
from esg.market import shocks
from esg.market.bootstrap import bootstrap
from esg.market.choices import is_complete
from esg.market.currencies import EUR_UFR
from esg.market.curve import Curve
from esg.market.curve_options import CurveOptions, regime_of
from esg.market.data import CurveQuotes, MarketData, ShockRow
from esg.market.extension import METHOD_OF, YEARS, Extension, method_settings
from esg.market.smoothing_choices import smoothing
from esg.numerics.arrays import Floats

_RECONCILES_WITHIN = 1e-4
_AT_THE_UFR = 1e-3  # the least that a shock moves the last forward rate is 15 bp
_SHOCKS_FLAT_FROM = 90.0


@dataclass(frozen=True)
class BuiltCurve:
    """The run's curve, the same before any VA or shock, and each choice made on the way."""

    curve: Curve
    basic: Curve
    recipe: dict[str, str | float]
    warnings: tuple[str, ...] = ()


def build_curve(
    data: MarketData, options: CurveOptions, valuation_date: date, currency: str = "EUR"
) -> BuiltCurve:
    extension = Extension(data, options, valuation_date, currency)
    regime = options.regime_on(valuation_date)
    other_method = options.extrapolation not in (None, METHOD_OF[regime])
    if other_method and regime == "2027" != regime_of(valuation_date):
        raise InputError(
            f"regime: the 2027 rules have no effect on a {options.extrapolation} curve; remove "
            "regime or extrapolation"
        )
    changes = _changes(data, options, valuation_date)
    quotes = _base_quotes(extension, regime, changes)
    rebuild = bool(changes) or not is_complete(quotes)
    _refuse_idle_settings(extension, options.extrapolation or METHOD_OF[regime])
    from_file = data.published and quotes is not data.curve
    source = "curve file" if from_file else f"curve of {quotes.kind.replace('_', ' ')}s"
    if changes and (data.published or is_complete(quotes)):
        source += f", rebuilt for {' and '.join(changes)}"
    if is_complete(quotes) and (changes or options.va != "none" or options.shock != "none"):
        _warn_if_already_shocked(extension, quotes)
    extension.recipe |= {"source": source, "regime": regime, "extrapolation": "as given"}
    curve = basic = extension.curve(quotes) if rebuild else bootstrap(quotes)
    if options.va != "none":
        curve = _with_va(extension, quotes, basic, rebuild)
    if options.shock != "none":
        curve = Curve.from_zero_rates(YEARS, _shocked(extension, basic, curve, options.shock))
        extension.recipe["shock"] = options.shock
    if from_file and data.curve:
        _reconcile(extension, data.curve, basic)
    elif data.published and data.curve and "cra_bp" not in changes:
        _reconcile_liquid_rates(extension, data.curve, bootstrap(data.published.quotes))
    warnings = tuple(dict.fromkeys(extension.warnings))
    return BuiltCurve(curve, basic, extension.recipe, warnings)


def quoting_curve(data: MarketData) -> Curve | None:
    """The curve that the volatility quotes were made on, if the book says."""
    if data.market_curve:
        return bootstrap(data.market_curve)
    return bootstrap(data.curve) if data.curve and data.curve.kind == "swap_rate" else None


def _changes(data: MarketData, options: CurveOptions, day: date) -> list[str]:
    """The settings that ask for another curve than a complete one holds.

    One that repeats EIOPA's own parameter does not: a refit would only blur the published rates.
    """
    names = method_settings(options) + ["extrapolation"] * bool(options.extrapolation)
    names += ["regime"] * (options.regime_on(day) != regime_of(day))
    published = data.published
    if published is None or published.ufr is None:
        return names
    own = {
        "ufr_pct": published.ufr * 100,
        "last_liquid_point": published.last_liquid_point,
        "convergence_period": published.convergence,
        "cra_bp": (published.cra or 0.0) * 1e4,
    }
    same = {
        name
        for name, value in own.items()
        if value is not None and math.isclose(value, getattr(options, name) or 0.0)
    }
    if options.extrapolation == METHOD_OF[regime_of(day)]:
        same.add("extrapolation")
    return [name for name in names + ["cra_bp"] * (options.cra_bp is not None) if name not in same]


def _refuse_idle_settings(extension: Extension, method: str) -> None:
    options, table = extension.options, extension.data.curve
    if options.cra_bp and not (table and extension.takes_cra(table)):
        raise InputError(
            "cra_bp: it comes off swaps and government rates, and there are none; remove it, or "
            "set government_bonds=yes if the curve table holds those before the CRA"
        )
    if options.government_bonds and table and (table.kind == "swap_rate" or is_complete(table)):
        raise InputError("government_bonds: the curve table is swaps, or complete; remove it")
    if options.llfr_weights and method != "smoothing-point":
        raise InputError(f"llfr_weights: it has no effect on a {method} curve; remove it")


def _base_quotes(extension: Extension, regime: str, changes: list[str]) -> CurveQuotes:
    """The curve file's rates, unless a change can only be made from the table's."""
    data = extension.data
    if data.published is None:
        return _market_quotes(extension)
    if "cra_bp" in changes:
        if not (data.curve and extension.takes_cra(data.curve)):
            raise InputError(
                "cra_bp: EIOPA's rates already hold a CRA; remove it, or give the market's rates "
                "as the curve table"
            )
        return data.curve
    smoothed = (extension.options.extrapolation or METHOD_OF[regime]) == "smoothing-point"
    return _market_quotes(extension) if changes and smoothed else data.published.quotes


def _market_quotes(extension: Extension) -> CurveQuotes:
    """For the 2027 rules: the table if it has the weighted tenors, or else the file's curve."""
    table, published = extension.data.curve, extension.data.published
    weights = extension.options.weights.keys()
    weighted = table and (table.llfr_weights or (weights and weights <= set(table.maturities)))
    if published and not weighted:
        return published.quotes
    if table is None:
        raise InputError("curve: there is none; add a curve table, or set curve_file")
    return table


def _with_va(extension: Extension, quotes: CurveQuotes, basic: Curve, rebuilt: bool) -> Curve:
    published, va = extension.data.published, extension.options.va
    if isinstance(va, str):
        if published is None or published.rates_with_va is None:
            raise InputError(
                "va: there is no published VA without an EIOPA workbook that has one; set "
                "curve_file, or give the VA in basis points"
            )
        extension.recipe["va"] = size = published.va or 0.0
        if published.va is None and published.rates_with_va == published.rates:
            extension.warnings.append(f"EIOPA publishes no VA for {published.country}, so it is 0.")
        elif published.va is None and (rebuilt or _shocked_under_2027(extension)):
            raise InputError("va: the curve file does not state its VA; give it in basis points")
        if not rebuilt:
            rates = published.rates_with_va
            return Curve.from_zero_rates(YEARS[: len(rates)], rates)
    else:
        extension.recipe["va"] = size = va / 1e4
    if rebuilt:
        return extension.curve(quotes, size)
    # Refitting rounded rates is not exact, so keep the given curve and add only the VA's effect.
    if extension.recipe["regime"] == "2027":
        quotes = _market_quotes(extension)
    with_va, without = extension.curve(quotes, size), extension.curve(quotes)
    times = np.union1d(YEARS, basic.maturities)
    effect = with_va.zero_rate(times) - without.zero_rate(times)
    return Curve.from_zero_rates(times, basic.zero_rate(times) + effect)


def _shocked(
    extension: Extension, basic: Curve, with_va: Curve, direction: shocks.Direction
) -> Floats:
    """Annual zero rates, with any VA."""
    data, regime = extension.data, str(extension.recipe["regime"])
    table = data.shocks or shocks.standard_shocks(regime)
    extension.recipe["shock_table"] = "the book's" if data.shocks else "built in"
    if regime == "2016":
        if any(row.up_shift or row.down_shift or row.floor is not None for row in table):
            raise InputError("shocks: shifts and floors belong to regime 2027; remove them")
        _require_rows_to(_SHOCKS_FLAT_FROM, table)
        # The VA's effect on each maturity is the same before and after the shock.
        va_effect = with_va.zero_rate(YEARS) - basic.zero_rate(YEARS)
        return shocks.shocked_2016(basic.zero_rate(YEARS), YEARS, direction, table) + va_effect
    if not any(row.up_shift or row.down_shift for row in table):
        raise InputError("shocks: regime 2027 needs up_shift and down_shift columns; add them")
    if not data.shocks:
        extension.warnings.append(
            "The built-in 2027 shocks are second-hand, not from the Official Journal. Check "
            "them, or give your own in a shocks table."
        )
    if extension.options.extrapolation not in (None, "smoothing-point"):
        raise InputError(
            "shock: the 2027 shocks extrapolate shocked market swaps, up to and past 20 years; "
            "remove extrapolation, or load an already shocked curve with shock=none"
        )
    liquid, rule = smoothing(extension, _market_quotes(extension))
    years = np.union1d(YEARS[liquid.maturities[-1] > YEARS], liquid.maturities[-1:])
    _require_rows_to(min(years[-1], _SHOCKS_FLAT_FROM), table)
    moved = shocks.shocked_2027(liquid.zero_rate(years), years, direction, table)
    ufr, va = extension.ufr() + shocks.UFR_SHOCK[direction], float(extension.recipe.get("va", 0))
    rates = rule.discount(Curve.from_zero_rates(years, moved), ufr, YEARS, va) ** (-1 / YEARS) - 1
    if direction == "down":
        floor = shocks.rate_floor(YEARS, table)
        extension.recipe["maturities_at_the_floor"] = float((rates < floor).sum())
        rates = np.maximum(rates, floor)
    return rates


def _shocked_under_2027(extension: Extension) -> bool:
    return extension.options.shock != "none" and extension.recipe["regime"] == "2027"


def _require_rows_to(last: float, table: tuple[ShockRow, ...]) -> None:
    if table[0].maturity > 1 or table[-1].maturity < last:
        raise InputError(
            f"shocks: it covers years {table[0].maturity:g} to {table[-1].maturity:g}, and this "
            f"curve needs 1 to {last:g}; add a row for each end"
        )


def _warn_if_already_shocked(extension: Extension, quotes: CurveQuotes) -> None:
    """A complete basic curve ends at the UFR, and a shocked one does not."""
    published, ufr = extension.data.published, EUR_UFR.get(extension.valuation_date.year)
    if ufr is None or extension.currency != "EUR" or (published and published.ufr):
        return
    last = quotes.maturities[-1]
    forward = float(bootstrap(quotes).forward_discount(last - 40, 40)) ** (-1 / 40) - 1
    if abs(forward - ufr) > _AT_THE_UFR:
        extension.warnings.append(
            f"The complete curve ends at a forward rate of {forward:.2%}, not the UFR of "
            f"{ufr:.2%}, so it may be shocked already, and the settings change it further. To use "
            "it as it is, remove shock, va, ufr_pct and the other extrapolation settings."
        )


def _reconcile(extension: Extension, table: CurveQuotes, basic: Curve) -> None:
    """Compare the curve file with the curve that the book's own table gives."""
    own = replace(extension, recipe={}, warnings=[])
    try:
        rebuilt = bootstrap(table) if is_complete(table) else own.curve(table)
    except InputError as error:
        if extension.recipe["regime"] == "2027" and not table.llfr_weights:
            return _reconcile_liquid_rates(extension, table, basic)
        extension.warnings.append(f"The curve table cannot be compared with the file ({error}).")
        return
    gaps = np.abs(rebuilt.zero_rate(YEARS) - basic.zero_rate(YEARS))
    extension.recipe["largest_gap_to_curve_table"] = float(gaps.max())
    _warn_of_gap(extension, YEARS, gaps)


def _reconcile_liquid_rates(extension: Extension, table: CurveQuotes, published: Curve) -> None:
    """The run stands on the table, so only its own tenors can be compared with the file's."""
    point = extension.data.published and extension.data.published.last_liquid_point
    if len(years := np.intersect1d(table.maturities, YEARS[: int(point or 0)])):
        own = bootstrap(replace(extension, recipe={}).less_cra(table))
        _warn_of_gap(extension, years, np.abs(own.zero_rate(years) - published.zero_rate(years)))


def _warn_of_gap(extension: Extension, years: Floats, gaps: Floats) -> None:
    if gaps.max() > _RECONCILES_WITHIN:
        extension.warnings.append(
            f"The curve table differs from the curve file by {gaps.max() * 1e4:.1f} bp at year "
            f"{years[gaps.argmax()]:g}. Check that both are of the same date, and that the "
            "table's rates are before the CRA."
        )
