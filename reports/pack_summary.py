"""A pack's sets side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from esg.market.contracts import REFERENCE
from esg.market.curve import Curve
from esg.tables import Chart, Column, Table, Unit, amount_unit, text_table
from reports.document import Document, Facts, spoken
from validation.findings import Findings

_MATURITIES = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100)
_CHARTED_SETS = 6
_ERROR_NOTE = (
    "The reference contract, per 1 of premium. Sets share their draws, so a change is far more "
    "precise than either value. Its standard error is measured on the paired replicates."
)

Change = tuple[float, float] | None  # with its standard error


@dataclass(frozen=True)
class Figures:
    """One liability in one set."""

    value: float
    error: float
    from_base: Change
    from_parent: Change


@dataclass(frozen=True, eq=False)
class SetSummary:
    """A set that did not run has an `error`, and nothing after it. The first set is the base."""

    name: str
    parent: str | None
    changes: str
    error: str
    findings: Findings | None = None
    curve: Curve | None = None
    liabilities: Mapping[str, Figures] = field(default_factory=dict)
    foreign: Mapping[str, Curve] = field(default_factory=dict)

    def change(self, liability: str = REFERENCE, *, of_parent: bool = False) -> Change:
        own = self.liabilities.get(liability)
        return None if own is None else own.from_parent if of_parent else own.from_base


def pack_document(facts: Facts, sets: Sequence[SetSummary], *, illustrative: bool) -> Document:
    concerns = [(one.name, "error", "", one.error) for one in sets if one.findings is None]
    concerns += [
        (one.name, finding.verdict, finding.test, finding.summary)
        for one in sets
        for finding in (one.findings.concerns if one.findings else ())
    ]
    heads = ("Set", "Result", "Test", "What it found")
    names = {name: None for one in sets for name in one.liabilities}
    tables = {
        "Summary": [summary_table(sets)],
        "Warnings": [text_table("Errors, failures and warnings", heads, concerns)],
        "Liability": [*(changes_table(sets, name) for name in names), liability_table(sets)],
        "Curves": _curves(sets),
    }
    for code in sorted({code for one in sets for code in one.foreign}):
        tables[f"{code} curves"] = _curves([replace(s, curve=s.foreign.get(code)) for s in sets])
    if not concerns:
        del tables["Warnings"]
    return Document.of_tables("Scenario pack", facts, tables, illustrative=illustrative)


def summary_table(sets: Sequence[SetSummary]) -> Table:
    changes = [
        one.changes if one.parent in (None, sets[0].name) else f"{one.parent}, {one.changes}"
        for one in sets
    ]
    rates = [float(one.curve.zero_rate(10)) if one.curve else None for one in sets]
    columns = (
        Column("Set", [one.name for one in sets], "text"),
        Column("Verdict", [s.findings.verdict if s.findings else "error" for s in sets], "text"),
        Column("10Y rate", rates, "pct"),
        _figure(sets, "Fit RMSE", "fit", "rmse_bp", "bp", 1e-4),
        _figure(sets, "Deflator error to 30Y", "deflator", "worst_error_to_30_years", "bp"),
        _figure(sets, "Best estimate", "liability", "best_estimate", "ratio"),
        *_changes("base", [one.change() for one in sets]),
        Column("Differs by", changes, "text"),
    )
    return Table("Every set", columns, note=_ERROR_NOTE)


def liability_table(sets: Sequence[SetSummary]) -> Table:
    columns = [
        Column("Set", [one.name for one in sets], "text"),
        _figure(sets, "Best estimate", "liability", "best_estimate", "ratio"),
        _figure(sets, "Standard error", "liability", "standard_error", "bp"),
        _figure(sets, "Time value", "liability", "time_value", "ratio"),
        _figure(sets, "Leakage", "liability", "leakage", "bp"),
        *_changes("base", [one.change() for one in sets]),
    ]
    if any(one.parent not in (None, sets[0].name) for one in sets):
        columns += _changes("its parent", [one.change(of_parent=True) for one in sets])
        columns.append(Column("Parent", [one.parent or "" for one in sets], "text"))
    return Table("Sensitivity of the reference liability", tuple(columns), note=_ERROR_NOTE)


def changes_table(sets: Sequence[SetSummary], liability: str) -> Table:
    own = [one.liabilities.get(liability) for one in sets]
    unit = amount_unit(one.value for one in own if one)
    changes = _changes("base", [one.change(liability) for one in sets], unit)
    columns = [
        Column("Set", [one.name for one in sets], "text"),
        Column("Best estimate", [one and one.value for one in own], unit),
        Column("Standard error", [one and one.error for one in own], unit),
        *changes,
    ]
    if any(one.parent not in (None, sets[0].name) for one in sets):
        moves = [one.change(liability, of_parent=True) for one in sets]
        columns += _changes("its parent", moves, unit)
    chart = Chart("bars", tuple(one.name for one in changes), "Change from the base")
    return Table(f"Each set's value of {spoken(liability)}", tuple(columns), chart)


def _figure(
    sets: Sequence[SetSummary], title: str, test: str, name: str, unit: Unit, scale: float = 1
) -> Column:
    found = [one.findings.figures(test).get(name) if one.findings else None for one in sets]
    return Column(title, [None if value is None else value * scale for value in found], unit)


def _changes(against: str, found: Sequence[Change], unit: Unit = "bp") -> list[Column]:
    titles = (f"Change from {against}", f"Error of the change from {against}")
    return [
        Column(title, [one[i] if one else None for one in found], unit)
        for i, title in enumerate(titles)
    ]


def _curves(sets: Sequence[SetSummary]) -> list[Table]:
    years, base = Column("Maturity", _MATURITIES, "years"), sets[0].name
    rates = {one.name: one.curve.zero_rate(_MATURITIES) for one in sets if one.curve}
    distinct = {tuple(values): name for name, values in reversed(rates.items())}
    drawn = tuple(name for name in rates if name in distinct.values())[:_CHARTED_SETS]
    columns = (Column(name, values, "pct") for name, values in rates.items())
    chart = Chart("lines", drawn, "Zero rate") if drawn else None
    tables = [Table("Zero rates", (years, *columns), chart)]
    if base in rates:
        moves = (Column(name, values - rates[base], "bp") for name, values in rates.items())
        tables.append(Table("Change from the base", (years, *moves), heat_map=True))
    return tables
