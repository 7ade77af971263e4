"""What moved between two runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from esg.charts import plotted
from esg.display import Displayed
from esg.errors import InputError, suggestion
from esg.group.names import rate_columns
from esg.market.contracts import REFERENCE
from esg.market.curve import Curve
from esg.market.flat import flat_values
from esg.market.real_world import NOTICE, REAL_WORLD
from esg.numerics.arrays import Floats, floats
from esg.options import shown
from esg.pricing.liability import NamedLiability
from esg.scenarios.variable import INFLATION_INDEX, Variable, bond, prefix_of
from esg.tables import Chart, Column, Table, amount, can_chart, text_table
from esg.workflow.commands.arguments import FilePath
from esg.workflow.commands.liabilities import Liabilities, named
from esg.workflow.commands.pack_result import stored_values_of
from esg.workflow.commands.stored_run import Run, opened
from esg.workflow.commands.studied import end_of
from esg.workflow.store.destination import staged_file
from esg.workflow.store.manifest import CUBE
from reports.analysis import overview
from reports.document import Document
from reports.html.render import page_of
from reports.xlsx.render import write_xlsx
from validation.figures import is_listed
from validation.findings import OWN, OWN_TITLE

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MATURITIES = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 150)
_PERCENTILES = {"5%": 5, "median": 50, "95%": 95}
_MOST_SCENARIOS = 20_000  # for percentiles
_WORKBOOK, _PAGE = "comparison.xlsx", "comparison.html"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """`summary` has one line for each topic, and `tables` the detail, under the same names."""

    a: Run
    b: Run
    summary: Mapping[str, str]
    tables: Mapping[str, list[Table]]
    workbook: Path | None = None

    def plot(self, topic: str | None = None) -> "Figure":
        """The first chart of `Curve` or of `Distributions`: by default, of the first that moved."""
        charts = {n: own[0] for n, own in self.tables.items() if can_chart(own[0])}
        if not charts:
            raise InputError("the runs have the same curve and scenarios, so there is no chart")
        if topic is not None and topic not in charts:
            raise InputError(f'topic: "{topic}" has no chart; {suggestion(topic, charts)}')
        return plotted(charts[topic or next(iter(charts))])

    def _in_short(self) -> tuple[list[str], Table]:
        return [f"From {self.a.folder} to {self.b.folder}."], _summary_table(self.summary)


def _summary_table(summary: Mapping[str, str]) -> Table:
    return text_table("From A to B", ("Topic", "What moved"), list(summary.items()))


def compare(
    a: Run | FilePath,
    b: Run | FilePath,
    out: FilePath | None = None,
    *,
    overwrite: bool = False,
    liability: Liabilities = None,
    liabilities: Liabilities = None,
) -> Comparison:
    """Changes are from `a` to `b`. With `out`, a folder or an .xlsx file, write the workbook.

    A folder gets the page too. `liabilities` are valued on both runs.
    """
    a, b = opened(a), opened(b)
    path = None if out is None else Path(out)
    page = path / _PAGE if path and path.suffix.lower() != ".xlsx" else None
    path = path / _WORKBOOK if path and path.suffix.lower() != ".xlsx" else path
    if path and any(path.resolve().is_relative_to(run.folder.resolve()) for run in (a, b)):
        raise InputError(f"{path}: it is inside a run, which stays as it is; choose another --out")
    for taken in (one for one in (path, page) if one and one.exists() and not overwrite):
        raise InputError(f"{taken}: it already exists; add --overwrite, or choose another --out")
    topics = {
        "Data": _changes("market value", _data(a), _data(b)),
        "Curve": _curves(a.curve, b.curve),
        **{
            f"{code} curve": _curves(own.curve, b.manifest.currencies[code].curve)
            for code, own in a.manifest.currencies.items()
            if code in b.manifest.currencies
        },
        "Settings": _changes("setting", _settings(a), _settings(b)),
        "Parameters": _changes("parameter", _parameters(a), _parameters(b)),
        "Distributions": _distributions(a, b),
        "Tests": _tests(a, b),
    }
    summary = {name: line for name, (line, _) in topics.items()}
    if real := [label for label, run in (("A", a), ("B", b)) if run.manifest.world == REAL_WORLD]:
        summary["World"] = f"{' and '.join(real)}: {NOTICE}"
    reductions = {run.settings.get("model.reduction"): label for label, run in (("A", a), ("B", b))}
    if reductions.keys() == {"weighted", "unweighted"}:
        summary["Reduction"] = (
            f"{reductions['unweighted']} uses the old, unweighted one, which loses much of the "
            "curve's twist."
        )
    if (valued := _liabilities(a, b, named(liabilities, liability)))[0]:
        summary["Liability"], topics["Liability"] = valued[0], valued
    tables = {name: found for name, (_, found) in topics.items() if found}
    if path:
        facts = [
            (
                label,
                f"{run.folder.resolve().name}, of {run.manifest.valuation_date}: {run.verdict}.",
            )
            for label, run in (("A", a), ("B", b))
        ]
        illustrative = a.manifest.illustrative or b.manifest.illustrative
        sheets = {"Summary": [_summary_table(summary)], **tables}
        document = Document.of_tables("Two runs compared", facts, sheets, illustrative=illustrative)
        with staged_file(path) as partial:
            write_xlsx(partial, document)
        if page:
            with staged_file(page) as partial:
                partial.write_bytes(page_of(document))
    return Comparison(a, b, summary, tables, path)


def _liabilities(a: Run, b: Run, functions: Sequence[NamedLiability]) -> tuple[str, list[Table]]:
    """The user's own first. Functions are valued now, and the rest are as each run stored them."""
    sides = [stored_values_of(run) for run in (a, b)]
    for number, run in enumerate((a, b) if functions else ()):
        end = end_of(run, functions)
        again = end.scenarios.values(end.portfolio)
        sides[number] |= {one.name: again[one.name] for one in functions}
    before, after = sides
    alone = [n for run in (a, b) for n, f in run.findings.liabilities.items() if f.test == OWN]
    if len(alone) == 2 and alone[0] not in after and alone[1] not in before:  # each run's only one
        both = f"{alone[0]} in A, against {alone[1]} in B"
        before[both], after[both] = before.pop(alone[0]), after.pop(alone[1])
    names = sorted(before | after, key=lambda name: name == REFERENCE)
    moves = {n: after[n].change_from(before[n]) for n in names if n in before and n in after}
    lines = []
    for name in names:
        change, error = moves.get(name, (0.0, 0.0))
        if name in moves and name == REFERENCE:
            lines.append(
                f"The built-in reference contract: its best estimate moves by {change * 1e4:+.1f} "
                f"bp, with a standard error of {error * 1e4:.2f} bp."
            )
        elif name in moves:
            lines.append(
                f"{OWN_TITLE}{name}: it moves by {amount(change, 6, '+')}, with a standard error "
                f"of {amount(error, 2)}."
            )
        elif name != REFERENCE:
            lines.append(f"{OWN_TITLE}{name}: it was valued in {'AB'[name in after]} only.")
    figures = {name: (before[name].value, after[name].value, *one) for name, one in moves.items()}
    return " ".join(lines), [overview(figures)] * bool(moves)


