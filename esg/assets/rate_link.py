"""How bonds move with the rate shock on each path, for a driver that must be a martingale
against bonds of every term."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esg.assets.opening import Opening
from esg.assets.pilot import SENSITIVITY_TERMS
from esg.market.curve import Curve
from esg.numerics.arrays import Flags, Floats, floats
from esg.numerics.gaussian import decay_integral
from esg.scenarios.batch import Batch

STATE_TERM = 10.0
_WIDEST_WEIGHTS = 1.3  # in the deviation of their logs. Past it, a few scenarios would set the fit
_LONGEST_MONTHS = 12 * 302  # the longest horizon, and then the longest bond


def _states(rates: Batch, curve: Curve, opening: Opening | None = None) -> tuple[Floats, Floats]:
    """The volatility's multiplier (step, scenario). Then (2, step, scenario): 1, and the 10-year
    rate's lead over its forward when the step starts."""
    from esg.numerics.loops import logarithm

    starts = rates.grid.times[:-1]
    forward = curve.forward_discount(starts, STATE_TERM)
    if opening:
        forward = (opening.curves.discount(starts + STATE_TERM) / opening.curves.discount(starts)).T
    lead = logarithm((forward / rates.bond(STATE_TERM)[:, :-1]).T) / STATE_TERM
    ones = np.ones_like(lead)
    scale = ones if rates.volatility_scale is None else rates.volatility_scale.T
    return scale * opening.rate_scale if opening else scale, floats([ones, lead])


def _tempered(logs: Floats, kept: Flags) -> Floats:
    """Weights (step, scenario) from their logs, drawn together where they are too uneven. The
    spread is of the upper half, as an exploded path has no weight anyway."""
    middle, upper = np.quantile(np.where(kept, logs, -1e3), [0.5, 0.8413], axis=1, keepdims=True)
    return floats(np.exp((logs - middle) / np.maximum(1.0, (upper - middle) / _WIDEST_WEIGHTS)))


@dataclass(frozen=True, eq=False)
class RateLink:
    """A log bond's loading on the rate shock is -term m (a + b x), per root of a year.

    m is the multiplier of a stochastic volatility, and x the 10-year rate's lead over its forward.
    `slopes` (year, term, 2) holds a and b, from a regression on a pilot set. That is exact for
    Gaussian rates, and follows the others' volatility to first order in the level of rates.
    """

    curve: Curve
    slopes: Floats

    @classmethod
    @np.errstate(all="ignore")  # validation reports values that are not finite
    def of(cls, pilot: Batch, shocks: Floats, curve: Curve) -> "RateLink":
        """`pilot` has annual steps, and each of `SENSITIVITY_TERMS` with the next year's."""
        scale, states = _states(pilot, curve)
        regressors = np.vstack([scale * states * shocks.T, scale**2 * states]).transpose(1, 0, 2)
        slopes = []
        for term in SENSITIVITY_TERMS:
            longer = pilot.bond(term + 1)[:, :-1]
            growth = pilot.bond(term)[:, 1:] * pilot.bond(1)[:, :-1] / longer
            # In the bond's own measure. The root of the step's growth gives the mean slope between
            # that and the spot measure, which is what turns one into the other.
            logs = np.log(longer * pilot.deflator[:, :-1]).T
            moves = -np.log(growth).T / term
            kept = np.isfinite(logs * moves * regressors.sum(axis=1))
            weights = _tempered(logs, kept) * np.sqrt(growth).T
            terms = np.where(kept[:, None], regressors, 0.0)
            weighted = terms * np.where(kept, weights, 0.0)[:, None]
            inverse = np.linalg.pinv(weighted @ terms.transpose(0, 2, 1), 1e-13, hermitian=True)
            slopes.append(inverse @ (weighted @ np.where(kept, moves, 0.0)[..., None]))
        return cls(curve, np.stack(slopes, axis=1)[:, :, :2, 0].copy())

    @cached_property
    def _loadings(self) -> Floats:
        """(year, term in months, 2). Past the pilot's longest bond, forward rates move as
        its last ones do."""
        from scipy.interpolate import CubicSpline

        knots, terms = floats([0, *SENSITIVITY_TERMS]), np.arange(_LONGEST_MONTHS + 1) / 12
        at_knots = np.pad(self.slopes, ((0, 0), (1, 0), (0, 0))) * knots[:, None]
        within = CubicSpline(knots, at_knots, axis=1)(np.minimum(terms, knots[-1]))
        last = np.diff(at_knots[:, -2:], axis=1) / (knots[-1] - knots[-2])
        beyond = np.maximum(terms - knots[-1], 0.0)[:, None] * last
        return floats(-within - beyond)

    def covariances(
        self,
        rates: Batch,
        terms: Sequence[int],
        exposures: Floats,
        mean_reversion: float,
        opening: Opening | None = None,
    ) -> Floats:
        """(term, date, scenario), for distinct terms in months: the covariance so far of a quantity
        for each maturity with the log of the bond that matures then.

        The quantity is the integral to that maturity of a mean-reverting rate, which has these
        `exposures` to each step's rate shock.
        """
        from esg.assets.kernels import link_sums

        grid, (scale, states) = rates.grid, _states(rates, self.curve, opening)
        states *= scale * (exposures * np.sqrt(grid.steps))[:, None]
        years = (grid.times[1:] - grid.steps / 2).astype(np.int64).clip(max=len(self.slopes) - 1)
        left = np.arange(grid.date_months[-1] + max(terms) + 1)
        sizes = self._loadings[:, : len(left)] * decay_integral(mean_reversion, left / 12)[:, None]
        return link_sums(states, sizes, years, np.array(grid.date_months), np.array(terms))
