"""A tree with discounting, fitted to the curve by Arrow-Debreu prices."""

from collections.abc import Callable

import numpy as np

from esg.market.curve import Curve
from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.factors import GaussianFactors
from esg.numerics.trees import GaussianTree, Tree, tree_times

_RESOLUTION = {1: 600, 2: 64}  # by the number of factors
_KEPT_BRANCHES = 2000  # a larger slice is branched again on the way back, to save memory
_RADIUS = 5.5  # standard deviations around the mean under the last bond's measure

BondShape = Callable[[float, float, Floats], Floats]
StepDiscount = Callable[[float, float, Floats, Floats], Floats]


class FittedLattice:
    """`shape(time, term, states)` is a bond's price at the nodes, up to a constant. The constant
    is the one at which the lattice prices that bond at the curve.

    A model whose rate is not shifted by a constant fits each step itself, through
    `step(time, length, states, arrow_debreu_prices)`, which returns the nodes' discount factors.
    """

    def __init__(
        self,
        curve: Curve,
        tree: Tree,
        dates: Floats,
        shape: BondShape,
        step: StepDiscount | None = None,
    ) -> None:
        self._curve, self._tree, self._shape = curve, tree, shape
        self._discounts: list[Floats] = []
        self._branches: dict[int, tuple[Ints, Floats]] = {}
        prices, states = np.ones(1), tree.states(0)
        self._on_dates, kept = {0: (states, prices)}, {self._index(date) for date in dates}
        for i, length in enumerate(np.diff(tree.times)):
            discount = (step or self._fitted)(tree.times[i], length, states, prices)
            self._discounts.append(discount)
            (children, probabilities), states = tree.branches(i), tree.states(i + 1)
            if children.size <= _KEPT_BRANCHES:
                self._branches[i] = children, probabilities
            paid = (probabilities * (prices * discount)).ravel()
            prices = floats(np.bincount(children.ravel(), paid, len(states)))
            if i + 1 in kept:
                self._on_dates[i + 1] = states, prices

    def _index(self, time: float) -> int:
        index = int(np.abs(self._tree.times - time).argmin())
        if abs(self._tree.times[index] - time) > 1e-9:
            raise ValueError(f"the lattice has no slice at {time:g} years")
        return index

    def _fitted(self, time: float, term: float, states: Floats, prices: Floats) -> Floats:
        shape = self._shape(time, term, states)
        return floats(shape * (self._curve.discount(time + term) / (prices @ shape)))

    def bond(self, time: float, term: float) -> Floats:
        states, prices = self._on_dates[self._index(time)]
        return self._fitted(time, term, states, prices) if term else np.ones(len(states))

    def rollback(self, values: Floats, later: float, earlier: float) -> Floats:
        for i in reversed(range(self._index(earlier), self._index(later))):
            children, probabilities = self._branches.get(i) or self._tree.branches(i)
            values = self._discounts[i] * (probabilities * values[children]).sum(axis=0)
        return values


def gaussian_tree(
    factors: GaussianFactors, dates: Floats, fineness: float, tilt: float = 1.0
) -> GaussianTree:
    """`tilt` is how far discounting moves the weight from zero, in standard deviations."""
    times = tree_times(dates, fineness * _RESOLUTION[len(factors)])
    return GaussianTree(factors, times, _RADIUS + tilt)


def gaussian_lattice(
    curve: Curve, factors: GaussianFactors, dates: Floats, terms: Floats, fineness: float
) -> FittedLattice:
    """For a short rate that is the sum of the factors and a function of time.

    Each step is under its own bond's measure, where the factors' drift is the same at every node.
    The fit to the curve absorbs it.
    """
    times = np.linspace(0.0, dates.max(), 21)
    middles = (times[1:] + times[:-1]) / 2
    loadings = factors.loading(middles, dates.max() + terms.max(initial=0.0) - middles)
    variance = np.einsum("si,sij,sj->", loadings, factors.steps(times)[1], loadings)
    tree = gaussian_tree(factors, dates, fineness, float(np.sqrt(abs(variance))))
    return FittedLattice(
        curve, tree, dates, lambda time, term, states: np.exp(-states @ factors.loading(time, term))
    )