def _settings(run: Run) -> dict[str, Any]:
    return run.settings | {f"version of {n}": v for n, v in run.manifest.versions.items()}


def _parameters(run: Run) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for code in (None, *run.manifest.currencies):
        own, prefix = run.manifest.of_currency(code) if code else run.manifest, prefix_of(code)
        found |= {prefix + name: value for name, value in own.parameters.items()}
        for asset, values in own.asset_parameters.items():
            found |= {f"{prefix}{asset}.{name}": value for name, value in values.items()}
    return found


def _data(run: Run) -> dict[str, Any]:
    return {"valuation date": str(run.manifest.valuation_date)} | flat_values(run.manifest.market)


def _changes(noun: str, a: Mapping[str, Any], b: Mapping[str, Any]) -> tuple[str, list[Table]]:
    names = [name for name in {**a, **b} if a.get(name) != b.get(name)]
    if not names:
        return "The same.", []

    def cell(value: Any) -> Any:
        return value if isinstance(value, float) else shown(value) or "none"

    before, after = ([cell(side.get(name)) for name in names] for side in (a, b))
    pairs = list(zip(before, after, strict=True))
    moves = [y - x if isinstance(x, float) and isinstance(y, float) else None for x, y in pairs]
    columns = (
        Column(noun.capitalize(), names, "text"),
        Column("A", before, "ratio"),
        Column("B", after, "ratio"),
        Column("Change", moves, "ratio"),
    )
    listed = [
        f"{name} from {f'{x:.6g}' if isinstance(x, float) else x} to "
        f"{f'{y:.6g}' if isinstance(y, float) else y}"
        for name, (x, y) in zip(names[:3], pairs, strict=False)
    ]
    line = f"{len(names)} differ{'s' * (len(names) == 1)}: {'; '.join(listed)}"
    table = Table(f"Each {noun} that differs", columns)
    return line + ("; and more." if len(names) > 3 else "."), [table]


def _curves(a: Curve, b: Curve) -> tuple[str, list[Table]]:
    if a == b:
        return "The same.", []
    before, after = (curve.zero_rate(_MATURITIES) for curve in (a, b))
    columns = (
        Column("Maturity", _MATURITIES, "years"),
        Column("A", before, "pct"),
        Column("B", after, "pct"),
        Column("Change", after - before, "bp"),
    )
    years = np.arange(1, 151)
    moves = (b.zero_rate(years) - a.zero_rate(years)) * 1e4
    line = f"Zero rates move by {moves.min():+.2f} to {moves.max():+.2f} bp."
    return line, [Table("Zero rates", columns, Chart("lines", ("A", "B"), "Zero rate"))]


