"""Scenarios that each open on a market of their own, as the inner ones of a nested set do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from esg.market.curves import Curves
from esg.market.real_world import SPREAD_TERM
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.scenarios.variable import Variable

VOLATILITY_LIMITS, LEVEL_LIMITS = (0.1, 5.0), (-99.0, 1000.0)
_UNITS = {"bp": 1e4, "pct": 100.0, "scale": 1.0}


@dataclass(frozen=True, eq=False)
class Factor:
    """One way in which a market can differ from today's. Its name ends in its unit: `_bp` is added
    to a rate, `_pct` is the rise of a price, and `_scale` multiplies a volatility.

    `level` reads that rate or price from scenarios, and `limits` are in the factor's unit. No
    scenario shows a volatility, so one names the factor that it `follows` in a real-world year.
    """

    name: str
    meaning: str
    limits: tuple[float, float]
    level: Callable[[Batch], Floats] | None = None
    follows: str = ""

    @property
    def unit(self) -> str:
        return self.name.rpartition("_")[2]

    @property
    def today(self) -> float:
        return float(self.unit == "scale")

    def in_decimals(self, values: Floats) -> Floats:
        return values / _UNITS[self.unit]

    def moves(self, batch: Batch, central: Batch) -> Floats:
        """(scenario, time), in its unit: how far each is from the `central` scenario."""
        assert self.level is not None
        own, usual = self.level(batch), self.level(central)
        return floats(_UNITS[self.unit] * (own / usual - 1 if self.unit == "pct" else own - usual))


def spread_of(owner: str) -> Callable[[Batch], Floats]:
    """Continuously compounded, so that it stays as it is when the risk-free curve moves."""
    column = Variable("risky_bond", owner, SPREAD_TERM).name
    return lambda batch: floats(np.log(batch.bond(SPREAD_TERM) / batch[column]) / SPREAD_TERM)


@dataclass(frozen=True, eq=False)
class Opening:
    """Of one currency. `rate_scale` (scenario,) is how many times as volatile its bonds are as on
    today's market. `values` are those of the factors that vary, each (scenario,) in decimals."""

    curves: Curves
    rate_scale: Floats
    values: Mapping[str, Floats]

    def of(self, factor: Factor) -> Floats:
        return self.values.get(factor.name, np.full(len(self.rate_scale), factor.today))
