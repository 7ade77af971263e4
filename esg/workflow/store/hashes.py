"""What shows that a file, or the software, is the same as it was."""

import hashlib
import json
import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

from esg.scenarios.hashed_file import hash_as_written

_PACKAGES = ("solvency-esg", "numpy", "scipy", "numba", "pyarrow")


def versions() -> dict[str, str]:
    found = {
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    return found | {package: metadata.version(package) for package in _PACKAGES}


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def digest(content: Any) -> str:
    """The SHA-256 of anything that JSON can hold, however it is laid out."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def current_hash(path: Path) -> str:
    """A process reads a large cube once, and again only if the file has been touched."""
    found = path.stat()
    stamp = found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
    return _hash_at(path.resolve(), stamp)


@lru_cache(maxsize=4096)
def _hash_at(path: Path, stamp: tuple[int, ...]) -> str:
    return file_hash(path)


def file_hashes(folder: Path, known: Mapping[str, str] | None = None) -> dict[str, str]:
    """Of every file in a folder whose index is not yet written. The `known` are not read again."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    names = {path.relative_to(folder).as_posix(): path for path in paths}
    return {
        name: (known or {}).get(name) or hash_as_written(path) or file_hash(path)
        for name, path in names.items()
    }
