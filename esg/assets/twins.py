"""The assets' hot loops in plain numpy: what each of `kernels.py` gives, and its test."""

import numpy as np
from numpy.polynomial import chebyshev

from esg.numerics.arrays import Floats, Ints, floats


def link_sums(features: Floats, sizes: Floats, years: Ints, dates: Ints, terms: Ints) -> Floats:
    """(term, date, scenario): for the maturity so many months after each date, the sum over the
    steps so far of `features` (2, step, scenario) times `sizes` (year, months left, 2)."""
    found = np.zeros((len(terms), len(dates), features.shape[2]))
    for date in range(1, len(dates)):
        left = dates[date] + terms[:, None] - dates[1 : date + 1]
        found[:, date] = np.einsum("tsf,fsp->tp", sizes[years[:date], left], features[:, :date])
    return found


def chebyshev_sums(coefficients: Floats, points: Floats) -> Floats:
    """(row, date, scenario): polynomials (date, row, degree) at `points` (date, scenario)."""
    basis = chebyshev.chebvander(points, coefficients.shape[2] - 1)
    return floats(np.einsum("trd,tpd->rtp", coefficients, basis))


def expected_values(values: Floats, operators: Floats, means: Floats) -> Floats:
    """Values (bond, row, node) times `operators` (3, node, node), which are the terms of a
    quadratic in each bond's mean."""
    return floats(np.einsum("brn,knm,bk->brm", values, operators, means[:, None] ** np.arange(3)))


def credit_flows(
    logs: Floats, losses: Floats, leaving: Floats, powers: Floats, more: Floats
) -> Floats:
    """(3, rating, date, scenario): the shares that a step loses, that default, and that migrate.

    `logs` (step, scenario) are the premium's. It multiplies `losses` (1 or 2, step, rating) and
    `leaving` (step, rating). `more` is empty, or each scenario's weight on the second losses. What
    is kept, to its rating's power, has not defaulted.
    """
    levels = np.exp(logs)
    kept, *other = np.exp(-losses.transpose(0, 2, 1)[..., None] * levels)
    kept = kept + more * (other[0] - kept) if len(more) else kept
    flows = 1 - kept, 1 - kept ** powers[:, None, None], -np.expm1(-leaving.T[..., None] * levels)
    return np.pad(floats(flows), ((0, 0), (0, 0), (1, 0), (0, 0)))
