"""Choosing how a curve is extended: each setting either takes effect here or is an error."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from esg.errors import InputError
from esg.market import smoothing_point
from esg.market.bootstrap import bootstrap
from esg.market.curve import Curve
from esg.market.curve_options import CurveOptions, regime_of
from esg.market.data import CurveQuotes, MarketData, PublishedCurve
from esg.market.smith_wilson import fit_smith_wilson
from esg.market.smoothing_point import SmoothingPoint
from esg.numerics.arrays import floats

YEARS = np.arange(1.0, 151.0)
_MONTHS = np.arange(1, 1801) / 12
COMPLETE_FROM = 100  # zero rates that reach this many years are already extrapolated
_EUR_LAST_LIQUID_POINT = 20.0
# fmt: off
EUR_UFR = {
    2015: 0.042, 2016: 0.042, 2017: 0.042, 2018: 0.0405, 2019: 0.039, 2020: 0.0375, 2021: 0.036,
    2022: 0.0345, 2023: 0.0345, 2024: 0.033, 2025: 0.033, 2026: 0.033,
}
# fmt: on
METHOD_OF = {"2016": "smith-wilson", "2027": "smoothing-point"}
_SETTINGS_OF = {
    "smith-wilson": {"ufr_pct", "last_liquid_point", "convergence_period", "sw_alpha"},
    "smoothing-point": {"ufr_pct", "last_liquid_point", "fsp_alpha_pct", "phase_in"},
    "flat-forward": {"last_liquid_point"},
}


def is_complete(quotes: CurveQuotes) -> bool:
    return quotes.kind != "swap_rate" and quotes.maturities[-1] >= COMPLETE_FROM


def method_settings(options: CurveOptions) -> list[str]:
    """The extrapolation settings that the user gave."""
    return sorted(name for name in set().union(*_SETTINGS_OF.values()) if getattr(options, name))


@dataclass
class Extension:
    """Extends liquid quotes to 150 years, and writes each choice into `recipe`."""

    data: MarketData
    options: CurveOptions
    valuation_date: date
    currency: str
    recipe: dict[str, str | float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def curve(self, quotes: CurveQuotes, va: float = 0.0) -> Curve:
        method = self._method(quotes)
        self.recipe["extrapolation"] = method
        if stray := [n for n in method_settings(self.options) if n not in _SETTINGS_OF[method]]:
            raise InputError(
                f"{stray[0]}: it has no effect on a {method} curve; remove it, or change "
                "regime or extrapolation"
            )
        if method == "smith-wilson":
            return self._smith_wilson(quotes, va)
        if method == "smoothing-point":
            liquid, rule = self.smoothing(quotes)
            self.recipe["llfr_with_va" if va else "llfr"] = rule.llfr(liquid, va)
            times = np.union1d(_MONTHS, quotes.maturities)
            return Curve.from_discount_factors(times, rule.discount(liquid, self.ufr(), times, va))
        if self.options.last_liquid_point or is_complete(quotes):
            quotes = self._liquid(quotes)
        curve = bootstrap(self._less_cra(quotes))
        return Curve.from_zero_rates(curve.maturities, curve.zero_rate(curve.maturities) + va)

    def ufr(self) -> float:
        ufr = self._known_ufr()
        if ufr is None:
            raise InputError("ufr_pct: this curve needs an ultimate forward rate; set it")
        self.recipe["ufr"] = ufr
        return ufr

    def smoothing(self, quotes: CurveQuotes) -> tuple[Curve, SmoothingPoint]:
        """The market's own curve, and the 2027 rule that extends it."""
        point = self._last_liquid_point(quotes, market_rates=True)
        self.recipe["first_smoothing_point"] = point
        if is_complete(quotes) or quotes.llfr_weights is None:
            other_way = (
                "remove regime, va, shock and the extrapolation settings to use the curve as it is"
                if is_complete(quotes)
                else "set regime=2016 or extrapolation=flat-forward"
            )
            raise InputError(
                f"curve: the 2027 rules need the market's swaps up to and past {point:g} years, "
                f"with an llfr_weight column; add them as the curve table, or {other_way}"
            )
        weights = [w for w in zip(quotes.maturities, quotes.llfr_weights, strict=True) if w[1]]
        total = sum(weight for _, weight in weights)
        if point not in quotes.maturities or abs(total - 1) > 1e-6 or weights[0][0] < point:
            raise InputError(
                f"curve: the 2027 rules need a quote at {point:g} years, and llfr_weight values "
                f"from there on that add up to 1 (they add up to {total:g}); correct the table"
            )
        alpha = smoothing_point.ALPHA
        if self.options.phase_in and self.options.fsp_alpha_pct:
            raise InputError("phase_in: it sets the same speed as fsp_alpha_pct; keep only one")
        if self.currency != "EUR" and not self.options.fsp_alpha_pct:
            raise InputError(
                f"fsp_alpha_pct: the default and phase_in are for EUR; set it for {self.currency}"
            )
        if self.options.phase_in:
            alpha = smoothing_point.PHASED_ALPHA.get(max(self.valuation_date.year, 2027), alpha)
        elif self.options.fsp_alpha_pct:
            alpha = self.options.fsp_alpha_pct / 100
        self.recipe["fsp_alpha"] = alpha
        previous = max((m for m in quotes.maturities if m < point), default=0.0)
        rule = SmoothingPoint(point, previous, tuple(weights), alpha)
        return bootstrap(self._less_cra(quotes)), rule

    def _method(self, quotes: CurveQuotes) -> str:
        options = self.options
        if options.extrapolation:
            return options.extrapolation
        asked = options.regime or method_settings(options) or options.va != "none"
        if self._known_ufr() is None and not (asked or is_complete(quotes) or quotes.llfr_weights):
            self.warnings.append(
                "No UFR is known for this date and currency, so the curve's last forward rate "
                "continues for ever. Set ufr_pct for a Solvency II curve."
            )
            return "flat-forward"
        return METHOD_OF[options.regime_on(self.valuation_date)]

    def _known_ufr(self) -> float | None:
        if self.options.ufr_pct is not None:
            return self.options.ufr_pct / 100
        if self.data.published and self.data.published.ufr is not None:
            return self.data.published.ufr
        return EUR_UFR.get(self.valuation_date.year) if self.currency == "EUR" else None

    def _last_liquid_point(self, quotes: CurveQuotes, *, market_rates: bool = False) -> float:
        published = self.data.published and self.data.published.last_liquid_point
        if given := self.options.last_liquid_point or published:
            return given
        last = quotes.maturities[-1]
        if self.currency == "EUR" and market_rates:
            return _EUR_LAST_LIQUID_POINT
        if self.currency == "EUR" and (quotes.kind == "swap_rate" or is_complete(quotes)):
            return min(_EUR_LAST_LIQUID_POINT, last)
        if is_complete(quotes):
            raise InputError("last_liquid_point: set it, to rebuild a complete curve from there")
        adjusted = self.options.ufr_pct or self.options.va != "none"
        if self.currency == "EUR" and adjusted and last > _EUR_LAST_LIQUID_POINT:
            self.warnings.append(
                f"The curve's rates are kept to year {last:g}, where EIOPA keeps 20 for EUR. Set "
                "last_liquid_point to the one that you mean."
            )
        return last

    def _liquid(self, quotes: CurveQuotes) -> CurveQuotes:
        point = self._last_liquid_point(quotes)
        if point not in quotes.maturities:
            raise InputError(
                f"last_liquid_point: the curve has no quote at {point:g} years; add one, or "
                "choose one of its maturities"
            )
        self.recipe["last_liquid_point"] = point
        count = quotes.maturities.index(point) + 1
        return CurveQuotes(quotes.kind, quotes.maturities[:count], quotes.values[:count])

    def _less_cra(self, quotes: CurveQuotes) -> CurveQuotes:
        if quotes.kind != "swap_rate":
            return quotes
        cra = (self.data.published and self.data.published.cra) or 0.0
        if self.options.cra_bp is not None:
            cra = self.options.cra_bp / 1e4
        self.recipe["cra"] = cra
        return replace(quotes, values=tuple(rate - cra for rate in quotes.values))

    def _smith_wilson(self, quotes: CurveQuotes, va: float) -> Curve:
        liquid = self._less_cra(self._liquid(quotes))
        point, ufr, alpha = liquid.maturities[-1], self.ufr(), self.options.sw_alpha
        period = self.options.convergence_period or _published_convergence(self.data.published)
        convergence = point + period if period else max(point + 40, 60.0)
        fitted = fit_smith_wilson(liquid, ufr, convergence, alpha)
        self.recipe |= {"convergence_point": convergence, "sw_alpha": fitted.alpha}
        if va:
            years = np.union1d(YEARS[point > YEARS], [point])
            rates = fitted.discount(years) ** (-1 / years) - 1 + va
            adjusted = CurveQuotes("zero_rate", tuple(years), tuple(rates))
            fitted = fit_smith_wilson(adjusted, ufr, convergence, alpha)
            self.recipe["sw_alpha_with_va"] = fitted.alpha
        times = floats(np.union1d(_MONTHS, liquid.maturities))
        if (factors := fitted.discount(times)).min() <= 0:
            raise InputError(
                f"curve: Smith-Wilson with alpha {fitted.alpha:g} gives a negative discount factor "
                f"at year {times[factors <= 0][0]:.0f}; check the last rates, or raise sw_alpha"
            )
        return Curve.from_discount_factors(times, factors)


def _published_convergence(published: PublishedCurve | None) -> float | None:
    if published and regime_of(published.valuation_date) == "2016":
        return published.convergence
    return None
