"""Standard normal draws, placed so that few scenarios do the work of many."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.correlation import principal_components, with_fixed_signs
from esg.scenarios.options import whitened_count

_STEERED = 32  # leading components that follow the model's own hint
_RUN_OFF = 20.0  # years in which a typical book of liabilities shrinks e-fold
_HINTED_YEARS = 60


@dataclass(frozen=True, eq=False)
class DrawShape:
    """The draws that a simulator needs: (scenario, step, driver), independent standard normals.

    `steps` are the simulator's own, in years, and may be finer than the grid's. List the most
    important driver first. `influence` is an optional hint, (quantity, step, driver): how the
    quantities that matter respond to each draw. It changes precision only, never the
    distribution. Keep the market out of it, so that shocked sets share their base's draws.
    """

    steps: Floats
    drivers: int
    influence: Floats | None = None

    @property
    def size(self) -> int:
        return len(self.steps) * self.drivers

    @cached_property
    def _brownian(self) -> tuple[Floats, Ints]:
        """Increments (step, component) of a Brownian path's principal components, and the rank
        of each (component, driver) by the variance that it explains."""
        times = np.cumsum(self.steps)
        variances, paths = principal_components(np.minimum.outer(times, times))
        basis = (
            np.diff(paths * np.sqrt(variances), axis=0, prepend=0) / np.sqrt(self.steps)[:, None]
        )
        # The irrational base leaves no ties for rounding to break differently across machines.
        importance = np.outer(variances, 1 / (1 + np.pi * np.arange(self.drivers)))
        return floats(basis), np.argsort(np.argsort(-importance.ravel(), kind="stable"))

    @cached_property
    def _mirrors(self) -> tuple[Floats, Floats]:
        """(V, W) such that I - V W is the rotation that takes the first components to the
        principal directions of `influence`: a product of Householder reflections."""
        mirrors, products = np.zeros((self.size, 0)), np.zeros((0, self.size))
        if self.influence is None:
            return mirrors, products
        basis, rank = self._brownian
        response = (basis.T @ self.influence).reshape(-1, self.size)[:, np.argsort(rank)]
        _, sizes, directions = np.linalg.svd(response, full_matrices=False)
        leading = with_fixed_signs(floats(directions[sizes > 1e-6 * sizes[0]][:_STEERED].T))
        for i, direction in enumerate(leading.T):
            mirror = direction - mirrors @ (products @ direction)
            mirror[i] += 1.0 if mirror[i] > -1e-7 else -1.0  # a zero must not hang on rounding
            mirror /= np.linalg.norm(mirror)
            products = np.vstack([products, 2 * (mirror - (mirror @ mirrors) @ products)])
            mirrors = np.column_stack([mirrors, mirror])
        return mirrors, products

    def increments(self, components: Floats) -> Floats:
        """Rotate components (component, scenario), most important first, into draws."""
        basis, rank = self._brownian
        mirrors, products = self._mirrors
        ordered = components[rank]
        if mirrors.size:
            ordered -= products.T[rank] @ (mirrors.T @ components)
        by_step = basis @ ordered.reshape(len(self.steps), -1)
        return floats(by_step.reshape(len(self.steps), self.drivers, -1).transpose(2, 0, 1))

    @cached_property
    def _rotation(self) -> Floats:
        return self.increments(np.eye(self.size)).reshape(self.size, -1).T

    def white_increments(self, components: Floats) -> Floats:
        """`increments(whiten(components))`, in one product where every component is whitened."""
        size, count = components.shape
        if whitened_count(size, count) < size:
            return self.increments(whiten(components))
        means = components.mean(axis=1)
        root = np.linalg.cholesky(components @ components.T / count - np.outer(means, means))
        both = blas.dtrsm(1.0, root, self._rotation, side=1, lower=1)
        draws = both @ components
        draws -= (both @ means)[:, None]
        return floats(draws.reshape(len(self.steps), self.drivers, -1).transpose(2, 0, 1))


def rate_influence(steps: Floats, loadings: Floats) -> Floats:
    """The `influence` of a rate model: on each year's deflator and 10-year bond, fading with time.

    `loadings` (year, driver) says roughly how each driver moves the forward rate that many years
    ahead. Its last row holds for all later years.
    """
    ends = np.cumsum(steps)
    years = np.arange(1.0, min(np.ceil(ends[-1] - 1e-9), _HINTED_YEARS) + 1)[:, None]
    rows = loadings[np.minimum(np.arange(_HINTED_YEARS + 11), len(loadings) - 1)]
    totals = np.cumsum(np.vstack([0 * rows[0], rows]), axis=0)

    def up_to(ahead: Floats) -> Floats:
        return np.stack([np.interp(ahead, np.arange(len(totals)), one) for one in totals.T], -1)

    weights = np.exp(-years / _RUN_OFF) * np.sqrt(steps) * (ends < years + 1e-9)
    deflator, longer = up_to(years - ends), up_to(years - ends + 10)
    return np.vstack([weights[:, :, None] * one for one in (deflator, longer - deflator)])


def raw_components(sampling: str, size: int, count: int, rng: np.random.Generator) -> Floats:
    """Standard normals (component, scenario), before any whitening."""
    if sampling == "antithetic":
        half = rng.standard_normal((size, (count + 1) // 2))
        return np.stack([half, -half], axis=2).reshape(size, -1)[:, :count]
    if sampling == "pseudo":
        return rng.standard_normal((size, count))
    from esg.numerics.quantile import to_normals  # these two load numba
    from esg.scenarios import sobol

    leading = min(size, sobol.DIMENSIONS)
    shares = rng.random((leading, count))  # where each point lies within its rank's slice
    shares += sobol.scrambled_ranks(leading, count, rng)
    shares *= 1 / count
    normals = to_normals(shares)
    if size == leading:
        return normals
    return np.vstack([normals, rng.standard_normal((size - leading, count))])


def whiten(components: Floats) -> Floats:
    """Give every component mean 0 and variance 1, and the leading ones no correlation.

    Each is cleared of those before it, so the most important ones move least.
    """
    size, count = components.shape
    white = components - components.mean(axis=1, keepdims=True)
    if lead := whitened_count(size, count):
        root = np.linalg.cholesky(white[:lead] @ white[:lead].T / count)
        inverse, _ = lapack.dtrtri(root, lower=True)
        white[:lead] = blas.dtrmm(1.0, inverse, white[:lead].T, 1, 1, 1, overwrite_b=True).T
    white[lead:] /= white[lead:].std(axis=1, keepdims=True)
    return floats(white)
