"""Black-Karasinski on given dates: its fit to the curve, and its bonds as functions of the state.

The state is held in standard deviations, z, with the first axis along the five-year rate. A
"cost" is minus the log of a discount factor at the shifted rate, so it is always above zero.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from esg.plugins.black_karasinski.mesh import Mesh
from esg.toolkit import Curve, Floats, GaussianFactors, InputError, aligned_root, floats

_MESHES = {1: Mesh((57,)), 2: Mesh((21, 15))}


def fitted_costs(
    curve: Curve, shift: float, time: float, terms: Floats, logs: Floats, prices: Floats
) -> Floats:
    """exp(alpha + logs), (node, term), with the alpha at which each bond is on the curve.

    `prices` are the nodes' Arrow-Debreu prices at `time`, in any scale.
    """
    target = shift * terms - np.log(curve.forward_discount(time, terms))
    if (lowest := (target / terms).min()) <= 0:
        raise InputError(
            f"model.shift_pct: the forward rate at year {time:g} is {lowest - shift:.2%}, and "
            f"Black-Karasinski rates stay above minus the shift. Raise it well above "
            f"{math.ceil((shift - lowest) * 1e4) / 100:g}"
        )
    weights, shape = prices / prices.sum(), np.exp(logs)
    scale = target / (weights @ shape)
    for _ in range(100):  # the cost is concave in the scale, so Newton's method rises to the root
        discounts = np.exp(-scale * shape)
        bond = weights @ discounts
        step = (target + np.log(bond)) * bond / (weights @ (shape * discounts))
        scale = scale + step
        if np.abs(step / scale).max() < 1e-8:
            break
    return floats(scale * shape)


@dataclass(frozen=True, eq=False)
class BondTable:
    """Bonds on one date: each is `factors` times exp(-cost), with log costs (node, term)."""

    log_costs: Floats
    factors: Floats

    def read(self, log_costs: Floats) -> Floats:
        """Prices, from log costs that were interpolated."""
        return floats(self.factors * np.exp(-np.exp(log_costs)))


class Chain:
    """Over each step the shifted zero rate is exp(alpha + the factors' expected mean over it).

    That is free of arbitrage on any dates, and tends to the continuous model as they close up.
    """

    def __init__(self, curve: Curve, shift: float, factors: GaussianFactors, times: Floats) -> None:
        self._curve, self._shift, self._factors, self.times = curve, shift, factors, times
        self.mesh = mesh = _MESHES[len(factors)]
        decays, added, covariances = _transitions(curve, shift, factors, times)
        self._roots = aligned_root(covariances, factors.loading(times, 5.0))
        self.whitening = np.linalg.pinv(self._roots)
        # z moves to kept z + noise e, where the first e is the shock to the 10-year rate.
        self.kept = self.whitening[1:] @ decays @ self._roots[:-1]
        self.noise = self.whitening[1:] @ aligned_root(added, factors.loading(times[1:], 10.0))
        back = self.kept.transpose(0, 2, 1)
        back_noise = aligned_root(np.eye(len(factors)) - back @ self.kept, 1.0)
        # The cost of the path so far, given where it is: the mean deflator at each node.
        self.past = [np.zeros((len(mesh.nodes), 1))]
        self._steps: list[Floats] = []
        for i, length in enumerate(np.diff(times)):
            self._steps.append(self._costs(i, floats([length])))
            spent = self.past[i] + self._steps[i]
            self.past.append(mesh.expected_cost(spent, back[i], back_noise[i]))

    def _prices(self, index: int) -> Floats:
        return floats(self.mesh.weights * np.exp(-self.past[index][:, 0]))

    def _costs(self, index: int, terms: Floats) -> Floats:
        """Of bonds that mature within the step that starts at `index`."""
        time = self.times[index]
        means = self._factors.loading(time, terms) / terms[:, None]
        logs = self.mesh.nodes @ (means @ self._roots[index]).T
        return fitted_costs(self._curve, self._shift, time, terms, logs, self._prices(index))

    def index(self, time: float) -> int:
        return int(np.abs(self.times - time).argmin())

    def tables(self, wanted: Mapping[int, Floats]) -> dict[int, BondTable]:
        """For the index of each date, its bonds of the given terms. One pass back makes all."""
        ends = {i: np.round(self.times[i] + terms, 9) for i, terms in wanted.items()}
        maturities = np.unique(np.concatenate(list(ends.values())))
        columns = {i: np.searchsorted(maturities, one) for i, one in ends.items()}
        needed_from = np.empty(len(maturities), dtype=np.int64)
        for i in sorted(columns, reverse=True):
            needed_from[columns[i]] = i
        last_step = np.searchsorted(self.times, maturities - 1e-8) - 1
        costs, tables = np.empty((len(self.mesh.nodes), len(maturities))), {}
        for i in range(last_step[-1], min(wanted) - 1, -1):
            if (alive := (needed_from <= i) & (last_step > i)).any():
                later = self.mesh.expected_cost(costs[:, alive], self.kept[i], self.noise[i])
                costs[:, alive] = self._steps[i] + later
            if (ending := last_step == i).any():
                costs[:, ending] = self._costs(i, maturities[ending] - self.times[i])
            if i in wanted:
                own, prices = costs[:, columns[i]], self._prices(i)
                forwards = self._curve.forward_discount(self.times[i], wanted[i])
                factors = forwards * prices.sum() / (prices @ np.exp(-own))
                tables[i] = BondTable(np.log(own), factors)
        return tables


def _transitions(
    curve: Curve, shift: float, factors: GaussianFactors, times: Floats
) -> tuple[Floats, Floats, Floats]:
    """The matrix that carries x over each step, the covariance added, and that on each date.

    Under a step's own measure, x drifts down by more where the rate is higher. Taken as linear in
    x, that is a little more mean reversion. It removes most of the error of a long step.
    """
    (left, added), starts, lengths = factors.steps(times), times[:-1], np.diff(times)
    costs = shift * lengths - np.log(curve.forward_discount(starts, lengths))
    pull = added @ factors.loading(starts, lengths / 2)[:, :, None]
    slopes = factors.loading(starts, lengths) * (costs / lengths**2)[:, None]
    decays = left[:, None] * np.eye(len(factors)) - pull * slopes[:, None]
    covariances = np.zeros((len(times), *added.shape[1:]))
    for i, decay in enumerate(decays):
        covariances[i + 1] = decay @ covariances[i] @ decay.T + added[i]
    return decays, added, covariances


def chain_times(dates: Floats, end: float, step: float = 1.0) -> Floats:
    """Today, the dates, and even steps from the last of them to `end`."""
    last = dates.max()
    later = last + step * np.arange(1, math.ceil((end - last) / step - 1e-9) + 1)
    return floats(np.concatenate([np.union1d(0.0, dates), later]))
