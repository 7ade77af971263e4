"""The LMM's own simulator, on steps that end wherever the multiplier changes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.plugins.sv_lmm.driver import Driver, reset_months
from esg.toolkit import Batch, DrawShape, Floats, Ints, LmmSimulator, ThreeFactors, floats

_STEERED_YEARS = (1, 2, 5, 10, 20, 30)


@dataclass(frozen=True, eq=False)
class SvLmmSimulator:
    """The last driver is volatility's own. A step's multiplier is known when the step starts, so
    deflated bonds are martingales exactly as they are in the LMM."""

    lmm: LmmSimulator
    driver: Driver
    resets: Ints
    periods: Ints  # of each step
    three_factors: "ThreeFactors[SvLmmSimulator] | None" = None
    volatility_second: bool = False  # in importance. Runs on the unweighted reduction have it last

    @classmethod
    def of(cls, lmm: LmmSimulator, driver: Driver, sub_steps: int) -> "SvLmmSimulator":
        """`lmm` has one step between dates."""
        steps, resets = lmm.steps, reset_months(lmm.grid.times[-1])
        own = np.rint(12 * np.cumsum(steps.lengths)).astype(np.int64)
        ends = np.union1d(own, resets[1:-1])
        lengths = np.repeat(np.diff(ends, prepend=0) / 12 / sub_steps, sub_steps)
        whole = np.repeat(np.searchsorted(own, ends), sub_steps)
        parts = np.sqrt(lengths / steps.lengths[whole])
        split = replace(
            steps,
            lengths=lengths,
            dates=steps.dates[whole],
            first=steps.first[whole],
            share=steps.share[whole],
            roots=steps.roots[whole] * parts[:, None, None],
        )
        periods = np.repeat(np.searchsorted(resets[1:], ends), sub_steps)
        hint = lmm.shape.influence
        hint = None if hint is None else np.ascontiguousarray(hint[:, whole] * parts[:, None])
        shape = DrawShape(lengths, lmm.shape.drivers, hint, in_blocks=lmm.shape.in_blocks)
        return cls(
            replace(lmm, steps=split, shape=shape, three_factors=None), driver, resets, periods
        )

    @cached_property
    def shape(self) -> DrawShape:
        """The LMM's hint is for deflators and ours for options. They weigh the same."""
        plain = self.lmm.shape
        hints = [_influence(plain.steps, plain.drivers + 1)]
        if plain.influence is not None:
            hints.append(np.pad(plain.influence, ((0, 0), (0, 0), (0, 1))))
        both = np.vstack([hint / (np.linalg.norm(hint) or 1.0) for hint in hints])
        places = (0, *range(2, plain.drivers + 1), 1) if self.volatility_second else None
        return DrawShape(plain.steps, plain.drivers + 1, both, None, places, plain.in_blocks)

    def multipliers(self, draws: Floats) -> Floats:
        """(scenario, step)."""
        parts = np.sqrt(self.lmm.steps.lengths * 12 / np.diff(self.resets)[self.periods])
        by_step = (draws @ self.driver.direction(draws.shape[2] - 1) * parts).T
        shocks = np.add.reduceat(by_step, np.flatnonzero(np.diff(self.periods, prepend=-1)))
        return floats(self.driver.multipliers(self.resets, shocks)[self.periods].T)

    def simulate(self, draws: Floats) -> Batch:
        if self.three_factors and self.three_factors.takes(draws):
            return self.three_factors.simulator().simulate(draws)
        lengths = self.shape.steps
        if draws.shape[1:] != (len(lengths), self.shape.drivers):
            raise ValueError(f"draws must be (scenario, {len(lengths)}, {self.shape.drivers})")
        multipliers = self.multipliers(draws)
        bound = (multipliers >= self.driver.bound).mean(axis=0) @ lengths / lengths.sum()
        batch = self.lmm.simulate(draws[:, :, :-1], multipliers)
        return batch.with_diagnostics({"volatility_bound_binds": float(bound)})


def _influence(lengths: Floats, drivers: int) -> Floats:
    """At a few horizons: the level of rates, its mean so far, and the mean of volatility."""
    starts, rows = np.cumsum(lengths) - lengths, []
    for horizon in (*_STEERED_YEARS, 50):
        left = np.maximum(horizon - starts - 1e-9, 0.0)
        for driver, response, weight in (
            (0, left > 0, 1.0),
            (0, left, 0.7),
            (drivers - 1, -np.expm1(-0.3 * left), 0.5),
            (1, left > 0, 0.3),
        ):
            row = np.zeros((len(lengths), drivers))
            row[:, driver] = response * np.sqrt(lengths)
            rows.append(weight * row / np.linalg.norm(row))
    return floats(rows)
