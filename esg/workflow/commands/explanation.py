"""Why each liability moved, from one run to another."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from esg.charts import plotted
from esg.display import Displayed
from esg.errors import InputError, suggestion
from esg.pricing.liability import NamedLiability
from esg.simulation.streams import KeptDraws
from esg.tables import Table
from esg.workflow.analysis.file_values import file_values
from esg.workflow.analysis.mixing import STEPS
from esg.workflow.analysis.nearest import nearest
from esg.workflow.analysis.step_sets import write_set
from esg.workflow.analysis.valuing import Portfolio, Values
from esg.workflow.analysis.walking import End, Taken, walk
from esg.workflow.commands.arguments import FilePath, Given, chosen
from esg.workflow.commands.liabilities import Liabilities, named
from esg.workflow.commands.other_scenarios import other_scenarios
from esg.workflow.commands.scenario_file import ScenarioFile, scenario_file
from esg.workflow.commands.stored_run import Run, opened
from esg.workflow.commands.studied import Output, described, end_of, left_out, write_results
from esg.workflow.settings import Cells, feed_prefix, given_cells, overridden, resolve
from esg.workflow.steps.progress import step
from esg.workflow.store.hashes import now, versions
from inputs.cells import normalised
from reports.analysis import UNMATCHED, Step, Waterfall, analysis_document, ends
from reports.bridge import Match
from reports.facts import identity_text

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

_MARTINGALES = (
    "Takes out the file's own errors in the prices of cash, bonds and indices, whether they are "
    "noise or bias. It is estimated by regression, and has no scenarios of its own."
)
_TERMS = "From bonds that are read between the file's own terms to those that we simulate."
_UNMATCHED = (
    "To our nearest set. It holds the rest of both sets' noise, and all in which the file's model "
    "differs from ours beyond what was measured."
)


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Displayed):
    """`waterfalls` are by liability. `changes` say what each step changed, and `notes` what else a
    reader must know."""

    folder: Path
    waterfalls: Mapping[str, Waterfall]
    changes: Mapping[str, str]
    notes: tuple[str, ...]
    illustrative: bool

    @property
    def steps(self) -> list[Step]:
        """The rows of `steps.csv`."""
        return [row for one in self.waterfalls.values() for row in one.rows]

    @property
    def summary(self) -> dict[str, str]:
        return {name: one.summary for name, one in self.waterfalls.items()}

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(map(asdict, self.steps))

    def plot(self, liability: str | None = None) -> "Figure":
        """One liability's waterfall: by default the first."""
        return plotted(chosen(self.waterfalls, liability).table)

    def _in_short(self) -> tuple[list[str], Table]:
        return [f"From A to B, in {self.folder}.", *self.notes], ends(self.waterfalls)


