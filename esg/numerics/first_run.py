"""Telling whoever waits that kernels are being compiled. This module does not load numba."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_KEPT = "Compiling, first run only"
_NOT_KEPT = (
    "Compiling, on every run, as no cache can be written; set NUMBA_CACHE_DIR to a folder that you "
    "can write to"
)
_waiting: list[None] = []
_unsaid = threading.Lock()  # taken once, and never given back


@contextmanager
def announced() -> Iterator[None]:
    """Until it ends, the process's first compiling is reported on standard error."""
    _waiting.append(None)
    try:
        yield
    finally:
        _waiting.pop()


def compiling(*, kept: bool) -> None:
    if _waiting and _unsaid.acquire(blocking=False):
        print(_KEPT if kept else _NOT_KEPT, file=sys.stderr, flush=True)
