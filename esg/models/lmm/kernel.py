"""The compiled LMM. `twin.py` is the same arithmetic in plain numpy: read that first.

Paths sit on the inner axis, in blocks of a fixed size that stay in cache. Each forward's drift
is a running sum over the forwards before it, one sum per factor.
"""

from esg.numerics.arrays import Floats, Ints
from esg.numerics.compiled import (
    NEAR_ZERO,
    aligned_zeros,
    exp,
    exp_near_zero,
    inner_kernel,
    kernel,
    log,
    twice_atanh,
    wide_vectors,
)
from esg.numerics.lanes import any_above, lanes_of

BLOCK, LANES = 128, 8
load, store, filled = lanes_of(LANES)
_NEAR_ONE = 0.171  # (x - 1) / (x + 1), just short of x = root 2
# `state` has three rows for each forward: L + shift, 1 / (1 + L), and the variance of its log.
_LEVEL, _DISCOUNT, _VARIANCE, _FORWARD = (BLOCK * n for n in range(4))
_TERM, _SCALE, _CAPPED, _MOVE, _DAMPING, _RATIO, _WORK = (BLOCK * n for n in range(7))


@inner_kernel
def _step(
    state: Floats,
    work: Floats,
    sums: Floats,
    roots: Floats,
    k: int,
    share: float,
    shift: float,
    cap: float,
    blend: float,
    count: int,
) -> None:
    """A lognormal step of forward k, on L + shift. `blend` is the weight of the drift at the step's
    end. If it is negative the step is on 1 + L, with its volatility frozen: an exact martingale.

    `sums` holds each factor's draw plus its running sum, which first takes in the forward before.
    Short loops run faster than one long one, as the processor overlaps more paths.
    """
    wide_vectors()
    row, drivers, variance, largest = k * _FORWARD, roots.shape[1], 0.0, filled(0.0)
    for factor in range(drivers):
        variance += roots[k, factor] ** 2
    for p in range(0, count, LANES):
        term, move = load(work, _TERM + p), filled(0.0)
        for factor in range(drivers):
            total = load(sums, p * drivers + factor * LANES) + roots[k - 1, factor] * term
            store(sums, p * drivers + factor * LANES, total)
            move = move + roots[k, factor] * total
        store(work, _MOVE + p, move)
    for p in range(0, count, LANES):
        level = load(state, row + _LEVEL + p)
        store(work, _CAPPED + p, load(work, _CAPPED + p) + (level > cap))
        store(work, _DAMPING + p, load(work, _SCALE + p) * min(1.0, cap / level))
        store(work, _RATIO + p, level * load(state, row + _DISCOUNT + p))
    for p in range(0, count if blend >= 0 else 0, LANES):
        damping, ratio = load(work, _DAMPING + p), load(work, _RATIO + p)
        own = damping * damping * variance
        move = damping * load(work, _MOVE + p) + own * (share * ratio - 0.5)
        # Earlier forwards have reached the step's end. Only this one's term is predicted.
        change = ratio * (1 - ratio) * move * (1 + (0.5 - ratio) * move)
        move = move + blend * share * own * change
        largest = max(largest, move * move)
        store(work, _MOVE + p, move)
    if blend < 0:
        _step_bond_ratio(state[row:], work, variance, share, shift, cap, count)
        return
    large = any_above(largest, NEAR_ZERO**2)
    for p in range(count if large else 0):
        state[row + _LEVEL + p] *= exp(work[_MOVE + p])
    for p in range(0, 0 if large else count, LANES):
        growth = exp_near_zero(load(work, _MOVE + p))
        store(state, row + _LEVEL + p, load(state, row + _LEVEL + p) * growth)
    for p in range(0, count, LANES):
        level, ratio = load(state, row + _LEVEL + p), load(work, _RATIO + p)
        discount = 1 / (1 - shift + level)
        ratio = load(work, _DAMPING + p) * (ratio + blend * (level * discount - ratio))
        so_far = load(state, row + _VARIANCE + p)
        store(state, row + _DISCOUNT + p, discount)
        store(state, row + _VARIANCE + p, so_far + ratio * ratio * variance)
        store(work, _TERM + p, share * ratio)


@inner_kernel
def _step_bond_ratio(
    row: Floats, work: Floats, variance: float, share: float, shift: float, cap: float, count: int
) -> None:
    wide_vectors()
    for p in range(min(count, BLOCK)):
        ratio = work[_SCALE + p] * max(0.0, min(row[_LEVEL + p], cap)) * row[_DISCOUNT + p]
        own = ratio * ratio * variance
        discount = row[_DISCOUNT + p] * exp(-ratio * work[_MOVE + p] - own * (share - 0.5))
        row[_LEVEL + p], row[_DISCOUNT + p] = 1 / discount - 1 + shift, discount
        row[_VARIANCE + p] += own
        work[_TERM + p] = share * ratio


