"""The payoffs of strips of options, compiled: they are most of a search's arithmetic."""

from esg.numerics.arrays import Floats, Ints
from esg.numerics.compiled import kernel, wide_vectors


@kernel
def add_payoffs(
    level: Floats,
    weights: Floats,
    states: Ints,
    owners: Ints,
    strikes: Floats,
    signs: Floats,
    out: Floats,
) -> None:
    """For each leg, `out[owner] += weights[state] * max(sign * (level[state] - strike), 0)`."""
    wide_vectors()
    for leg in range(len(states)):
        own, weight, total = level[states[leg]], weights[states[leg]], out[owners[leg]]
        strike, sign = strikes[leg], signs[leg]
        for p in range(len(total)):
            total[p] += weight[p] * max(sign * (own[p] - strike), 0.0)
