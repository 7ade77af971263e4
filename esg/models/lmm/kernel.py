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
    inlined,
    kernel,
    log,
    wide_vectors,
)

BLOCK = 256
# Rows that share one array have fixed offsets, so the compiler can see that they do not overlap.
_LEVEL, _DISCOUNT, _VARIANCE = 0, BLOCK, 2 * BLOCK  # L + shift, 1 / (1 + L), variance of its log
_SHOCK, _SUM = 0, 3 * BLOCK  # the first three factors' draws, and their running sums
_MORE, _TERM, _SCALE, _CAPPED = (BLOCK * n for n in range(6, 10))
_MOVE, _DAMPING, _RATIO, _WORK = (BLOCK * n for n in range(10, 14))


@inlined
def _project(work: Floats, at: int, root: tuple[float, float, float]) -> float:
    value: float = root[0] * work[at] + root[1] * work[at + BLOCK] + root[2] * work[at + 2 * BLOCK]
    return value


@inlined
def _store(
    row: Floats,
    work: Floats,
    p: int,
    root: tuple[float, float, float],
    term: float,
    variance: float,
) -> None:
    row[_VARIANCE + p] += variance
    work[_TERM + p] = term
    work[_SUM + p] += root[0] * term
    work[_SUM + BLOCK + p] += root[1] * term
    work[_SUM + 2 * BLOCK + p] += root[2] * term


@kernel
def _step_forward_rate(
    row: Floats,
    work: Floats,
    root: tuple[float, float, float],
    variance: float,
    share: float,
    shift: float,
    cap: float,
    blend: float,
    count: int,
) -> None:
    """A lognormal step on L + shift. `blend` is the weight of the drift at the step's end.

    Three short loops run faster than one long one, as the processor overlaps more paths.
    """
    wide_vectors()
    paths, large = range(min(count, BLOCK)), 0
    for p in paths:
        level = row[_LEVEL + p]
        work[_CAPPED + p] += level > cap
        damping = work[_SCALE + p] * min(1.0, cap / level)
        own = damping * damping * variance
        move = _project(work, _SHOCK + p, root) + _project(work, _SUM + p, root) + work[_MORE + p]
        ratio = level * row[_DISCOUNT + p]
        move = damping * move + own * (share * ratio - 0.5)
        # Earlier forwards have already reached the step's end. Only this one's term is predicted.
        change = ratio * (1 - ratio) * move * (1 + (0.5 - ratio) * move)
        work[_MOVE + p] = move = move + blend * own * share * change
        large += abs(move) > NEAR_ZERO
        work[_DAMPING + p], work[_RATIO + p] = damping, ratio
    if large:
        for p in paths:
            row[_LEVEL + p] *= exp(work[_MOVE + p])
    else:
        for p in paths:
            row[_LEVEL + p] *= exp_near_zero(work[_MOVE + p])
    for p in paths:
        level, damping, ratio = row[_LEVEL + p], work[_DAMPING + p], work[_RATIO + p]
        row[_DISCOUNT + p] = discount = 1 / (1 - shift + level)
        ratio = damping * (ratio + blend * (level * discount - ratio))
        _store(row, work, p, root, share * ratio, ratio * ratio * variance)


@kernel
def _step_bond_ratio(
    row: Floats,
    work: Floats,
    root: tuple[float, float, float],
    variance: float,
    share: float,
    shift: float,
    cap: float,
    count: int,
) -> None:
    """A lognormal step on 1 + L, with its volatility frozen: an exact martingale."""
    wide_vectors()
    for p in range(min(count, BLOCK)):
        level = row[_LEVEL + p]
        work[_CAPPED + p] += level > cap
        ratio = work[_SCALE + p] * max(0.0, min(level, cap)) * row[_DISCOUNT + p]
        move = _project(work, _SHOCK + p, root) + _project(work, _SUM + p, root) + work[_MORE + p]
        own = ratio * ratio * variance
        discount = row[_DISCOUNT + p] * exp(-ratio * move - own * (share - 0.5))
        row[_LEVEL + p], row[_DISCOUNT + p] = 1 / discount - 1 + shift, discount
        _store(row, work, p, root, share * ratio, own)


