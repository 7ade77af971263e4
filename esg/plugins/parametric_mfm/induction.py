"""Backward induction: each forward's b and d, from today's curve and the at-the-money caplet."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.optimize import brentq

from esg import Floats, InputError, Ints, Lmm, black, floats
from esg.plugins.functional.density import DRAWS, POINTS, log_masses
from esg.plugins.functional.driver import Driver, matched_normals
from esg.plugins.functional.factors import KNOTS, Factors
from esg.plugins.parametric_mfm.polynomial import Polynomial

EXACT_UP_TO = 12  # forwards in a product. Longer ones are sampled


@dataclass(frozen=True, eq=False)
class Fitted:
    """`masses` (forward, point) is the law of each driver under its rate's payment measure."""

    factors: Factors
    polynomial: Polynomial
    masses: Floats

    def caplets(self, strikes: Floats) -> Floats:
        """Forward prices (forward, strike), by quadrature."""
        form = self.polynomial
        scales = form.scales[:, None]
        rates = form.levels[:, None] * np.exp(scales * POINTS - scales**2 / 2) - form.shift
        payoffs = (np.maximum(rates - strike, 0.0) for strike in strikes)
        return np.column_stack([(self.masses * payoff).sum(axis=1) for payoff in payoffs])


def fit_forwards(lmm: Lmm, driver: Driver, rng: np.random.Generator) -> Fitted:
    """A rate's payment measure depends on the later rates alone, so one pass is enough."""
    count, covariance = len(driver), driver.covariance()
    factors, normals = Factors.blank(1, count), matched_normals(count, DRAWS, rng)
    form = Polynomial(lmm.shift, np.zeros(count), np.zeros(count), EXACT_UP_TO)
    floor = np.log1p(-lmm.shift) if lmm.shift < 1 else -np.inf

    def expectation(rows: Ints, states: Floats, remaining: Floats) -> Floats:
        if 0 < len(rows) <= EXACT_UP_TO:
            return form(rows, states, remaining)[:, -1]
        return factors.sampled(rows, states, remaining, normals)

    masses = np.empty((count, len(POINTS)))
    for forward, level in reversed(list(enumerate(lmm.levels(count)))):
        later = np.arange(count - 1, forward, -1, dtype=np.int64)
        logs = log_masses(forward, later, covariance, expectation)
        total = special.logsumexp(logs)
        masses[forward] = np.exp(logs - total)
        scale = _scale(logs - total, driver.deviations[forward])
        centre = np.log(level) - special.logsumexp(logs - total + scale * POINTS)
        form.levels[forward], form.scales[forward] = np.exp(centre + scale**2 / 2), scale
        factors.fill(forward, np.logaddexp(floor, centre + scale * KNOTS))
    return Fitted(factors, replace(form, order=count), masses)


def _scale(logs: Floats, deviation: float) -> float:
    """The one at which the at-the-money caplet has Black's price."""
    if not deviation:
        return 0.0

    def caplet(logs: Floats, scale: float) -> float:
        weighted = np.exp(logs + scale * POINTS - special.logsumexp(logs + scale * POINTS))
        return _positive_part(floats(weighted - np.exp(logs)))

    target = float(black(1.0, 1.0, 1.0, deviation))
    if not caplet(logs, 8 * deviation) > target:
        raise InputError(
            "model: parametric-mfm cannot match its caplets this far out; shorten horizon and "
            "zc_terms, or raise model.shift_pct"
        )
    return float(brentq(lambda s: caplet(logs, s) - target, 0.0, 8 * deviation, xtol=1e-14))


def _positive_part(values: Floats) -> float:
    """The sum of the values above zero, as an integral: corrected for where the kink falls."""
    total = float(values[values > 0].sum())
    if not (i := int(np.argmax(values > 0))) > 0 or values[i - 1] >= 0:
        return total
    slope = values[i] - values[i - 1]
    part = values[i] / slope
    return total + float(slope * (part**2 - part + 1 / 6) / 2)
