"""What tuning found. With the seed, it gives the tuned draws again with no search."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from esg.numerics.arrays import Flags, Floats

FEWEST_EXERCISES = 5.0  # in a batch. A target that rests on fewer would spoil the rest


@dataclass(frozen=True, eq=False)
class Prices:
    """For each target: the model's price, its standard error, and the chance that it pays."""

    values: Floats
    errors: Floats
    chances: Floats

    def within_reach(self, count: int) -> Flags:
        return np.asarray(self.chances * count >= FEWEST_EXERCISES)


@dataclass(frozen=True, eq=False)
class Moves:
    """One batch's. Each of the `rounds` (round, target) takes the targets' gradients at the draws
    so far, and adds them with its coefficients.

    Each target averaged `before`, and then `after`, with the `largest` payoff. `squares` are the
    sums of the squared moves on each step, and `farthest` is the most that any one draw moved.
    Where some moves are barred, `noise` is the sum that pseudo-random draws would need, or else 0.
    """

    rounds: Floats
    before: Floats
    after: Floats
    largest: Floats
    squares: Floats
    farthest: float
    noise: float


@dataclass(frozen=True, eq=False)
class Tuning:
    """Both are by stage: the rates, and then any other assets. `batches` are the set's. Each of the
    other `currencies` has its own."""

    prices: tuple[Prices, ...]
    batches: tuple[tuple[Moves, ...], ...]
    currencies: "Mapping[str, Tuning]" = field(default_factory=dict)

    def of(self, code: str | None) -> "Tuning":
        """Empty for a currency that it lacks."""
        return self.currencies.get(code, Tuning((), ())) if code else self
