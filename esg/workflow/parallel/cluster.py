"""Tasks on a Dask distributed cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from esg.errors import InputError
from esg.workflow.store.hashes import versions

Result = TypeVar("Result")
_PATIENCE = 20  # seconds to reach the scheduler, and then for a first worker


@dataclass(frozen=True)
class Cluster:
    """If a worker is lost, Dask gives its tasks to the others."""

    client: Any

    def in_order(self, function: Callable[[int], Result], count: int) -> Iterator[Result]:
        """`function` travels once. Only a few results wait at a time, which bounds the memory."""
        import cloudpickle

        # A task, and not scattered data, so that it can be made again after a loss.
        shared = self.client.submit(cloudpickle.loads, cloudpickle.dumps(function), pure=False)
        window, running = 1 + sum(self.client.nthreads().values()), []
        for index in range(count):
            running.append(self.client.submit(_call, shared, index, pure=False))
            if len(running) > window:
                yield _result(running.pop(0))
        while running:
            yield _result(running.pop(0))

    def as_finished(
        self, tasks: Sequence[Callable[[], Result]]
    ) -> Iterator[tuple[int, Result | Exception]]:
        from distributed import as_completed

        places = {self.client.submit(_call, task, pure=False): i for i, task in enumerate(tasks)}
        for future in as_completed(places):
            try:
                yield places[future], _result(future)
            except Exception as error:
                yield places[future], error

    def require_shared(self, file: Path) -> None:
        for worker, found in self.client.run(_content, file).items():
            if found != file.read_bytes():
                raise InputError(
                    f"--scheduler: the worker {worker} cannot see {file.parent}; put --out on "
                    "storage that every worker has under the same path"
                )


def _call(function: Callable[..., Result], *arguments: Any) -> Result:
    return function(*arguments)


def _content(file: Path) -> bytes | None:
    return file.read_bytes() if file.is_file() else None


def _result(future: Any) -> Any:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise InputError(
            "--scheduler: a task kept stopping its worker; give them more memory"
        ) from None
    except CancelledError:
        raise InputError("--scheduler: the connection was lost; run the command again") from None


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
    with client:
        _require_workers(client)
        yield Cluster(client)


def _require_workers(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise InputError("--scheduler: it has no workers; start one with `dask worker`") from None
    ours = versions()
    for worker, theirs in client.run(versions, on_error="return").items():
        if isinstance(theirs, Exception):
            raise InputError(f"--scheduler: the worker {worker} lacks solvency-esg; install it")
        for name in ("solvency-esg", "numpy", "scipy", "numba"):
            if theirs[name] != ours[name]:
                raise InputError(
                    f"--scheduler: the worker {worker} has {name} {theirs[name]}, and this "
                    f"machine has {ours[name]}; install the same on both"
                )
