"""Fitting Black-Karasinski. Its prices are dear, so the search starts close to the answer."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from esg.plugins.black_karasinski.options import DRIFT_FORM, PARAMETERS, BlackKarasinskiOptions
from esg.plugins.gaussian.g2pp_fit import drift_form_problem, from_drift_form
from esg.toolkit import Fit, FitProblem, Floats, Market

_LOWEST_LEVEL = 0.005  # of the shifted rate, for a first guess only


def fitted_values(
    market: Market,
    options: BlackKarasinskiOptions,
    fit: Fit,
    residuals: Callable[[Sequence[float]], Floats],
) -> list[float]:
    """`residuals` takes values, and this returns them, in the order of `PARAMETERS`."""
    level = max(float(market.curve.zero_rate(20)) + options.shift_pct / 100, _LOWEST_LEVEL)
    if options.factors == 1 or set(options.fixed) != {None}:
        guesses = [replace(p, start=0.007 / level) if p.unit == "pct" else p for p in PARAMETERS]
        parameters = [p.fixed_at(value) for p, value in zip(guesses, options.fixed, strict=False)]
        problem = FitProblem("Black-Karasinski", parameters, lambda x: residuals(x.tolist()))
        return list(fit(problem).values())
    gaussian = fit(replace(drift_form_problem(market), name="Gaussian first guess"))
    parameters = [
        replace(p, start=guess / level if p.unit == "pct" else guess)
        for p, guess in zip(DRIFT_FORM, gaussian.values(), strict=True)
    ]
    problem = FitProblem("Black-Karasinski", parameters, lambda x: residuals(_declared(x)))
    return _declared(np.array(list(fit(problem).values())))


def _declared(drift_form: Floats) -> list[float]:
    factors = from_drift_form(drift_form)
    (fast, slow), (of_fast, of_slow) = factors.mean_reversions[0], factors.volatilities[0]
    return [float(x) for x in (slow, of_slow, fast, of_fast, factors.correlations[0])]
