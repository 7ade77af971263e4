"""The smallest shifts that give some quantities their means and their deviations.

A linear model of the quantities proposes the shifts, and a pilot set corrects its errors. A shift
of the means moves no deviation of that model, and its feedback moves no mean.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from esg.numerics.arrays import Floats, floats
from esg.simulation.premia import Feedback, Scales, Steering

Evaluate = Callable[[Floats], Floats]
"""From channels (step, channel, scenario) to the quantities (quantity, year, scenario)."""

FIRM, LOOSE = 2e-5, 1e-3  # a miss of this size costs as much as a shift of one deviation
LARGEST_SHIFT = 3.0  # standard deviations in a year. No market has paid nearly as much
_BUMP, _CENTRAL_STEPS, _PILOT_STEPS = 0.05, 4, 6
_PATIENCE = 10.0  # years in which costs fall e-fold, so that far views hardly move early years
_EXACT, _SETTLED = 1e-5, 5e-3  # a last step, on one path and on the pilot, in deviations
_DISTINCT = 0.2  # the least share of a direction that those before it must leave


@dataclass(frozen=True, eq=False)
class Aim:
    """For one quantity, by year, with NaN for none. `slack` is `FIRM` or `LOOSE`. `later` has the
    deviations that are stated past the horizon. A pull takes `lag` more years to show."""

    means: Floats
    slack: Floats
    deviations: Floats
    later: Mapping[float, float] = field(default_factory=dict)
    lag: int = 0


@dataclass(frozen=True, eq=False)
class Problem:
    """`central` has every other draw at zero. `basis` is (year, step), and `allowed` (year,
    channel, channel) projects on the shifts that may be used. No year's may pass `largest`."""

    aims: Sequence[Aim]
    central: Evaluate
    times: Floats
    basis: Floats
    allowed: Floats
    largest: float
    scales: Scales | None = None

    def responses(self, around: Floats) -> Floats:
        """(quantity, year, year of the draw, channel), by finite differences on one path."""
        years, channels = np.nonzero(np.abs(self.allowed).max(axis=1) > _EXACT)
        bumped = np.repeat(around[:, :, None], 1 + len(years), axis=2)
        bumped[:, channels, 1 + np.arange(len(years))] += _BUMP * self.basis[years].T
        values = self.central(bumped)
        found = np.zeros((*values.shape[:2], *self.allowed.shape[:2]))
        found[:, :, years, channels] = (values[:, :, 1:] - values[:, :, :1]) / _BUMP
        return floats(np.nan_to_num(found) * np.tri(len(self.times))[:, :, None])

    def step(self, responses: Floats, shifts: Floats, reached: Floats) -> Floats:
        """From yearly `shifts` that `reached` these means, to better ones. Aims that would take too
        much are met less closely, and validation reports them."""
        targets, slack = (
            floats([getattr(a, name) for a in self.aims]) for name in ("means", "slack")
        )
        aimed, ease = np.isfinite(targets - reached), np.exp(self.times / _PATIENCE / 2)
        if not aimed.any():
            return shifts
        slopes = np.einsum("nyc,ycd->nyd", responses[aimed], self.allowed)
        wanted = (targets - reached)[aimed] + np.tensordot(slopes, shifts)
        own = np.broadcast_to(ease, aimed.shape)[aimed]
        slopes = (slopes * ease[:, None] / own[:, None, None]).reshape(-1, shifts.size)
        for power in range(40):
            ridged = slopes @ slopes.T + np.diag((slack[aimed] * 1.5**power) ** 2)
            found = (np.linalg.solve(ridged, wanted / own) @ slopes).reshape(shifts.shape)
            if np.linalg.norm(found * ease[:, None], axis=1).max() <= self.largest:
                break
        return floats(found * ease[:, None])

    def through(self, start: Floats, rounds: int = 2) -> tuple[Floats, Floats]:
        """The yearly shifts that take the path from `start` (step, channel) to the aims, and the
        responses there."""
        shifts = np.zeros(self.allowed.shape[:2])
        for _ in range(rounds):
            responses = self.responses(start + self.basis.T @ shifts)
            for _ in range(_CENTRAL_STEPS):
                reached = self.central((start + self.basis.T @ shifts)[:, :, None])[:, :, 0]
                before, shifts = shifts, self.step(responses, shifts, reached)
                if np.abs(shifts - before).max() < _EXACT:
                    return shifts, responses
        return shifts, responses

    def solved(self, start: Floats, draws: Floats, pilot: Evaluate, covariance: Floats) -> Steering:
        """`draws` are the pilot's channels, whose `covariance` is (year, channel, channel)."""
        shifts, responses = self.through(start)
        pulled = [
            i for i, aim in enumerate(self.aims) if np.isfinite(aim.deviations).any() or aim.later
        ]
        spread = _Spread(self, [self.aims[i] for i in pulled], responses[pulled], covariance)
        wanted = aimed = spread.targets()
        settled = False
        for number in range(_PILOT_STEPS + 1):
            feedback, exact = spread.feedback(aimed) if pulled else (None, aimed)
            means = start + self.basis.T @ shifts
            steering = Steering(means, feedback and replace(feedback, scales=self.scales))
            if settled or number == _PILOT_STEPS:
                break
            values = pilot(draws + steering.shifts(draws))
            before, shifts = shifts, self.step(responses, shifts, values.mean(axis=2))
            settled = np.abs(shifts - before).max() < _SETTLED
            if feedback:  # the linear model's own noise is known, so it is taken out
                with np.errstate(all="ignore"):
                    noise = feedback.run(draws, means)[1].std(axis=1).reshape(exact.shape) / exact
                    ratios = np.nan_to_num(wanted * noise / values[pulled].std(axis=2), nan=1.0)
                aimed = np.where(np.isfinite(wanted), exact, np.nan) * ratios.clip(0.5, 2.0)
                settled &= np.abs(ratios - 1).max() < _SETTLED
        return steering


