"""A small, fixed set of two currencies' rates, to price options on their exchange rate."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.group.direction import Direction
from esg.market import formulas
from esg.models.protocols import RateModel
from esg.numerics.arrays import Floats, floats
from esg.numerics.correlation import rest_of
from esg.numerics.threads import serial_blas
from esg.scenarios.draws import raw_components, whiten
from esg.scenarios.grid import Grid

_SCENARIOS, _SEED = 2048, 1
_ALIKE = 0.01  # two rates that differ by less than this share of variance get no drift apart


@dataclass(frozen=True, eq=False)
class PairPilot:
    """Each model is in its own measure, and their shocks have this `correlation` by step. The
    base is first. It is on the run's own `dates`, as cash earns a rate that is fixed for a step."""

    models: tuple[RateModel, RateModel]
    correlation: Floats
    dates: Grid
    years: float

    @cached_property
    def grid(self) -> Grid:
        months = self.dates.dates_to(12 * self.years)
        grid = Grid(tuple(months[: np.searchsorted(months, 12 * self.years) + 1].tolist()), ())
        return replace(grid, term_months=(12,)).with_terms(grid.steps)

    def _by_step(self, values: Floats) -> Floats:
        """The run's last step holds for any later ones."""
        return floats(values[np.minimum(np.arange(len(self.grid.steps)), len(values) - 1)])

    @cached_property
    def _inverses(self) -> tuple[Floats, Floats]:
        """Of each step's correlation matrix: as it is, and with close rates taken as one."""
        matrices = np.where(np.eye(2), 1.0, self._by_step(self.correlation)[:, None, None])
        return np.linalg.pinv(matrices, 1e-10), np.linalg.pinv(matrices, _ALIKE)

    @cached_property
    @np.errstate(all="ignore")  # validation reports values that are not finite
    @serial_blas()
    def _paths(self) -> tuple[Floats, Floats]:
        """Log deflators (currency, scenario, date), and shocks (currency, scenario, step)."""
        simulators = [model.prepare(self.grid, _SEED) for model in self.models]
        sizes = [simulator.shape.size for simulator in simulators]
        rng = np.random.default_rng(_SEED)
        both = whiten(raw_components("sobol", sum(sizes), _SCENARIOS, rng), overwrite=True)
        by_turns = np.argsort(
            np.argsort(np.concatenate(list(map(np.arange, sizes))), kind="stable")
        )
        logs, shocks = [], list[Floats]()
        for simulator, rows in zip(simulators, np.split(by_turns, sizes[:1]), strict=True):
            draws = simulator.shape.increments(both[rows])
            direction = Direction.of_rates(simulator, self.grid)
            if shocks:
                shared = self._by_step(self.correlation)
                by = shared * shocks[0] + (rest_of(shared) - 1) * direction.shocks(draws)
                draws = direction.moved(draws, by)
            logs.append(np.log(simulator.simulate(draws).deflator))
            shocks.append(direction.shocks(draws))
        return np.ascontiguousarray(logs), np.ascontiguousarray(shocks)

    @np.errstate(all="ignore")
    def calls(self, expiry: float, strikes: Floats, moves: Floats, with_rates: Floats) -> Floats:
        """On a rate that starts at 1. `moves` are the deviations of its own shock on each step up
        to the expiry, and `with_rates` (step, rate) that shock's correlations with the two rates.

        Given both paths the price is Black's. The quanto drift enters as a weight on each path, so
        no volatility needs new paths. Each leg is scaled to its known mean.
        """
        (logs, shocks), grid = self._paths, self.grid
        step = min(int(np.searchsorted(grid.times, expiry, "right")), len(grid.steps)) - 1
        share = (expiry - grid.times[step]) / grid.steps[step]
        legs = (1 - share) * logs[:, :, step] + share * logs[:, :, step + 1]
        (exact, blunt), with_rates = self._inverses, self._by_step(with_rates)
        loadings = np.einsum("sij,sj->si", exact, with_rates)
        legs -= np.einsum("cps,sc->p", shocks, (moves * with_rates[:, 1])[:, None] * blunt[:, 1])
        legs[1] += np.einsum("cps,sc->p", shocks, moves[:, None] * loadings)
        weights = np.exp(legs)
        base, foreign = (
            leg * model.curve.discount(expiry) / leg.mean()
            for leg, model in zip(weights, self.models, strict=True)
        )
        own = math.sqrt(np.maximum(1 - (loadings * with_rates).sum(axis=1), 0.0) @ moves**2)
        return floats(formulas.black(foreign, strikes[:, None] * base, 1.0, own).mean(axis=1))
