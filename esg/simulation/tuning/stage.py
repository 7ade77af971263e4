"""One block of draws, the targets that it is tuned to, and how they respond to it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from esg.numerics.arrays import Flags, Floats, Ints, floats
from esg.numerics.threads import in_threads, serial_blas
from esg.scenarios.batch import Batch
from esg.scenarios.draws import DrawShape
from esg.simulation.tuning.families import Family, Target

Simulate = Callable[[Floats], Iterable[Batch]]
"""From draws (scenario, step, driver) to the pieces of their batch."""

_BUMP = 0.5  # wide enough to cross the cells of a model that lives on a lattice
_PROBES_AT_ONCE, _PATHS, _ALIKE = 512, 32, 0.25
_COLUMNS_AT_ONCE, _LEGS_AT_ONCE = 120, 256
_STILL = 1e-9  # a state that responds less than this is fixed, but for rounding


@dataclass(frozen=True, eq=False)
class Block:
    """Some targets and their legs, and the directions in which they move the draws of `steps`.

    `basis` (period, step) has orthonormal rows, and `response` (state, period * driver) says how
    the states respond to each. `states` and `owners` number each leg's within the block.
    """

    targets: Ints
    legs: Ints
    states: Ints
    owners: Ints
    response: Floats
    basis: Floats
    steps: slice

    def prepare(self) -> None:
        _ = self._overlaps, self._reach

    @cached_property
    def _overlaps(self) -> Floats:
        return floats(self.response @ self.response.T)

    @cached_property
    def _reach(self) -> tuple[Ints, list[tuple[slice, Floats]]]:
        """A state responds to no later draw. So this gives each state's place, from the latest, and
        for some columns of `response` at a time, the responses of the first states to them."""
        moved = self.response != 0
        last = np.where(moved.any(axis=1), moved.shape[1] - moved[:, ::-1].argmax(axis=1), 0)
        order, parts = np.argsort(-last, kind="stable"), []
        for start in range(0, moved.shape[1], _COLUMNS_AT_ONCE):
            columns = slice(start, start + _COLUMNS_AT_ONCE)
            parts.append((columns, self.response[order[: (last > start).sum()], columns].T.copy()))
        return np.argsort(order), parts

    def curvature(self, slopes: Floats) -> Floats:
        """(target, target): how each mean responds to a move along each gradient."""
        own, by_target = slopes[self.legs], _summing(self.owners, len(self.targets))
        pairs, starts = np.empty((len(own), len(own))), range(0, len(own), _LEGS_AT_ONCE)

        def fill(start: int) -> None:
            rows = slice(start, end := start + _LEGS_AT_ONCE)
            part = own[rows] @ own[:end].T
            part *= self._overlaps[self.states[rows]].take(self.states[:end], 1)
            pairs[rows, :end], pairs[:start, rows] = part, part[:, :start].T

        list(in_threads(fill, starts[::-1]))
        return floats(by_target @ (by_target @ pairs).T / slopes.shape[1])

    def move(self, draws: Floats, slopes: Floats, coefficients: Floats) -> None:
        """Add each target's gradient, times its coefficient, to draws (step, driver, scenario)."""
        sizes = coefficients[self.targets][self.owners]
        if sizes.any():
            shape = len(self.response), len(slopes)
            places, parts = self._reach
            picks = sparse.csr_array((sizes, (places[self.states], self.legs)), shape)
            weights = np.asarray(picks @ slopes)
            by_period = np.empty((self.response.shape[1], slopes.shape[1]))

            def fill(part: tuple[slice, Floats]) -> None:
                np.matmul(part[1], weights[: part[1].shape[1]], out=by_period[part[0]])

            list(in_threads(fill, parts, most=None if len(self.legs) > _LEGS_AT_ONCE else 1))
            moves = by_period.reshape(len(self.basis), -1, slopes.shape[1])
            own = draws[self.steps]
            for step, period in zip(*np.nonzero(self.basis.T), strict=True):
                own[step] += self.basis[period, step] * moves[period]


def _summing(owners: Ints, count: int) -> sparse.csr_array:
    places = owners, np.arange(len(owners))
    return sparse.csr_array((np.ones(len(owners)), places), (count, len(owners)))


