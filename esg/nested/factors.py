"""The risk factors that a set offers, and the curves that their values give."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter

import numpy as np

from esg.assets.asset import Opens
from esg.assets.opening import LEVEL_LIMITS, VOLATILITY_LIMITS, Factor
from esg.errors import InputError
from esg.group.names import Names, rate_columns
from esg.market.curve import Curve
from esg.market.curves import Curves
from esg.market.stress import shifted_maturities
from esg.models.protocols import Scales, ScalesVolatility
from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.batch import Batch
from esg.scenarios.variable import prefix_of
from esg.simulation.generator import Code, Generator

KEY_TERMS = (1.0, 10.0, 30.0)
_KEY_WEIGHTS = floats([[0, 1, 0], [-1, 0, 1], [-1, 2, -1]])  # (factor, key term)
_DECAY_YEARS = 5.0


def _key_rates(weights: Floats, batch: Batch) -> Floats:
    rates = (
        w * (batch.bond(n) ** (-1 / n) - 1) for w, n in zip(weights, KEY_TERMS, strict=True) if w
    )
    return floats(sum(rates))


OF_THE_CURVE = tuple(
    Factor(f"rates_{name}_bp", meaning, (-1000, 1000), partial(_key_rates, weights))
    for (name, meaning), weights in zip(
        {
            "level": "Added to every annually compounded zero rate",
            "slope": "Added to the 30Y rate less the 1Y. The 10Y stays",
            "curvature": "Added to twice the 10Y rate less the 1Y and the 30Y. The 10Y stays",
        }.items(),
        _KEY_WEIGHTS,
        strict=True,
    )
)
RATE_VOLATILITY = Factor(
    "rate_vol_scale", "Multiplies the volatility of every rate", VOLATILITY_LIMITS
)
EXCHANGE = Factor("fx_pct", "Its rise against the base", LEVEL_LIMITS)


def curve_shapes(maturities: Floats) -> Floats:
    """(maturity, factor): the Nelson-Siegel curves that each move one factor's key rates alone."""

    def basis(years: Floats) -> Floats:
        slope = -np.expm1(-years / _DECAY_YEARS) * _DECAY_YEARS / years
        return np.column_stack([np.ones_like(years), slope, slope - np.exp(-years / _DECAY_YEARS)])

    return floats(basis(maturities) @ np.linalg.inv(_KEY_WEIGHTS @ basis(floats(KEY_TERMS))))


def shifted_curves(curve: Curve, shifts: Floats, which: Ints) -> Curves:
    """`shifts` are (factor of the curve, curve), in decimals."""
    years = shifted_maturities(curve)
    rates = curve.zero_rate(years)[:, None] + curve_shapes(years) @ shifts
    logs = np.pad(-years[:, None] * np.log1p(rates), ((1, 0), (0, 0)))
    return Curves(np.append(0.0, years), floats(logs), which)


@dataclass(frozen=True, eq=False, kw_only=True)
class RiskFactor(Factor):
    """Under its name in the whole set. `code` is its currency, where it has the `local` name."""

    code: Code
    local: str

    @classmethod
    def of(cls, factor: Factor, code: Code, prefix: str) -> "RiskFactor":
        meaning = f"{code}: {factor.meaning}" if code else factor.meaning
        named = replace(factor, name=prefix + factor.name, meaning=meaning)
        named = replace(named, follows=factor.follows and prefix + factor.follows)
        return cls(**vars(named), code=code, local=factor.name)

    def seen_in(self, batches: Mapping[Code, Batch]) -> Batch:
        """Out of one batch as each currency sees it. Only the base sees an exchange rate."""
        return batches[None if self.local == EXCHANGE.name else self.code]


def offered_factors(generator: Generator) -> dict[str, RiskFactor]:
    found = list(_offered(generator))
    for name, count in Counter(one.name.lower() for one in found).items():
        if count > 1:
            raise InputError(f"assets: two risk factors would be called {name}; rename its asset")
    return {one.name: one for one in found}


def _offered(generator: Generator) -> Iterator[RiskFactor]:
    names = {None: Names(None)} | {one.code: one.names for one in generator.group}
    for code, economy in generator.economies.items():
        scales = isinstance(economy.model, ScalesVolatility) or isinstance(
            economy.simulator, Scales
        )
        own = [*OF_THE_CURVE, *[RATE_VOLATILITY] * scales]
        if code:
            own.append(replace(EXCHANGE, level=itemgetter(rate_columns(code)[0].name)))
        yield from (RiskFactor.of(factor, code, prefix_of(code)) for factor in own)
        for asset in economy.assets:
            prefix = names[code].driver(asset.name).removesuffix(asset.name)
            if isinstance(asset, Opens):
                yield from (RiskFactor.of(factor, code, prefix) for factor in asset.factors)
