"""The option formula: given the multiplier's path, a swap rate is a shifted lognormal.

The mean over paths is taken on fixed points, so prices are smooth in the parameters.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.plugins.sv_lmm.driver import Driver, reset_months
from esg.toolkit import Floats, Ints, Mixture, Optionlets, SwapRates, floats, path_points

_POINTS = 2048
Paths = list[tuple[slice, Mixture]]  # the swaps of each expiry, on each path of the multiplier


@dataclass(frozen=True, eq=False)
class Smiles:
    """Optionlets, grouped by the swap that they are written on. Swaps are in order of expiry."""

    options: Optionlets
    rates: SwapRates  # one for each swap
    swap: Ints  # of each optionlet

    @classmethod
    def of(cls, options: Optionlets) -> "Smiles":
        schedules = np.column_stack([options.expiry, options.times])
        _, first, swap = np.unique(schedules, axis=0, return_index=True, return_inverse=True)
        at_the_money = replace(
            options,
            owner=np.arange(len(first)),
            notional=np.ones(len(first)),
            expiry=options.expiry[first],
            strike=options.forward[first],
            sign=np.ones(len(first)),
            times=options.times[first],
            accruals=options.accruals[first],
        )
        return cls(options, SwapRates.of(at_the_money), swap.ravel())

    @cached_property
    def _annuity_weights(self) -> Floats:
        """(swap, forward): the slope of the log of each annuity in each forward."""
        swaps, forwards = self.rates.options, self.rates.forwards
        covered = np.clip(swaps.times[..., None] - np.arange(len(forwards)), 0.0, 1.0)
        slopes = np.einsum("op,opk->ok", swaps.accruals * swaps.discounts, covered)
        return floats(-slopes / swaps.annuity[:, None] / (1 + forwards))

    def paths(self, normal_loadings: Floats, driver: Driver) -> Paths:
        """`normal_loadings` is the LMM's, (year, forward, factor)."""
        from esg.plugins.sv_lmm.kernel import integrate

        years, forwards, factors = normal_loadings.shape
        direction = driver.direction(factors)[:-1]
        loadings = self.rates.loadings(normal_loadings)
        along = (loadings @ direction).T
        rest = (loadings**2).sum(axis=2).T - along**2
        # The numeraire is the bond that ends the year, so only later forwards move the annuity.
        later = np.arange(forwards) > np.arange(years)[:, None]
        drift = self._annuity_weights @ (later * (normal_loadings @ direction)).T
        expiries, starts = np.unique(self.rates.options.expiry, return_index=True)
        found = []
        for expiry, swaps in zip(
            expiries, map(slice, starts, [*starts[1:], len(rest)]), strict=True
        ):
            resets = reset_months(max(expiry, 1e-3))
            year, lengths = resets[:-1] // 12, np.diff(np.minimum(resets / 12, expiry))
            root = np.sqrt(lengths)
            rates = [drift[swaps, year] * root, along[swaps, year] * root]
            rates.append(rest[swaps, year] * lengths)
            shocks, weights = path_points(tuple(np.diff(resets) / 12), _POINTS)
            transitions = driver.transitions(resets)
            sums = integrate(shocks, transitions, driver.bound, np.ascontiguousarray(rates))
            found.append((swaps, Mixture(sums, weights)))
        return found

    def at_the_money(self, paths: Paths, scales: Floats, skews: Floats) -> Floats:
        """The undiscounted price of each swap's payer."""
        return _time_values(paths, scales, skews, np.arange(len(skews)), np.zeros(len(skews)))

    def prices(self, paths: Paths, scales: Floats, skews: Floats) -> Floats:
        """`scales` and `skews` are each swap rate's, as `Mixture` defines them."""
        options = self.options
        values = _time_values(paths, scales, skews, self.swap, options.strike - options.forward)
        return options.intrinsic + options.annuity * values


def _time_values(
    paths: Paths, scales: Floats, skews: Floats, swap: Ints, offsets: Floats
) -> Floats:
    values = np.empty(len(swap))
    for swaps, mixture in paths:
        own = (swap >= swaps.start) & (swap < swaps.stop)
        values[own] = mixture.time_values(
            scales[swaps], skews[swaps], offsets[own], swap[own] - swaps.start
        )
    return values
