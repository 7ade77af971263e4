"""Options on a rising function of one standard normal score."""

import numpy as np

from esg.toolkit import Floats, Ints, floats, normal_cdf, normal_pdf

SCORES = floats(np.linspace(-10, 10, 801))
WEIGHTS = floats(normal_pdf(SCORES) / normal_pdf(SCORES).sum())
_STEP = SCORES[1] - SCORES[0]


def time_values(moves: Floats, rows: Ints, offsets: Floats) -> Floats:
    """The out-of-the-money option on each chosen row of `moves` (rate, score), at each offset.

    A rate is linear between scores, and each piece is integrated exactly.
    """
    slopes = np.diff(moves, axis=1) / _STEP
    # The integral of the rate up to each score. Chords overstate a convex rate, so take its mean.
    below = np.pad(
        np.cumsum(_piece(moves[:, :-1], slopes, SCORES[:-1], SCORES[1:]), axis=1), ((0, 0), (1, 0))
    )
    strikes = offsets + below[rows, -1]
    i = np.clip((moves[rows] < strikes[:, None]).sum(axis=1) - 1, 0, len(SCORES) - 2)
    start, slope = moves[rows, i], slopes[rows, i]
    score = SCORES[i] + np.clip((strikes - start) / np.maximum(slope, 1e-100), 0, _STEP)
    put = strikes * normal_cdf(score) - below[rows, i] - _piece(start, slope, SCORES[i], score)
    return floats(np.maximum(put - np.maximum(offsets, 0.0), 0.0))


def _piece(start: Floats, slope: Floats, low: Floats, high: Floats) -> Floats:
    mass = normal_cdf(high) - normal_cdf(low)
    return floats((start - slope * low) * mass + slope * (normal_pdf(low) - normal_pdf(high)))