@inner_kernel
def _part_of_a_year(row: Floats, part: float, sign: float, out: Floats) -> None:
    """The bond over the first `part` of a forward's year, up to a constant, or its inverse."""
    wide_vectors()
    far, large = 0, 0
    for p in range(len(out)):
        out[p] = (row[_DISCOUNT + p] - 1) / (row[_DISCOUNT + p] + 1)
        far += not abs(out[p]) < _NEAR_ONE
    for p in range(len(out) if far else 0):
        out[p] = log(row[_DISCOUNT + p])
    for p in range(0 if far else len(out)):
        out[p] = twice_atanh(out[p], 0.0)  # the very same number
    for p in range(len(out)):
        out[p] = sign * part * (out[p] + (1 - part) * row[_VARIANCE + p] / 2)
        large += not abs(out[p]) < NEAR_ZERO
    for p in range(len(out) if large else 0):
        out[p] = exp(out[p])
    for p in range(0 if large else len(out)):
        out[p] = exp_near_zero(out[p])


@inner_kernel
def _price_bonds(
    state: Floats,
    month: int,
    term_months: Ints,
    factors: Floats,
    product: Floats,
    bonds: Floats,
    at: int,
) -> None:
    """One date's bonds for the paths of one block, into `bonds` from the column `at`.

    `product` is scratch: one value for each path, at the start of a whole block.
    """
    wide_vectors()
    forward, count = month // 12, len(product)
    for p in range(0, count, LANES):
        store(product, p, 1.0)
    if month % 12:
        _part_of_a_year(state[forward * _FORWARD :], month % 12 / 12, -1.0, product)
    for j in range(len(term_months)):
        end, factor, out = month + term_months[j], factors[j], bonds[j, at : at + count]
        while forward < end // 12:
            for p in range(0, count, LANES):
                discount = load(state, forward * _FORWARD + _DISCOUNT + p)
                store(product, p, load(product, p) * discount)
            forward += 1
        if end % 12:
            _part_of_a_year(state[forward * _FORWARD :], end % 12 / 12, 1.0, out)
            for p in range(count):
                out[p] *= factor * product[p]
        else:
            for p in range(count):
                out[p] = factor * product[p]


@kernel
def evolve(
    levels: Floats,
    sizes: Floats,
    shift: float,
    cap: float,
    blend: float,
    roots: Floats,
    first: Ints,
    share: Floats,
    dates: Ints,
    date_months: Ints,
    term_months: Ints,
    factors: Floats,
    draws: Floats,
    scales: Floats,
    bonds: Floats,
    start: int,
    stop: int,
) -> float:
    """Fill `bonds` (term, date * scenario) for scenarios `start` to `stop`, from the second date.

    `draws` is (step, factor, scenario). Volatilities are multiplied by `scales` (step, scenario) or
    by `sizes` (forward, scenario), unless both are empty. `levels` has one column, or one for each
    scenario if there are `sizes`. A negative `blend` asks for the arbitrage-free scheme. Returns
    how many forward steps began above the cap.
    """
    (steps, forwards, drivers), scenarios = roots.shape, draws.shape[2]
    state, work = aligned_zeros(forwards * _FORWARD), aligned_zeros(_WORK)
    sums, scratch, capped = aligned_zeros(drivers * BLOCK), aligned_zeros(BLOCK), 0.0
    for begin in range(start, stop, BLOCK):
        count = min(BLOCK, stop - begin)
        for k in range(forwards):
            for p in range(BLOCK):  # lanes past the last path stand still, and are never read
                level = levels[k, begin + min(p, count - 1) if len(sizes) else 0]
                state[k * _FORWARD + _LEVEL + p], state[k * _FORWARD + _VARIANCE + p] = level, 0.0
                state[k * _FORWARD + _DISCOUNT + p] = 1 / (1 - shift + level)
        for p in range(BLOCK):
            work[_SCALE + p], work[_CAPPED + p] = p < count, 0.0
        for i in range(steps):
            for p in range(0, count, LANES):
                store(work, _TERM + p, 0.0)
                for factor in range(drivers):
                    at = p * drivers + factor * LANES
                    if p + LANES <= count:
                        store(sums, at, load(draws, (i * drivers + factor) * scenarios + begin + p))
                    else:
                        for lane in range(LANES):
                            sums[at + lane] = draws[i, factor, begin + min(p + lane, count - 1)]
            for p in range(count if len(scales) else 0):
                work[_SCALE + p] = scales[i, begin + p]
            own = roots[i]
            for k in range(first[i], forwards):
                for p in range(count if len(sizes) else 0):
                    work[_SCALE + p] = sizes[k, begin + p]
                part = share[i] if k == first[i] else 1.0
                _step(state, work, sums, own, k, part, shift, cap, blend, count)
            if i + 1 == steps or dates[i + 1] != dates[i]:
                date, product = dates[i], scratch[:count]
                month, at = date_months[date], date * scenarios + begin
                _price_bonds(state, month, term_months, factors[date], product, bonds, at)
        for p in range(count):
            capped += work[_CAPPED + p]
    return capped
