"""The market's caplet smile, stripped from caps in a form that cannot hold an arbitrage.

log(1 + L) at fixing time t is a constant plus sqrt(t) times the integral of a local volatility
over the normal score. The log of that volatility is linear between knots in time and in score,
and flat beyond them. Stripping strike by strike instead gives negative densities on real quotes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from esg.plugins.markov_functional.marginals import Marginal
from esg.plugins.markov_functional.options import SMILE
from esg.plugins.markov_functional.quadrature import SCORES, WEIGHTS, time_values
from esg.toolkit import FitProblem, Floats, InputError, Ints, Market, Optionlets, floats, indexed

_KNOTS = (-2.5, -1.25, -0.5, 0.0, 0.5, 1.25, 2.5)
# What a unit of log volatility costs, in bp on every quote: from one time to the next, and as
# the bend and the step from one score to the next.
_TIME_COST, _BEND_COST, _STEP_COST = 0.3, 0.1, 0.05
_BUMP = 1e-6


def _hats(points: Floats, knots: Floats) -> Floats:
    return np.column_stack([np.interp(points, knots, unit) for unit in np.eye(len(knots))])


def _growth(logs: Floats, scores: Floats, times: Floats) -> Floats:
    """log(1 + L) less its constant, (time, score), from log volatilities (time, knot)."""
    middles = (SCORES[1:] + SCORES[:-1]) / 2
    steps = np.exp(logs @ _hats(middles, scores).T) * np.diff(SCORES)
    return floats(np.sqrt(times)[:, None] * np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0))))


def _caplets(options: Optionlets, logs: Floats, scores: Floats) -> Floats:
    """Prices of one-period options, from log volatilities at each of their distinct periods."""
    (expiry, accrual), first, period = _periods(options)
    growth = np.exp(accrual[:, None] * _growth(logs, scores, expiry))
    scale = options.forward[first] + 1 / accrual
    moves = scale[:, None] * (growth / (growth @ WEIGHTS)[:, None] - 1)
    values = time_values(moves, period, options.strike - options.forward)
    return options.intrinsic + options.annuity * values


def _periods(options: Optionlets) -> tuple[Floats, Ints, Ints]:
    pairs = np.stack([options.expiry, options.accruals[:, 0]])
    return np.unique(pairs, axis=1, return_index=True, return_inverse=True)


@dataclass(frozen=True, eq=False)
class Smile:
    times: Floats
    scores: Floats
    logs: Floats  # (time, score)

    @classmethod
    def of(cls, values: Mapping[str, float]) -> "Smile":
        if not (cells := indexed(values, SMILE.name)):
            raise InputError("model.marginal: these parameters hold no smile; calibrate again")
        times, scores = (np.unique(axis) for axis in floats(list(cells)).T)
        return cls(times, scores, floats(list(cells.values())).reshape(len(times), -1))

    def at(self, times: Floats) -> Floats:
        return floats(_hats(times, self.times) @ self.logs)

    def marginal(self, fixing: int, forward: float) -> Marginal:
        time = floats([fixing])
        growth = _growth(self.at(time), self.scores, time)[0]
        spline = CubicSpline(SCORES, growth + np.log((1 + forward) / (np.exp(growth) @ WEIGHTS)))

        def extended(scores: Floats) -> Floats:
            inside = np.clip(scores, SCORES[0], SCORES[-1])
            return floats(spline(inside) + spline(inside, 1) * (scores - inside))

        return extended


def smile_problem(market: Market) -> FitProblem:
    caps = replace(market, quotes=tuple(q for q in market.quotes if q.instrument == "cap"))
    if not any(quote.offset for quote in caps.quotes):
        raise InputError(
            "model.marginal: market needs caps away from the money in the basket; add a caps table "
            "with several strikes, and set calibrate_to to caps or both"
        )
    options, scores = caps.optionlets, floats(_KNOTS)
    # One knot for each cap, in the middle of the caplets that it adds to the one before.
    ends = np.unique([quote.expiry - quote.tenor for quote in caps.quotes])
    added = np.searchsorted(ends, options.expiry - 1e-9)
    times = floats([np.unique(options.expiry[added == i]).mean() for i in range(len(ends))])
    times = np.round(times, 6)
    (expiry, _), _, period = _periods(options)
    hats, start = _hats(expiry, times), float(np.log(caps.normal_vols.mean()))

    def prices(x: Floats, bump: Floats | float = 0.0) -> Floats:
        return _caplets(options, hats @ x.reshape(len(times), -1) + bump, scores)

    def jacobian(x: Floats) -> Floats:
        base = prices(x)
        slopes = np.column_stack([prices(x, b) - base for b in _BUMP * np.eye(len(scores))]) / _BUMP
        return caps.jacobian(base, (hats[period, :, None] * slopes[:, None]).reshape(len(base), -1))

    by_time, by_score = np.eye(len(times)), np.eye(len(scores))
    steps = np.diff(by_score, axis=0)
    penalty = [
        _TIME_COST * np.kron(np.diff(by_time, axis=0), by_score),
        _BEND_COST * np.kron(by_time, np.diff(steps / np.diff(scores)[:, None], axis=0)),
        _STEP_COST * np.kron(by_time, steps),
    ]
    return FitProblem(
        "Caplet smile",
        [replace(SMILE, start=start).at(time, score) for time in times for score in scores],
        lambda x: caps.residuals(prices(x)),
        jacobian,
        floats(np.vstack(penalty)),
    )
