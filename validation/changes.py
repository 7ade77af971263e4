"""How far a liability moves between two sets, and how well that is known."""

import math
from dataclasses import dataclass

import numpy as np

from esg.market.contracts import REFERENCE
from esg.numerics.arrays import floats
from validation.estimate import Estimate
from validation.findings import Findings


@dataclass(frozen=True)
class Valued:
    """A best estimate and its standard error. `samples` are its values on the set's replicates.

    Sets of one `size`, in scenarios and in a batch, have replicates that share draws one by one.
    """

    value: float
    error: float
    samples: tuple[float, ...] = ()
    size: tuple[int, int] | None = None
    tuned: bool = False

    def change_from(self, base: "Valued") -> tuple[float, float]:
        """With its standard error."""
        change = self.value - base.value
        paired = self.size == base.size and 1 < len(self.samples) == len(base.samples)
        paired = paired and all(map(math.isfinite, (change, *self.samples, *base.samples)))
        spreads = [np.std(one.samples, ddof=1) if paired else 0.0 for one in (base, self)]
        if not any(spreads):
            return change, math.hypot(self.error, base.error)
        scale = (base.error + self.error) / float(sum(spreads))
        moves = Estimate(floats(change), floats(self.samples) - base.samples, scale, floats(0.0))
        return change, float((moves.against_samples() if self.tuned or base.tuned else moves).error)


def stored_values(findings: Findings, size: tuple[int, int]) -> dict[str, Valued]:
    """Of each liability that a run valued."""
    found = {}
    for name, one in findings.liabilities.items():
        samples = findings["seeds"].samples if name == REFERENCE else one.samples
        best, error = one.figures["best_estimate"], one.figures["standard_error"]
        found[name] = Valued(best, error, samples, size, bool(findings.figures("tuning")))
    return found