@dataclass(frozen=True, eq=False)
class Stage:
    """The first block moves each period's draws together. On a finer grid, each later one moves
    the draws within one period and keeps their sum, so the work grows only with the horizon.

    `ends` are the dates, among `times`, that end a period. `free` (step, driver, driver), if there
    is one, projects each move onto those that are allowed. With `varied`, a response that another
    path shows to differ is averaged over many paths, as under a stochastic volatility.
    """

    families: tuple[Family, ...]
    simulate: Simulate
    shape: DrawShape
    times: Floats
    ends: Ints
    free: Floats | None
    varied: bool

    @cached_property
    @np.errstate(all="ignore")
    @serial_blas()
    def blocks(self) -> tuple[Block, ...]:
        """By finite differences about the central path."""
        simulate, shape, times, ends = self.simulate, self.shape, self.times, self.ends
        finish = np.cumsum(shape.steps) - 1e-9
        periods = np.searchsorted(times[ends], finish).clip(max=len(ends) - 1)
        basis = np.eye(len(ends))[:, periods] * np.sqrt(shape.steps)
        basis /= np.linalg.norm(basis, axis=1, keepdims=True).clip(min=_STILL)
        response = self._response(basis, shape.drivers)
        states, owners = self._legs(next(iter(simulate(np.zeros((1, len(finish), shape.drivers))))))

        def block(targets: Ints, steps: slice, own: Floats, of: Callable[[Ints], Floats]) -> Block:
            legs = np.flatnonzero(np.isin(owners, targets))
            used, local = np.unique(states[legs], return_inverse=True)
            slopes = np.ascontiguousarray(of(used).reshape(len(used), -1))
            slopes[np.linalg.norm(slopes, axis=1) < _STILL] = 0.0
            numbers = np.searchsorted(targets, owners[legs])
            return Block(targets, legs, local, numbers, slopes, own, steps)

        dates = np.array([target.date for target in self.targets])
        between = ~np.isin(dates, ends)
        blocks = [block(np.flatnonzero(~between), slice(None), basis, lambda used: response[used])]
        for period in np.unique(np.searchsorted(ends, dates[between])):
            targets = np.flatnonzero(between & (np.searchsorted(ends, dates) == period))
            if len(steps := np.flatnonzero(periods == period)) > 1:
                reached = finish[steps] < times[dates[targets], None]
                bridged = _bridge(basis[period, steps], reached, response[:, period])
                own = slice(steps[0], steps[-1] + 1)
                blocks.append(block(targets, own, np.eye(len(steps)), bridged))
        return tuple(blocks)

    @cached_property
    def targets(self) -> list[Target]:
        return [target for family in self.families for target in family.targets]

    def payoffs(self, batch: Batch) -> Floats:
        """(target, scenario). Validation reports values that are not finite: here they count 0."""
        return finite(np.vstack([family.payoffs(batch) for family in self.families]))

    def slopes(self, pieces: Iterable[Batch]) -> Floats:
        """(leg, scenario)."""
        parts = [np.vstack([one.slopes(batch) for one in self.families]) for batch in pieces]
        return finite(np.hstack(parts))

    def moved(self, draws: Floats, slopes: Floats, coefficients: Floats) -> Floats:
        moves = np.zeros((*draws.shape[1:], len(draws)))
        for block in self.blocks:
            block.move(moves, slopes, coefficients)
        moved = self._allowed(moves).transpose(2, 0, 1)
        moved += draws
        return moved

    def _allowed(self, moves: Floats) -> Floats:
        return moves if self.free is None else self.free @ moves

    def _legs(self, batch: Batch) -> tuple[Ints, Ints]:
        sizes = [(len(one.states(batch)), len(one.targets)) for one in self.families]
        starts = np.cumsum([(0, 0), *sizes[:-1]], axis=0)[:, :, None]
        states, owners = np.hstack(
            [f.legs + at for f, at in zip(self.families, starts, strict=True)]
        )
        return states, owners

    def _response(self, basis: Floats, drivers: int) -> Floats:
        """(state, period, driver)."""
        every, size = np.arange(len(basis) * drivers), (basis.shape[1], drivers)
        found = self._rises(basis, every, np.zeros((*size, 1)))
        if self.varied:
            paths = np.random.default_rng(0).standard_normal((*size, _PATHS))
            gaps = np.linalg.norm(self._rises(basis, every, paths[..., :1]) - found, axis=0)
            if len(uneven := every[gaps > _ALIKE * np.linalg.norm(found, axis=0) + _STILL]):
                found[:, uneven] = self._rises(basis, uneven, paths)
        return found.reshape(len(found), len(basis), drivers)

    def _rises(self, basis: Floats, directions: Ints, paths: Floats) -> Floats:
        """(state, direction): the mean slope at these paths (step, driver, path)."""
        (_, drivers, count), parts = paths.shape, []
        for part in np.array_split(directions, -(-len(directions) * count // _PROBES_AT_ONCE)):
            bumps = np.zeros((*paths.shape[:2], len(part)))
            bumps[:, part % drivers, np.arange(len(part))] = _BUMP * basis[part // drivers].T
            bumps = self._allowed(bumps)[..., None]
            up, down = (
                self._states(self.simulate(draws.reshape(*paths.shape[:2], -1).transpose(2, 0, 1)))
                for draws in (paths[:, :, None] + bumps, paths[:, :, None] - bumps)
            )
            parts.append(finite(up - down).reshape(len(up), len(part), count).mean(axis=2))
        return floats(np.hstack(parts) / (2 * _BUMP))

    def _states(self, pieces: Iterable[Batch]) -> Floats:
        return np.hstack([np.vstack([one.states(b) for one in self.families]) for b in pieces])


def _bridge(together: Floats, reached: Flags, response: Floats) -> Callable[[Ints], Floats]:
    """A state within a period responds evenly to the steps that it has `reached` (state, step).
    This is the part of that which leaves their sum alone."""
    share = (reached * together**2).sum(axis=1, keepdims=True)
    within = together * (reached / share.clip(min=_STILL) - 1) * (share > 0)
    return lambda states: within[:, :, None] * response[states, None]


def finite(values: Floats) -> Floats:
    values[~np.isfinite(values)] = 0.0
    return values
