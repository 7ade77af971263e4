"""Annual forwards stepped in numpy, for the LMM's other measures and for models built on it."""

from collections.abc import Callable, Iterator

import numpy as np

from esg.models.lmm.simulator import LmmSimulator
from esg.numerics.arrays import Floats, floats

# From a step's index, 1 + L (forward, scenario) and the draws (factor, scenario), to the change in
# log(1 + L) and its variance. It sees the forwards from `steps.first` on.
Step = Callable[[int, Floats, Floats], tuple[Floats, Floats]]


def walk_forwards(
    lmm: LmmSimulator, draws: Floats, step: Step
) -> Iterator[Callable[[Floats], Floats]]:
    """For each date in turn, a function from terms to bonds (term, scenario), good until the next.

    Bonds that start or end inside a year follow the rule of `LmmSimulator`.
    """
    steps, times = lmm.steps, lmm.grid.times
    today = (1 - lmm.shift + lmm.levels)[:, None]
    moves = np.zeros((len(today), len(draws)))
    variances = np.zeros_like(moves)

    def bonds_at(time: float) -> Callable[[Floats], Floats]:
        def bonds(terms: Floats) -> Floats:
            ends = time + np.append(0.0, terms)
            years = np.minimum(ends.astype(np.int64), len(moves) - 1)
            part = (ends - years)[:, None]
            logs = (1 - part) * (moves[years] + part * variances[years] / 2)
            logs -= np.cumsum(moves[years[0] :], axis=0)[years - years[0]]
            forward = lmm.curve.forward_discount(time, terms)[:, None]
            return floats(forward * np.exp(logs[1:] - logs[0]))

        return bonds

    yield bonds_at(0.0)
    for i, (first, date) in enumerate(zip(steps.first, steps.dates, strict=True)):
        move, variance = step(i, today[first:] * np.exp(moves[first:]), draws[:, i].T)
        moves[first:] += move
        variances[first:] += variance
        if i + 1 == len(steps.dates) or steps.dates[i + 1] != date:
            yield bonds_at(times[date])
