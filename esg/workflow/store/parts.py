"""The finished parts of a nested set, kept beside its folder so that a stopped run resumes."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4
from zipfile import BadZipFile

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats
from esg.scenarios.store import ScenarioSet
from esg.workflow.store.disk import note, remove, rename
from esg.workflow.store.manifest import CUBE

_STAMP = "inputs.sha256"


@dataclass(frozen=True)
class Parts:
    """A part is two files: its scenarios, and then what they showed. Each is renamed into place
    when it is whole. The scenarios go once the cube holds them all."""

    folder: Path

    @classmethod
    def beside(cls, out: Path) -> "Parts":
        whole = out.resolve()
        return cls(whole.with_name(f".{whole.name}.parts"))

    @property
    def stamp(self) -> Path:
        return self.folder / _STAMP

    @property
    def cube(self) -> Path:
        return self.folder / CUBE

    def open(self, fingerprint: str) -> None:
        earlier = self.stamp.read_bytes() if self.stamp.is_file() else None
        if earlier != fingerprint.encode():
            if earlier:
                note("The unfinished nested set here had other inputs, so it is started again.")
            remove(self.folder)
            self.folder.mkdir(parents=True)
            self.stamp.write_bytes(fingerprint.encode())
        for leftover in self.folder.glob("*.partial"):
            leftover.unlink(missing_ok=True)

    def missing(self, count: int) -> list[int]:
        """A crash of the machine may leave a file short, even one that was renamed."""
        if self.cube.exists() and not (self._cube_opens() and all(map(self._has, range(count)))):
            self.cube.unlink()
        return [number for number in range(count) if not self._has(number)]

    def _cube_opens(self) -> bool:
        try:
            return bool(ScenarioSet(self.cube).columns)
        except InputError:
            return False

    def _has(self, number: int) -> bool:
        try:
            size = int(self.summary(number)["bytes"])
            return self.cube.exists() or self._path(number, "npy").stat().st_size == size
        except (OSError, ValueError, EOFError, BadZipFile):
            return False

    def write_scenarios(self, number: int, pieces: Iterable[Floats]) -> None:
        if not self.stamp.is_file():  # a worker that joined after they were all checked
            raise InputError(
                f"--scheduler: a worker cannot see {self.folder.parent}; give it that storage"
            )
        with self.written(self._path(number, "npy")) as path, path.open("wb") as file:
            for piece in pieces:
                np.save(file, piece)

    def write_summary(self, number: int, arrays: Mapping[str, Any]) -> None:
        size = self._path(number, "npy").stat().st_size
        with self.written(self._path(number, "npz")) as path, path.open("wb") as file:
            np.savez(file, bytes=size, **arrays)

    def scenarios(self, number: int) -> Iterator[Floats]:
        with self._path(number, "npy").open("rb") as file:
            while file.tell() < os.fstat(file.fileno()).st_size:
                yield np.load(file)

    def summary(self, number: int) -> dict[str, Any]:
        with self._path(number, "npz").open("rb") as file, np.load(file) as arrays:
            return dict(arrays)

    def drop_scenarios(self) -> None:
        for path in self.folder.glob("*.npy"):
            path.unlink()

    @contextmanager
    def written(self, path: Path) -> Iterator[Path]:
        """A cluster may give one part to two workers, so each writes a file of its own."""
        partial = path.with_name(f"{uuid4().hex}.partial")
        try:
            yield partial
            rename(partial, path)
        finally:
            partial.unlink(missing_ok=True)

    def _path(self, number: int, suffix: str) -> Path:
        return self.folder / f"{number}.{suffix}"
