"""Output is written beside its destination, and renamed into place when it is whole."""

import errno
import os
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from esg.errors import InputError
from esg.workflow.store.schema import StoredFile, damaged, read_json

Owned = Callable[[Path], Collection[str] | None]
"""The files of an earlier output in a folder, or None if the folder is not such an output."""


def listed_in(index: type[StoredFile]) -> Owned:
    """For outputs that list their files in this index. To be replaced, they need no other key."""

    def owned(folder: Path) -> Collection[str] | None:
        if not index.is_in(folder):
            return None
        path = folder / index.file_name
        content = read_json(path)
        if not isinstance(content.get("files"), dict):
            raise damaged(path, ["files is missing"])
        return {index.file_name, *content["files"]}

    return owned


def check_destination(folder: Path, owned: Owned, noun: str, *, overwrite: bool) -> None:
    if folder.resolve() in (Path.cwd(), *Path.cwd().parents):
        raise InputError(f"{folder}: the working folder cannot be replaced; choose another --out")
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    if owned(folder) is None:
        raise InputError(
            f"{folder}: it exists and is not {noun}, so it stays; choose another --out"
        )
    if not overwrite:
        raise InputError(
            f"{folder}: it already holds {noun}; add --overwrite, or choose another --out"
        )


def check_space(folder: Path, needed: float) -> None:
    existing = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if needed > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"{folder}: this needs about {needed / 1e9:,.1f} GB of disk, and {free / 1e9:,.1f} GB "
            "is free; free some, or lower scenarios, horizon or zc_terms"
        )


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the disk into a message."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None))
        cure = (
            "free some disk space"
            if full
            else "close it in Excel, or choose a place you can write to"
        )
        raise InputError(
            f"{path}: it cannot be written ({error.strerror or error}); {cure}. "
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


@contextmanager
def staged_folder(folder: Path, owned: Owned, noun: str, *, overwrite: bool) -> Iterator[Path]:
    """Yields an empty folder to fill. Files that a user added to the earlier output are kept."""
    given, folder = folder, folder.resolve()
    new, old = (folder.with_name(f".{folder.name}.{state}") for state in ("partial", "replaced"))
    with writing(given), locked(folder):
        if old.exists() and not folder.exists():  # an earlier writer died between its two renames
            old.rename(folder)
            overwrite = True
        for leftover in (new, old):
            shutil.rmtree(leftover, ignore_errors=True)
        check_destination(given, owned, noun, overwrite=overwrite)
        _refuse_open_workbooks(folder)
        new.mkdir()
        try:
            yield new
            if folder.exists():
                _refuse_open_workbooks(folder)
                _keep_others(folder, new, owned(folder) or ())
                folder.rename(old)
            new.rename(folder)
        finally:
            if old.exists() and not folder.exists():
                old.rename(folder)
            for leftover in (new, old):
                shutil.rmtree(leftover, ignore_errors=True)


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    partial = path.with_name(f".{os.getpid()}.partial.{path.name}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        refuse_if_open(path)
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def _refuse_open_workbooks(folder: Path) -> None:
    for path in folder.rglob("*.xlsx"):
        refuse_if_open(path)


def refuse_if_open(path: Path) -> None:
    for marker in (f"~${path.name}", f".~lock.{path.name}#"):  # Excel's, and LibreOffice's
        if path.exists() and path.with_name(marker).exists():
            raise InputError(f"{path}: it is open in Excel; close it, or delete a stale {marker}")


def _keep_others(folder: Path, new: Path, ours: Collection[str]) -> None:
    for path in folder.rglob("*"):
        name = path.relative_to(folder)
        if path.is_file() and name.as_posix() not in ours and not (new / name).exists():
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, new / name)
