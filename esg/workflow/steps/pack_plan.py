"""The sets of a pack, each as a job of its own."""

from dataclasses import dataclass
from typing import Any

from esg.errors import InputError, suggestion
from esg.options import shown
from esg.scenarios.variable import prefix_of
from esg.workflow.setting_values import setting_name
from esg.workflow.settings import Cells, given_cells, overridden, with_paths_from
from esg.workflow.steps.job import Job
from esg.workflow.steps.worlds import refuse_real_world
from esg.workflow.store.indexes import PackFile
from inputs.book import Book
from inputs.cells import Cell
from inputs.sets import read_sets

BASE = "base"
INDEX, WORKBOOK, SUPERSEDED = PackFile.file_name, "pack.xlsx", "superseded"
PAGE = "pack.html"
_SHOCKS = {BASE: "none", "rates_up": "up", "rates_down": "down"}
_MOST_SETS = 1000


@dataclass(frozen=True, eq=False)
class PlannedSet:
    """`changes` say how it differs from its `parent`. Bad input stands in for its job."""

    name: str
    parent: str | None
    changes: str
    job: Job | InputError


def plan(book: Book, cells: Cells) -> list[PlannedSet]:
    """The standard sets, then the table's. Bad input in the base stops the whole pack."""
    job = Job.of(book, cells)
    refuse_real_world(job.settings, "pack")
    if job.settings.curve.shock != "none":
        raise cells["shock"].error("a pack makes its own shocks from the base; remove this")
    sets = _standard_sets(job, cells)
    prefixes = list(map(prefix_of, (None, *job.foreign)))
    cells = overridden(cells, given_cells({f"{p}va": "none" for p in prefixes}, "the pack"))
    sets |= _table_sets(book, list(sets))
    full: dict[str, Cells] = {}
    planned = []
    for name, (parent, changes) in sets.items():
        inherited = full[parent] if parent else cells
        for model in (f"{prefix}model" for prefix in prefixes):  # another has other options
            follows = "model" in changes and (model not in inherited or inherited[model].empty)
            if model in changes or follows:
                inherited = {n: c for n, c in inherited.items() if not n.startswith(f"{model}.")}
        if "feeds" in changes:
            inherited = {n: cell for n, cell in inherited.items() if not n.startswith("feed.")}
        full[name] = overridden(inherited, changes)
        listed = ", ".join(f"{n}={cell.shown}" for n, cell in changes.items())
        try:
            own = Job.of(book, with_paths_from(full[name], book.folder))
            refuse_real_world(own.settings, "pack")
            planned.append(PlannedSet(name, parent, listed, own))
        except InputError as error:
            planned.append(PlannedSet(name, parent, listed, error))
    return planned


def _standard_sets(job: Job, cells: Cells) -> dict[str, tuple[str | None, Cells]]:
    def changes(**settings: Any) -> Cells:
        return given_cells(settings, "the pack")

    sets: dict[str, tuple[str | None, Cells]] = {
        name: (None, {}) if name == BASE else (BASE, changes(shock=shock))
        for name, shock in _SHOCKS.items()
    }
    adjustments: dict[str, str] = {}
    for code, own in ((None, job), *job.foreign.items()):
        name, va, published = f"{prefix_of(code)}va", own.settings.curve.va, own.data.published
        if (name not in cells or cells[name].empty) and published and published.rates_with_va:
            va = "published" if published.rates_with_va != published.rates else "none"
        adjustments |= {} if va in ("none", 0) else {name: shown(va)}
    if adjustments:
        sets["base_va"] = BASE, changes(**adjustments)
        sets |= {f"{n}_va": ("base_va", changes(shock=s)) for n, s in _SHOCKS.items() if n != BASE}
    return sets


def _table_sets(book: Book, standard: list[str]) -> dict[str, tuple[str | None, Cells]]:
    sheet = book.sheet("sets")
    sets: dict[str, tuple[str | None, Cells]] = {}
    for name, (place, pairs) in (read_sets(sheet) if sheet else {}).items():
        changes: Cells = {}
        for key, value in pairs:
            if changes.setdefault(setting_name(key.text), value) is not value:
                raise value.error(f"{name} sets {key.text} twice; keep one")
        parent, known = changes.pop("from", Cell(BASE, "")), [*standard, *sets]
        if name.lower() in standard:
            _require_standard(name.lower(), changes, place)
        elif name.lower() in (INDEX, WORKBOOK, SUPERSEDED):
            raise place.error(f"the pack uses the name {name} itself; choose another")
        elif parent.text not in known:
            hint = suggestion(parent.text, known)
            raise parent.error(f'no set above this one is named "{parent.text}"; {hint}')
        elif len(known) >= _MOST_SETS:
            raise place.error(f"a pack holds at most {_MOST_SETS:,} sets; split the table")
        else:
            sets[name] = parent.text, changes
    return sets


def _require_standard(name: str, changes: Cells, place: Cell) -> None:
    """A table may list a standard set, but not give its name another meaning."""
    shock = _SHOCKS[name.removesuffix("_va")]
    if any((key, cell.name) != ("shock", shock) for key, cell in changes.items()):
        raise place.error(f"{name} is a standard set; choose another name, or clear its settings")
