"""The least move of a batch's draws that meets a stage's targets.

Gauss-Newton on the step of least norm, damped after Levenberg and Marquardt. The gradients are
approximate, so Anderson's mixing corrects each step by what the earlier ones did.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from esg.numerics.arrays import Flags, Floats, floats
from esg.simulation.tuning.record import Moves, Prices
from esg.simulation.tuning.stage import Simulate, Stage

_MOST_STEPS, _ROUND_STEPS = 24, range(5, 9)
_SLOW = 0.8  # of the miss. A step that leaves more ends its round, and such a round the search
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e-6, 1.0
# More for options, as neighbours have nearly the same gradient, and long steps cross their kinks.
_OPTION_DAMPING, _SMOOTH_DAMPING = 1e-3, 1e-5
# A martingale that responds to the draws less than this is not worth the move that it would take.
_FAINT, _FAINT_IF_ROUGH = 1e-3, 1e-2
_SMALLEST_SIZE = 0.1  # so that the first years, whose misses are tiny, do not outweigh the rest
# An option's miss counts this many times less than a martingale's, and then this many less again.
_OPTION_SLACK, _YIELDING = 5.0, 10.0
_RUINED = 1e3  # the miss of a mean that a step has sent to zero or to infinity
_OPTION_AIM = 0.3  # of the errors of their prices, as an RMS


@dataclass(frozen=True, eq=False)
class _Trial:
    draws: Floats
    means: Floats
    largest: Floats
    misses: Floats


def replayed(stage: Stage, simulate: Simulate, draws: Floats, moves: Moves) -> Floats:
    for coefficients in moves.rounds:
        draws = stage.moved(draws, stage.slopes(simulate(draws)), coefficients)
    return draws


class Search:
    def __init__(self, stage: Stage, simulate: Simulate, prices: Prices, count: int) -> None:
        self._stage, self._simulate = stage, simulate
        self._exact: Flags = np.array([target.exact for target in stage.targets])
        self._wanted = prices.within_reach(count)
        self._faint = np.where([t.rough for t in stage.targets], _FAINT_IF_ROUGH, _FAINT)
        self._stiff = np.where([t.smooth for t in stage.targets], _SMOOTH_DAMPING, _OPTION_DAMPING)
        self._aims = np.where(
            self._exact, [t.aim for t in stage.targets], _OPTION_AIM * prices.errors
        )
        self._weights = np.zeros(len(self._exact))  # of each miss; 0 if its target is left out
        self._noise = 0.0
        self._goals, self._rounds, self._steps = prices.values, list[Floats](), 0

    def run(self, draws: Floats) -> tuple[Moves, Floats]:
        """With the tuned draws."""
        first = self._tried(draws)
        best = self._descended(first)
        if self._unmet(best)[self._exact].any():
            # With few factors the options can stand in the martingales' way, so they now yield.
            self._goals, self._wanted = best.means, self._wanted & self._exact
            self._weights[~self._exact] /= _YIELDING
            best = self._descended(replace(best, misses=best.misses * self._exact))
        change = best.draws - draws
        squares, farthest = np.einsum("psd,psd->s", change, change), float(np.abs(change).max())
        found = floats(self._rounds).reshape(len(self._rounds), len(self._exact))
        figures = first.means, best.means, best.largest, squares, farthest, self._noise
        return Moves(found, *figures), best.draws

    def _tried(self, draws: Floats) -> _Trial:
        payoffs = map(self._stage.payoffs, self._simulate(draws))
        parts = [(piece.sum(axis=1), piece.max(axis=1)) for piece in payoffs]
        means = floats([total for total, _ in parts]).sum(axis=0) / len(draws)
        # A mean that one scenario carries is exponential in that scenario's draws.
        misses = np.where(self._exact, np.log(means), means - self._goals)
        largest = floats([top for _, top in parts]).max(axis=0)
        return _Trial(draws, means, largest, np.where(np.isfinite(misses), misses, _RUINED))

    def _cost(self, trial: _Trial) -> float:
        return max(float(np.linalg.norm(trial.misses * self._weights)), 1e-300)

    def _unmet(self, trial: _Trial) -> Flags:
        """Options are judged together."""
        gaps, options = np.abs(trial.misses / self._aims), self._wanted & ~self._exact
        loose = np.nansum(gaps[options] ** 2) > options.sum()
        return self._wanted & np.where(self._exact, gaps > 1, loose)

    def _descended(self, best: _Trial) -> _Trial:
        damping, slow, last_step = _FIRST_DAMPING, False, self._steps + _MOST_STEPS
        while self._unmet(best).any() and not slow and self._steps < last_step:
            start = best
            coefficients, best = self._round(start, damping)
            if best is start:
                damping *= 100
                slow = damping > _MOST_DAMPING
            else:
                self._rounds.append(coefficients)
                slow = damping <= _FIRST_DAMPING and self._cost(best) > _SLOW * self._cost(start)
                damping = max(damping / 100, _LEAST_DAMPING)
        return best

    def _round(self, start: _Trial, damping: float) -> tuple[Floats, _Trial]:
        """Steps along the gradients at `start`, for as long as they help.

        A long step adds variance, which lifts every martingale. The next one takes that out, so
        the first is never judged alone.
        """
        stage, slopes = self._stage, self._stage.slopes(self._simulate(start.draws))
        solve = self._solver(slopes, np.where(self._exact, start.means, 1.0), damping)
        if stage.free is not None and not self._steps:
            self._noise = self._needed_by_noise(start, solve)
        last, at = start, np.zeros(len(self._exact))
        best, found = last, at
        steps, effects = np.zeros((2, 0, len(at)))
        for attempt in range(_ROUND_STEPS[-1]):
            misses = last.misses * self._weights
            mix = np.linalg.lstsq(effects.T, -misses, 1e-6)[0]
            step = mix @ steps - solve(misses + mix @ effects)
            at = at + step
            trial = self._tried(stage.moved(start.draws, slopes, at))
            self._steps += 1
            if attempt:
                effect = (trial.misses - last.misses) * self._weights
                steps, effects = np.vstack([steps, step]), np.vstack([effects, effect])
            share, last = self._cost(trial) / self._cost(best), trial
            if share < 1:
                best, found = trial, at
            if not self._unmet(best).any() or (attempt + 1 in _ROUND_STEPS and not share < _SLOW):
                break
        return found, best

    def _needed_by_noise(self, start: _Trial, solve: Callable[[Floats], Floats]) -> float:
        """A miss is the mean of each scenario's own, so its squared move is too."""
        payoffs = np.hstack(list(map(self._stage.payoffs, self._simulate(start.draws)))).T
        weights = self._weights / np.where(self._exact, start.means, 1.0)
        own = payoffs - start.means
        return float(np.nan_to_num((own * solve(np.nan_to_num(own * weights))).sum()) / len(own))

    def _solver(self, slopes: Floats, means: Floats, damping: float) -> Callable[[Floats], Floats]:
        """From weighted misses to the coefficients that would make them."""
        parts = []
        for block in self._stage.blocks:
            curvature, targets = block.curvature(slopes), block.targets
            exact = self._exact[targets]
            if not self._steps:
                sizes = np.sqrt(np.diag(curvature)) / means[targets]
                self._wanted[targets] &= np.isfinite(sizes) & (sizes > 0)
                sizes = np.where(exact, np.maximum(sizes, _SMALLEST_SIZE), _OPTION_SLACK * sizes)
                self._weights[targets] = np.where(self._wanted[targets], 1 / sizes, 0.0)
            scale = np.nan_to_num(self._weights[targets] / means[targets], posinf=0.0)
            scaled = np.nan_to_num(curvature * np.outer(scale, scale), posinf=0.0, neginf=0.0)
            faint = (self._faint * self._weights)[targets] ** 2
            scaled[np.diag_indices_from(scaled)] += damping + np.where(
                exact, faint, self._stiff[targets]
            )
            parts.append((targets, linalg.lu_factor(scaled), scale))

        def solve(misses: Floats) -> Floats:
            found = np.zeros_like(misses)
            # The first step is for the periods' ends, as that moves the dates between them too.
            for targets, factors, scale in parts[: None if self._steps else 1]:
                found[..., targets] = scale * linalg.lu_solve(factors, misses[..., targets].T).T
            return found

        return solve
