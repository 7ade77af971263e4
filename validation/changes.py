"""How far the reference liability moves between two sets, and how well that is known."""

import math
import statistics

from validation.findings import Findings


def liability_change(
    moved: Findings, base: Findings, *, paired: bool
) -> tuple[float, float] | None:
    """The change in the best estimate, and its standard error.

    Sets of the same size are `paired`: their replicates share draws, one by one.
    """
    figures = [one.figures("liability") for one in (moved, base)]
    if not all(figures):
        return None
    change = figures[0]["best_estimate"] - figures[1]["best_estimate"]
    samples = [one["seeds"].samples for one in (moved, base)]
    spread = statistics.stdev(samples[1]) if all(map(math.isfinite, samples[1])) else 0.0
    if not paired or not spread or not math.isfinite(change + sum(samples[0])):
        return change, math.hypot(*(one["standard_error"] for one in figures))
    moves = statistics.stdev(a - b for a, b in zip(*samples, strict=True))
    return change, moves * figures[1]["standard_error"] / spread
