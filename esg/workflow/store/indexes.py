"""The JSON files that say what an export, a validation, an analysis, a pack and a nest hold."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field

from esg.workflow.store.schema import Record, StoredFile, Verdict


class ExportFile(StoredFile):
    """`run` is the run's folder, and `cube` the SHA-256 of its cube."""

    file_name = "export.json"
    version = 1

    feed: str
    run: str
    cube: str
    verdict: Verdict
    illustrative: bool
    settings: dict[str, Any]
    files: dict[str, str]


class Outcome(Record):
    test: str
    verdict: Verdict
    summary: str


class ValidationFile(StoredFile):
    file_name = "validation.json"
    version = 1

    verdict: Verdict
    error_bars: str
    changed_tolerances: dict[str, float]
    not_read: tuple[str, ...]
    findings: tuple[Outcome, ...]
    files: dict[str, str]


class AnalysisFile(StoredFile):
    """`analysis` is its kind, and `sources` the runs or the file that it is of."""

    file_name = "analysis.json"
    version = 1

    analysis: str
    sources: tuple[str, ...]
    files: dict[str, str]


class UnfinishedSet(Record):
    status: Literal["not finished"]


class _EndedSet(Record):
    parent: str | None = Field(alias="from")
    changes: str


class FailedSet(_EndedSet):
    status: Literal["error"]
    error: str


class FinishedSet(_EndedSet):
    status: Literal["finished"]
    verdict: Verdict


class PackFile(StoredFile):
    file_name = "pack.json"
    version = 1

    complete: bool
    valuation_date: date
    sets: dict[
        str, Annotated[UnfinishedSet | FailedSet | FinishedSet, Field(discriminator="status")]
    ]


class StoredFactor(Record):
    name: str
    meaning: str
    today: float
    low: float
    high: float


class NestFile(StoredFile):
    """Beside a nested set's manifest. `factors` have their fitting ranges, and those `held` stay at
    today's. `year` says how the real-world year was made."""

    file_name = "nest.json"
    version = 1

    fingerprint: str
    fitting_points: int
    validation_points: int
    factors: tuple[StoredFactor, ...]
    held: tuple[str, ...]
    year: str
