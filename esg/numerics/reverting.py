"""The steps of a mean-reverting state, compiled."""

from esg.numerics.arrays import Floats
from esg.numerics.compiled import kernel


@kernel
def revert(states: Floats, decays: Floats) -> None:
    """`states` (time, scenario) holds the start and then each step's move. Each move becomes the
    state after it: itself, plus the step's decay times the state before."""
    for i in range(len(decays)):
        before, after = states[i], states[i + 1]
        for p in range(len(after)):
            after[p] += decays[i] * before[p]
