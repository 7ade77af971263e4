"""From draws to the scenarios of another currency, in that currency."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.assets.opening import Opening
from esg.group.direction import Direction
from esg.group.exchange import Exchange
from esg.numerics.arrays import Floats, floats
from esg.numerics.correlation import rest_of
from esg.numerics.threads import serial_blas
from esg.scenarios.asset_draws import asset_shape
from esg.scenarios.batch import Batch
from esg.scenarios.draws import DrawShape
from esg.simulation.paths import Paths

_FX_WEIGHT = 0.5  # how much an exchange rate typically matters to a value, beside the rates
_YEARS, _BOND, _BUMP, _TILTED_YEAR, _STRIDE = 60, 10, 0.5, 25, 5


@dataclass(frozen=True, eq=False)
class CurrencyPaths(Paths):
    """The draws are the rate model's, and then one more driver for the exchange rate. They are
    standard normals in the base's measure. The models want them so in their own, so each is
    shifted by its covariance with the exchange rate: that is the quanto drift.

    `loadings` (step, source) are those correlations for the assets. The deflator is the base's
    times the growth of the exchange rate, so it is 1 over cash, times a lognormal martingale.
    """

    exchange: Exchange
    loadings: Floats

    @cached_property
    def shape(self) -> DrawShape:
        own = self.simulator.shape
        levels = asset_shape(own.steps, 1).influence
        assert levels is not None
        influence = np.pad(levels, ((0, 0), (0, 0), (own.drivers, 0)))
        hint, detail = (
            None if one is None else np.pad(one, ((0, 0), (0, 0), (0, 1)))
            for one in (own.influence, own.detail)
        )
        if hint is not None:
            influence *= _FX_WEIGHT * np.linalg.norm(hint) / np.linalg.norm(levels)
        places = [place + (place > 0) for place in own.places or range(own.drivers)]
        hint = None if hint is None else np.vstack([hint, influence])
        return DrawShape(own.steps, own.drivers + 1, hint, detail, (*places, 1), own.in_blocks)

    @cached_property
    def directions(self) -> tuple[Direction, Direction]:
        """Of the rate shock, and of the exchange rate's own."""
        with serial_blas():
            rates = Direction.of_rates(self.simulator, self.grid)
        return rates.with_another_driver(self.simulator.shape.steps)

    @cached_property
    @np.errstate(all="ignore")
    def responses(self) -> Floats:
        """(direction, step, driver): how the logs of deflated cash and of a deflated bond respond
        to each year's draws, at each year. Rates are not linear in their draws, so the bond's are
        also taken where its value lies, and not only on the central path."""
        grid, shape = self.grid, self.shape
        years = np.setdiff1d([*grid.yearly, len(grid.steps)], [0])[:_YEARS]
        periods = np.searchsorted(grid.times[years], np.cumsum(shape.steps) - 1e-9)
        basis = (periods == np.arange(len(years))[:, None]) * np.sqrt(shape.steps)
        basis /= np.linalg.norm(basis, axis=1, keepdims=True)
        term = float(grid.terms[np.abs(grid.terms - _BOND).argmin()])

        def logs(draws: Floats) -> Floats:
            """(cash or bond, year, scenario)."""
            pieces = ((b.deflator, b.cash_index, b.bond(term)) for b in self.rate_pieces(draws))
            return np.dstack([np.log(d * own).transpose(0, 2, 1)[:, years] for d, *own in pieces])

        def around(centre: Floats) -> Floats:
            """(cash or bond, year, step, driver)."""
            slopes = []
            for driver in np.eye(shape.drivers):
                bumps = _BUMP * basis[:, :, None] * driver
                up, down = np.split(logs(np.vstack([centre + bumps, centre - bumps])), 2, axis=2)
                slopes.append(np.nan_to_num((up - down) / (2 * _BUMP), posinf=0, neginf=0) @ basis)
            return np.stack(slopes, axis=-1)

        with serial_blas():
            cash, bond = around(np.zeros((len(shape.steps), shape.drivers)))
            tilted = around(bond[:_TILTED_YEAR][-1])[1]
        return np.vstack([cash, bond, tilted[_STRIDE - 1 :: _STRIDE]])

    @cached_property
    def _moves(self) -> Floats:
        return self.exchange.moves(self.grid.times)

    def rates_of(self, draws: Floats, simulate: Callable[[Floats], Batch]) -> Batch:
        (rates, own), moves, shared = self.directions, self._moves, self.exchange.with_own
        shocks = shared * rates.shocks(draws) + rest_of(shared) * own.shocks(draws)
        piece = super().rates_of(rates.moved(draws, -shared * moves[None])[..., :-1], simulate)
        deflator = piece.deflator.copy(order="K")
        deflator[:, 1:] *= np.exp(np.cumsum(moves * shocks - moves**2 / 2, axis=1))
        return replace(piece, deflator=deflator)

    @property
    def drifts(self) -> Floats:
        """(step, driver): what the quanto drift takes off the assets' draws."""
        drifts = np.zeros((len(self.grid.steps), self.assets.drivers))
        for (driver, sign), loading in zip(self.assets.sources, self.loadings.T, strict=True):
            drifts[:, driver] = sign * loading * self._moves
        return drifts

    @np.errstate(all="ignore")
    def assets_on(
        self,
        rates: Batch,
        draws: Floats,
        terms: Sequence[int] | None,
        opening: Opening | None = None,
    ) -> Batch:
        own = replace(rates, deflator=floats(1 / rates.cash_index))
        return rates.with_series(super().assets_on(own, draws - self.drifts, terms, opening).series)
