"""The correlations that tie the currencies together.

Each currency builds its own shocks from independent `sources`: its rate shock, the part of its
exchange rate's shock that is not that, and a draw for each asset. It knows nothing of the others.
So the currencies are tied by correlating those sources, and every model stays as it is.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esg.assets.asset import HasStochasticVolatility
from esg.assets.bundle import Assets
from esg.assets.reaching import shortfalls
from esg.group.direction import shock_shares
from esg.group.markets import GroupCorrelation
from esg.models.protocols import RateModel
from esg.numerics.arrays import Floats, floats
from esg.numerics.correlation import is_valid_correlation, lower_root, rest_of
from esg.scenarios.grid import Grid

_HALVINGS, _MARGIN = 20, 1e-4  # the root of a singular matrix would hang on rounding


@dataclass(frozen=True, eq=False)
class Joint:
    """`shocks` are their correlations, and `reached` those of the returns that they drive. Both are
    (step, driver, driver), with one step if all are alike. They differ where a volatility
    varies from path to path."""

    stated: GroupCorrelation
    shocks: Floats
    reached: Floats
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls,
        stated: GroupCorrelation,
        economies: Mapping[str | None, tuple[RateModel, Assets]],
        grid: Grid,
        *,
        of_returns: bool,
    ) -> "Joint":
        """Within a currency they are its assets' own. Between two they are made as strong as the
        returns need, or as near to that as is possible."""
        size = len(stated.matrix)
        shares = np.ones((len(grid.steps), size))
        for code, (model, assets) in economies.items():
            rates, *others = stated.places(code)
            shares[:, rates] = shock_shares(model, grid)
            for place, asset in zip(others, assets, strict=False):
                if isinstance(asset, HasStochasticVolatility):
                    shares[:, place] = asset.shock_shares(grid)
        if (shares == shares[0]).all() and all(a.reached is None for _, a in economies.values()):
            shares = shares[:1]
        pairs = shares[:, None] * shares[:, :, None]
        within, inside = np.eye(size) + 0 * pairs, np.eye(size, dtype=bool)
        for code, (_, assets) in economies.items():
            rows, columns = np.ix_(stated.places(code), stated.places(code))
            within[:, rows, columns], inside[rows, columns] = assets.matrices, True
        between = np.where(inside, 0.0, stated.matrix) + 0 * pairs
        shocks = _towards(within, within + between)
        if of_returns and np.array_equal(shocks, within + between):
            shocks = _towards(shocks, within + between / pairs)
        reached = np.where(np.eye(size, dtype=bool), 1.0, shocks * pairs)
        for code, (_, assets) in economies.items():
            if assets.reached is not None:
                rows, columns = np.ix_(stated.places(code), stated.places(code))
                reached[:, rows, columns] = assets.reached
        labels = [one.label for one in stated.drivers]
        short = shortfalls(labels, stated.matrix, reached, np.where(inside, 1.0, pairs - 1e-12))
        return cls(stated, shocks, reached, (*stated.warnings, *short))

    def between(self, first: int, second: int) -> Floats:
        """Of two shocks, by step."""
        return floats(self.shocks[:, first, second])

    @cached_property
    def sources(self) -> Floats:
        """Their correlations, (step, source, source). A source stands where its driver does."""
        found = []
        for matrix in self.shocks:
            mixing = np.zeros_like(matrix)  # (driver, source)
            for code in dict.fromkeys(one.code for one in self.stated.drivers):
                places = self.stated.places(code)
                mixing[np.ix_(places, places)] = lower_root(matrix[np.ix_(places, places)])
                if code:
                    rates, fx = places[0], places[0] + 1
                    mixing[fx, rates] = matrix[fx, rates]
                    mixing[fx, fx] = rest_of(matrix[fx, rates])
            inverse = np.linalg.pinv(mixing, 1e-8)
            found.append(own := inverse @ matrix @ inverse.T)
            np.fill_diagonal(own, 1.0)
        return floats(found)

    def regressions(self, code: str, *, alone: bool) -> Floats:
        """(own source, source, step): how each of a currency's follows from those before it, and on
        the diagonal the weight of its own draw. If it is `alone`, no other currency counts."""
        own = [i for i, one in enumerate(self.stated.drivers) if one.code == code]
        first, end = own[0] * alone, own[-1] + 1
        found = np.zeros((len(own), end - first, len(self.sources)))
        for step, matrix in enumerate(self.sources):
            root = lower_root(matrix[first:end, first:end])
            for row, i in zip(found, np.subtract(own, first), strict=True):
                row[:i, step] = root[i, :i] @ np.linalg.pinv(root[:i, :i], 1e-8)
                row[i, step] = root[i, i]
        return np.where(np.abs(found) < 1e-13, 0.0, found)

    def quanto_loadings(self, code: str) -> Floats:
        """(step, asset's source): each one's correlation with the shock to the exchange rate."""
        rates, *others = self.stated.places(code)
        own = rest_of(self.between(rates, rates + 1))
        return floats(own[:, None] * self.sources[:, rates + 1, others])


def _towards(valid: Floats, wanted: Floats) -> Floats:
    """On each step, as far from one to the other as leaves its matrix valid."""
    valid = np.where([[[is_valid_correlation(one)]] for one in wanted], wanted, valid)
    for _ in range(_HALVINGS):
        middle = (valid + wanted) / 2
        holds = np.linalg.eigvalsh(middle)[:, :1, None] > _MARGIN
        valid, wanted = np.where(holds, middle, valid), np.where(holds, wanted, middle)
    return valid
