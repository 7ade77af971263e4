"""Correlations estimated from a history: between forward rates, and between the drivers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

from esg.market.history import INFLATION, History
from esg.models.lmm.options import CORRELATION_DECAY, CORRELATION_FLOOR
from esg.numerics import jackknife
from esg.numerics.arrays import Floats, floats
from esg.numerics.jackknife import Estimated
from esg.numerics.reduction import decaying_correlation

Pairs = Mapping[tuple[str, str], Estimated]
_FEWEST_TERMS = 3
_COVERED = 0.9  # of the third longest series. A shorter one would cut every term to its dates


@dataclass(frozen=True, eq=False)
class ForwardEstimates:
    """Of the forward rates from each of `terms` to the next, the first being from today.

    `fixings` are their mean times to fixing, as `forward_correlations` counts them. `fitted` is
    what `floor` and `decay` make of the `observed` matrix.
    """

    terms: tuple[int, ...]
    fixings: tuple[float, ...]
    observed: Floats
    fitted: Floats
    floor: Estimated
    decay: Estimated

    @property
    def at_bound(self) -> bool:
        pairs = (self.floor, CORRELATION_FLOOR), (self.decay, CORRELATION_DECAY)
        ends = (abs(one.value - end) for one, p in pairs for end in (p.lower, p.upper))
        return min(ends) < 1e-3


def forward_estimates(history: History) -> ForwardEstimates | None:
    """None without enough dates of three whole-year rates."""
    whole = (int(term) for term in history.terms() if term % 1 == 0)
    known = {term: jackknife.complete(history.moves(history.rates([term]))) for term in whole}
    counts = {term: len(moves) for term, moves in known.items() if moves is not None}
    if len(counts) < _FEWEST_TERMS:
        return None
    enough = _COVERED * sorted(counts.values())[-_FEWEST_TERMS]
    terms = [term for term, count in counts.items() if count >= enough]
    edges, years = np.array([0, *terms]), np.arange(terms[-1])
    forwards = np.diff(history.rates(terms) * terms, axis=1, prepend=0.0)
    if (moves := jackknife.complete(history.moves(forwards))) is None:
        return None
    spans = floats((years >= edges[:-1, None]) & (years < edges[1:, None]))

    def statistic(rows: Floats) -> tuple[float, float]:
        floor, decay = _closest(floats(np.corrcoef(rows.T)), spans)
        return math.log(1 - floor), math.log(decay)

    floor, decay = jackknife.jackknife(statistic, moves, _floor_from, _decay_from)
    fitted = _of_spans(floor.value, decay.value, spans)
    fixings = tuple(((edges[:-1] + edges[1:] + 1) / 2).tolist())
    return ForwardEstimates(
        tuple(terms), fixings, floats(np.corrcoef(moves.T)), fitted, floor, decay
    )


def _floor_from(log_rest: float) -> float:
    return 1 - math.exp(min(log_rest, math.log(2)))  # no correlation is under -1


def _decay_from(log_decay: float) -> float:
    return math.exp(min(log_decay, 10.0))


def _of_spans(floor: float, decay: float, spans: Floats) -> Floats:
    """The correlations of forwards that each span some years. `spans` is (forward, year)."""
    covariance = spans @ decaying_correlation(floor, decay, spans.shape[1]) @ spans.T
    with np.errstate(invalid="ignore"):  # a negative floor can be impossible
        sizes = np.sqrt(np.diag(covariance))
    return floats(covariance / np.outer(sizes, sizes))


def _closest(observed: Floats, spans: Floats) -> tuple[float, float]:
    """The floor and the decay, by least squares on the correlations."""
    parameters = CORRELATION_FLOOR, CORRELATION_DECAY
    lower, upper = floats([(p.lower, p.upper) for p in parameters]).T

    def misses(x: Floats) -> Floats:
        return floats(np.nan_to_num(_of_spans(x[0], x[1], spans) - observed, nan=2.0).ravel())

    found = least_squares(
        misses, [p.start for p in parameters], bounds=(lower, upper), x_scale=(1, 0.2)
    )
    return float(found.x[0]), float(found.x[1])


def driver_estimates(history: History) -> Pairs:
    """Each pair on the dates that have both. A pair with too few is left out."""
    pairs = combinations(history.drivers().items(), 2)
    found = {(a, b): jackknife.correlation(x, y) for (a, x), (b, y) in pairs}
    return {pair: one for pair, one in found.items() if one}


def level_correlations(history: History) -> dict[int, float]:
    """Of the 10-year rate with inflation over the last 1 and 5 years. Levels move so slowly that
    no standard error would be honest."""
    if 10 not in history.terms() or INFLATION not in history.series:
        return {}
    pairs = {n: np.column_stack([history.rates([10]), history.inflation(n)]) for n in (1, 5)}
    known = {years: jackknife.complete(rows) for years, rows in pairs.items()}
    return {
        n: float(floats(np.corrcoef(rows.T))[0, 1]) for n, rows in known.items() if rows is not None
    }
