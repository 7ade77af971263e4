"""An analysis of change, as a document."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from esg.market.contracts import REFERENCE
from esg.tables import Chart, Column, Table, amount, amount_unit, text_table
from reports.bridge import Match, match_section
from reports.document import Document, Facts, Section, spoken

UNMATCHED = "unmatched"
_ROUNDING = 1e-12
_REFERENCE = "The reference contract is the built-in 30-year with-profits one, on a premium of 1."
_METHOD = (
    "Each step changes one kind of input from A's to B's, fits the models again, and simulates on "
    "the same draws. A step's size depends on those before it, so on their order. Its standard "
    "error is measured on paired replicates. A step that changes the number of factors, the dates "
    "or the seed cannot share its draws, and is less precise."
)


@dataclass(frozen=True)
class Step:
    """A row of `steps.csv`. Those of A and B have no change, and the error of their value."""

    liability: str
    step: str
    value: float
    change: float
    standard_error: float


@dataclass(frozen=True)
class Waterfall:
    """One liability's rows from A to B. `error` is that of the whole move."""

    rows: Sequence[Step]
    error: float

    @property
    def move(self) -> float:
        return self.rows[-1].value - self.rows[0].value

    @property
    def summary(self) -> str:
        first, *steps, last = self.rows
        share = f", or {self.move / abs(first.value):+.2%}" if first.value else ""
        line = (
            f"From {amount(first.value)} to {amount(last.value)}: {amount(self.move, 4, '+')}"
            f"{share}, with a standard error of {amount(self.error, 2)}."
        )
        moved = [one for one in steps if abs(one.change) > _ROUNDING * abs(first.value)]
        moved.sort(key=lambda one: -abs(one.change))
        largest = ", ".join(f"{_words(s.step)} {amount(s.change, 3, '+')}" for s in moved[:3])
        line += f" The largest steps: {largest}." * bool(moved)
        for one in (one for one in steps if one.step == UNMATCHED):
            left = abs(one.change / self.move) if self.move else math.inf
            size = f"{left:.0%} of the move" if left < 10 else "more than the move"
            line += f" What we could not match is {size}."
        return line

    @property
    def table(self) -> Table:
        steps, unit = self.rows[1:-1], amount_unit(row.value for row in self.rows)
        opening = abs(self.rows[0].value)
        columns = (
            Column("Step", [_title(one.step) for one in steps], "text"),
            Column("Before", [one.value for one in self.rows[:-2]], unit),
            Column("After", [one.value for one in steps], unit),
            Column("Change", [one.change for one in steps], unit),
            Column("Standard error", [one.standard_error for one in steps], unit),
            Column("Share of A", [s.change / opening if opening else None for s in steps], "pct"),
        )
        chart = Chart("waterfall", ("Change", "Standard error", "Before", "After"), "Value")
        return Table(f"From A to B: {self.rows[0].liability}", columns, chart)


def _words(step: str) -> str:
    return re.sub(r"\bva\b", "VA", step.replace("_", " "))


def _title(step: str) -> str:
    return _words(step)[0].upper() + _words(step)[1:]


def overview(figures: Mapping[str, tuple[float, float, float, float]]) -> Table:
    """By liability: its value in A and in B, the change, and the error of that."""
    heads = enumerate(("A", "B", "Change", "Standard error"))
    columns = (Column(head, [own[i] for own in figures.values()], "ratio") for i, head in heads)
    return Table("Each liability", (Column("Liability", list(figures), "text"), *columns))


def ends(waterfalls: Mapping[str, Waterfall]) -> Table:
    pairs = waterfalls.items()
    return overview({n: (w.rows[0].value, w.rows[-1].value, w.move, w.error) for n, w in pairs})


def analysis_document(
    facts: Facts,
    waterfalls: Mapping[str, Waterfall],
    changes: Sequence[Sequence[str]],
    match: Match | None,
    *,
    illustrative: bool,
) -> Document:
    """`changes` hold each step and what it changed, and then its set if those were written."""
    lines = [f"{name}: {one.summary}" for name, one in waterfalls.items()]
    lines += [_REFERENCE] * (REFERENCE in waterfalls)
    sections = [Section("Summary", "What moved?", [ends(waterfalls)], lines)]
    sections += [
        Section(name, f"Why did {spoken(name)} move?", [one.table])
        for name, one in waterfalls.items()
    ]
    heads = ("Step", "What it changes", "Its scenarios")[: len(changes[0])]
    rows = [(_title(step), *rest) for step, *rest in changes]
    table = text_table("The steps", heads, rows)
    sections.append(Section("Steps", "What does each step change?", [table], [_METHOD]))
    sections += [match_section(match)] if match else []
    title = "Bridge from another generator" if match else "Analysis of change"
    return Document(title, facts, sections, illustrative)
