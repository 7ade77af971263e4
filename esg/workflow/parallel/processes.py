"""Tasks in processes on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from multiprocessing.connection import Connection
from types import ModuleType
from typing import TypeVar

from esg.numerics.threads import thread_count

Result = TypeVar("Result")

_MOST_WORKERS = 61 if sys.platform == "win32" else sys.maxsize  # Python refuses a larger pool there


def as_finished(
    tasks: Sequence[Callable[[], Result]], workers: int | None
) -> Iterator[tuple[int, Result | Exception]]:
    """Each task's place, with its result or its error. One worker means this process."""
    workers = min(workers or thread_count(), len(tasks), _MOST_WORKERS)
    if workers <= 1:
        for place, task in enumerate(tasks):
            try:
                yield place, task()
            except Exception as error:
                yield place, error
        return
    lost = []
    for place, result in _in_a_pool(dict(enumerate(tasks)), workers):
        if isinstance(result, BrokenExecutor):
            lost.append(place)
        else:
            yield place, result
    for place in sorted(lost):  # one dead process fails them all, so find out which it was
        yield from _in_a_pool({place: tasks[place]}, 1)


def _in_a_pool(
    tasks: Mapping[int, Callable[[], Result]], workers: int
) -> Iterator[tuple[int, Result | Exception]]:
    context = multiprocessing.get_context("spawn")
    line, our_end = context.Pipe(duplex=False)
    start = (line, max(1, thread_count() // workers))
    with ProcessPoolExecutor(workers, context, _start_worker, start) as pool:
        try:
            with _main_hidden():
                places = {pool.submit(task): place for place, task in tasks.items()}
            for future in as_completed(places):
                try:
                    yield places[future], future.result()
                except Exception as error:
                    yield places[future], error
        except BaseException:
            our_end.close()
            raise


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A new process would otherwise run the user's script again, and with it the whole pack."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _start_worker(line: Connection, threads: int) -> None:
    """The worker stops when the line drops, so a command that is killed leaves no writer."""

    def watch() -> None:
        try:
            line.recv()
        finally:
            os._exit(1)

    os.environ["ESG_THREADS"] = str(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
