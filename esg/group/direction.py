"""The direction in a model's draws that moves its 10-year rate."""

from dataclasses import dataclass

import numpy as np

from esg.assets.pilot import pilot_draws, shares_in
from esg.errors import InputError
from esg.models.protocols import RateModel, Simulator
from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.grid import Grid

_SPARE, _SEED = 256, 1  # scenarios beyond the number of weights
_SHARE_SCENARIOS, _SHARE_YEARS, _WHOLE = 1024, 20, 0.9995
_STEADY, _LATE_YEARS = 0.03, 5  # shares that are closer than this differ mostly by noise


@dataclass(frozen=True, eq=False)
class Direction:
    """A standard normal shock for each step of the grid, as a sum of draws with these `weights`
    (own step, driver). `steps` gives the grid's step for each of the simulator's own."""

    weights: Floats
    steps: Ints

    @classmethod
    @np.errstate(all="ignore")  # only the shocks are read, and not the rates
    def of_rates(cls, simulator: Simulator, grid: Grid) -> "Direction":
        """By a regression of the model's `rate_shock` on its draws. That is exact unless the
        direction varies with the path, as under CIR, and is then the nearest fixed one."""
        shape = simulator.shape
        steps = np.searchsorted(grid.times[1:], np.cumsum(shape.steps) - 1e-9)
        count = _SPARE + np.bincount(steps).max() * shape.drivers
        draws = np.random.default_rng(_SEED).standard_normal((count, len(steps), shape.drivers))
        if (shocks := simulator.simulate(draws).rate_shock) is None:
            raise InputError(
                "model: it gives no shock to correlate another currency with; choose another"
            )
        weights = np.zeros(draws.shape[1:])
        for step, shock in enumerate(np.nan_to_num(shocks.T)):
            slopes = np.linalg.lstsq(draws[:, steps == step].reshape(count, -1), shock)[0]
            slopes[0] += not slopes.any()  # with no volatility, any direction will do
            weights[steps == step] = slopes.reshape(-1, shape.drivers) / np.linalg.norm(slopes)
        return cls(weights, steps)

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


@np.errstate(all="ignore")  # validation reports rates that are not finite
def shock_shares(model: RateModel, dates: Grid) -> Floats:
    """For each step, the correlation of that year's move in the 10-year rate with its shock. It is
    under 1 where the volatility of rates varies, be it with their level."""
    grid = Grid.regular(_SHARE_YEARS, [1, 10, 11])
    simulator, draws = pilot_draws(model, grid, _SHARE_SCENARIOS)
    shares = shares_in(simulator.simulate(draws), Direction.of_rates(simulator, grid).shocks(draws))
    shares = np.where(shares > 0.5, shares, 1.0)  # less means that they hardly move
    if np.ptp(shares) < _STEADY:
        return np.full(len(dates.steps), shares.mean() if shares.mean() < _WHOLE else 1.0)
    years = np.minimum(dates.times[:-1] + dates.steps / 2, _SHARE_YEARS).astype(int)
    return floats(np.append(shares, shares[-_LATE_YEARS:].mean())[years])
