"""A book, as the two jobs of a nested set."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from esg.errors import InputError
from esg.market.real_world import (
    CORRELATIONS,
    NARRATIVES,
    REAL_WORLD,
    RISK_NEUTRAL,
    VIEWS,
)
from esg.market.real_world import TABLES as REAL_WORLD_TABLES
from esg.nested.options import TABLE
from esg.nested.year import year_options
from esg.workflow.settings import Cells, given_cells
from esg.workflow.steps.job import Job, all_cells, input_files, open_book
from esg.workflow.steps.vetting import vet
from esg.workflow.store.hashes import digest
from inputs.book import Book, Source


@dataclass(frozen=True, eq=False)
class NestedJob:
    """`job` is risk-neutral, and `year` is the real-world year."""

    book: Book
    job: Job
    year: Job

    @classmethod
    def read(cls, source: Source | None, settings: Mapping[str, Any] | None) -> "NestedJob":
        book = open_book(source)
        cells = all_cells(book, settings)
        if "feeds" not in cells or cells["feeds"].empty:
            cells |= given_cells({"feeds": "none"}, "esg nest")
        job = _in_world(book, cells, RISK_NEUTRAL, (TABLE, *REAL_WORLD_TABLES))
        vet(job.inputs, job.settings)
        _refuse_unsuitable(job)
        own = {
            n: c for n, c in cells.items() if not n.startswith(("feed", "asset_terms", "zc_terms"))
        }
        real = any(map(book.sheet, (VIEWS, CORRELATIONS)))
        year = _in_world(book, own, REAL_WORLD if real else RISK_NEUTRAL, (TABLE, NARRATIVES))
        simulation = year_options(job.settings.simulation, job.settings.nest)
        year = replace(year, settings=replace(year.settings, simulation=simulation, feeds={}))
        return cls(book, replace(job, files=input_files(book, cells)), year)

    def without_feeds(self) -> "NestedJob":
        return replace(self, job=replace(self.job, settings=replace(self.job.settings, feeds={})))

    @property
    def fingerprint(self) -> str:
        table = self.book.sheet(TABLE)
        rows = (
            [{str(n): cell.shown for n, cell in row.items()} for row in table.rows.values()]
            if table
            else []
        )
        return digest([self.job.fingerprint, self.year.fingerprint, rows])


def _in_world(book: Book, cells: Cells, world: str, without: tuple[str, ...]) -> Job:
    own = book.part({name: name for name in book.names if name not in without}, {})
    return Job.of(own, cells | given_cells({"world": world}, "esg nest"))


def _refuse_unsuitable(job: Job) -> None:
    settings = job.settings
    if job.draws is not None:
        raise InputError("draws_file: a nested set makes its own draws; remove it")
    if settings.simulation.moment_matching is not None:
        raise InputError("moment_matching: it has no part in a nested set; remove it")
    if settings.simulation.martingale_correction:
        raise InputError("martingale_correction: a point has too few scenarios for it; turn it off")
