"""Tasks on a Dask distributed cluster."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakSet

from esg.errors import InputError
from esg.workflow.store.disk import note
from esg.workflow.store.hashes import versions

Result = TypeVar("Result")
_PATIENCE = 20  # seconds to reach the scheduler, and then for a first worker
_WITHOUT_WORKERS = 60  # seconds, unless Dask's own setting gives another
_DASK_SETTING = "distributed.scheduler.no-workers-timeout"
_our_versions = cache(versions)


class ClusterLost(InputError):
    """The work stopped for no fault of its own."""


@dataclass(frozen=True)
class Cluster:
    """If a worker is lost, Dask gives its tasks to the others."""

    client: Any
    _futures: WeakSet[Any] = field(default_factory=WeakSet)
    _given_up: threading.Event = field(default_factory=threading.Event)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def in_order(self, function: Callable[[int], Result], count: int) -> Iterator[Result]:
        """`function` travels once. Only a few results wait at a time, which bounds the memory."""
        import cloudpickle

        # A task, and not scattered data, so that it can be made again after a loss.
        shared = self._submit(cloudpickle.loads, cloudpickle.dumps(function))
        with self._explained():
            window, running = 1 + sum(self.client.nthreads().values()), []
        for index in range(count):
            running.append(self._submit(shared, index))
            if len(running) > window:
                yield self._result(running.pop(0))
        while running:
            yield self._result(running.pop(0))

    def as_finished(
        self, tasks: Sequence[Callable[[], Result]]
    ) -> Iterator[tuple[int, Result | Exception]]:
        from distributed import as_completed

        places = {self._submit(task): i for i, task in enumerate(tasks)}
        for future in as_completed(places, loop=self.client.loop):
            try:
                yield places[future], self._result(future)
            except Exception as error:
                yield places[future], error

    def require_workers(self) -> None:
        with self._explained():
            try:
                self.client.wait_for_workers(1, timeout=_PATIENCE)
            except TimeoutError:
                raise InputError(
                    "--scheduler: it has no workers; start one with `dask worker`"
                ) from None
            installed = self.client.run(versions, on_error="return")
        for worker, theirs in installed.items():
            if isinstance(theirs, Exception):
                raise InputError(f"--scheduler: the worker {worker} lacks solvency-esg; install it")
            _require_same(_our_versions(), theirs, f"the worker {worker}")

    def require_shared(self, file: Path) -> None:
        with self._explained():
            contents = self.client.run(_content, file)
        for worker, found in contents.items():
            if found != file.read_bytes():
                raise InputError(
                    f"--scheduler: the worker {worker} cannot see {file.parent}; put --out on "
                    "storage that every worker has under the same path"
                )

    def watch(self, ended: threading.Event) -> None:
        """Dask itself waits for a new worker for ever, and in silence."""
        import dask

        seconds = dask.utils.parse_timedelta(dask.config.get(_DASK_SETTING, None))
        seconds = seconds or _WITHOUT_WORKERS
        while not ended.wait(1):
            with suppress(Exception):  # a lost scheduler fails the tasks too, which report it
                if not self.client.nthreads() and not self._given_up.is_set():
                    self._wait_for_a_worker(seconds)

    def _wait_for_a_worker(self, seconds: float) -> None:
        note(f"The cluster has lost its last worker. Waiting {seconds:g} s for another.")
        try:
            self.client.wait_for_workers(1, timeout=seconds)
            note("The cluster has a worker again.")
        except TimeoutError:
            with self._lock:
                self._given_up.set()
                self.client.cancel(list(self._futures))

    def _submit(self, function: Any, *arguments: Any) -> Any:
        with self._lock, self._explained():
            if self._given_up.is_set():
                raise CancelledError
            future = self.client.submit(_call, _our_versions(), function, *arguments, pure=False)
            self._futures.add(future)
            return future

    def _result(self, future: Any) -> Any:
        with self._explained():
            return future.result()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        broken = CancelledError, CommClosedError  # a transfer can fail before the client knows
        try:
            yield
        except KilledWorker:
            raise ClusterLost(
                "--scheduler: a task kept stopping its worker; give them more memory"
            ) from None
        except Exception as error:
            if self._given_up.is_set():
                why = "it has no workers left; start one with `dask worker`, and run again"
            elif isinstance(error, broken) or self.client.status != "running":
                why = "the connection was lost; run the command again"
            else:
                raise
            raise ClusterLost(f"--scheduler: {why}") from None


def _call(ours: dict[str, str], function: Callable[..., Result], *arguments: Any) -> Result:
    _require_same(ours, _our_versions(), "a worker")  # it may have joined since they were checked
    return function(*arguments)


def _content(file: Path) -> bytes | None:
    return file.read_bytes() if file.is_file() else None


@contextmanager
def connected(address: str | None) -> Iterator[Cluster | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler: Dask is missing; install "solvency-esg[cluster]"') from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler: nothing answers at {address} ({error}); start `dask scheduler`, and "
            "give the address that it prints"
        ) from None
    for handler in logging.getLogger("distributed").handlers:  # all of Dask's loggers share it
        handler.addFilter(_is_news)
    with client:
        cluster, ended = Cluster(client), threading.Event()
        cluster.require_workers()
        threading.Thread(target=cluster.watch, args=[ended], daemon=True).start()
        try:
            yield cluster
        finally:
            ended.set()


def _is_news(record: logging.LogRecord) -> bool:
    """Dask logs a traceback for whatever a lost connection interrupts. `ClusterLost` reports it."""
    import asyncio

    interrupted = OSError, CancelledError, asyncio.CancelledError
    return not (record.exc_info and isinstance(record.exc_info[1], interrupted))


def _require_same(ours: dict[str, str], theirs: dict[str, str], worker: str) -> None:
    for name in ("solvency-esg", "numpy", "scipy", "numba"):
        if theirs[name] != ours[name]:
            raise InputError(
                f"--scheduler: {worker} has {name} {theirs[name]}, and this machine has "
                f"{ours[name]}; install the same on both"
            )
