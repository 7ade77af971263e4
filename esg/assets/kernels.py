"""The assets' hot loops, compiled. `twins.py` has each in plain numpy, and says what it gives.

No scenario's rounding depends on the others, as it would in a matrix product.
"""

import numpy as np

from esg.numerics.arrays import Floats, Ints, large_empty
from esg.numerics.compiled import NEAR_ZERO, exp, expm1_near_zero, kernel, log, wide_vectors
from esg.numerics.lanes import lanes_of
from esg.numerics.threads import in_threads, thread_count

LANES, _WIDE = 16, 32
load, store, filled = lanes_of(LANES)


def _padded(values: Floats) -> Floats:
    found = np.zeros((*values.shape[:-1], values.shape[-1] + -values.shape[-1] % _WIDE))
    found[..., : values.shape[-1]] = values
    return found


def _shared(count: int, width: int) -> list[tuple[int, int]]:
    """Ranges for the threads, unless there are too few scenarios to repay them."""
    size = -(-count // (thread_count() if width >= 512 else 1))
    return [(start, min(start + size, count)) for start in range(0, count, size)]


def link_sums(features: Floats, sizes: Floats, years: Ints, dates: Ints, terms: Ints) -> Floats:
    wide, count = _padded(features), features.shape[2]
    by_lanes = np.ascontiguousarray(wide.reshape(2, len(years), -1, _WIDE).transpose(2, 1, 0, 3))
    found, slots = large_empty(len(terms), len(dates), wide.shape[2]), np.full(sizes.shape[1], -1)
    found[:, 0], slots[terms] = 0.0, range(len(terms))
    months, places = np.unique(np.add.outer(dates[1:], terms).ravel(), return_inverse=True)
    reach = np.zeros(len(months), np.int64)  # how many steps each maturity's sum is needed for
    np.maximum.at(reach, places, 1 + np.arange(len(places)) // len(terms))
    given = by_lanes, np.ascontiguousarray(sizes), years, dates, months, reach, slots, found
    list(in_threads(lambda part: _link_sums(*given, *part), _shared(len(by_lanes), count)))
    return found[:, :, :count]


@kernel
def _link_sums(
    features: Floats,
    sizes: Floats,
    years: Ints,
    dates: Ints,
    months: Ints,
    reach: Ints,
    slots: Ints,
    found: Floats,
    start: int,
    stop: int,
) -> None:
    """A year of steps at a time, as their features then stay in the cache. Unsigned places need no
    check for a count from the end."""
    wide_vectors()
    steps, width = len(years), found.shape[2]
    so_far = np.empty(len(months) * _WIDE)
    for block in range(start, stop):
        first, so_far[:] = 0, 0.0
        while first < steps:
            last, own = first + 1, sizes[years[first]]
            while last < steps and years[last] == years[first]:
                last += 1
            for m in range(len(months)):
                if reach[m] <= first:
                    continue
                one, other = load(so_far, m * _WIDE), load(so_far, m * _WIDE + LANES)
                for i in range(np.uint64(first), np.uint64(min(last, reach[m]))):
                    date, at = i + np.uint64(1), (block * steps + i) * 2 * _WIDE
                    left = np.uint64(months[m] - dates[date])
                    for feature in range(2):
                        size, row = own[left, feature], at + feature * _WIDE
                        one = one + size * load(features, row)
                        other = other + size * load(features, row + LANES)
                    if slots[left] >= 0:
                        place = (slots[left] * (steps + 1) + date) * width + block * _WIDE
                        store(found, place, one)
                        store(found, place + LANES, other)
                store(so_far, m * _WIDE, one)
                store(so_far, m * _WIDE + LANES, other)
            first = last


def chebyshev_sums(coefficients: Floats, points: Floats) -> Floats:
    wide, count = _padded(points), points.shape[1]
    found = large_empty(coefficients.shape[1], *wide.shape)
    given = np.ascontiguousarray(coefficients), wide, found
    list(in_threads(lambda part: _chebyshev_sums(*given, *part), _shared(len(points), count)))
    return found[:, :, :count]


@kernel
def _chebyshev_sums(
    coefficients: Floats, points: Floats, found: Floats, start: int, stop: int
) -> None:
    """The degrees are even in number."""
    wide_vectors()
    (dates, rows, degrees), width = coefficients.shape, points.shape[1]
    basis = np.empty(degrees * LANES)
    for i in range(start, stop):
        for p in range(0, width, LANES):
            x = load(points, i * width + p)
            last, this = filled(1.0), x
            for degree in range(degrees):
                store(basis, degree * LANES, last)
                last, this = this, 2 * x * this - last
            for row in range(rows):
                even, odd = filled(0.0), filled(0.0)
                for pair in range(degrees // 2):
                    at = 2 * pair
                    even = even + coefficients[i, row, at] * load(basis, at * LANES)
                    odd = odd + coefficients[i, row, at + 1] * load(basis, (at + 1) * LANES)
                store(found, (row * dates + i) * width + p, even + odd)


def expected_values(values: Floats, operators: Floats, means: Floats) -> Floats:
    found = np.empty(values.shape)
    _expected_values(np.ascontiguousarray(values), operators, means, found)
    return found


@kernel
def _expected_values(values: Floats, operators: Floats, means: Floats, found: Floats) -> None:
    """The nodes fill two sets of lanes."""
    wide_vectors()
    (bonds, rows, nodes), size = values.shape, operators[0].size
    own = np.empty(size)
    for bond in range(bonds):
        if not bond or means[bond] != means[bond - 1]:
            for at in range(0, size, LANES):
                more = load(operators, size + at) + means[bond] * load(operators, 2 * size + at)
                store(own, at, load(operators, at) + means[bond] * more)
        for row in range(rows):
            lower, upper = filled(0.0), filled(0.0)
            for node in range(nodes):
                lower = lower + values[bond, row, node] * load(own, node * nodes)
                upper = upper + values[bond, row, node] * load(own, node * nodes + LANES)
            store(found, (bond * rows + row) * nodes, lower)
            store(found, (bond * rows + row) * nodes + LANES, upper)


def credit_flows(
    logs: Floats, losses: Floats, leaving: Floats, powers: Floats, more: Floats
) -> Floats:
    found = large_empty(3, losses.shape[2], len(logs) + 1, logs.shape[1])
    found[:, :, 0] = 0.0
    whole = np.ascontiguousarray
    given = whole(logs), whole(losses), whole(leaving), whole(powers), whole(more), found
    list(in_threads(lambda part: _credit_flows(*given, *part), _shared(*logs.shape)))
    return found


@kernel
def _credit_flows(
    logs: Floats,
    losses: Floats,
    leaving: Floats,
    powers: Floats,
    more: Floats,
    found: Floats,
    start: int,
    stop: int,
) -> None:
    """Short loops run faster than one long one, as the processor overlaps more paths."""
    wide_vectors()
    levels, kept = np.empty(logs.shape[1]), np.empty(logs.shape[1])
    for i in range(start, stop):
        for p in range(len(levels)):
            levels[p] = exp(logs[i, p])
        for r in range(len(powers)):
            lost, defaulted, moved = found[0, r, i + 1], found[1, r, i + 1], found[2, r, i + 1]
            loss, other, power, rate = losses[0, i, r], losses[-1, i, r], powers[r], leaving[i, r]
            for p in range(len(levels)):
                kept[p] = exp(-loss * levels[p])
            for p in range(len(more)):
                kept[p] += more[p] * (exp(-other * levels[p]) - kept[p])
            for p in range(len(levels)):
                lost[p], defaulted[p] = 1 - kept[p], log(kept[p]) if kept[p] > 0 else np.nan
            for p in range(len(levels)):
                defaulted[p] = 1 - exp(power * defaulted[p])
            for p in range(len(levels)):
                x = -rate * levels[p]
                moved[p] = -expm1_near_zero(x) if x > -NEAR_ZERO else 1 - exp(x)
