"""A run's manifest, as the program holds it: all that is needed to redo the run.

What the file holds is fixed by the schemas, which check it on the way out and on the way in.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

from calibration.result import Stage
from esg.errors import InputError
from esg.market.corrections import Correction, corrected_since
from esg.market.curve import Curve
from esg.market.data import MarketData
from esg.market.real_world import RISK_NEUTRAL, World
from esg.scenarios.variable import Variable
from esg.workflow.currency_settings import codes_in, of_currency
from esg.workflow.store.hashes import current_hash, digest
from esg.workflow.store.migration import up_to_date
from esg.workflow.store.run_format_2 import RunFile
from esg.workflow.store.schema import damaged, key_faults, read_json, reading
from esg.workflow.store.stored_findings import StoredFinding
from esg.workflow.store.stored_settings import whole_settings
from validation.findings import Verdict

FORMAT_VERSION = RunFile.version
MANIFEST = RunFile.file_name
CUBE, REPORT, DRAWS = "scenarios.parquet", "report.xlsx", "draws.npy"
TUNING, PAGE, NARRATIVES = "tuning.json", "report.html", "narratives.csv"
OUTER_FILE, INNER_FILE, FITTING = "outer.csv", "inner.csv", "fitting.npz"  # of a nested set
Kind = Literal["run", "calibration", "nest"]


@dataclass(frozen=True)
class ReferenceCurves:
    """The run's curve before any VA or shock, the one that its quotes were made on, and, if it is
    shocked or shifted, the one before that."""

    basic: Curve
    quoted_on: Curve
    unshocked: Curve | None


@dataclass(frozen=True, kw_only=True)
class StoredCurrency:
    """What a manifest has of its base, for another currency. `fx` is among its assets."""

    parameters: dict[str, float]
    asset_parameters: dict[str, dict[str, float]]
    stages: tuple[Stage, ...]
    curve_recipe: dict[str, str | float]
    curve: Curve
    reference_curves: ReferenceCurves


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """`parameters_given` says that the parameters were not fitted in this run. `files` holds the
    SHA-256 of every other file, by its path inside the folder. `fingerprint` changes when any
    input does. `variables` are those that its assets declared. `corrections` are the ids of the
    corrected curve rules that it was made with. The file also has a `seal`: the SHA-256 of the
    rest of it."""

    format_version: int = FORMAT_VERSION
    kind: Kind
    verdict: Verdict
    illustrative: bool
    created: str
    source: str
    valuation_date: date
    currency: str
    model: str
    measure: str
    world: World = RISK_NEUTRAL
    batch_size: int
    settings: dict[str, Any]
    parameters: dict[str, float]
    asset_parameters: dict[str, dict[str, float]]
    parameters_given: bool
    start: dict[str, float]
    stages: tuple[Stage, ...]
    findings: tuple[StoredFinding, ...]
    error_bars: str
    changed_tolerances: dict[str, float]
    fingerprint: str
    versions: dict[str, str]
    files: dict[str, str]
    curve_recipe: dict[str, str | float]
    curve: Curve
    market: MarketData
    variables: tuple[Variable, ...]
    reference_curves: ReferenceCurves | None  # format 1 did not keep them
    corrections: tuple[str, ...]
    reading: tuple[tuple[str, str], ...]  # how each table was read
    calibrated_on: date | None  # format 1 did not keep that of given parameters
    currencies: dict[str, StoredCurrency] = field(default_factory=dict)

    @property
    def rules_since_corrected(self) -> list[Correction]:
        each = (self, *map(self.of_currency, self.currencies))
        recipes = (one.curve_recipe | {"currency": one.currency} for one in each)
        found = (rule for recipe in recipes for rule in corrected_since(self.corrections, recipe))
        return list({rule.id: rule for rule in found}.values())

    def of_currency(self, code: str) -> "Manifest":
        """As if that currency were the run's only one."""
        settings = of_currency(self.settings, code)
        own = replace(self, market=self.market.foreign[code], **vars(self.currencies[code]))
        return replace(
            own, currency=code, model=settings["model"], settings=settings, currencies={}
        )

    def write(self, folder: Path) -> None:
        content = json.loads(_adapter().dump_json(self))
        content["seal"] = digest(content)
        RunFile.model_validate(content)
        (folder / MANIFEST).write_bytes(to_json(content, indent=1))

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """Of a run that is still what it was."""
        manifest = cls.unchecked(folder)
        manifest.refuse_changes(run_folder(folder))
        return manifest

    @classmethod
    def unchecked(cls, folder: Path) -> "Manifest":
        """Only to say what changed, or to replace the run."""
        path = run_folder(folder) / MANIFEST
        if not path.is_file():
            raise InputError(f"{folder}: it is not a run; give the folder with {MANIFEST} in it")
        stored = read_json(path)
        content = up_to_date(stored, path)
        if not _is_sealed(stored) and (faults := list(_lost_parameters(content))):
            raise damaged(path, faults)
        content["settings"] = whole_settings(content["settings"], content["format_version"], path)
        for key, codes in (
            ("settings", codes_in(content["settings"])),
            ("currencies", content["currencies"]),
        ):
            if faults := key_faults(key, codes, content["market"]["foreign"]):
                raise damaged(path, faults)
        try:
            return _adapter().validate_python(content)
        except ValidationError as error:  # a value that its class refuses
            raise damaged(path, [one["msg"] for one in error.errors()]) from None

    def refuse_changes(self, folder: Path) -> None:
        """In any file that numbers are taken from. One that is gone is refused when it is needed,
        and a report or a feed is the user's to annotate or delete."""
        if not _is_sealed(read_json(folder / MANIFEST)):
            raise _changed(folder / MANIFEST)
        for name in (CUBE, DRAWS, TUNING):
            if name in self.files and (folder / name).exists():
                self.whole_file(folder, name)

    def whole_file(self, folder: Path, name: str) -> Path:
        if not (path := folder / name).exists():
            raise InputError(f"{folder}: its {name} is gone; restore it from a copy")
        if _is_edited(path, self.files[name]):
            raise _changed(path)
        return path