def explain(
    a: Run | FilePath,
    b: Run | FilePath,
    out: FilePath | None = None,
    settings: Given = None,
    *,
    liability: Liabilities = None,
    liabilities: Liabilities = None,
    closing: Liabilities = None,
    order: str | Sequence[str] = (),
    write_sets: bool = False,
    feed: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Explanation:
    """Walk from run `a`, or from someone else's scenario file, to run `b`.

    `closing` gives some of the `liabilities` another definition at B. The steps in `order` come
    first. `write_sets` also writes each step's scenarios, in B's feeds or those of `settings`.
    `feed` names the layout of a file. `out` is `esg-explanation` by default, which is replaced.
    """
    start, b, order = _start(a, feed), opened(b), _order(order)
    cells, opening = given_cells(settings or {}, "--set"), named(liabilities, liability)
    reading, feeds = _split(cells, start, b, write_sets=write_sets)
    runs = [one for one in (start, b) if isinstance(one, Run)]
    sources = [start.folder if isinstance(start, Run) else start.path, b.folder]
    output = Output.checked(out, "esg-explanation", overwrite, sources)
    with step("Reading both ends", shown=progress):
        last = end_of(b, _closing(opening, named(closing, flag="--closing")), KeptDraws())
        last.scenarios.check(last.portfolio)
        if isinstance(start, Run):
            first = _from_a_run(start, opening, b, last)
        else:
            first = _from_a_file(start, reading, opening, last)
        portfolio = _with_missing(last.portfolio, first.end.portfolio, first.unvalued)
        last = replace(last, portfolio=portfolio)
    with output.staged("explanation") as folder:
        taken, places = list(first.steps), dict[str, str]()
        before, bridge = taken[-1].values if taken else first.values, bool(first.match)
        taken += walk(first.end, last, before, order, bridge=bridge, progress=progress)
        for number, one in enumerate(taken if write_sets else (), start=1):
            places[one.name] = "B's" if one.scenarios is last.scenarios else "None of its own"
            if one.scenarios and one.scenarios is not last.scenarios:
                name = f"sets/{number:02}-{one.name.replace(' ', '_')}"
                with step(f"Writing {name}", shown=progress):
                    verdict = write_set(one.scenarios, feeds, folder / name, one.name)
                places[one.name] = f"{name}: {verdict}"
        waterfalls = _waterfalls(first.values, taken)
        notes = (*first.notes, *left_out(runs, {*waterfalls, *first.unvalued}))
        facts = [("A", first.description), ("B", described(b)), *(("Note", one) for one in notes)]
        facts.append(("Made by", identity_text(versions()["solvency-esg"], now(), {})))
        changes = [(s.name, s.changes, *([places[s.name]] if write_sets else [])) for s in taken]
        marked = any(run.manifest.illustrative for run in runs)
        document = analysis_document(facts, waterfalls, changes, first.match, illustrative=marked)
        found = Explanation(
            output.folder, waterfalls, {one.name: one.changes for one in taken}, notes, marked
        )
        write_results(folder, document, {"steps.csv": list(map(asdict, found.steps))})
    return found


@dataclass(frozen=True, eq=False)
class _Start:
    """A's own `values`, and any `steps` from there to the `end` that the walk starts at."""

    end: End
    values: Values
    description: str
    notes: Sequence[str]
    steps: Sequence[Taken] = ()
    match: Match | None = None
    unvalued: Sequence[str] = ()


def _start(a: Run | FilePath, feed: str | None) -> Run | ScenarioFile:
    if isinstance(a, Run) and feed is None:
        return opened(a)
    file = scenario_file(a.folder if isinstance(a, Run) else Path(a), feed)
    return file.run if file.run and file.is_the_cube else file


def _from_a_run(a: Run, functions: Sequence[NamedLiability], b: Run, last: End) -> _Start:
    if a.manifest.currency != b.manifest.currency:
        raise InputError(
            f"{a.folder}: it is in {a.manifest.currency}, and B is in {b.manifest.currency}; "
            "give two runs of one currency"
        )
    first = end_of(a, functions, last.scenarios.kept)
    lone = first.market.foreign.keys() ^ last.market.foreign.keys()
    both = [*first.portfolio.contracts.items(), *last.portfolio.contracts.items()]
    unvalued = sorted({name for name, rows in both if any(row.currency in lone for row in rows)})
    alone = (first.portfolio.contracts.keys() ^ last.portfolio.contracts.keys()) - {*unvalued}
    notes = [f"In one book only, and valued alike at both ends: {', '.join(sorted(alone))}."]
    notes *= bool(alone)
    if unvalued:
        notes.append(f"Not valued, as only one run has their currency: {', '.join(unvalued)}.")
    first = replace(first, portfolio=_with_missing(first.portfolio, last.portfolio, unvalued))
    values = first.scenarios.values(first.portfolio)
    return _Start(first, values, described(a), notes, unvalued=unvalued)


def _from_a_file(
    file: ScenarioFile, cells: Cells, functions: Sequence[NamedLiability], last: End
) -> _Start:
    portfolio = replace(last.portfolio, functions=functions)
    data, grid = last.market.job.inputs.data, last.scenarios.generator.grid
    theirs = other_scenarios(file, cells, data, grid)
    values, corrected = file_values(theirs.subject, theirs.source, portfolio, theirs.terms)
    ours = nearest(theirs.measured, theirs.subject.foreign, last.market, last.scenarios)
    steps = [Taken("martingales", _MARTINGALES, corrected)]
    if theirs.is_filled:
        alike = ours.scenarios.values(replace(portfolio, terms=theirs.terms))
        steps.append(Taken(UNMATCHED, _UNMATCHED, alike))
    last_step = ("terms", _TERMS) if theirs.is_filled else (UNMATCHED, _UNMATCHED)
    steps.append(Taken(*last_step, ours.scenarios.values(portfolio), ours.scenarios))
    description = f"{file.path.resolve().name}: {len(theirs.source):,} scenarios from elsewhere."
    notes = [
        "The file does not say what made its curve, so any effect of time, rules or VA is in the "
        "curve's step. Its standard error is the textbook one, which is too wide for Sobol draws.",
        *theirs.notes,
    ]
    end = End(ours.market, ours.scenarios, portfolio)
    return _Start(end, values, description, notes, steps, ours.match)


def _with_missing(own: Portfolio, other: Portfolio, unvalued: Sequence[str]) -> Portfolio:
    both = {**other.contracts, **own.contracts}
    return replace(own, contracts={n: rows for n, rows in both.items() if n not in unvalued})


def _closing(
    opening: Sequence[NamedLiability], closing: Sequence[NamedLiability]
) -> list[NamedLiability]:
    """They pair by name, unless there is one of each."""
    names = [one.name for one in opening]
    if len(opening) == len(closing) == 1:
        return [replace(closing[0], name=names[0])]
    for one in (one for one in closing if one.name not in names):
        hint = suggestion(one.name, names) if names else "give that with --liability"
        raise InputError(f'--closing: "{one.name}" has no opening liability of that name; {hint}')
    return list(({one.name: one for one in opening} | {one.name: one for one in closing}).values())


def _order(order: str | Sequence[str]) -> list[str]:
    given = order.split(",") if isinstance(order, str) else order
    spelt = {normalised(one): one for one in STEPS}
    names = [spelt.get(normalised(name), name.strip()) for name in given if name.strip()]
    for name in names:
        if name not in STEPS:
            raise InputError(f'--order: there is no step "{name}"; {suggestion(name, STEPS)}')
        if names.count(name) > 1:
            raise InputError(f'--order: "{name}" is there twice; keep one')
    return names


def _split(
    cells: Cells, start: Run | ScenarioFile, b: Run, *, write_sets: bool
) -> tuple[Cells, Cells]:
    """The settings for reading A's file, and those of the feeds to write."""
    own = () if isinstance(start, Run) else feed_prefix(start.feed)
    reading = {name: cell for name, cell in cells.items() if name.startswith(own)}
    writing = {name: cell for name, cell in cells.items() if name not in reading}
    for name in writing:
        if not (write_sets and name.startswith(("feeds", "feed."))):
            raise InputError(
                f"{name}: the runs keep their own settings; set only the options of A's layout, "
                "or the feeds of sets that are written"
            )
    stored = {n: v for n, v in b.settings.items() if n.startswith(("feeds", "feed."))}
    feeds = overridden(given_cells({} if "feeds" in writing else stored, "B"), writing)
    resolve(feeds)
    return reading, feeds


def _waterfalls(opening: Values, taken: Sequence[Taken]) -> dict[str, Waterfall]:
    """Of the liabilities that every set can value."""
    found, states = {}, [opening, *(one.values for one in taken)]
    for name in (name for name in opening if all(name in state for state in states)):
        values = [state[name] for state in states]
        first, last = values[0], values[-1]
        rows = [Step(name, "A", first.value, 0.0, first.error)]
        for one, (before, after) in zip(taken, pairwise(values), strict=True):
            rows.append(Step(name, one.name, after.value, *after.change_from(before)))
        rows.append(Step(name, "B", last.value, 0.0, last.error))
        found[name] = Waterfall(rows, last.change_from(first)[1])
    return found
