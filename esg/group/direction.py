"""The direction in a model's draws that moves its 10-year rate."""

from dataclasses import dataclass

import numpy as np

from esg.errors import InputError
from esg.models.protocols import Simulator
from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.grid import Grid

_TRIED, _ROUNDING = 4, 1e-6


@dataclass(frozen=True, eq=False)
class Direction:
    """A standard normal shock for each step of the grid, as a sum of draws with these `weights`
    (own step, driver). `steps` gives the grid's step for each of the simulator's own."""

    weights: Floats
    steps: Ints

    @classmethod
    @np.errstate(all="ignore")  # only the shocks are read, and not the rates
    def of_rates(cls, simulator: Simulator, grid: Grid) -> "Direction":
        """Read from the model's `rate_shock`, so that any model has one."""
        shape = simulator.shape
        steps = np.searchsorted(grid.times[1:], np.cumsum(shape.steps) - 1e-9)
        within = np.arange(len(steps)) - np.searchsorted(steps, steps)
        probes = np.zeros((within.max() + 1, shape.drivers, len(steps), shape.drivers))
        probes[within, :, np.arange(len(steps))] = np.eye(shape.drivers)
        tried = np.random.default_rng(0).standard_normal((_TRIED, *probes.shape[2:]))
        shocks = simulator.simulate(np.vstack([*probes, tried])).rate_shock
        if shocks is not None and steps[-1] < len(grid.steps):
            by_probe = shocks[:-_TRIED].reshape(*probes.shape[:2], -1)
            found = cls(floats(by_probe[within, :, steps]), steps)
            sizes = np.bincount(steps, (found.weights**2).sum(axis=1))
            linear = np.allclose(found.shocks(tried), shocks[-_TRIED:], 0, _ROUNDING)
            if linear and np.allclose(sizes, 1, 0, _ROUNDING):
                return found
        raise InputError(
            "model: its rate_shock is no fixed sum of its draws, so it cannot be correlated with "
            "another currency; choose another model"
        )

    def with_another_driver(self, lengths: Floats) -> tuple["Direction", "Direction"]:
        """Itself among draws with one more driver, and that driver's own direction."""
        own = np.zeros((len(lengths), self.weights.shape[1] + 1))
        own[:, -1] = np.sqrt(lengths / np.bincount(self.steps, lengths)[self.steps])
        padded = np.pad(self.weights, ((0, 0), (0, 1)))
        return Direction(padded, self.steps), Direction(own, self.steps)

    def shocks(self, draws: Floats) -> Floats:
        """(scenario, step of the grid)."""
        by_step = np.einsum("psd,sd->sp", draws, self.weights)
        starts = np.flatnonzero(np.diff(self.steps, prepend=-1))
        return floats(np.add.reduceat(by_step, starts, axis=0).T)

    def moved(self, draws: Floats, by: Floats) -> Floats:
        """The draws whose shocks are higher `by` (scenario, step), and otherwise the same."""
        moves = self.weights[:, :, None] * by.T[self.steps, None]
        return floats(draws + moves.transpose(2, 0, 1))
