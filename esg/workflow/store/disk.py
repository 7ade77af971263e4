"""Writing, renaming and deleting on a disk that may be full, shared or scanned."""

import errno
import os
import shutil
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from esg.errors import InputError

_PAUSES = (0.1, 0.2, 0.4, 0.8, 1.5, 3, 4)  # seconds. A virus scanner holds a new file for a few


def note(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr, flush=True)


def is_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


def cure_for(error: OSError) -> str:
    if is_full(error):
        return "free some disk space"
    return "close it in any other program, or choose a place you can write to"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the disk into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: it cannot be written ({error.strerror or error}); {cure_for(error)}. "
            "Earlier files are whole."
        ) from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One writer at a time. The system frees the lock if its process dies."""
    from filelock import FileLock, Timeout

    path = folder.with_name(f".{folder.name}.lock")
    folder.parent.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(path, timeout=0).acquire()
    except Timeout:
        raise InputError(
            f"{folder}: another run is writing it; wait, or choose another --out"
        ) from None
    with lock:
        try:
            yield
        finally:
            with suppress(OSError):  # Windows deletes it on release instead
                path.unlink()


def rename(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        with suppress(OSError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def free_name(path: Path, mark: str, suffix: str = "") -> Path:
    """Beside `path`, as in `base.new`, or `base.new2` if that is taken. `suffix` stays last."""
    stem = path.name.removesuffix(suffix)
    names = (f"{stem}.{mark}{number if number > 1 else ''}{suffix}" for number in count(1))
    return next(one for one in map(path.with_name, names) if not os.path.lexists(one))


def is_link(path: Path) -> bool:
    """A Windows junction is one too."""
    return path.is_symlink() or path.resolve() != path.parent.resolve() / path.name


def remove(folder: Path) -> None:
    """As much of it as will go. Windows deletes nothing that is marked read-only."""
    for path in (folder, *folder.rglob("*")):
        with suppress(OSError):
            if not is_link(path) and not (mode := path.stat().st_mode) & stat.S_IWUSR:
                path.chmod(mode | stat.S_IWUSR)
    shutil.rmtree(folder, ignore_errors=True)
