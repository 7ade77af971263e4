"""Threads that never change a number."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

from esg.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
Spread = Callable[[Callable[[int], Any], int], Iterator[Any]]
"""Maps a function over 0, 1, ... up to a count, and yields the results in order."""

_worker = threading.local()
_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


def thread_count() -> int:
    """`ESG_THREADS`, else `NUMBA_NUM_THREADS`, else every core. One inside a worker thread."""
    if getattr(_worker, "busy", False):
        return 1
    for variable in ("ESG_THREADS", "NUMBA_NUM_THREADS"):
        if text := os.environ.get(variable):
            if not text.isdecimal() or int(text) < 1:
                raise InputError(f'{variable}: "{text}" is not a thread count; give 1 or more')
            return int(text)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], *, most: int | None = None
) -> Iterator[Result]:
    """Map over threads, in order, holding only as many items and results as there are threads."""
    work = iter(items)
    first = list(islice(work, min(thread_count(), most or sys.maxsize)))
    if (count := len(first)) <= 1:
        yield from map(function, chain(first, work))
        return
    pool = ThreadPoolExecutor(count, initializer=setattr, initargs=(_worker, "busy", True))
    with serial_blas(), pool:  # here, as threadpoolctl lets only one thread set the limit
        running: list[Future[Result]] = []
        for item in chain(first, work):
            running.append(pool.submit(function, item))
            if len(running) > count:
                yield running.pop(0).result()
        while running:
            yield running.pop(0).result()


@contextmanager
def spare_threads(most: int) -> Iterator[Spread]:
    """A spread that starts at once, in the order of its calls, while the caller does other work.
    Once the caller asks for results, it works on them too. They are all held, so keep them small.
    """
    if (spare := min(thread_count(), most) - 1) < 1:
        yield lambda function, count: map(function, range(count))
        return
    pool = ThreadPoolExecutor(spare, initializer=setattr, initargs=(_worker, "busy", True))

    def spread(function: Callable[[int], Result], count: int) -> Iterator[Result]:
        return _helped(function, [pool.submit(function, i) for i in range(count)])

    with serial_blas():
        try:
            yield spread
        finally:
            pool.shutdown(cancel_futures=True)


def _helped(function: Callable[[int], Result], futures: list[Future[Result]]) -> Iterator[Result]:
    """While it waits for one, this thread takes over the last that none has started."""
    taken: dict[int, Result] = {}
    for i, future in enumerate(futures):
        while not future.done() and futures[last := len(futures) - len(taken) - 1].cancel():
            was_busy, _worker.busy = getattr(_worker, "busy", False), True
            try:
                taken[last] = function(last)
            finally:
                _worker.busy = was_busy
        yield taken[i] if i in taken else future.result()


def over_threads(most: int) -> Spread:
    return lambda function, count: in_threads(function, range(count), most=most)


@cache
def _blas_libraries() -> Any:
    import scipy.linalg  # noqa: F401  (scipy brings a BLAS of its own, which must be loaded first)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Run linear algebra on one thread, because its rounding depends on how it is split.

    The limit is process-wide, so only the first caller sets it and only the last lifts it.
    """
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _blas_libraries().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            if limit := _blas_limits.pop():
                limit.__exit__(None, None, None)  # also frees other threads to set it
