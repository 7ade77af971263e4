"""A Brownian path as independent components, of which a few explain most of its variance."""

from dataclasses import dataclass

import numpy as np

from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.correlation import principal_components

_MOST_STEPS, _BLOCKS = 240, 120


@dataclass(frozen=True, eq=False)
class Brownian:
    """An orthogonal map from components to standardised steps, each (step, anything).

    The components at `rows` are the principal ones, whose increments are `basis`. Those of many
    steps take long to apply. So the path can be taken in blocks of steps: `within` (block, step,
    component) then shares out each block's increment, and adds components that leave it alone.
    Steps that are left over come first, each a block of its own.
    """

    variances: Floats
    basis: Floats
    rows: Ints
    within: Floats | None

    @classmethod
    def of(cls, steps: Floats, *, in_blocks: bool) -> "Brownian":
        count = len(steps)
        size = -(-count // _BLOCKS) if in_blocks and count > _MOST_STEPS else 1
        rows = np.append(np.arange(count % size), np.arange(count % size, count, size))
        lengths, variances = np.add.reduceat(steps, rows), np.zeros(count)
        times = np.cumsum(lengths)
        variances[rows], paths = principal_components(np.minimum.outer(times, times))
        basis = np.diff(paths * np.sqrt(variances[rows]), axis=0, prepend=0)
        within = _helmert(steps[count % size :].reshape(-1, size)) if size > 1 else None
        return cls(variances, floats(basis / np.sqrt(lengths)[:, None]), rows, within)

    def to_steps(self, components: Floats, out: Floats | None = None) -> Floats:
        """It may overwrite the components."""
        if self.within is None:
            return floats(np.matmul(self.basis, components, out=out))
        components[self.rows] = self.basis @ components[self.rows]
        return _by_block(self.within, components, out)

    def to_components(self, steps: Floats) -> Floats:
        if self.within is None:
            return floats(self.basis.T @ steps)
        found = _by_block(self.within.transpose(0, 2, 1), steps, None)
        found[self.rows] = self.basis.T @ found[self.rows]
        return found


def _by_block(matrices: Floats, values: Floats, out: Floats | None) -> Floats:
    out = np.empty(values.shape) if out is None else out
    alone, shape = len(values) % matrices.shape[1], (*matrices.shape[:2], -1)
    out[:alone] = values[:alone]
    np.matmul(matrices, values[alone:].reshape(shape), out=out[alone:].reshape(shape))
    return out


def _helmert(steps: Floats) -> Floats:
    """For each block: its sum, and then each step against those before it."""
    roots, size = np.sqrt(steps), steps.shape[1]
    found = roots[:, :, None] * np.triu(np.ones((size, size)), 1)
    found[:, range(size), range(size)] = (steps - np.cumsum(steps, axis=1)) / roots
    found[:, :, 0] = roots
    return floats(found / np.linalg.norm(found, axis=1, keepdims=True))
