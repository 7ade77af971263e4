"""Tuning a set, batch by batch: the rates first, so that no other asset moves them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats, floats
from esg.numerics.threads import serial_blas
from esg.scenarios.batch import Batch
from esg.scenarios.options import SimulationOptions
from esg.simulation.paths import Drawn
from esg.simulation.streams import DELIVERED, PILOT, Streams
from esg.simulation.tuning.families import Family, Martingales
from esg.simulation.tuning.plan import Plan
from esg.simulation.tuning.record import Moves, Prices, Tuning
from esg.simulation.tuning.search import Search, replayed
from esg.simulation.tuning.stage import Simulate, finite

_PILOT_BATCH, _FEWEST_PILOTS = 1000, 8


def pilot_batches(options: SimulationOptions) -> int:
    """Of untuned scenarios. They price the targets that are not martingales, so their error stays
    in the set: they outnumber it, but by less as it grows."""
    count = options.scenarios
    wanted = max(min(24 * count, 24_000), min(8 * count, 100_000), count)
    return max(_FEWEST_PILOTS, -(-wanted // _PILOT_BATCH))


@dataclass(frozen=True, eq=False)
class Tuner:
    streams: Streams
    plan: Plan

    @np.errstate(all="ignore")
    def observed(self, index: int) -> list[Floats]:
        """For each stage, of a batch of the pilot: each target's mean, and how often it pays."""
        plan, drawn = self.plan, self.streams.for_averages.drawn(PILOT, 1 + index, _PILOT_BATCH)
        sums = [np.zeros((2, len(stage.targets))) for stage in plan.stages]
        for batch in self.streams.paths.pieces(*drawn, plan.priced_terms):
            for total, stage in zip(sums, plan.stages, strict=True):
                total += np.hstack([_paid(family, batch) for family in stage.families])
        return [total / _PILOT_BATCH for total in sums]

    def priced(self, observed: Iterable[Sequence[Floats]]) -> tuple[Prices, ...]:
        found = []
        for stage, batches in zip(self.plan.stages, zip(*observed, strict=True), strict=True):
            means, chances = floats(batches).transpose(1, 0, 2)
            exact = np.array([target.exact for target in stage.targets])
            with np.errstate(all="ignore"):
                errors = np.nan_to_num(means.std(axis=0, ddof=1) / np.sqrt(len(means)))
                values = np.where(exact, 1.0, np.nan_to_num(means.mean(axis=0)))
            found.append(Prices(values, np.where(exact, 0.0, errors), chances.mean(axis=0)))
        return tuple(found)

    def check(self, stored: Tuning) -> None:
        if [len(one.values) for one in stored.prices] != [len(s.targets) for s in self.plan.stages]:
            raise InputError(
                "the run was tuned to other targets than its model and assets have here; install "
                "the packages that made it"
            )

    @np.errstate(all="ignore")
    def tuned(
        self, index: int, prices: Sequence[Prices], known: Sequence[Moves] | None = None
    ) -> tuple[Drawn, tuple[Moves, ...]]:
        """One batch of the set. With `known` moves there is no search."""
        streams, paths, plan, found = self.streams, self.streams.paths, self.plan, list[Moves]()

        def moved(simulate: Simulate, start: Floats) -> Floats:
            stage, number = plan.stages[len(found)], len(found)
            if known is None:
                moves, end = Search(stage, simulate, prices[number], len(start)).run(start)
            else:
                moves, end = known[number], replayed(stage, simulate, start, known[number])
            found.append(moves)
            return end

        with serial_blas():
            draws, drawn = streams.for_rates(DELIVERED, index, streams.options.batch_sizes[index])
            rate_pieces = _remembering(paths.rate_pieces, paths.piece)
            draws = moved(rate_pieces, draws)
            tuned = paths.shape.components(draws)[: len(drawn)] if paths.assets else drawn
            others = streams.for_assets(DELIVERED, index, drawn, tuned, draws)
            if others is not None and len(plan.stages) > 1:
                rates = [piece.on(plan.asset_grid) for piece in rate_pieces(draws)]
                pieces = partial(paths.with_assets, rates, terms=plan.terms)
                others = moved(_remembering(pieces, paths.piece), others)
        return (draws, others), tuple(found)


def _paid(family: Family, batch: Batch) -> Floats:
    """Each target's sum, and in how many scenarios it pays. A martingale needs no price."""
    if isinstance(family, Martingales):
        return np.full((2, len(family.targets)), float(len(batch)))
    payoffs = finite(family.payoffs(batch))
    return floats([payoffs.sum(axis=1), np.count_nonzero(payoffs, axis=1)])


def _remembering(simulate: Simulate, piece: int) -> Simulate:
    """A search often returns to its last draws. Their batch is kept, if it is a single piece."""
    last: list[tuple[Floats, list[Batch]]] = []

    def remembered(draws: Floats) -> Iterable[Batch]:
        if len(draws) > piece:
            return simulate(draws)
        if not last or last[0][0] is not draws:
            last.clear()
            last.append((draws, list(simulate(draws))))
        return last[0][1]

    return remembered