def run_folder(path: Path) -> Path:
    """A run may be given by its manifest."""
    return path.parent if path.name == MANIFEST else path


def _changed(path: Path) -> InputError:
    return InputError(f"{path}: it was changed after the run; restore it from a copy, or run again")


def _is_edited(path: Path, expected: str) -> bool:
    with reading(path):
        return current_hash(path) != expected


@cache
def _adapter() -> TypeAdapter[Manifest]:
    return TypeAdapter(Manifest)


def _is_sealed(content: dict[str, Any]) -> bool:
    return bool(content.get("seal") == digest({k: v for k, v in content.items() if k != "seal"}))


def _lost_parameters(content: dict[str, Any]) -> Iterator[str]:
    """No schema can list a model's parameters, but the stages of its fit name them again.

    A rate model may be fitted in other coordinates, and names itself any scalar that it lacks.
    """
    assets, rates = content["asset_parameters"], content["parameters"]
    families = {name.partition("[")[0] for name in rates}
    by_name: dict[str, list[str]] = {}
    for stage in content["stages"]:
        by_name.setdefault(stage["name"], []).extend(one["name"] for one in stage["parameters"])
    for name, fitted in by_name.items():
        if name in assets:
            yield from key_faults(f"asset_parameters.{name}", assets[name], fitted)
        else:
            pieces = [one for one in fitted if one.partition("[")[0] in families]
            yield from key_faults("parameters", rates.keys() & pieces, pieces)


def changed_files(folder: Path, manifest: Manifest) -> dict[str, str]:
    """Each of a run's files that is `missing` or `edited`. Its page may go, as `esg report` writes
    it again."""
    found = {} if _is_sealed(read_json(folder / MANIFEST)) else {MANIFEST: "edited"}
    for name, expected in manifest.files.items():
        if not (folder / name).is_file():
            found |= {} if name == PAGE else {name: "missing"}
        elif _is_edited(folder / name, expected):
            found[name] = "edited"
    return found
