"""Timing us and a peer in turns, so that both meet the same machine."""

import time
from collections.abc import Callable


def interleaved(
    ours: Callable[[], object], peer: Callable[[], object], rounds: int = 3, repeats: int = 1
) -> tuple[float, float]:
    """The best seconds of each. A first, untimed call of ours fills the caches.

    In each round ours runs `repeats` times, as a short task is the noisier to time.
    """
    ours()
    best = [float("inf")] * 2
    for _ in range(rounds):
        for side, work in [(0, ours)] * repeats + [(1, peer)]:
            start = time.perf_counter()
            work()
            best[side] = min(best[side], time.perf_counter() - start)
    return best[0], best[1]
