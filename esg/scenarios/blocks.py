"""Short steps taken half a year at a time, so that only the blocks' draws need placing."""

from dataclasses import dataclass

import numpy as np

from esg.numerics.arrays import Floats, floats, precise_as

_YEARS, _FEWEST_STEPS, _SMALLEST = 0.5, 241, 3


@dataclass(frozen=True, eq=False)
class Blocks:
    """An orthogonal map between steps' draws, and their blocks' draws with the rest, which leave
    each block's sum alone. Arrays are (step, anything), (block, anything) and (rest, anything).

    `within` is (block, step, draw). Steps that are left over come first, each a block of its own.
    """

    lengths: Floats
    within: Floats

    @classmethod
    def of(cls, steps: Floats) -> "Blocks | None":
        """None if the steps are too few or too long to gain by it."""
        if len(steps) < _FEWEST_STEPS or (size := round(_YEARS / np.median(steps))) < _SMALLEST:
            return None
        alone = len(steps) % (size := min(size, len(steps)))
        grouped = steps[alone:].reshape(-1, size)
        return cls(np.append(steps[:alone], grouped.sum(axis=1)), _helmert(grouped))

    @property
    def _alone(self) -> int:
        return len(self.lengths) - len(self.within)

    def join(self, coarse: Floats, steps: Floats) -> Floats:
        """Fill `steps`, whose last rows hold the rest until then."""
        (count, size, _), alone = self.within.shape, self._alone
        rest = steps[len(coarse) :].reshape(count, size - 1, -1)
        steps[:alone], within = coarse[:alone], precise_as(steps, self.within)
        for block, own in enumerate(steps[alone:].reshape(count, size, -1)):
            np.matmul(within[block], np.vstack([coarse[alone + block], rest[block]]), out=own)
        return steps

    def split(self, steps: Floats) -> tuple[Floats, Floats]:
        (count, size, _), alone = self.within.shape, self._alone
        both = self.within.transpose(0, 2, 1) @ steps[alone:].reshape(count, size, -1)
        return np.vstack([steps[:alone], both[:, 0]]), both[:, 1:].reshape(-1, steps.shape[1])


def _helmert(steps: Floats) -> Floats:
    """For each block: its sum, and then each step against those before it."""
    roots, size = np.sqrt(steps), steps.shape[1]
    found = roots[:, :, None] * np.triu(np.ones((size, size)), 1)
    found[:, range(size), range(size)] = (steps - np.cumsum(steps, axis=1)) / roots
    found[:, :, 0] = roots
    return floats(found / np.linalg.norm(found, axis=1, keepdims=True))
