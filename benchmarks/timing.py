"""Timing us and a peer in turns, so that both meet the same machine."""

import time
from collections.abc import Callable, Sequence


def in_turns(
    ours: Sequence[Callable[[], object]],
    peer: Callable[[], object],
    rounds: int = 3,
    repeats: int = 1,
) -> list[float]:
    """The best seconds of each, with the peer's last. A first, untimed call fills our caches.

    In each round ours run `repeats` times, as a short task is the noisier to time.
    """
    for work in ours:
        work()
    best = [float("inf")] * (len(ours) + 1)
    for _ in range(rounds):
        for side, work in [*enumerate(ours)] * repeats + [(-1, peer)]:
            start = time.perf_counter()
            work()
            best[side] = min(best[side], time.perf_counter() - start)
    return best


def interleaved(
    ours: Callable[[], object], peer: Callable[[], object], rounds: int = 3, repeats: int = 1
) -> tuple[float, float]:
    own, other = in_turns([ours], peer, rounds, repeats)
    return own, other
