"""An exchange rate: the ratio of two cash accounts, times a lognormal martingale."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from esg.assets.indices import black_vols, last_volatility, variance_to
from esg.group.names import FX
from esg.group.pair_pilot import PairPilot
from esg.market.data import ExchangeRate
from esg.models.protocols import Description
from esg.numerics.arrays import Floats, floats
from esg.numerics.fitting import Fit, FitProblem, Parameter, differences

_VOLATILITY = Parameter("volatility", 0.1, 1e-4, 1.5, "pct", "Its own, up to that expiry")
_SMOOTHING = 2.0  # a jump of one point costs as much as an error of 0.02 points on one quote


@dataclass(frozen=True, eq=False)
class Exchange:
    """dX / X = (r - r_f) dt + sigma(t) dW, for X in the base currency per unit of the other.

    W has the correlations `with_base` and `with_own` with the two rates' shocks, by step.
    """

    quote: ExchangeRate
    pilot: PairPilot
    with_base: Floats
    with_own: Floats
    values: Mapping[str, float]

    name: ClassVar[str] = FX

    @property
    def long_run_volatility(self) -> float:
        return last_volatility(self.values, self.quote.volatility)

    def parameters(self) -> dict[str, float]:
        return dict(self.values)

    def moves(self, times: Floats) -> Floats:
        """The deviation of its own shock from each time to the next."""
        return floats(np.sqrt(np.diff(variance_to(times, self.values, self.long_run_volatility))))

    def calls(self, expiry: float, strikes: Floats) -> Floats:
        """In the base currency, on one unit of the other."""
        spot, moves = self.quote.spot, self.moves(np.minimum(self.pilot.grid.times, expiry))
        with_rates = np.column_stack([self.with_base, self.with_own])
        return spot * self.pilot.calls(expiry, strikes / spot, moves, with_rates)

    def black_vol(self, expiry: float) -> float:
        """At the money forward."""
        base, foreign = (model.curve for model in self.pilot.models)
        value = self.quote.spot * float(foreign.discount(expiry))
        strike = floats([value / base.discount(expiry)])
        return float(black_vols(base, value, expiry, strike, self.calls(expiry, strike))[0])

    def fitted(self, fit: Fit) -> "Exchange":
        options = self.quote.options
        parameters = [replace(_VOLATILITY, start=one.black_vol).at(one.expiry) for one in options]
        names = [parameter.name for parameter in parameters]

        def residuals(x: Floats) -> Floats:
            rate = replace(self, values=dict(zip(names, x.tolist(), strict=True)))
            return floats([100 * (rate.black_vol(one.expiry) - one.black_vol) for one in options])

        penalty = _SMOOTHING * differences(parameters, names)
        return replace(self, values=fit(FitProblem(FX, parameters, residuals, None, penalty)))

    def describe(self) -> Description:
        last = f"{self.long_run_volatility:.2%}"
        how = (
            "sigma is piecewise constant, fitted to options at the money forward, net of both "
            f"rates' volatility and correlations. Past the last quote it is {last}."
            if self.values
            else f"sigma is {last}, as given."
        )
        lines = (
            "dX / X = (r - r_f) dt + sigma(t) dW, where X is the base currency for one unit of "
            f"this one. It starts at {self.quote.spot:.6g}, and is sampled exactly.",
            how,
            "Each shock of this currency has the quanto drift: minus sigma times its correlation "
            "with W. So its assets are martingales once they are converted. There is no smile.",
        )
        return Description(f"{self.quote.pair}: lognormal exchange rate", lines)
