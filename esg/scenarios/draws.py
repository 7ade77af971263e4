"""Standard normal draws, placed so that few scenarios do the work of many."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from esg.numerics.arrays import Flags, Floats, Ints, floats
from esg.numerics.correlation import principal_components, with_fixed_signs
from esg.scenarios.options import whitened_count

_STEERED = 32  # leading components that follow the model's own hint
_KEPT, _DETAILED = 269, 64  # together, as many as a usual batch whitens
_RUN_OFF = 20.0  # years in which a typical book of liabilities shrinks e-fold
_DETAIL_TERMS, _DETAIL_RUN_OFF = (1, 2, 10, 30), 30.0
_HINTED_YEARS = 60
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class DrawShape:
    """The draws that a simulator needs: (scenario, step, driver), independent standard normals.

    `steps` are the simulator's own, in years, and may be finer than the grid's. List the most
    important driver first. `influence` is an optional hint, (quantity, step, driver): how the
    quantities that matter respond to each draw. It changes precision only, never the
    distribution. Keep the market out of it, so that shocked sets share their base's draws.

    `detail` is a like hint for quantities of the second rank. Where the draws are too many to be
    whitened, it chooses the last of those that are. `places` ranks the drivers from 0, if they are
    not listed by importance.
    """

    steps: Floats
    drivers: int
    influence: Floats | None = None
    detail: Floats | None = None
    places: tuple[int, ...] | None = None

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
        importance = np.outer(
            variances, 1 / (1 + np.pi * floats(self.places or range(self.drivers)))
        )
        return floats(basis), np.argsort(np.argsort(-importance.ravel(), kind="stable"))

    @cached_property
    def _mirrors(self) -> tuple[Floats, Floats]:
        """(V, W) such that I - V W is the rotation that takes the first components to the
        principal directions of `influence`: a product of Householder reflections."""
        return _steering(self._response(self.influence), _STEERED)

    @cached_property
    def _later_mirrors(self) -> tuple[Floats, Floats]:
        """The same for `detail`, among the components from `_KEPT` on."""
        mirrors, products = self._mirrors
        response = self._response(self.detail if self.size > _KEPT + _DETAILED else None)
        response -= response @ mirrors @ products
        return _steering(response[:, _KEPT:], _DETAILED)

    def _response(self, influence: Floats | None) -> Floats:
        """(quantity, component)."""
        if influence is None:
            return np.zeros((0, self.size))
        basis, rank = self._brownian
        return floats((basis.T @ influence).reshape(-1, self.size)[:, np.argsort(rank)])

    def increments(self, components: Floats) -> Floats:
        """Rotate components (component, scenario), most important first, into draws."""
        own = components.copy() if self._later_mirrors[0].size else components
        return self._by_step(self._steered(own))

    def components(self, draws: Floats) -> Floats:
        """The inverse of `increments`."""
        (basis, rank), count = self._brownian, len(draws)
        by_step = draws.transpose(1, 2, 0).reshape(len(self.steps), -1)
        found = np.empty((self.size, count))
        found[rank] = (basis.T @ by_step).reshape(self.size, count)
        for start, (mirrors, products) in ((0, self._mirrors), (_KEPT, self._later_mirrors)):
            if mirrors.size:
                _subtract_product(found[start:], mirrors, products @ found[start:])
        return found

    def _steered(self, components: Floats) -> Floats:
        """The Brownian paths' principal components. The later mirrors overwrite their input."""
        _, rank = self._brownian
        mirrors, products = self._later_mirrors
        if mirrors.size:
            _subtract_product(components[_KEPT:], products.T, mirrors.T @ components[_KEPT:])
        mirrors, products = self._mirrors
        ordered = components[rank]
        if mirrors.size:
            _subtract_product(ordered, products.T[rank], mirrors.T @ components)
        return floats(ordered)

    def _by_step(self, ordered: Floats, spare: Floats | None = None) -> Floats:
        """`spare` is an array of that size to write into."""
        out = None if spare is None else spare.reshape(len(self.steps), -1)
        by_step = np.matmul(self._brownian[0], ordered.reshape(len(self.steps), -1), out=out)
        return floats(by_step.reshape(len(self.steps), self.drivers, -1).transpose(2, 0, 1))

    @cached_property
    def _rotation(self) -> Floats:
        return self.increments(np.eye(self.size)).reshape(self.size, -1).T

    def white_increments(self, components: Floats, *, overwrite: bool = False) -> Floats:
        """`increments(whiten(components))`, in one product where every component is whitened."""
        size, count = components.shape
        if whitened_count(size, count) < size:
            white = whiten(components, overwrite=overwrite)
            return self._by_step(self._steered(white), white)
        means = components.mean(axis=1)
        root = np.linalg.cholesky(components @ components.T / count - np.outer(means, means))
        both = blas.dtrsm(1.0, root, self._rotation, side=1, lower=1)
        draws = both @ components
        draws -= (both @ means)[:, None]
        return floats(draws.reshape(len(self.steps), self.drivers, -1).transpose(2, 0, 1))


