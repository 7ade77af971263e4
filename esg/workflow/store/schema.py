"""Reading and writing a JSON file against its schema."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from esg.errors import InputError, some_of

Verdict = Literal["pass", "warn", "fail", "not run"]


class Record(BaseModel):
    """No field has a default, so that a missing key is an error, as an unknown one is."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class StoredFile(Record):
    """One version of one kind of file. Once it is released, it never changes."""

    file_name: ClassVar[str]
    version: ClassVar[int]

    format_version: int

    @classmethod
    def is_in(cls, folder: Path) -> bool:
        """Whether the file there is ours, even if damaged, and not another program's."""
        try:
            keys = read_json(folder / cls.file_name).keys()
        except InputError:
            return False
        return len(keys & cls.model_fields.keys()) > len(cls.model_fields) / 2

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / cls.file_name
        return cls.checked(read_json(path), path)

    @classmethod
    def checked(cls, content: dict[str, Any], path: Path) -> Self:
        if isinstance(version := content.get("format_version"), int) and version > cls.version:
            raise InputError(
                f"{path}: its format is {version}, which is newer; upgrade solvency-esg"
            )
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            raise damaged(path, map(_fault, error.errors())) from None

    def write(self, path: Path) -> None:
        content = self.model_dump(mode="json", by_alias=True)
        path.write_text(json.dumps(content, indent=1), encoding="utf-8", newline="")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}); check the path") from None


def read_json(path: Path) -> dict[str, Any]:
    with reading(path):
        stored = path.read_bytes()
    try:
        content = json.loads(stored)
    except ValueError as error:
        raise damaged(path, [str(error)]) from None
    if not isinstance(content, dict):
        raise damaged(path, ["it has no keys"])
    return content


def damaged(path: Path, faults: Iterable[str]) -> InputError:
    return InputError(f"{path}: it is damaged ({some_of(list(faults))}); restore it from a copy")


def key_faults(parent: str, found: Iterable[str], expected: Iterable[str]) -> list[str]:
    """For a mapping whose keys no schema can list."""
    found, expected = list(found), list(expected)
    return [f"{parent}.{key} is missing" for key in expected if key not in found] + [
        f"{parent}.{key} is not a known key" for key in found if key not in expected
    ]


def _fault(error: Any) -> str:
    key = ".".join(map(str, error["loc"]))
    known = {"missing": "is missing", "extra_forbidden": "is not a known key"}
    return f"{key} {known[error['type']]}" if error["type"] in known else f"{key}: {error['msg']}"
