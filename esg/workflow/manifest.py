"""`manifest.json`: all that is needed to redo a run. Its layout is a promise to users."""

import hashlib
import json
import platform
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

from calibration.result import Stage
from esg.errors import InputError
from esg.market.curve import Curve
from esg.market.data import MarketData
from validation.findings import Verdict

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
_PACKAGES = ("solvency-esg", "numpy", "scipy", "numba", "pyarrow")


@dataclass(frozen=True)
class StoredFinding:
    test: str
    title: str
    section: str
    verdict: Verdict
    summary: str
    figures: dict[str, float | None]


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """`parameters_given` says that the parameters were not fitted in this run. `files` holds the
    SHA-256 of every other file, by its path inside the folder. `fingerprint` changes when any
    input does. The file also has a `seal`: the SHA-256 of the rest of it."""

    format_version: int = FORMAT_VERSION
    kind: Literal["run", "calibration"]
    verdict: Verdict
    illustrative: bool
    created: str
    source: str
    valuation_date: date
    currency: str
    model: str
    measure: str
    batch_size: int
    settings: dict[str, Any]
    parameters: dict[str, float]
    asset_parameters: dict[str, dict[str, float]] = field(default_factory=dict)
    parameters_given: bool = False
    start: dict[str, float] = field(default_factory=dict)
    stages: tuple[Stage, ...] = ()
    findings: tuple[StoredFinding, ...] = ()
    error_bars: str = ""
    changed_tolerances: dict[str, float] = field(default_factory=dict)
    fingerprint: str = ""
    versions: dict[str, str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    curve_recipe: dict[str, str | float]
    curve: Curve
    market: MarketData

    def write(self, folder: Path) -> None:
        content = json.loads(_adapter().dump_json(self))
        (folder / MANIFEST).write_bytes(to_json(content | {"seal": digest(content)}, indent=1))

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder if folder.name == MANIFEST else folder / MANIFEST
        try:
            content = json.loads(path.read_text(encoding="utf-8-sig"))
            if (version := content["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{path}: its format is {version}, which is newer; upgrade solvency-esg"
                )
            return _adapter().validate_python(content)
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(
                f"{folder}: it is not a run; give the folder with {MANIFEST} in it"
            ) from None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, ValidationError) as error:
            reason = " ".join(str(error).split("\n")[:3])
            raise InputError(f"{path}: it is damaged ({reason}); restore it from a copy") from None


@cache
def _adapter() -> TypeAdapter[Manifest]:
    return TypeAdapter(Manifest)


def versions() -> dict[str, str]:
    found = {
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    return found | {package: metadata.version(package) for package in _PACKAGES}


def digest(content: Any) -> str:
    """The SHA-256 of anything that JSON can hold, however it is laid out."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def seal_is_whole(folder: Path) -> bool:
    content = json.loads((folder / MANIFEST).read_text(encoding="utf-8-sig"))
    return bool(content.pop("seal", None) == digest(content))


def changed_files(folder: Path, manifest: Manifest) -> dict[str, str]:
    """Each of a run's files that is `missing` or `edited`."""
    found = {} if seal_is_whole(folder) else {MANIFEST: "edited"}
    for name, expected in manifest.files.items():
        if not (folder / name).is_file():
            found[name] = "missing"
        elif file_hash(folder / name) != expected:
            found[name] = "edited"
    return found


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_hashes(folder: Path) -> dict[str, str]:
    paths = sorted(
        path for path in folder.rglob("*") if path.is_file() and path != folder / MANIFEST
    )
    return {path.relative_to(folder).as_posix(): file_hash(path) for path in paths}
