"""The 2027 rule for one curve: its first smoothing point, its weights and its speed."""

from dataclasses import replace

from esg.errors import InputError
from esg.market import currencies, implied
from esg.market.bootstrap import bootstrap
from esg.market.choices import Choices, is_complete
from esg.market.curve import Curve
from esg.market.curve_options import regime_of
from esg.market.data import CurveQuotes
from esg.market.smoothing_point import SmoothingPoint

_SAME_RULE = 0.6e-4  # rounding to four decimals stays inside it


def smoothing(choices: Choices, quotes: CurveQuotes) -> tuple[Curve, SmoothingPoint]:
    """The market's own curve, and the 2027 rule that extends it."""
    alpha = _speed(choices)
    if is_complete(quotes):
        alpha = alpha or _tail(choices, quotes).alpha
        quotes = implied_market(choices, quotes)
    else:
        quotes = choices.less_cra(_weighted(choices, quotes))
    pairs = zip(quotes.maturities, quotes.llfr_weights or (), strict=True)
    weights = tuple((tenor, weight) for tenor, weight in pairs if weight)
    point = _smoothing_point(choices, weights[0][0], quotes.maturities)
    previous = max((m for m in quotes.maturities if m < point), default=0.0)
    alpha = alpha or currencies.speeds(choices.currency)[-1]
    choices.recipe |= {"first_smoothing_point": point, "fsp_alpha": alpha}
    return bootstrap(quotes), SmoothingPoint(point, previous, weights, alpha)


def implied_market(choices: Choices, complete: CurveQuotes) -> CurveQuotes:
    """The market's rates and their weights, from a curve that follows the 2027 rule."""
    curve, point, tail = (
        bootstrap(complete),
        _own_point(choices, complete),
        _tail(choices, complete),
    )
    weights, previous = choices.options.weights, implied.previous_tenor(curve, point)
    noise = 2 * implied.ROUNDING * point / (point - previous) + implied.ROUNDING
    alone = abs(implied.last_forward(curve, point) - tail.llfr) < noise
    if not weights and choices.currency in currencies.ON_EURO_SWAPS and point == 20:
        weights = currencies.EURO_WEIGHTS
        choices.warnings.append(
            "The curve does not show its LLFR weights, so EIOPA's example weights are used: "
            f"{_listed(weights)}. With others, the VA and the shocks can differ by a few basis "
            "points past year 20. Set llfr_weights to this year's."
        )
    weights = weights or {point: 1.0}
    if len(weights) == 1 and not alone:
        raise InputError(
            f"llfr_weights: this curve also stands on market rates past year {point:g}; set "
            "it to EIOPA's weights for this currency, like 20:0.4, 30:0.6"
        )
    choices.recipe["market_rates"] = "derived from the curve"
    choices.recipe |= {"llfr_weights": _listed(weights), "previous_liquid_tenor": previous}
    return implied.implied_quotes(curve, weights, tail.llfr)


def _own_point(choices: Choices, complete: CurveQuotes) -> float:
    return min(choices.options.weights, default=0.0) or choices.last_liquid_point(complete)


def _tail(choices: Choices, complete: CurveQuotes) -> implied.Tail:
    point, asked = _own_point(choices, complete), _speed(choices)
    speeds = {
        _phased(choices),
        currencies.speeds(choices.currency)[-1],
        *([asked] if asked else []),
    }
    tails = (implied.fitted_tail(bootstrap(complete), point, alpha) for alpha in sorted(speeds))
    tail, *others = sorted(tails, key=lambda one: one.mean_misfit)
    if tail.misfit > _SAME_RULE or regime_of(choices.valuation_date) == "2016":
        raise InputError(
            f"curve: it was not extrapolated from year {point:g} under the 2027 rules, so "
            f"they need the market's swaps up to and past {point:g} years; add those at "
            "EIOPA's liquid tenors as the curve table, with an llfr_weight column, or remove "
            "regime, va, shock and the extrapolation settings to use the curve as it is"
        )
    if not asked and others and others[0].misfit < 1.5 * implied.ROUNDING:
        choices.warnings.append(
            f"The curve hardly shows whether its speed is {tail.alpha:.1%}, which is used, or "
            f"{others[0].alpha:.1%}. Set fsp_alpha_pct or phase_in."
        )
    return tail


def _weighted(choices: Choices, quotes: CurveQuotes) -> CurveQuotes:
    if given := choices.options.weights:
        if quotes.llfr_weights:
            raise InputError("llfr_weights: the curve has an llfr_weight column; keep one")
        if lacking := given.keys() - set(quotes.maturities):
            raise InputError(
                f"llfr_weights: the curve has no quote at {min(lacking):g} years; add it"
            )
        return replace(quotes, llfr_weights=tuple(given.get(m, 0.0) for m in quotes.maturities))
    if quotes.llfr_weights is None:
        usual = _usual_point(choices)
        raise InputError(
            "curve: the 2027 rules need the market's rates up to and past "
            f"{f'{usual:g} years' if usual else 'the first smoothing point'}, with EIOPA's "
            "weights for this currency; add them in an llfr_weight column, or set "
            "llfr_weights. For a curve that is not EIOPA's, set regime=2016 or "
            "extrapolation=flat-forward"
        )
    if abs((total := sum(quotes.llfr_weights)) - 1) > 1e-6:
        raise InputError(
            f"curve: its llfr_weight values add up to {total:g}, not 1; give every tenor "
            "that has a weight at EIOPA, with that weight"
        )
    return quotes


def _smoothing_point(
    choices: Choices, first_weighted: float, maturities: tuple[float, ...]
) -> float:
    point, usual = choices.options.last_liquid_point or first_weighted, _usual_point(choices)
    if point > first_weighted or point not in maturities:
        raise InputError(
            f"last_liquid_point: it is {point:g}, but the first smoothing point is the first "
            f"tenor with a weight, {first_weighted:g} years; remove the setting"
        )
    if point < first_weighted:
        choices.warnings.append(
            f"last_liquid_point is {point:g}, where EIOPA's first smoothing point is the first "
            f"tenor with a weight, {first_weighted:g} years. Remove the setting to follow it."
        )
    elif usual and usual != point and not choices.options.last_liquid_point:
        choices.warnings.append(
            f"The first tenor with a weight makes {point:g} years the first smoothing point, "
            f"where EIOPA's is {usual:g}. Check the weights, or set last_liquid_point."
        )
    return point


def _usual_point(choices: Choices) -> float | None:
    if (published := choices.published_under("2027")) and published.last_liquid_point:
        return published.last_liquid_point
    return 20.0 if choices.currency in currencies.ON_EURO_SWAPS else None


def _speed(choices: Choices) -> float | None:
    """The one that the settings ask for."""
    if choices.options.phase_in and choices.options.fsp_alpha_pct:
        raise InputError("phase_in: it sets the same speed as fsp_alpha_pct; keep only one")
    if choices.options.phase_in:
        return _phased(choices)
    return choices.options.fsp_alpha_pct and choices.options.fsp_alpha_pct / 100


def _phased(choices: Choices) -> float:
    speeds = currencies.speeds(choices.currency)
    return speeds[min(max(choices.valuation_date.year - 2027, 0), len(speeds) - 1)]


def _listed(weights: dict[float, float]) -> str:
    return ", ".join(f"{tenor:g}:{weight:g}" for tenor, weight in weights.items())
