"""How a trade's value moves with volatility and with correlation, on the same draws.

A volatility of 20% becomes 21%, and each correlation moves a tenth of the way to 1. Smaller bumps
drown in the noise of a knock-out.
"""

from esg.models.lmm.options import CORRELATION_FLOOR
from esg.models.protocols import ScalesVolatility
from esg.numerics.fitting import indexed, indexed_name
from esg.pricing.trade import Revaluer

VOLATILITY_FACTOR = 1.05
DECORRELATION_FACTOR = 0.9


def sensitivities(revaluer: Revaluer) -> dict[str, float]:
    """`vega` and `correlation`: changes in value. One that the model cannot give is left out."""
    found = {"vega": _vega(revaluer), "correlation": _correlation(revaluer)}
    return {name: change for name, change in found.items() if change is not None}


def _vega(revaluer: Revaluer) -> float | None:
    model, value = revaluer.model, revaluer.value
    if isinstance(model, ScalesVolatility):
        return value(model.with_volatility_times(VOLATILITY_FACTOR)) - value(model)
    refitted = revaluer.refitted(VOLATILITY_FACTOR)
    return None if refitted is None else value(refitted[1]) - value(refitted[0])


def _correlation(revaluer: Revaluer) -> float | None:
    """For any model with the LMM's parameters of correlation between forwards."""
    model, values = revaluer.model, revaluer.model.parameters()
    names = [indexed_name("correlation", *pair) for pair in indexed(values, "correlation")]
    # Every parametric correlation is linear in its floor. A change of decay would not do: it
    # hardly moves the leading factors.
    names += [CORRELATION_FLOOR.name] * (CORRELATION_FLOOR.name in values)
    moved = {name: 1 - DECORRELATION_FACTOR * (1 - values[name]) for name in names}
    if not moved:
        return None
    closer = model.from_parameters(model.curve, revaluer.options, values | moved)
    return revaluer.value(closer) - revaluer.value(model)
