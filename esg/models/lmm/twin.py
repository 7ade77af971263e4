"""The LMM in plain numpy: the kernel's test, and the source of a scenario's forward triangle."""

from collections.abc import Iterator

import numpy as np

from esg.models.lmm.simulator import LmmSimulator
from esg.numerics.arrays import Floats, floats


def forward_paths(lmm: LmmSimulator, draws: Floats) -> Iterator[tuple[Floats, Floats]]:
    """At each date: the forwards, and the variance so far of each log(1 + L).

    Both are (scenario, forward). A forward keeps its last value once its year is over.
    """
    steps = lmm.steps
    levels = np.tile(lmm.levels, (len(draws), 1))
    variances = np.zeros_like(levels)
    yield levels - lmm.shift, variances.copy()
    for i, first in enumerate(steps.first):
        drift = np.zeros_like(draws[:, i])  # the volatility of the bond that ends this forward
        for k in range(first, len(lmm.levels)):
            root, share = steps.roots[i, k], steps.share[i] if k == first else 1.0
            move = (draws[:, i] + drift) @ root
            levels[:, k], ratio = _step(lmm, levels[:, k], move, float(root @ root), share)
            variances[:, k] += ratio**2 * (root @ root)
            drift += share * ratio[:, None] * root
        if i + 1 == len(steps.dates) or steps.dates[i + 1] != steps.dates[i]:
            yield levels - lmm.shift, variances.copy()


def _step(
    lmm: LmmSimulator, level: Floats, move: Floats, variance: float, share: float
) -> tuple[Floats, Floats]:
    """The new L + shift, and the ratio of the volatility of log(1 + L) to lambda over the step."""
    growth = 1 - lmm.shift + level
    if lmm.scheme == "arbitrage-free":
        ratio = np.clip(level, 0.0, lmm.cap) / growth
        growth = growth * np.exp(ratio * move + ratio**2 * variance * (share - 0.5))
        return growth - 1 + lmm.shift, ratio
    damping, ratio = np.minimum(1.0, lmm.cap / level), level / growth
    own = damping**2 * variance
    move = damping * move + own * (share * ratio - 0.5)
    if lmm.scheme == "log-euler":
        return level * np.exp(move), damping * ratio
    change = ratio * (1 - ratio) * move * (1 + (0.5 - ratio) * move)  # of the ratio, to 2nd order
    level = level * np.exp(move + own * share * change / 2)
    return level, damping * (ratio + level / (1 - lmm.shift + level)) / 2


def forward_triangle(lmm: LmmSimulator, draws: Floats) -> Floats:
    """Every forward at every date, (scenario, date, forward)."""
    return np.stack([forwards for forwards, _ in forward_paths(lmm, draws)], axis=1)


def bonds(lmm: LmmSimulator, draws: Floats) -> Floats:
    """(scenario, date, term)."""
    by_date = []
    for time, (forwards, variances) in zip(lmm.grid.times, forward_paths(lmm, draws), strict=True):
        ends = time + np.append(0.0, lmm.grid.terms)
        part = np.clip(ends - np.arange(len(lmm.levels))[:, None], 0, 1)
        logs = -np.log1p(forwards) @ part + variances @ (part * (1 - part) / 2)
        by_date.append(np.exp(logs[:, 1:] - logs[:, :1]))
    return floats(np.stack(by_date, axis=1) * lmm.curve_factors)
