"""Choosing how a curve is extended: each setting either takes effect here or is an error."""

import numpy as np

from esg.errors import InputError
from esg.market import currencies
from esg.market.bootstrap import bootstrap
from esg.market.choices import Choices, is_complete
from esg.market.curve import Curve
from esg.market.curve_options import CurveOptions
from esg.market.data import CurveQuotes
from esg.market.smith_wilson import fit_smith_wilson
from esg.market.smoothing_choices import smoothing
from esg.numerics.arrays import floats

YEARS = np.arange(1.0, 151.0)
_MONTHS = np.arange(1, 1801) / 12
METHOD_OF = {"2016": "smith-wilson", "2027": "smoothing-point"}
_SETTINGS_OF = {
    "smith-wilson": {"ufr_pct", "last_liquid_point", "convergence_period", "sw_alpha"},
    "smoothing-point": {"ufr_pct", "last_liquid_point", "fsp_alpha_pct", "phase_in"},
    "flat-forward": {"last_liquid_point"},
}


def method_settings(options: CurveOptions) -> list[str]:
    """The extrapolation settings that the user gave."""
    return sorted(name for name in set().union(*_SETTINGS_OF.values()) if getattr(options, name))


def usual_period(currency: str, last_liquid_point: float) -> float:
    """Of Smith-Wilson's convergence, in years."""
    return currencies.CONVERGENCE_PERIOD.get(currency) or max(40.0, 60 - last_liquid_point)


class Extension(Choices):
    """Extends liquid quotes to 150 years."""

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
            liquid, rule = smoothing(self, quotes)
            self.recipe["llfr_with_va" if va else "llfr"] = rule.llfr(liquid, va)
            times = np.union1d(_MONTHS, quotes.maturities)
            return Curve.from_discount_factors(times, rule.discount(liquid, self.ufr(), times, va))
        quotes = self.less_cra(quotes)
        if self.options.last_liquid_point or is_complete(quotes):
            quotes = self._liquid(quotes)
        curve = bootstrap(quotes)
        return Curve.from_zero_rates(curve.maturities, curve.zero_rate(curve.maturities) + va)

    def _method(self, quotes: CurveQuotes) -> str:
        options = self.options
        if options.extrapolation:
            return options.extrapolation
        asked = options.regime or method_settings(options) or options.va != "none"
        weighted = quotes.llfr_weights or options.llfr_weights
        if self.known_ufr() is None and not (asked or is_complete(quotes) or weighted):
            self.warnings.append(
                "No UFR is known for this date and currency, so the curve's last forward rate "
                "continues for ever. Set ufr_pct for a Solvency II curve."
            )
            return "flat-forward"
        return METHOD_OF[options.regime_on(self.valuation_date)]

    def _liquid(self, quotes: CurveQuotes) -> CurveQuotes:
        point = self.last_liquid_point(quotes)
        if point not in quotes.maturities:
            raise InputError(
                f"last_liquid_point: the curve has no quote at {point:g} years; add one, or "
                "choose one of its maturities"
            )
        self.recipe["last_liquid_point"] = point
        count = quotes.maturities.index(point) + 1
        frequencies = quotes.frequencies and quotes.frequencies[:count]
        return CurveQuotes(
            quotes.kind, quotes.maturities[:count], quotes.values[:count], None, frequencies
        )

    def _smith_wilson(self, quotes: CurveQuotes, va: float) -> Curve:
        liquid = self._liquid(self.less_cra(quotes))
        point, ufr, alpha = liquid.maturities[-1], self.ufr(), self.options.sw_alpha
        published = self.published_under("2016")
        period = self.options.convergence_period or (published and published.convergence)
        convergence = point + (period or usual_period(self.currency, point))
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
