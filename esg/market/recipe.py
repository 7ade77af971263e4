"""From curve quotes and settings to the run's curve: extension, VA, then the shock."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from esg.errors import InputError
from esg.market import shocks
from esg.market.bootstrap import bootstrap
from esg.market.curve import Curve
from esg.market.curve_options import CurveOptions, regime_of
from esg.market.data import CurveQuotes, MarketData
from esg.market.extension import YEARS, Extension, is_complete, method_settings
from esg.numerics.arrays import Floats

_RECONCILES_WITHIN = 1e-4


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
    quotes, rebuild = _base_quotes(data, options, valuation_date)
    if options.cra_bp and not (data.curve and data.curve.kind == "swap_rate"):
        raise InputError("cra_bp: it applies to swap rates only, and there are none; remove it")
    from_file = data.published and quotes is not data.curve
    source = "curve file" if from_file else f"curve of {quotes.kind.replace('_', ' ')}s"
    extension.recipe |= {"source": source, "regime": regime, "extrapolation": "as given"}
    curve = basic = extension.curve(quotes) if rebuild else bootstrap(quotes)
    if options.va != "none":
        curve = _with_va(extension, quotes, basic, rebuild)
    if options.shock != "none":
        # The VA's effect on each maturity is the same before and after the shock.
        va_effect = curve.zero_rate(YEARS) - basic.zero_rate(YEARS)
        curve = Curve.from_zero_rates(YEARS, _shocked(extension, basic, options.shock) + va_effect)
        extension.recipe["shock"] = options.shock
    if from_file and data.curve:
        _reconcile(extension, data.curve, basic)
    warnings = tuple(dict.fromkeys(extension.warnings))
    return BuiltCurve(curve, basic, extension.recipe, warnings)


def quoting_curve(data: MarketData) -> Curve | None:
    """The curve that the volatility quotes were made on, if the book says."""
    if data.market_curve:
        return bootstrap(data.market_curve)
    return bootstrap(data.curve) if data.curve and data.curve.kind == "swap_rate" else None


def _base_quotes(data: MarketData, options: CurveOptions, day: date) -> tuple[CurveQuotes, bool]:
    """The quotes behind the basic curve, and whether they are to be extended."""
    new_regime = options.regime_on(day) != regime_of(day)
    rebuild = bool(method_settings(options) or options.extrapolation or new_regime)
    if data.published is None:
        if data.curve is None:
            raise InputError("curve: there is none; add a curve table, or set curve_file")
        return data.curve, rebuild or not is_complete(data.curve)
    other_cra = options.cra_bp is not None and abs(options.cra_bp / 1e4 - (data.published.cra or 0))
    smoothing = options.extrapolation == "smoothing-point" or (
        options.extrapolation is None and options.regime_on(day) == "2027"
    )
    if other_cra > 1e-12 and data.curve is None:
        raise InputError("cra_bp: EIOPA's rates already hold a CRA; remove it, or give the swaps")
    if data.curve and (other_cra > 1e-12 or (rebuild and smoothing)):
        return data.curve, True
    rates = data.published.rates
    return CurveQuotes("zero_rate", tuple(YEARS[: len(rates)].tolist()), rates), rebuild


def _with_va(extension: Extension, quotes: CurveQuotes, basic: Curve, rebuilt: bool) -> Curve:
    published, va = extension.data.published, extension.options.va
    if isinstance(va, str):
        if published is None or published.rates_with_va is None:
            raise InputError(
                "va: there is no published VA without an EIOPA workbook that has one; set "
                "curve_file, or give the VA in basis points"
            )
        extension.recipe["va"] = size = published.va or 0.0
        if not rebuilt:
            rates = published.rates_with_va
            return Curve.from_zero_rates(YEARS[: len(rates)], rates)
    else:
        extension.recipe["va"] = size = va / 1e4
    if rebuilt:
        return extension.curve(quotes, size)
    # Refitting rounded rates is not exact, so keep the given curve and add only the VA's effect.
    if extension.recipe["regime"] == "2027" and extension.data.curve:
        quotes = extension.data.curve
    with_va, without = extension.curve(quotes, size), extension.curve(quotes)
    times = np.union1d(YEARS, basic.maturities)
    effect = with_va.zero_rate(times) - without.zero_rate(times)
    return Curve.from_zero_rates(times, basic.zero_rate(times) + effect)


def _shocked(extension: Extension, basic: Curve, direction: shocks.Direction) -> Floats:
    """Annual zero rates, without VA."""
    data, regime = extension.data, str(extension.recipe["regime"])
    table = data.shocks or shocks.standard_shocks(regime)
    extension.recipe["shock_table"] = "the book's" if data.shocks else "built in"
    if regime == "2016":
        if any(row.up_shift or row.down_shift or row.floor is not None for row in table):
            raise InputError("shocks: shifts and floors belong to regime 2027; remove them")
        return shocks.shocked_2016(basic.zero_rate(YEARS), YEARS, direction, table)
    if not data.shocks:
        extension.warnings.append(
            "The built-in 2027 shocks are second-hand, not from the Official Journal. Check "
            "them, or give your own in a shocks table."
        )
    if data.curve is None or extension.options.extrapolation not in (None, "smoothing-point"):
        raise InputError(
            "shock: the 2027 shocks extrapolate shocked market swaps, up to and past 20 years; "
            "give them with llfr_weight as the curve table and leave extrapolation unset, or "
            "load an already shocked curve with shock=none"
        )
    liquid, rule = extension.smoothing(data.curve)
    years = np.union1d(YEARS[liquid.maturities[-1] > YEARS], liquid.maturities[-1:])
    moved = shocks.shocked_2027(liquid.zero_rate(years), years, direction, table)
    ufr = extension.ufr() + shocks.UFR_SHOCK[direction]
    rates = rule.discount(Curve.from_zero_rates(years, moved), ufr, YEARS) ** (-1 / YEARS) - 1
    if direction == "down":
        floor = shocks.rate_floor(YEARS, table)
        extension.recipe["maturities_at_the_floor"] = float((rates < floor).sum())
        rates = np.maximum(rates, floor)
    return rates


def _reconcile(extension: Extension, table: CurveQuotes, basic: Curve) -> None:
    """Compare the curve file with the curve that the book's own table gives."""
    own = Extension(extension.data, extension.options, extension.valuation_date, extension.currency)
    rebuilt = bootstrap(table) if is_complete(table) else own.curve(table)
    gaps = np.abs(rebuilt.zero_rate(YEARS) - basic.zero_rate(YEARS))
    extension.recipe["largest_gap_to_curve_table"] = float(gaps.max())
    if gaps.max() > _RECONCILES_WITHIN:
        extension.warnings.append(
            f"The curve table differs from the curve file by {gaps.max() * 1e4:.1f} bp at year "
            f"{YEARS[gaps.argmax()]:g}. Check that both are of the same date."
        )
