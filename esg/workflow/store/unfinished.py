"""A cube that is being written beside its folder, so that a stopped run can go on with it.

Parquet's index comes last, and a writer cannot be saved. So a new writer is given zeros for the
pieces that are there, and its bytes for them are dropped. The layout does not depend on the values.
"""

import hashlib
import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO
from zipfile import BadZipFile

import numpy as np

from esg.errors import InputError
from esg.workflow.store.disk import note, remove

_BLOCK = 1 << 22


class Continued(io.RawIOBase):
    """The cube's file. `records` hold what each piece that is safely in it showed, with the file's
    size and hash at its end. A crash may have cut the file, so it is checked against those."""

    def __init__(self, folder: Path, file: BinaryIO) -> None:
        self._folder, self._file, self._hash = folder, file, hashlib.sha256()
        self.records: list[dict[str, Any]] = []
        self._kept = self._size = 0
        with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile):
            for number in count():
                with self._path(number).open("rb") as stored, np.load(stored) as arrays:
                    record, longer = dict(arrays), self._hash.copy()
                while block := file.read(min(_BLOCK, int(record["size"]) - file.tell())):
                    longer.update(block)
                if longer.hexdigest() != record["sha256"]:
                    break
                self._hash, self._kept = longer, file.tell()
                self.records.append(record)
        file.truncate(file.seek(self._kept))

    @property
    def sha256(self) -> str:
        return self._hash.hexdigest()

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        whole = memoryview(data).cast("B")
        new = whole[max(self._kept - self._size, 0) :]
        self._file.write(new)
        self._hash.update(new)
        self._size += len(whole)
        return len(whole)

    def end_piece(self, number: int, arrays: Mapping[str, Any]) -> None:
        if number < len(self.records):
            if self._size != self.records[number]["size"]:
                raise InputError(f"{self._folder}: it cannot be resumed here; delete it")
            return
        self._file.flush()
        self.records.append({**arrays, "size": self._size, "sha256": self.sha256})
        with self._path(number).open("wb") as stored:
            np.savez(stored, **self.records[-1])

    def _path(self, number: int) -> Path:
        return self._folder / f"{number}.npz"


@dataclass(frozen=True)
class Unfinished:
    folder: Path

    @classmethod
    def beside(cls, out: Path) -> "Unfinished":
        whole = out.resolve()
        return cls(whole.with_name(f".{whole.name}.unfinished"))

    @property
    def cube(self) -> Path:
        return self.folder / "scenarios.partial"

    @contextmanager
    def continued(self, fingerprint: str) -> Iterator[Continued]:
        stamp = self.folder / "inputs.sha256"
        earlier = stamp.read_bytes() if stamp.is_file() else None
        if earlier != fingerprint.encode():
            if earlier:
                note("The unfinished nested set here had other inputs, so it is started again.")
            remove(self.folder)
            self.folder.mkdir(parents=True)
            stamp.write_bytes(fingerprint.encode())
        self.cube.touch()
        with self.cube.open("r+b") as file:
            yield Continued(self.folder, file)