@kernel
def _project_more(
    work: Floats,
    more: Floats,
    before: tuple[float, float, float],
    root: tuple[float, float, float],
    kept: bool,
    count: int,
) -> None:
    """The shock and the drift that three further factors give one forward. `more` holds each one's
    draw plus its running sum, which first takes in the forward `before`."""
    wide_vectors()
    for p in range(min(count, BLOCK)):
        term = work[_TERM + p]
        more[p] = first = more[p] + before[0] * term
        more[BLOCK + p] = second = more[BLOCK + p] + before[1] * term
        more[2 * BLOCK + p] = third = more[2 * BLOCK + p] + before[2] * term
        so_far = work[_MORE + p] if kept else 0.0
        work[_MORE + p] = so_far + root[0] * first + root[1] * second + root[2] * third


@inlined
def _three(roots: Floats, step: int, forward: int, at: int) -> tuple[float, float, float]:
    return roots[step, forward, at], roots[step, forward, at + 1], roots[step, forward, at + 2]


@inlined
def _log_part(state: Floats, forward: int, part: float, p: int) -> float:
    """The log of the bond over the first `part` of a forward's year, up to a constant."""
    convexity: float = (1 - part) * state[forward, _VARIANCE + p] / 2
    return part * (log(state[forward, _DISCOUNT + p]) + convexity)


@kernel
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

    `product` is scratch, one value for each path.
    """
    wide_vectors()
    forward, count = month // 12, len(product)
    for p in range(count):
        product[p] = exp(-_log_part(state, forward, month % 12 / 12, p)) if month % 12 else 1.0
    for j in range(len(term_months)):
        end, factor, out = month + term_months[j], factors[j], bonds[j, at : at + count]
        while forward < end // 12:
            for p in range(count):
                product[p] *= state[forward, _DISCOUNT + p]
            forward += 1
        if end % 12:
            for p in range(count):
                out[p] = factor * product[p] * exp(_log_part(state, forward, end % 12 / 12, p))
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

    `roots` has its factors in threes. `draws` is (step, factor, scenario). Volatilities are
    multiplied by `scales` (step, scenario) or by `sizes` (forward, scenario), unless both are
    empty. `levels` has one column, or one for each scenario if there are `sizes`. A negative
    `blend` asks for the arbitrage-free scheme. Returns how many forward steps began above the cap.
    """
    wide_vectors()
    steps, forwards, drivers = roots.shape
    scenarios = draws.shape[2]
    state, work = aligned_zeros(forwards * 3 * BLOCK).reshape(forwards, -1), aligned_zeros(_WORK)
    more = aligned_zeros(drivers * BLOCK).reshape(-1, 3 * BLOCK)  # the first three are in `work`
    scratch, capped = aligned_zeros(BLOCK), 0.0
    for begin in range(start, stop, BLOCK):
        count = min(BLOCK, stop - begin)
        for k in range(forwards):
            for p in range(count):
                level = levels[k, begin + p if len(sizes) else 0]
                state[k, _LEVEL + p], state[k, _VARIANCE + p] = level, 0.0
                state[k, _DISCOUNT + p] = 1 / (1 - shift + level)
        for p in range(BLOCK):
            work[_SCALE + p], work[_CAPPED + p] = 1.0, 0.0
        for i in range(steps):
            for factor in range(draws.shape[1]):
                own, shocks = draws[i, factor, begin:], more[factor // 3, factor % 3 * BLOCK :]
                for p in range(count):
                    shocks[p] = own[p]
            for p in range(count if len(scales) else 0):
                work[_SCALE + p] = scales[i, begin + p]
            for p in range(3 * BLOCK):
                work[_SHOCK + p], work[_SUM + p] = more[0, p], 0.0
            for p in range(BLOCK):
                work[_TERM + p] = 0.0
            for k in range(first[i], forwards):
                root, part = _three(roots, i, k, 0), 1.0
                if k == first[i]:
                    part = share[i]
                if len(sizes):
                    size = sizes[k, begin:]
                    for p in range(count):
                        work[_SCALE + p] = size[p]
                variance = 0.0
                for factor in range(drivers):
                    variance += roots[i, k, factor] ** 2
                for at in range(3, drivers, 3):
                    before, next_three = _three(roots, i, k - 1, at), _three(roots, i, k, at)
                    _project_more(work, more[at // 3], before, next_three, at > 3, count)
                if blend < 0:
                    _step_bond_ratio(state[k], work, root, variance, part, shift, cap, count)
                else:
                    _step_forward_rate(
                        state[k], work, root, variance, part, shift, cap, blend, count
                    )
            if i + 1 == steps or dates[i + 1] != dates[i]:
                date, product = dates[i], scratch[:count]
                month, at = date_months[date], date * scenarios + begin
                _price_bonds(state, month, term_months, factors[date], product, bonds, at)
        for p in range(count):
            capped += work[_CAPPED + p]
    return capped
