"""A small, fixed set of rate scenarios, which is all that the assets know of the rate model."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esg.errors import InputError
from esg.market import formulas
from esg.models.protocols import RateModel, Simulator
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.scenarios.draws import raw_components
from esg.scenarios.grid import Grid

_SCENARIOS, _SEED = 2048, 1
_SHARE_YEARS, _FIRST_YEAR_SCENARIOS = 40, 16_384
SENSITIVITY_TERMS = (1, 2, 5, 10, 15, 20, 30, 45, 70)


def pilot_draws(model: RateModel, grid: Grid, scenarios: int) -> tuple[Simulator, Floats]:
    """Whitened Sobol draws that depend on no run's seed, with their simulator."""
    simulator, rng = model.prepare(grid, _SEED), np.random.default_rng(_SEED)
    components = raw_components("sobol", simulator.shape.size, scenarios, rng)
    return simulator, simulator.shape.white_increments(components, overwrite=True)


def _pilot_batch(
    model: RateModel, years: int, terms: list[int], scenarios: int = _SCENARIOS
) -> tuple[Batch, Floats]:
    simulator, draws = pilot_draws(model, Grid.regular(years, terms), scenarios)
    batch = simulator.simulate(draws)
    if batch.rate_shock is None:
        raise InputError(
            "assets: this model gives no shock to correlate them with; set assets=none"
        )
    return batch, batch.rate_shock.copy(order="K")  # contiguous, as a worker will get it


def _slopes(values: Floats, shocks: Floats, weights: Floats) -> Floats:
    """Each step's weighted regression of (scenario, step) values on its shocks."""
    if not weights.sum(axis=0).all():
        raise InputError(
            "assets: the model's rates explode in every scenario, so no asset can be linked to "
            "them; lower its volatility, shorten the horizon, or set assets=none"
        )
    centred = shocks - np.average(shocks, axis=0, weights=weights)
    return floats((weights * centred * values).sum(axis=0) / (weights * centred**2).sum(axis=0))


def spot_drifts(batch: Batch, shocks: Floats) -> Floats:
    """The mean of each step's rate shock in the spot measure. Zero for a model that is in it."""
    changes = np.diff(np.log(batch.deflator * batch.cash_index), axis=1)
    return _slopes(changes, shocks, np.ones_like(shocks))


@dataclass(frozen=True, eq=False)
class Pilot:
    """Annual scenarios to `years`, for pricing options on an asset given the rates' path."""

    deflator: Floats
    deflated_cash: Floats
    shocks: Floats  # (scenario, year), in the spot measure
    model: RateModel

    @classmethod
    @np.errstate(all="ignore")  # validation reports values that are not finite
    def of(cls, model: RateModel, years: float) -> "Pilot":
        batch, shocks = _pilot_batch(model, max(1, math.ceil(years - 1e-9)), [1])
        shocks = shocks if model.measure == "spot" else shocks - spot_drifts(batch, shocks)
        return cls(batch.deflator, batch.deflator * batch.cash_index, shocks, model)

    @cached_property
    def years(self) -> Floats:
        """The start of each step."""
        return np.arange(float(self.shocks.shape[1]))

    def _at(self, paths: Floats, time: float) -> Floats:
        """Between dates, log-linear: cash accrues at a rate that is already fixed."""
        year = min(int(time), len(self.years) - 1)
        return floats(paths[:, year] * (paths[:, year + 1] / paths[:, year]) ** (time - year))

    def calls(
        self, expiry: float, strikes: Floats, value: float, on_rates: Floats, own_variance: float
    ) -> Floats:
        """For an asset that is cash times a lognormal martingale, with `value` as the price today
        of receiving it at expiry. Its log has the loadings `on_rates` on each year's rate shock.

        Given the rates' path the price is Black's. Both legs are scaled to their known means,
        which is a control variate: it makes parity exact.
        """
        asset = self._at(self.deflated_cash, expiry) * np.exp(self.shocks @ on_rates)
        bond = self._at(self.deflator, expiry)
        bond = bond * self.model.curve.discount(expiry) / bond.mean()
        legs = asset * value / asset.mean(), floats(strikes)[:, None] * bond
        return floats(formulas.black(*legs, 1.0, math.sqrt(own_variance)).mean(axis=1))

    def cash_moments(self, expiry: float) -> tuple[float, Floats]:
        """The variance of log cash at expiry, and its covariance with each year's rate shock."""
        logs = np.log(self._at(self.deflated_cash / self.deflator, expiry))
        return float(logs.var()), floats((logs - logs.mean()) @ self.shocks / len(logs))


@np.errstate(all="ignore")
def sensitivity_pilot(model: RateModel, years: int) -> tuple[Batch, Floats]:
    """With its shocks."""
    return _pilot_batch(model, years, [n + extra for n in SENSITIVITY_TERMS for extra in (0, 1)])


@dataclass(frozen=True, eq=False)
class BondSensitivities:
    """How a zero rate moves with the rate shock, per root of a year: (year, term)."""

    slopes: Floats

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, model: RateModel, batch: Batch, shocks: Floats) -> "BondSensitivities":
        slopes = []
        for term in SENSITIVITY_TERMS:
            longer = batch.bond(term + 1)[:, :-1]
            forward, weights = longer / batch.bond(1)[:, :-1], np.ones_like(shocks)
            if model.measure == "spot":  # towards the bond's own measure, while weights stay even
                weights = np.sqrt(longer) * batch.deflator[:, :-1]
            slopes.append(
                _slopes(np.log(forward / batch.bond(term)[:, 1:]) / term, shocks, weights)
            )
        return cls(np.column_stack(slopes))

    def log_price(self, start: float, length: float, terms: Floats) -> Floats:
        """The loading, over one step, of the bonds that have `terms` left at its end."""
        slopes = self.slopes[min(int(start + length / 2), len(self.slopes) - 1)]
        return floats(-terms * np.interp(terms, SENSITIVITY_TERMS, slopes) * math.sqrt(length))


def measure_drifts(model: RateModel, grid: Grid) -> Floats:
    """What to take off each step's rate shock to reach the spot measure, to first order."""
    if model.measure == "spot":
        return np.zeros(len(grid.steps))
    yearly = spot_drifts(*_pilot_batch(model, math.ceil(grid.times[-1]), [1]))
    return floats(yearly[(grid.times[1:] - grid.steps / 2).astype(int)] * np.sqrt(grid.steps))


def rate_shares(model: RateModel) -> Floats:
    """For each of the first years, the correlation of its move in the 10-year rate with its shock.

    Only stochastic volatility takes it much below 1, so it is measured for such a model alone.
    """
    if not getattr(model, "stochastic_volatility", False):
        return np.ones(1)
    # The first year is unlike the rest, so no average over years takes out its noise.
    first = shares_in(*_pilot_batch(model, 1, [1, 10, 11], _FIRST_YEAR_SCENARIOS))
    return np.append(first, shares_in(*_pilot_batch(model, _SHARE_YEARS, [1, 10, 11]))[1:])


def shares_in(batch: Batch, shocks: Floats) -> Floats:
    moves = np.log(batch.bond(11)[:, :-1] / batch.bond(1)[:, :-1] / batch.bond(10)[:, 1:])
    return floats([np.corrcoef(*pair)[0, 1] for pair in zip(moves.T, shocks.T, strict=True)])
