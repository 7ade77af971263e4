"""Writing a large file and hashing it at once, so that it need not be read again."""

import hashlib
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

_AHEAD = 8  # parts that may wait to be hashed
_digests: dict[tuple[int, ...], str] = {}


def _stamp(path: Path) -> tuple[int, ...]:
    found = path.stat()
    return found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns, hash(path.resolve())


def write_hashed(path: Path, head: bytes, parts: Generator[memoryview, None, None]) -> None:
    digest, waiting = hashlib.sha256(head), list[Future[None]]()
    with path.open("wb") as file, ThreadPoolExecutor(1) as hasher, closing(parts):
        file.write(head)
        for part in parts:
            waiting.append(hasher.submit(digest.update, part))
            file.write(part)
            if len(waiting) > _AHEAD:
                waiting.pop(0).result()
    _digests[_stamp(path)] = digest.hexdigest()


def hash_as_written(path: Path) -> str | None:
    """Its SHA-256, once, if `write_hashed` wrote it and nothing has touched it since."""
    return _digests.pop(_stamp(path), None)
