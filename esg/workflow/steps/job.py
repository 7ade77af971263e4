"""A job is everything that a run depends on, with no file left to read."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from esg.assets.labels import without_drivers
from esg.assets.registry import further_drivers_of
from esg.errors import InputError, suggestion
from esg.group.markets import own_market
from esg.market.data import MarketData
from esg.numerics.arrays import Floats
from esg.numerics.reduction import UNWEIGHTED_FACTORS
from esg.scenarios.variable import prefix_of
from esg.simulation.tuning.record import Tuning
from esg.workflow.currency_settings import of_currency
from esg.workflow.listed_stresses import with_listed_stresses
from esg.workflow.settings import (
    Cells,
    Settings,
    book_cells,
    given_cells,
    is_path,
    overridden,
    resolve,
    with_paths_from,
)
from esg.workflow.steps.earlier_runs import start_of, with_approved_model
from esg.workflow.steps.reading import read_book
from esg.workflow.steps.vetting import vet
from esg.workflow.steps.worlds import refuse_mixed_worlds
from esg.workflow.store.hashes import digest
from esg.workflow.store.manifest import DRAWS, MANIFEST, TUNING, Manifest
from esg.workflow.store.stored_settings import ADDED_SETTINGS
from esg.workflow.store.stored_tuning import read_tuning
from inputs.book import Book, Source, is_own_table
from inputs.example import example_tables
from inputs.market import Inputs

EXAMPLE = "the built-in example"
_ADDED_DATA = ("issuers", "bonds", "fx", "foreign")
_ADDED_CONVENTIONS = (  # of market data, as earlier releases took them to be
    ("frequencies", None), ("coupon_frequency", None), ("coupon_frequency", 1), ("frequency", 1),
    ("strike_is", None), ("caplet", False), ("side", "payer"), ("paid_at_expiry", False),
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Job:
    """`approved` is the earlier run whose parameters are used as they are. `files` are those
    that it was read from, which no output may replace. `tuning` loads a stored run's."""

    settings: Settings
    inputs: Inputs
    approved: Manifest | None = None
    start: Mapping[str, float] = field(default_factory=dict)
    draws: Floats | None = None
    files: tuple[Path, ...] = ()
    tuning: Callable[[], Tuning] | None = None

    @classmethod
    def read(cls, source: Source | None, settings: Mapping[str, Any] | None = None) -> "Job":
        book = open_book(source)
        job = cls.of(book, all_cells(book, settings))
        vet(job.inputs, job.settings)
        return job

    @classmethod
    def of(cls, book: Book, cells: Cells) -> "Job":
        approved, cells = None, with_listed_stresses(_without_idle_tuning(cells))
        if "parameters_from" in cells and cells["parameters_from"].name not in ("", "none"):
            approved = Manifest.read(Path(str(cells["parameters_from"].value)))
        own = of_currency(cells, None)
        settings = with_approved_model(own, approved) if approved else resolve(own)
        draws = _draws(settings)
        if draws is not None and _needs_three_factors(settings, draws):
            settings = resolve(own | given_cells({"model.reduction": "unweighted"}, "draws_file"))
        settings, inputs = read_book(book, cells, settings, approved)
        refuse_mixed_worlds(settings, inputs.data, approved)
        files = input_files(book, cells)
        return cls(settings, inputs, approved, start_of(settings), draws, files)

    @classmethod
    def stored(cls, manifest: Manifest, folder: Path) -> "Job":
        """The job that made a run."""
        settings = resolve(given_cells(manifest.settings, MANIFEST))
        market = manifest.market if manifest.format_version > 1 else _as_used(manifest.market)
        about = manifest.source, manifest.valuation_date, manifest.currency
        inputs = Inputs(*about, market, manifest.reading)
        draws = np.load(manifest.whole_file(folder, DRAWS)) if DRAWS in manifest.files else None
        approved = manifest if manifest.parameters_given else None
        tuning = partial(read_tuning, manifest, folder) if TUNING in manifest.files else None
        return cls(settings, inputs, approved, manifest.start, draws, tuning=tuning)

    @cached_property
    def data(self) -> MarketData:
        """Its own currency's."""
        return self._data_of(None)

    def _data_of(self, code: str | None) -> MarketData:
        return own_market(self.inputs.data, code, repair=self.settings.assets.repair_correlations)

    @cached_property
    def foreign(self) -> "dict[str, Job]":
        """Each other currency as a job of its own."""
        return {
            code: Job(
                self.settings.of_currency(code),
                replace(self.inputs, currency=code, data=self._data_of(code), tables=()),
                self.approved and self.approved.of_currency(code),
                {n.removeprefix(p): x for n, x in self.start.items() if n.startswith(p)},
            )
            for code in self.inputs.data.foreign
            for p in [prefix_of(code)]
        }

    def in_currency(self, code: str | None) -> "Job":
        """For a command that works on one currency alone: by default, the base."""
        if code is not None and (code := code.strip().upper()) != self.inputs.currency:
            if code not in self.foreign:
                hint = suggestion(code, [self.inputs.currency, *self.foreign])
                raise InputError(f'--currency: the book has no "{code}"; {hint}')
            return self.foreign[code]
        settings = replace(self.settings, currencies={})
        return replace(self, settings=settings, inputs=replace(self.inputs, data=self.data))

    @property
    def fingerprint(self) -> str:
        """Of all that the numbers depend on. Where a file or a cell lies is no part of that."""
        inputs, approved = self.inputs, self.approved
        market = json.loads(to_json(inputs.data), object_hook=_without_place)
        settings = {n: bool(v) if is_path(n) else v for n, v in self.settings.flat().items()}
        # What later releases added takes no part until it is used, so that an old pack resumes.
        del market["tables"]
        del market["judgements"]
        idle = [name for name in _ADDED_DATA if not getattr(inputs.data, name)]
        market = {name: value for name, value in market.items() if name not in idle}
        market |= {"tables": inputs.data.tables} if inputs.data.tables else {}
        sources = [(one.item, one.source, one.approver) for one in inputs.data.judgements]
        market |= {"judgements": sources} if sources else {}
        changed = self.settings.flat(changed=True)
        for name, added in ADDED_SETTINGS.items():
            used = name in changed and settings[name] != added.value_in(settings)
            if name in settings and not (used or added.matters(settings)):
                del settings[name]
        given = [approved.parameters, approved.asset_parameters] if approved else None
        for job in self.foreign.values():
            if given and job.approved:
                given += [job.approved.parameters, job.approved.asset_parameters]
        draws = None if self.draws is None else hashlib.sha256(self.draws.tobytes()).hexdigest()
        about = [str(inputs.valuation_date), inputs.currency, metadata.version("solvency-esg")]
        return digest([about, settings, market, given, dict(self.start), draws])


