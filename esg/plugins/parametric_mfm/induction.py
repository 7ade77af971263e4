"""Backward induction: each forward's b and d, from today's curve and the at-the-money caplet."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from esg.plugins.functional.density import DRAWS, POINTS, STEP, log_masses
from esg.plugins.functional.driver import Driver, matched_normals
from esg.plugins.functional.factors import KNOTS, Factors
from esg.plugins.parametric_mfm.polynomial import Polynomial
from esg.toolkit import Floats, InputError, Ints, Lmm, black, floats


def fit_forwards(
    lmm: Lmm, driver: Driver, rng: np.random.Generator, exact_up_to: int, *, match_skew: bool
) -> tuple[Factors, Polynomial]:
    """A rate's payment measure depends on the later rates alone, so one pass is enough.

    Products of more than `exact_up_to` forwards are sampled.
    """
    count, covariance = len(driver), driver.covariance()
    factors, normals = Factors.blank(1, count), matched_normals(count, DRAWS, rng)
    form = Polynomial(np.full(count, lmm.shift), np.zeros(count), np.zeros(count), exact_up_to)

    def expectation(rows: Ints, states: Floats, remaining: Floats) -> Floats:
        if 0 < len(rows) <= exact_up_to:
            return form(rows, states, remaining)[:, -1]
        return factors.sampled(rows, states, remaining, normals)

    for forward, level in reversed(list(enumerate(lmm.levels(count)))):
        later = np.arange(count - 1, forward, -1, dtype=np.int64)
        logs = log_masses(forward, later, covariance, expectation)
        law = _PaymentLaw(logs - special.logsumexp(logs))
        scale, stretch = law.matching(driver.deviations[forward], skew=match_skew)
        form.shifts[forward] = shift = lmm.shift + (stretch - 1) * level
        if shift > 1:
            raise InputError("model.match_skew: rates could fall past -100%; turn it off")
        centre = np.log(stretch * level) - law.log_mean(scale)
        form.levels[forward], form.scales[forward] = np.exp(centre + scale**2 / 2), scale
        floor = np.log1p(-shift) if shift < 1 else -np.inf
        factors.fill(forward, np.logaddexp(floor, centre + scale * KNOTS))
    return factors, replace(form, order=count)


@dataclass(frozen=True, eq=False)
class _PaymentLaw:
    """The log probability of each of `POINTS`, for one driver x under its payment measure."""

    logs: Floats

    def log_mean(self, scale: float) -> float:
        """Of exp(scale x)."""
        return float(special.logsumexp(self.logs + scale * POINTS))

    def matching(self, deviation: float, *, skew: bool) -> tuple[float, float]:
        """The scale, and a factor on the shifted forward, that give Black's at-the-money caplet.

        The factor is 1, unless the at-the-money digital is to be matched too.
        """
        if not deviation:
            return 0.0, 1.0
        caplet = float(black(1.0, 1.0, 1.0, deviation))
        if not skew:
            return _root(lambda scale: self._caplet(scale) - caplet, deviation), 1.0
        below = CubicSpline(POINTS + STEP / 2, np.cumsum(np.exp(self.logs)))
        digital = special.ndtr(deviation / 2)
        scale = _root(lambda s: float(below(self.log_mean(s) / s) - digital), deviation)
        return scale, caplet / self._caplet(scale)

    def _caplet(self, scale: float) -> float:
        weighted = np.exp(self.logs + scale * POINTS - self.log_mean(scale))
        return _positive_part(floats(weighted - np.exp(self.logs)))


def _root(miss: Callable[[float], float], near: float) -> float:
    if not miss(near / 100) < 0 < miss(8 * near):
        raise InputError(
            "model: parametric-mfm cannot match its caplets this far out; shorten horizon and "
            "zc_terms, raise model.shift_pct, or turn off model.match_skew if it is on"
        )
    return float(brentq(miss, near / 100, 8 * near, xtol=1e-14))


def _positive_part(values: Floats) -> float:
    """The sum of the values above zero, as an integral: corrected for where the kink falls."""
    total = float(values[values > 0].sum())
    if not (i := int(np.argmax(values > 0))) > 0 or values[i - 1] >= 0:
        return total
    slope = values[i] - values[i - 1]
    part = values[i] / slope
    return total + float(slope * (part**2 - part + 1 / 6) / 2)
