"""What other models, other judgements and other volatilities would do to each liability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from esg.tables import Chart, Column, Table, Unit, amount, amount_unit, text_table
from reports.document import Document, Facts, Section, spoken

Pair = tuple[float, float]  # a value or a change, and its standard error
_CHARTED = 12
_VEGA = (
    "The change in value when normal volatilities around that expiry (down) and tenor (across) "
    "rise by 1 bp. The first and last rows and columns hold all that lies beyond them."
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A variant of a run: each liability's change from it, and its fit. Or else its `obstacle`."""

    name: str
    change: str
    moves: Mapping[str, Pair] = field(default_factory=dict)
    rmse_bp: float | None = None
    obstacle: str = ""


@dataclass(frozen=True, eq=False)
class Vegas:
    """By liability, `parts` are (expiry, tenor, a vega and its error), and `parallel` the same for
    the whole surface. `quotes` counts the basket's nearest to each part."""

    expiries: Sequence[float]
    tenors: Sequence[float]
    parts: Mapping[str, np.ndarray[Any, Any]]
    parallel: Mapping[str, np.ndarray[Any, Any]]
    quotes: np.ndarray[Any, Any]

    def grid(self, title: str, values: Any, unit: Unit, note: str = "") -> Table:
        body = (Column(f"{tenor:g}Y", values[:, i], unit) for i, tenor in enumerate(self.tenors))
        columns = (Column("Expiry", self.expiries, "years"), *body)
        return Table(title, columns, heat_map=True, note=note)

    def table(self, liability: str) -> Table:
        values = self.parts[liability][:, :, 0]
        size = float(np.abs(values).max())
        unit: Unit = "bp" if size < 0.01 else amount_unit([100 * size])
        return self.grid(f"Vega of {spoken(liability)}", values, unit, _VEGA)

    def summary(self, liability: str) -> str:
        values, (whole, error) = self.parts[liability][:, :, 0], self.parallel[liability]
        if (
            abs(whole) <= 3 * error
            and not (np.abs(values) > 4 * self.parts[liability][..., 1]).any()
        ):
            return "It has no vega beyond the sampling noise."
        row, column = np.unravel_index(np.abs(values).argmax(), values.shape)
        covered = np.abs(values)[self.quotes > 0].sum() / np.abs(values).sum()
        return (
            f"A rise of 1 bp in every volatility moves it by {amount(whole, 3, '+')}, and the "
            f"parts add up to {amount(values.sum(), 3, '+')}. The largest is at "
            f"{self.expiries[row]:g}Y x {self.tenors[column]:g}Y. By size, {covered:.0%} of its "
            "vega lies where the basket has quotes."
        )


@dataclass(frozen=True, eq=False)
class Range:
    """`own` is the run itself. A model is in the range if it fits within `limit_bp`."""

    values: Mapping[str, Pair]
    own: Outcome
    others: Sequence[Outcome]
    limit_bp: float

    def fits(self, one: Outcome) -> bool:
        return one is self.own or (one.rmse_bp is not None and one.rmse_bp <= self.limit_bp)

    def valued(self, liability: str) -> list[Outcome]:
        return [one for one in (self.own, *self.others) if liability in one.moves]

    def bounds(self, liability: str) -> Pair:
        moves = [one.moves[liability][0] for one in self.valued(liability) if self.fits(one)]
        return self.values[liability][0] + min(moves), self.values[liability][0] + max(moves)

    def summary(self, liability: str) -> str:
        (value, error), (low, high) = self.values[liability], self.bounds(liability)
        count = sum(map(self.fits, self.valued(liability)))
        if count == 1:
            return f"The run gives {amount(value)}. No other model fits, so there is no range."
        return (
            f"The run gives {amount(value)}, with a standard error of {amount(error, 2)}. The "
            f"{count} models that fit give {amount(low)} to {amount(high)}, a range of "
            f"{amount(high - low, 3)}."
        )

    def table(self, liability: str) -> Table:
        rows, value = self.valued(liability), self.values[liability][0]
        unit = amount_unit([value])
        columns = (
            Column("Model", [one.name for one in rows], "text"),
            Column("Value", [value + one.moves[liability][0] for one in rows], unit),
            *_moves(rows, liability, unit),
            _fits(rows),
            Column("In the range", ["yes" if self.fits(one) else "no" for one in rows], "text"),
        )
        chart = Chart("bars", ("Change", "Standard error"), "Change from the run")
        return Table(f"Each model's value of {spoken(liability)}", columns, chart)


def _moves(rows: Sequence[Outcome], liability: str, unit: Unit) -> list[Column]:
    return [
        Column(head, [one.moves[liability][i] for one in rows], unit)
        for i, head in enumerate(("Change", "Standard error"))
    ]