def _subtract_product(values: Floats, left: Floats, right: Floats) -> None:
    """In blocks of rows: with monthly steps, one more copy of a batch's draws is too much."""
    for start in range(0, len(values), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        values[rows] -= left[rows] @ right


def _steering(response: Floats, most: int) -> tuple[Floats, Floats]:
    size = response.shape[1]
    mirrors, products = np.zeros((size, 0)), np.zeros((0, size))
    if not response.size:
        return mirrors, products
    _, sizes, directions = np.linalg.svd(response, full_matrices=False)
    leading = with_fixed_signs(floats(directions[sizes > 1e-6 * sizes[0]][:most].T))
    for i, direction in enumerate(leading.T):
        mirror = direction - mirrors @ (products @ direction)
        mirror[i] += 1.0 if mirror[i] > -1e-7 else -1.0  # a zero must not hang on rounding
        mirror /= np.linalg.norm(mirror)
        products = np.vstack([products, 2 * (mirror - (mirror @ mirrors) @ products)])
        mirrors = np.column_stack([mirrors, mirror])
    return mirrors, products


def rate_influence(steps: Floats, loadings: Floats) -> Floats:
    """The `influence` of a rate model: on each year's deflator and 10-year bond, fading with time.

    `loadings` (year, driver) says roughly how each driver moves the forward rate that many years
    ahead. Its last row holds for all later years.
    """
    years, so_far, up_to = _reach(steps, loadings, 10)
    weights = np.exp(-years / _RUN_OFF) * np.sqrt(steps) * so_far
    deflator, longer = up_to(0), up_to(10)
    return np.vstack([weights[:, :, None] * one for one in (deflator, longer - deflator)])


def curve_detail(steps: Floats, loadings: Floats) -> Floats:
    """The `detail` of a rate model: each year's zero rates, per unit of their deviation."""
    years, so_far, up_to = _reach(steps, loadings, _DETAIL_TERMS[-1])
    rates = floats([up_to(term) - up_to(0) for term in _DETAIL_TERMS])
    rates *= (np.sqrt(steps) * so_far)[:, :, None]
    sizes = np.sqrt((rates**2).sum(axis=(2, 3), keepdims=True))
    rates *= np.exp(-years / _DETAIL_RUN_OFF)[:, :, None] / np.where(sizes > 0, sizes, 1.0)
    return floats(rates.reshape(-1, *rates.shape[2:]))


def _reach(
    steps: Floats, loadings: Floats, longest: int
) -> tuple[Floats, Flags, Callable[[int], Floats]]:
    """The years (year, 1), and which steps end by each. Then, for a term, how each step's draws
    move the sum of the forwards up to that long after each year: (year, step, driver)."""
    ends = np.cumsum(steps)
    years = np.arange(1.0, min(np.ceil(ends[-1] - 1e-9), _HINTED_YEARS) + 1)[:, None]
    rows = loadings[np.minimum(np.arange(_HINTED_YEARS + longest + 1), len(loadings) - 1)]
    totals = np.cumsum(np.vstack([0 * rows[0], rows]), axis=0)

    def up_to(term: int) -> Floats:
        ahead = years - ends + term
        return np.stack([np.interp(ahead, np.arange(len(totals)), one) for one in totals.T], -1)

    return years, ends < years + 1e-9, up_to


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
    normals = to_normals(sobol.scrambled_shares(leading, count, rng))
    if size == leading:
        return normals
    return np.vstack([normals, rng.standard_normal((size - leading, count))])


def whiten(components: Floats, *, overwrite: bool = False) -> Floats:
    """Give every component mean 0 and variance 1, and the leading ones no correlation.

    Each is cleared of those before it, so the most important ones move least.
    """
    size, count = components.shape
    means = components.mean(axis=1, keepdims=True)
    white = np.subtract(components, means, out=components if overwrite else None)
    if lead := whitened_count(size, count):
        root = np.linalg.cholesky(white[:lead] @ white[:lead].T / count)
        inverse, _ = lapack.dtrtri(root, lower=True)
        white[:lead] = blas.dtrmm(1.0, inverse, white[:lead].T, 1, 1, 1, overwrite_b=True).T
    white[lead:] /= white[lead:].std(axis=1, keepdims=True)
    return floats(white)