def _percentiles(run: Run, variable: Variable, years: Floats) -> Floats:
    """Of a bond's rate, or of an index's growth a year: (percentile, year).

    Between the run's dates, the median of the log is linear in time, as is the square of each
    percentile's distance from it. That is exact for a Brownian motion.
    """
    cube, column, parts = run.scenarios, variable.name, []
    for block in cube.blocks([column]):
        parts.append(block[column])
        if sum(map(len, parts)) >= _MOST_SCENARIOS:
            break
    with np.errstate(all="ignore"):
        logs = np.log(np.concatenate(parts)[:_MOST_SCENARIOS])
        logs -= logs[:, :1] * (variable.kind == "fx")
        low, median, high = np.percentile(logs, list(_PERCENTILES.values()), axis=0)
        lines = (median, (median - low) ** 2, (high - median) ** 2)
        middle, below, above = (np.interp(years, cube.grid.times, line) for line in lines)
        logs = np.array([middle - np.sqrt(below), middle, middle + np.sqrt(above)])
        return floats(np.expm1(logs[::-1] / -variable.term if variable.term else logs / years))


def _distributions(a: Run, b: Run) -> tuple[str, list[Table]]:
    if "calibration" in (a.manifest.kind, b.manifest.kind):
        return "Not compared: a calibration has no scenarios.", []
    if "nest" in (a.manifest.kind, b.manifest.kind):
        return "Not compared: a nested set's scenarios open on many markets.", []
    cubes = a.scenarios, b.scenarios
    if a.manifest.files[CUBE] == b.manifest.files[CUBE]:
        return "The scenarios are identical.", []
    years = np.arange(1.0, min(cube.grid.date_months[-1] for cube in cubes) // 12 + 1)
    between = [
        n for n, cube in zip("AB", cubes, strict=True) if None in map(cube.grid.date_index, years)
    ]
    note = f"{' and '.join(between)}: read between the run's own dates." * bool(between)
    titles = {bond(1): "the 1Y rate", bond(10): "the 10Y rate", INFLATION_INDEX: "inflation"}
    titles |= {v: f"{v.owner} returns" for v in a.manifest.variables if v.kind == "total_return"}
    for code in a.manifest.currencies:
        titles[replace(bond(10), currency=code)] = f"the {code} 10Y rate"
        titles[rate_columns(code)[0]] = f"{code}'s rise"
    tables, largest = [], (-1.0, "Not compared: they share no 1Y or 10Y bond, and no index.")
    for variable, title in titles.items():
        if not all(variable.name in cube.columns for cube in cubes):
            continue
        before, after = (_percentiles(run, variable, years) for run in (a, b))
        lines = [
            Column(f"{side} {name}", row, "pct")
            for side, rows in (("A", before), ("B", after))
            for name, row in zip(_PERCENTILES, rows, strict=True)
        ]
        chart = Chart("lines", tuple(line.name for line in lines), "Rate")
        tables.append(
            Table(
                f"Percentiles of {title}",
                (Column("Time", years, "years"), *lines),
                chart,
                note=note,
            )
        )
        moves = after - before
        row, date = np.unravel_index(np.abs(moves).argmax(), moves.shape)
        line = (
            f"The largest move is {moves[row, date] * 1e4:+.1f} bp, in the "
            f"{list(_PERCENTILES)[row]} point of {title} at year {years[date]:g}."
        )
        largest = max(largest, (float(abs(moves[row, date])), line))
    return f"{largest[1]} {note * bool(tables)}".strip(), tables


def _tests(a: Run, b: Run) -> tuple[str, list[Table]]:
    sides = [{one.test: one for one in run.findings if one.applies} for run in (a, b)]
    names = list({**sides[0], **sides[1]})
    verdicts = [[side[n].verdict if n in side else "absent" for n in names] for side in sides]
    rows = list(zip(names, *verdicts, strict=True))
    moved = [f"{name} from {x} to {y}" for name, x, y in rows if x != y]
    line = f"Changed: {'; '.join(moved)}." if moved else "Every verdict is the same."
    measured = [{(n, one.id): one for n, f in side.items() for one in f.measured} for side in sides]
    titles = {
        (test, name): f"{test}: {name if is_listed(name) else one.label}"
        for (test, name), one in (measured[0] | measured[1]).items()
        if test != "seeds"
    }
    figures = [
        {titles[k]: one.value for k, one in side.items() if k in titles} for side in measured
    ]
    return line, [
        text_table("Verdicts", ("Test", "A", "B"), rows),
        *_changes("figure", *figures)[1],
    ]