def _fits(rows: Sequence[Outcome]) -> Column:
    fits = ["no formula" if one.rmse_bp is None else one.rmse_bp / 1e4 for one in rows]
    return Column("Fit RMSE", fits, "bp")


def _not_valued(outcomes: Sequence[Outcome], noun: str) -> list[Table]:
    rows = [(one.name, one.obstacle) for one in outcomes if one.obstacle]
    return [text_table("Not valued", (noun, "Why"), rows)] if rows else []


def range_document(facts: Facts, found: Range, *, illustrative: bool) -> Document:
    names = list(found.values)
    pairs = {("The run", "Standard error"): found.values.values()}
    pairs |= {("Lowest", "Highest"): {name: found.bounds(name) for name in names}.values()}
    columns = [
        Column(head, [pair[i] for pair in own], "ratio")
        for heads, own in pairs.items()
        for i, head in enumerate(heads)
    ]
    first = Table("Each liability", (Column("Liability", names, "text"), *columns))
    lines = [f"{name}: {found.summary(name)}" for name in names]
    sections = [Section("Summary", "How sure is each value?", [first], lines)]
    sections += [Section(n, f"What could {spoken(n)} be worth?", [found.table(n)]) for n in names]
    method = (
        f"Each model is fitted to the run's basket, and is in the range if its RMSE is within "
        f"{found.limit_bp:g} bp. The range is of these models only: it is no confidence interval."
    )
    listed = [(one.name, one.change) for one in (found.own, *found.others)]
    tables = [text_table("The models", ("Model", "Settings"), listed)]
    tables += _not_valued(found.others, "Model")
    sections.append(Section("Models", "Which models were tried?", tables, [method]))
    return Document("The range of the answer", facts, sections, illustrative)


def judgement_table(
    outcomes: Sequence[Outcome], liability: str, value: float, most: int | None = None
) -> Table:
    """Largest first. With `most`, only so many, and charted."""
    rows = [one for one in outcomes if liability in one.moves]
    rows = sorted(rows, key=lambda one: -abs(one.moves[liability][0]))[:most]
    shares = [one.moves[liability][0] / abs(value) if value else None for one in rows]
    columns = (
        Column("Judgement", [one.name for one in rows], "text"),
        Column("Moved", [one.change for one in rows], "text"),
        *_moves(rows, liability, amount_unit([value])),
        Column("Share of the value", shares, "pct"),
        _fits(rows),
    )
    if most is None:
        return Table(f"Every judgement, for {spoken(liability)}", columns)
    chart = Chart("bars", ("Change", "Standard error"), "Change in value")
    return Table(f"The judgements that move {spoken(liability)} most", columns, chart)


def largest_judgements(outcomes: Sequence[Outcome], liability: str, value: float) -> Table:
    return judgement_table(outcomes, liability, value, _CHARTED)


def sensitivity_lines(
    values: Mapping[str, Pair], outcomes: Sequence[Outcome], vegas: Vegas | None
) -> dict[str, str]:
    found = {}
    for name, (value, _) in values.items():
        rows = [one for one in outcomes if name in one.moves]
        largest = sorted(rows, key=lambda one: -abs(one.moves[name][0]))[:2]
        listed = (f"{o.name} {o.change}, {amount(o.moves[name][0], 3, '+')}" for o in largest)
        lines = [f"The run gives {amount(value)}."]
        lines += [f"The largest judgements: {'; '.join(listed)}."] * bool(largest)
        found[name] = " ".join([*lines, *([vegas.summary(name)] if vegas else [])])
    return found


def sensitivity_document(
    facts: Facts,
    values: Mapping[str, Pair],
    outcomes: Sequence[Outcome],
    vegas: Vegas | None,
    *,
    illustrative: bool,
) -> Document:
    lines = [f"{n}: {line}" for n, line in sensitivity_lines(values, outcomes, vegas).items()]
    sections = [Section("Summary", "What matters?", _not_valued(outcomes, "Judgement"), lines)]
    for name, (value, _) in values.items():
        if outcomes:
            question = f"What is each judgement worth to {spoken(name)}?"
            largest = largest_judgements(outcomes, name, value)
            sections.append(Section(name, question, [largest]))
            every = judgement_table(outcomes, name, value)
            sections.append(
                Section(f"{name}, all", question, [every], holds="every judgement", detail=True)
            )
        if vegas:
            basket = vegas.grid(
                f"Quotes of the basket, beside {spoken(name)}", vegas.quotes, "count"
            )
            tables, question = [vegas.table(name), basket], f"Does the basket suit {spoken(name)}?"
            sections.append(Section(f"{name}, vega", question, tables, [vegas.summary(name)]))
    return Document("What each judgement is worth", facts, sections, illustrative)
