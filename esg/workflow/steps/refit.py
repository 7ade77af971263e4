"""Fitting a model again to higher volatilities, for its vega."""

from dataclasses import dataclass, field, replace

import numpy as np

from calibration.fit import assess, fit_model
from calibration.result import Calibration
from esg.models.protocols import RateModel
from esg.workflow.steps.calibrating import CalibratedJob

_FOLLOWED = 0.2  # the share of the move that the model's volatilities may miss, on average

Pair = tuple[RateModel, RateModel] | None


@dataclass(frozen=True, eq=False)
class Refits:
    """Each fit is made once, however many trades ask for it."""

    calibrated: CalibratedJob
    _found: dict[float, Pair] = field(default_factory=dict)

    def __call__(self, factor: float) -> Pair:
        """See `Revaluer.refitted`."""
        if factor not in self._found:
            self._found[factor] = self._pair(factor) if self.calibrated.basket else None
        return self._found[factor]

    def _pair(self, factor: float) -> Pair:
        # Parameters from an earlier run need not fit today's quotes, so they are no base.
        base = self._fitted(1.0) if self.calibrated.job.approved else self.calibrated.calibration
        moved = self._fitted(factor)
        if base.model_vols and moved.model_vols:
            rise = np.mean(moved.model_vols) / np.mean(base.model_vols) - 1
            followed = bool(abs(rise / (factor - 1) - 1) < _FOLLOWED)
        else:
            followed = moved.model.parameters() != base.model.parameters()
        return (base.model, moved.model) if followed else None

    def _fitted(self, factor: float) -> Calibration:
        market, earlier = self.calibrated.market, self.calibrated.calibration
        quotes = tuple(replace(q, normal_vol=factor * q.normal_vol) for q in market.quotes)
        market, options = replace(market, quotes=quotes), self.calibrated.job.settings.model
        model, _ = fit_model(type(earlier.model), market, options, earlier.model.parameters())
        return assess(earlier.name, model, market)