def _as_used(market: MarketData) -> MarketData:
    """A run of format 1 passed over a row for a further driver, so it reproduces without one."""
    if (table := market.matrices.get("correlations")) is None:
        return market
    kept = without_drivers(table, further_drivers_of(market))
    return replace(market, matrices=market.matrices | {"correlations": kept})


def _without_place(fields: dict[str, Any]) -> dict[str, Any]:
    used = {n: v for n, v in fields.items() if (n, v) not in _ADDED_CONVENTIONS}
    return used | {"place": ""} | ({"skipped": []} if "skipped" in used else {})


def open_book(source: Source | None) -> Book:
    return (
        replace(Book.open(example_tables()), label=EXAMPLE) if source is None else Book.open(source)
    )


def all_cells(book: Book, settings: Mapping[str, Any] | None) -> Cells:
    """The book's settings, with those from the command line or from Python on top."""
    given = with_paths_from(given_cells(settings or {}, "--set"), Path(), book.folder)
    return overridden(book_cells(book), given)


def input_files(book: Book, cells: Cells) -> tuple[Path, ...]:
    """The book's tables, and what its settings name. A manifest stands for its run."""
    tables = [path for n, (path, _) in book.files.items() if is_own_table(n) or n in book.sheets]
    given = (cell for name, cell in cells.items() if is_path(name))
    named = [Path(str(cell.value)) for cell in given if not cell.empty and cell.name != "none"]
    return tuple(dict.fromkeys([*tables, *(p / MANIFEST if p.is_dir() else p for p in named)]))


def _without_idle_tuning(cells: Cells) -> Cells:
    """`esg init` writes sampling=tuned, which must not stand in the way of a user's own draws."""
    draws, sampling = (cells.get(name) for name in ("draws_file", "sampling"))
    if draws and draws.name not in ("", "none") and sampling and sampling.name == "tuned":
        return {name: cell for name, cell in cells.items() if name != "sampling"}
    return cells


def _needs_three_factors(settings: Settings, draws: Floats) -> bool:
    """A file of shocks for the first release's default keeps that model, and the run says so."""
    options, own = settings.model, getattr(settings.model, "other_drivers", 0)
    chosen = options.model_fields_set & {"factors", "reduction"}
    if chosen or "reduction" not in type(options).model_fields:
        return False
    given = getattr(options, "structure", None) == "given"
    return not given and draws.shape[2] == UNWEIGHTED_FACTORS + own


def _draws(settings: Settings) -> Floats | None:
    if settings.run.draws_file is None:
        return None
    if stray := settings.simulation.model_fields_set & {"sampling", "moment_matching"}:
        raise InputError(f"{min(stray)}: draws_file is used as it is; remove one of the two")
    from inputs.cube import read_draws

    return read_draws(Path(settings.run.draws_file))
