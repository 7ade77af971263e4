"""The outer points, and the one Sobol sequence that places them and leads their inner draws."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from esg.nested.factors import RiskFactor
from esg.nested.options import NestOptions
from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.options import SimulationOptions
from esg.simulation.streams import INNER, OUTER, seeded

TAIL, WIDENING = 0.005, 1.4
_LONGEST_SEQUENCE, _INNER_COORDINATES = 32_768, 96  # a larger set has several, to bound the memory
_FOREIGN_RANK = 2  # another currency's components count as this many times as far down
_DECIMALS = 6


def usual_range(factor: RiskFactor, states: Floats) -> tuple[float, float]:
    """1.4 times its 0.5% and 99.5% moves, but no further than any state went."""
    edges = factor.today + WIDENING * (np.quantile(states, [TAIL, 1 - TAIL]) - factor.today)
    low, high = (
        float(f"{x:.4g}") for x in edges.round(4).clip(states.min(), states.max()).round(4)
    )
    return min(low, factor.today), max(high, factor.today)


@lru_cache(maxsize=2)
def _sequence(seed: int, key: int, size: int, count: int) -> Floats:
    """Shares (coordinate, point)."""
    from esg.scenarios import sobol

    rng, leading = seeded(seed, OUTER, key), min(size, sobol.DIMENSIONS)
    shares = sobol.scrambled_shares(leading, count, rng)
    return np.vstack([shares, rng.random((size - leading, count))])


@dataclass(frozen=True)
class Part:
    """Scenarios that are drawn together: `each` for every one of these `points`, from 0. A fitting
    point's are led by this `sequence`. A validation point's are this `batch` of its own set."""

    points: range
    each: int
    first: int  # how many scenarios come before it
    sequence: int | None = None
    batch: int = 0

    @property
    def owners(self) -> Ints:
        return np.repeat(np.array(self.points, dtype=np.int64), self.each)


@dataclass(frozen=True, eq=False)
class Design:
    """`ranges` are by factor. The points of a real-world design are among the `states`."""

    options: NestOptions
    simulation: SimulationOptions
    factors: tuple[RiskFactor, ...]
    ranges: Mapping[str, tuple[float, float]]
    states: Floats  # (state, factor)

    @cached_property
    def _sequences(self) -> list[range]:
        count = -(-self.options.outer // _LONGEST_SEQUENCE)
        ends = [self.options.outer * i // count for i in range(count + 1)]
        return list(map(range, ends, ends[1:]))

    def _shares(self, sequence: int) -> Floats:
        size = len(self.factors) + _INNER_COORDINATES
        return _sequence(self.simulation.seed, 1 + sequence, size, len(self._sequences[sequence]))

    @property
    def _own_seed(self) -> int:
        """Of the validation points. If they stretched with the ranges as the others do, values from
        an earlier set would pass for this one's."""
        ends = self.fitting_ranges.ravel() if self.options.design == "ranges" else ()
        return zlib.crc32(
            " ".join(
                [str(self.simulation.seed), *(f"{x:.3g}" for x in (*ends, *self.states[0]))]
            ).encode()
        )

    @cached_property
    def points(self) -> Floats:
        """(point, factor): the fitting points, and then the validation points. The first of those
        is today's market, if the ranges hold it."""
        size, outer, more = len(self.factors), self.options.outer, self.options.validation
        today = floats([one.today for one in self.factors])
        shares = [self._shares(number)[:size].T.copy() for number in range(len(self._sequences))]
        if self.options.design == "ranges":
            low, high = self.fitting_ranges
            shares += [_sequence(self._own_seed, 0, size, more).T] if more else []
            points = low + (high - low) * np.vstack(shares)
            holds_today = ((low <= today) & (today <= high)).all()
        else:  # dealt out as the sequence's first coordinate is, so that the inner draws stay even
            own = (self.states[one.start : one.stop] for one in self._sequences)
            dealt = (
                x[x[:, 0].argsort()[u[:, 0].argsort().argsort()]]
                for x, u in zip(own, shares, strict=True)
            )
            others = seeded(self._own_seed, OUTER).choice(self.states[outer:], more, replace=False)
            points, holds_today = np.vstack([*dealt, others]), True
        if more and holds_today:
            points[outer] = today
        return floats(points.round(_DECIMALS))

    @property
    def fitting_ranges(self) -> Floats:
        """(low or high, factor). A real-world design's are as far as its fitting points reach."""
        if self.options.design == "ranges":
            return floats([self.ranges[one.name] for one in self.factors]).T
        fitting = self.points[: self.options.outer]
        return floats([fitting.min(axis=0), fitting.max(axis=0)])

    @property
    def counts(self) -> Ints:
        """Each point's scenarios."""
        each = self.options.inner, self.simulation.scenarios
        return np.repeat(np.array(each), (self.options.outer, self.options.validation))

    @cached_property
    def parts(self) -> list[Part]:
        """In the order of the scenarios."""
        return list(self._parts())

    def _parts(self) -> Iterator[Part]:
        options, size = self.options, max(1, self.simulation.batch_size // self.options.inner)
        for number, points in enumerate(self._sequences):
            for start in range(0, len(points), size):
                yield Part(
                    points[start : start + size],
                    options.inner,
                    points[start] * options.inner,
                    number,
                )
        first = options.outer * options.inner
        for point in range(options.outer, options.outer + options.validation):
            for batch, count in enumerate(self.simulation.batch_sizes):
                yield Part(range(point, point + 1), count, first, None, batch)
                first += count

    def components(self, part: Part, sizes: Sequence[int]) -> list[Floats]:
        """Standard normals (component, scenario) for blocks of these sizes: the rates and then the
        assets of each currency. The sequence gives the most important of all, pair by pair."""
        assert part.sequence is not None
        paired = self.simulation.sampling != "pseudo"
        pairs, count = -(-part.each // (1 + paired)), len(part.points)
        rng = seeded(self.simulation.seed, INNER, part.points.start)
        normals = rng.standard_normal((sum(sizes), pairs, count))
        if self.simulation.is_sobol:
            from esg.numerics.quantile import to_normals

            ranks = [
                np.arange(0.5, n) * (_FOREIGN_RANK if i > 1 else 1) for i, n in enumerate(sizes)
            ]
            order = np.argsort(np.concatenate(ranks), kind="stable")
            places = np.arange(min(_INNER_COORDINATES, len(order) * pairs))
            first = part.points.start - self._sequences[part.sequence].start
            shares = self._shares(part.sequence)[len(self.factors) + places, first : first + count]
            normals[order[places // pairs], places % pairs] = to_normals(shares.copy())
        signs = floats([1, -1][: 1 + paired])
        both = (normals.transpose(0, 2, 1)[..., None] * signs).reshape(len(normals), count, -1)
        return np.split(both[:, :, : part.each].reshape(len(normals), -1), np.cumsum(sizes)[:-1])
