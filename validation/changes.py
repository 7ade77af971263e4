"""How far a liability moves between two sets, and how well that is known."""

import math
import statistics

from validation.findings import Findings


def liability_change(
    moved: Findings, base: Findings, *, paired: bool, own: bool = False
) -> tuple[float, float] | None:
    """The change in the best estimate, and its standard error.

    It is of the reference liability, or of the user's `own`. Sets of the same size are `paired`:
    their replicates share draws, one by one.
    """
    figures = [one.figures("own_liability" if own else "liability") for one in (moved, base)]
    if not all(figures):
        return None
    change = figures[0]["best_estimate"] - figures[1]["best_estimate"]
    samples = [one["own_liability" if own else "seeds"].samples for one in (moved, base)]
    usable = all(samples) and all(map(math.isfinite, (change, *samples[0], *samples[1])))
    usable = usable and len(samples[0]) == len(samples[1])
    if not (paired and usable and (spread := statistics.stdev(samples[1]))):
        return change, math.hypot(*(one["standard_error"] for one in figures))
    moves = [a - b for a, b in zip(*samples, strict=True)]
    if any(one.figures("tuning") for one in (moved, base)):  # see `Estimate.against_samples`
        noise = statistics.stdev(moves) / math.sqrt(len(moves))
        return change, math.hypot(change - statistics.fmean(moves), noise)
    return change, statistics.stdev(moves) * figures[1]["standard_error"] / spread