@dataclass(frozen=True, eq=False)
class _Spread:
    """The deviations of the linear model."""

    problem: Problem
    aims: Sequence[Aim]
    responses: Floats
    covariance: Floats

    def targets(self) -> Floats:
        """(quantity, year). Between views, the ratio to the unpulled variance falls as it does
        under a steady mean reversion."""
        times, found = self.problem.times, np.full(self.responses.shape[:2], np.nan)
        free = np.einsum("qtyc,ycd,qtyd->qt", self.responses, self.covariance, self.responses)
        for row, aim, variances in zip(found, self.aims, free, strict=True):
            stated = np.flatnonzero(np.isfinite(aim.deviations))
            knots = {times[i]: variances[i] / aim.deviations[i] ** 2 for i in stated if i > aim.lag}
            growth = np.log(variances[-1] / variances[len(times) // 2]) / np.log(2)
            for year, size in aim.later.items():
                knots[year] = variances[-1] * (year / times[-1]) ** np.clip(growth, 0, 1) / size**2
            if knots and variances.all():
                start = times[min(aim.lag, len(times) - 1)]
                row[:] = np.sqrt(
                    variances / np.interp(times, [start, *knots], [1, *knots.values()])
                )
        return found

    def feedback(self, aimed: Floats) -> tuple[Feedback, Floats]:
        """With the deviations that it gives. Each year's pull is just enough for the next."""
        count, years, _, channels = self.responses.shape
        by_year = self.responses.transpose(2, 0, 1, 3).reshape(years, count * years, channels)
        gains, state = np.zeros((years, channels, count * years)), np.zeros((count * years,) * 2)
        for year, (responses, covariance) in enumerate(zip(by_year, self.covariance, strict=True)):
            rows = [
                q * years + year + a.lag for q, a in enumerate(self.aims) if year + a.lag < years
            ]
            rows = [row for row in rows if state[row, row] > 0 and np.isfinite(aimed.flat[row])]
            directions = responses @ self.problem.allowed[year]
            if rows := _distinct(rows, directions):
                coming = by_year[year:, rows]
                fresh = np.einsum("yrc,ycd,yrd->r", coming, self.covariance[year:], coming)
                kept = np.sqrt(np.maximum(aimed.flat[rows] ** 2 - fresh, 0) / state[rows, rows])
                gains[year][:, rows] = np.linalg.pinv(directions[rows]) * (np.minimum(kept, 2) - 1)
            carried = np.eye(len(state)) + responses @ gains[year]
            state = carried @ state @ carried.T + responses @ covariance @ responses.T
        deviations = np.sqrt(np.diag(state)).reshape(count, years)
        return Feedback(self.problem.basis, by_year, gains), floats(deviations)


def _distinct(rows: Sequence[int], directions: Floats) -> list[int]:
    """Under one factor, say, only the first of two rates can be pulled."""
    kept: list[int] = []
    for row in rows:
        own, before = directions[row], directions[kept]
        rest = own - own @ np.linalg.pinv(before) @ before
        kept += [row] * bool(np.linalg.norm(rest) > _DISTINCT * np.linalg.norm(own))
    return kept
