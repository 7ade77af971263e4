"""Correlations between shocks that give returns the correlations of the book.

Stochastic volatility makes a return follow its own shock only in part: by its `share`. Two returns
then have their shocks' correlation times both shares, so the shocks need a stronger one.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from esg.numerics.arrays import Floats, floats

_NOTICED = 0.03  # the least shortfall that is worth a warning


def strengthened(target: Floats, shares: Floats) -> Floats:
    """`shares` are by driver, or their products by pair. Where not all can hold, each pair goes as
    far as it can: those with rates first, and then the weakest."""
    wanted = target / (np.outer(shares, shares) if shares.ndim == 1 else shares)
    np.fill_diagonal(wanted, 1.0)
    if (wanted == target).all() or _is_possible(wanted):
        return floats(wanted)
    matrix = target.copy()
    pairs = [pair for pair in combinations(range(len(target)), 2) if wanted[pair] != target[pair]]
    for i, j in sorted(pairs, key=lambda pair: (pair[0] > 0, abs(wanted[pair]))):
        low, high = target[i, j], wanted[i, j]
        for attempt in range(30):  # the whole way, or else by bisection
            matrix[i, j] = matrix[j, i] = value = (low + high) / 2 if attempt else high
            low, high = (value, high) if _is_possible(matrix) else (low, value)
            if low == high:
                break
        matrix[i, j] = matrix[j, i] = low
    return matrix


def _is_possible(matrix: Floats) -> bool:
    """With a margin, as the root of a singular matrix would hang on rounding."""
    return bool(np.linalg.eigvalsh(matrix)[0] > 1e-4)


def shortfalls(names: Sequence[str], target: Floats, reached: Floats, shares: Floats) -> list[str]:
    """`reached` and the products of the `shares` are (step, driver, driver)."""
    found = []
    for i, j in combinations(range(len(names)), 2):
        weak = shares[:, i, j] < 1
        if weak.any() and abs((mean := reached[weak, i, j].mean()) - target[i, j]) > _NOTICED:
            found.append(
                f"The correlation of {target[i, j]:g} between {names[i]} and {names[j]} is not "
                f"reached: while volatility is stochastic, it averages {mean:.2f}."
            )
    return found


def uneven(assets: Sequence[str], targets: Floats, first_year: Floats) -> list[str]:
    """Of each asset's correlation with rates. Their volatility is least uncertain at the start, so
    a shock that is strong enough on average is too strong then."""
    return [
        f"The correlation of {target:g} between rates and {name} holds only on average: under "
        f"stochastic volatility, the first year has {found:.2f}."
        for name, target, found in zip(assets, targets, first_year, strict=False)
        if abs(found) - abs(target) > _NOTICED
    ]
