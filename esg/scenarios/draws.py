"""Standard normal draws, placed so that few scenarios do the work of many.

Components in single precision stay in it if they may be overwritten, and take half the time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esg.numerics.arrays import Flags, Floats, Ints, floats, precise_as
from esg.numerics.correlation import inverse_root, principal_components
from esg.scenarios.blocks import Blocks
from esg.scenarios.options import whitened_count
from esg.scenarios.steering import steering

_STEERED = 32  # leading components that follow the model's own hint
_KEPT, _DETAILED = 269, 64  # together, as many as a usual batch whitens
_RUN_OFF = 20.0  # years in which a typical book of liabilities shrinks e-fold
_DETAIL_TERMS, _DETAIL_RUN_OFF = (1, 2, 10, 30), 30.0
_HINTED_YEARS = 60
_VALUES_AT_ONCE, _WHITENED_AT_ONCE = 32_000, 84


@dataclass(frozen=True, eq=False)
class DrawShape:
    """The draws that a simulator needs: (scenario, step, driver), independent standard normals.

    `steps` are the simulator's own, in years, and may be finer than the grid's. List the most
    important driver first. `influence` is an optional hint, (quantity, step, driver): how the
    quantities that matter respond to each draw. It changes precision only, never the
    distribution. Keep the market out of it, so that shocked sets share their base's draws.

    `detail` is a like hint for quantities of the second rank. Where the draws are too many to be
    whitened, it chooses the last of those that are. `places` ranks the drivers from 0, if they are
    not listed by importance. With `in_blocks`, hundreds of short steps are placed half a year at a
    time, which is much faster.
    """

    steps: Floats
    drivers: int
    influence: Floats | None = None
    detail: Floats | None = None
    places: tuple[int, ...] | None = None
    in_blocks: bool = False

    @property
    def size(self) -> int:
        return len(self.steps) * self.drivers

    @cached_property
    def blocks(self) -> Blocks | None:
        return Blocks.of(self.steps) if self.in_blocks else None

    @property
    def placed(self) -> int:
        """How many components, from the first, are more than detail within a block."""
        return self._coarse.size if self.blocks else self.size

    @cached_property
    def _coarse(self) -> "DrawShape":
        """Of the blocks, whose components come first."""
        assert self.blocks is not None
        hints = []
        for hint in (self.influence, self.detail):
            coarse = None if hint is None else self.blocks.split(_by_step(hint))[0]
            hints.append(None if coarse is None else self._as_draws(coarse))
        return DrawShape(self.blocks.lengths, self.drivers, hints[0], hints[1], self.places)

    @cached_property
    def _basis(self) -> tuple[Floats, Floats]:
        """Increments (step, component) of a Brownian path's principal components, and the variance
        of each."""
        times = np.cumsum(self.steps)
        variances, paths = principal_components(np.minimum.outer(times, times))
        increments = np.diff(paths * np.sqrt(variances), axis=0, prepend=0)
        return floats(increments / np.sqrt(self.steps)[:, None]), variances

    @cached_property
    def _ranks(self) -> Ints:
        """Of each Brownian (component, driver), by the variance that it explains."""
        # The irrational base leaves no ties for rounding to break differently across machines.
        weights = 1 / (1 + np.pi * floats(self.places or range(self.drivers)))
        return np.argsort(np.argsort(-np.outer(self._basis[1], weights).ravel(), kind="stable"))

    @cached_property
    def _steering(self) -> tuple[Floats, Floats]:
        """(A, B) such that c[ranks] + A B c are the Brownian components that c stands for. Its
        first follow `influence`, and those from `_KEPT` on follow `detail`."""
        mirrors, products = steering(self._response(self.influence), _STEERED)
        response = self._response(self.detail if self.size > _KEPT + _DETAILED else None)
        response -= response @ mirrors @ products  # nearly the response to the steered components
        later, more = steering(response[:, _KEPT:], _DETAILED)
        start = ((0, 0), (self.size - len(later), 0))
        later, more = np.pad(later.T, start), np.pad(more, start)
        left = -np.vstack([products, more]).T[self._ranks]
        return left, np.vstack([mirrors.T - (more @ mirrors).T @ later, later])

    def _response(self, influence: Floats | None) -> Floats:
        """(quantity, component)."""
        if influence is None:
            return np.zeros((0, self.size))
        found = (self._basis[0].T @ _by_step(influence)).reshape(self.size, -1)
        return floats(found[np.argsort(self._ranks)].T)

    def increments(self, components: Floats, *, overwrite: bool = False) -> Floats:
        """Rotate components (component, scenario), most important first, into draws."""
        components = components if overwrite else floats(components)
        if not self.blocks:
            return self._rotated(components, overwrite=overwrite)
        own = np.array(components, order="C", copy=None if overwrite else True)
        coarse = _by_step(self._coarse._rotated(own[: self.placed], overwrite=False))
        return self._as_draws(self.blocks.join(coarse, own.reshape(len(self.steps), -1)))

    def _rotated(self, components: Floats, *, overwrite: bool) -> Floats:
        matrices, by_step = (*self._steering, self._basis[0]), (len(self.steps), -1)
        left, right, basis = (precise_as(components, one) for one in matrices)
        ordered = left @ (right @ components)
        for rows in _row_blocks(ordered):
            ordered[rows] += components[self._ranks[rows]]
        spare = components.reshape(by_step) if overwrite and components.flags.c_contiguous else None
        return self._as_draws(np.matmul(basis, ordered.reshape(by_step), out=spare))

    def components(self, draws: Floats) -> Floats:
        """The inverse of `increments`."""
        if self.blocks:
            coarse, rest = self.blocks.split(_by_step(draws))
            leading = self._coarse.components(self._as_draws(coarse))
            return np.vstack([leading, rest.reshape(-1, len(draws))])
        left, right = self._steering
        ordered = (self._basis[0].T @ _by_step(draws)).reshape(self.size, len(draws))
        found = right.T @ (left.T @ ordered)
        for rows in _row_blocks(ordered):
            found[self._ranks[rows]] += ordered[rows]
        return floats(found)

    def _as_draws(self, by_step: Floats) -> Floats:
        return by_step.reshape(len(by_step), self.drivers, -1).transpose(2, 0, 1)

    def raw_components(
        self, sampling: str, count: int, rng: np.random.Generator, *, single: bool = False
    ) -> Floats:
        return raw_components(
            sampling, self.size, count, rng, quick=bool(self.blocks), single=single
        )

    @cached_property
    def _rotation(self) -> Floats:
        return self.increments(np.eye(self.size)).reshape(self.size, -1).T

    def white_increments(self, components: Floats, *, overwrite: bool = False) -> Floats:
        """`increments(whiten(components))`, in one product where every component is whitened."""
        size, count = components.shape
        if whitened_count(size, count) < size:
            return self.increments(whiten(components, overwrite=overwrite), overwrite=True)
        means = components.mean(axis=1)
        both = self._rotation @ inverse_root(
            components @ components.T / count - np.outer(means, means)
        )
        draws = both @ components
        draws -= (both @ means)[:, None]
        return self._as_draws(draws.reshape(len(self.steps), -1))


def _by_step(draws: Floats) -> Floats:
    """(step, driver * scenario)."""
    return draws.transpose(1, 2, 0).reshape(draws.shape[1], -1)


def _row_blocks(values: Floats) -> list[slice]:
    """Each small enough to stay in the cache over several passes."""
    size = max(1, _VALUES_AT_ONCE // max(values.shape[1], 1))
    return [slice(start, start + size) for start in range(0, len(values), size)]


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


def raw_components(
    sampling: str,
    size: int,
    count: int,
    rng: np.random.Generator,
    *,
    quick: bool = False,
    single: bool = False,
) -> Floats:
    """Standard normals (component, scenario), before any whitening. With `quick`, those past the
    Sobol sequence are other draws, which take less time. Only Sobol's have `single` precision."""
    if sampling == "antithetic":
        half = rng.standard_normal((size, (count + 1) // 2))
        return np.stack([half, -half], axis=2).reshape(size, -1)[:, :count]
    if sampling == "pseudo":
        return rng.standard_normal((size, count))
    from esg.numerics.box_muller import fill_with_normals  # these load numba
    from esg.numerics.quantile import to_normals
    from esg.scenarios import sobol

    leading = min(size, sobol.DIMENSIONS)
    normals = np.empty((size, count), np.float32 if single else np.float64)
    normals[:leading] = to_normals(sobol.scrambled_shares(leading, count, rng))
    if quick:
        fill_with_normals(normals[leading:], rng)
    else:
        rest = normals[leading:]
        for rows in _row_blocks(rest):
            rest[rows] = rng.standard_normal(rest[rows].shape)
    return normals


def whiten(components: Floats, *, overwrite: bool = False) -> Floats:
    """Give every component mean 0 and variance 1, and the leading ones no correlation.

    Each is cleared of those before it, so the most important ones move least.
    """
    size, count = components.shape
    white = components if overwrite else np.array(components, np.float64, order="C")
    lead = whitened_count(size, count)
    leading, rest = white[:lead], white[lead:]
    if lead:
        leading -= leading.mean(axis=1, keepdims=True)
        inverse = inverse_root(leading @ leading.T / count)
        for end in range(lead, 0, -_WHITENED_AT_ONCE):  # it is triangular, so from the last up
            rows = slice(max(end - _WHITENED_AT_ONCE, 0), end)
            leading[rows] = inverse[rows, :end] @ leading[:end]
    for rows in _row_blocks(rest):
        part = rest[rows]
        part -= part.mean(axis=1, keepdims=True)
        part *= np.sqrt(count / np.vecdot(part, part))[:, None]
    return white
