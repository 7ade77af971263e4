"""What someone else's file leaves unsaid: its bases, its returns, its step and its weights.

Each is taken from the numbers and stated, or else asked for.
"""

from dataclasses import dataclass, replace

import numpy as np

from esg.errors import InputError, some_of
from esg.market.curve import Curve
from esg.numerics.arrays import Floats, floats
from esg.scenarios.variable import DEFLATOR
from reports.feeds.feed_file import FeedFile

_FIRST_SCENARIOS = 2000  # enough to see a convention
_STEPS_A_YEAR = (2, 3, 4, 6, 12)
_NO_BASE = ("deflator", "density", "fx")  # whose level is not the file's to choose
_CLEARLY = 0.5  # one reading is clearly right if its error is under this share of the other's


@dataclass(frozen=True, eq=False)
class Settled:
    """`weights` have a mean of 1. `notes` say how the file was read."""

    file: FeedFile
    weights: Floats | None
    notes: tuple[str, ...]


def settled(file: FeedFile, curve: Curve, feed: str, *, dates_known: bool) -> Settled:
    file.check_deflator()
    file, notes = _indices_from_one(file)
    weights = _weights(file)
    if weights is not None:
        count = len(weights) / np.mean(weights**2)
        notes.append(
            f"Means are weighted by {file.weight}: as precise as {count:,.0f} equal scenarios."
        )
    if DEFLATOR.name not in file.columns:
        how = "rolled over the one-step bond" if file.rolled else "1 over its cash index"
        notes.append(f"The file has no deflator, so that is {how}.")
    if not dates_known:
        _check_step(file, curve, feed)
        notes += [
            "The file counts steps. Its deflators show that each is a year."
        ] * file.step_assumed
    return Settled(file, weights, tuple(notes))


def _indices_from_one(file: FeedFile) -> tuple[FeedFile, list[str]]:
    labels = [
        label
        for label, (variable, _) in file.meanings.items()
        if variable.values == "positive" and not variable.has_term and variable.kind not in _NO_BASE
    ]
    meanings, per_step, rebased = dict(file.meanings), set(file.per_step), []
    starts = next(file.table.blocks(labels, _FIRST_SCENARIOS))[:, :, 0] if labels else ()
    for label, start in zip(labels, starts, strict=True):
        variable, scale = meanings[label]
        if not np.nan_to_num(start).any():  # no index starts at 0
            per_step.add(label)
        elif label in per_step:
            raise InputError(
                f"{file.name}: {label} has a return at time 0, so it may be of the step "
                "that starts "
                "at each date; move it to the date where that step ends"
            )
        elif start[0] > 0 and (start == start[0]).all() and abs(start[0] / scale - 1) > 1e-12:
            meanings[label] = variable, float(start[0])
            rebased.append(f"{label} from {start[0] / scale:g}")
    notes = [f"Rebased to 1: {some_of(rebased)}."] * bool(rebased)
    if returns := [label for label in labels if label in per_step]:
        notes.append(f"Read as simple returns over each step, and compounded: {some_of(returns)}.")
    return replace(file, meanings=meanings, per_step=frozenset(per_step)), notes


def _weights(file: FeedFile) -> Floats | None:
    if file.weight is None:
        return None
    parts: list[Floats] = []
    for (block,) in file.table.blocks([file.weight]):
        own = np.fmax.reduce(block, axis=1)  # a weight may be written on one date alone
        wrong = ~((own >= 0) & (own < np.inf) & (np.fmin.reduce(block, axis=1) == own))
        if wrong.any():
            scenario = file.table.first + sum(map(len, parts)) + wrong.argmax()
            raise InputError(
                f"{file.name}: the {file.weight} of scenario {scenario:.10g} must be one "
                "number, of "
                "0 or more, on every date; correct it"
            )
        parts.append(own)
    if np.count_nonzero(weights := np.concatenate(parts)) < 2:
        raise InputError(f"{file.name}: give two or more scenarios a {file.weight} above 0")
    return floats(weights / weights.mean())


def _check_step(file: FeedFile, curve: Curve, feed: str) -> None:
    """The mean deflator follows the curve on the right time scale, and on no other."""
    times, setting = file.grid.times[:25], f"feed.{feed}.steps_per_year"
    if (times % 1).any():
        return
    if file.rolled:  # it would follow the curve on whichever scale it was rolled
        if file.step_assumed:
            raise InputError(f"{file.name}: it does not say how long a step is; set {setting}")
        return
    with np.errstate(all="ignore"):
        logs = np.log(np.nanmedian(next(file.batches(_FIRST_SCENARIOS)).deflator[:, :25], axis=0))
        errors = {
            n: np.abs(logs - np.log(curve.discount(times / n))).sum() for n in (1, *_STEPS_A_YEAR)
        }
    best = min(_STEPS_A_YEAR, key=errors.__getitem__)
    cure = f"set {setting}" if feed in ("csv", "moodys") else "label its dates in years"
    if errors[best] < _CLEARLY * errors[1] * (1 if file.step_assumed else 0.2):
        raise InputError(
            f"{file.name}: its deflators follow the curve with {best} steps in a year, and not "
            f"with one; {cure}"
        )
    if file.step_assumed and not errors[1] < _CLEARLY * errors[best]:
        raise InputError(
            f"{file.name}: it does not say how long a step is, and its deflators do not "
            f"show it; {cure}"
        )
