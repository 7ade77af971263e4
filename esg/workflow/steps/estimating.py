"""From a history's estimates to what a user reads, and to tables that a book can take."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from calibration.history import (
    ForwardEstimates,
    driver_estimates,
    forward_estimates,
    level_correlations,
)
from esg.assets.correlations import stated_correlation
from esg.assets.labels import EXPECTED_INFLATION
from esg.errors import some_of
from esg.market.data import Matrix
from esg.market.history import History
from esg.market.terms import term_label
from esg.models.reduction import USUAL_DECAY, USUAL_FLOOR
from esg.numerics.arrays import Floats
from esg.numerics.correlation import is_valid_correlation
from esg.numerics.jackknife import Estimated
from esg.tables import Column, Table

_METHOD = (
    "Standard errors come from leaving out one block of dates at a time. They allow for heavy "
    "tails and spells of volatility, but not for a future that is unlike this past."
)
USUAL = {"correlation_floor": USUAL_FLOOR, "correlation_decay": USUAL_DECAY}


@dataclass
class Proposal:
    """`files` are CSV texts by name, and `tables` are by sheet."""

    settings: dict[str, Estimated] = field(default_factory=dict)
    drivers: dict[tuple[str, str], Estimated] = field(default_factory=dict)
    summary: dict[str, str] = field(default_factory=dict)
    tables: dict[str, list[Table]] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def proposal_of(history: History, own: Matrix | None, in_use: Mapping[str, float]) -> Proposal:
    """`own` is the book's table `correlations`. `in_use` are the floor and the decay of its model,
    if that has them."""
    proposal = Proposal(drivers=dict(driver_estimates(history)))
    if forwards := forward_estimates(history):
        _add_rates(proposal, forwards, in_use)
        if unused := [term_label(term) for term in history.terms() if term not in forwards.terms]:
            proposal.warnings.append(
                f"The floor and the decay leave out {some_of(unused)}: they take whole-year rates "
                "with nearly as many dates as the others."
            )
    else:
        proposal.summary["Rates"] = (
            "Not estimated: it needs enough dates of three whole-year rates."
        )
    if proposal.drivers:
        _add_drivers(proposal, own)
    else:
        proposal.summary["Drivers"] = "Not estimated: it needs enough dates of two drivers."
    _add_gaps(proposal, history)
    if levels := level_correlations(history):
        parts = (f"{value:.2f} with inflation over the last {n}Y" for n, value in levels.items())
        guide = f" With no breakeven rate, choose {EXPECTED_INFLATION} by a run's own levels."
        proposal.summary["Levels"] = f"The 10Y rate has {', and '.join(parts)}." + guide * (
            not history.terms("breakeven")
        )
    return proposal


def _add_gaps(proposal: Proposal, history: History) -> None:
    drivers, estimated = history.drivers(), {name for pair in proposal.drivers for name in pair}
    if len(drivers) > 1 and (unused := [name for name in drivers if name not in estimated]):
        proposal.warnings.append(
            f"Nothing is estimated for {some_of(unused)}: too few neighbouring dates have values. "
            "If it is recorded less often than the rest, set history_step_months, and end the "
            "table on one of its dates."
        )
    found = proposal.settings | {" and ".join(pair): one for pair, one in proposal.drivers.items()}
    if short := [name for name, one in found.items() if one.steps < len(history.dates) / 2]:
        proposal.warnings.append(f"Blank cells leave under half the dates for {some_of(short)}.")


def _add_rates(proposal: Proposal, forwards: ForwardEstimates, in_use: Mapping[str, float]) -> None:
    found = dict(zip(USUAL, (forwards.floor, forwards.decay), strict=True))
    now: list[float | str] = [in_use.get(name, "none") for name in found]
    proposal.settings = {f"model.{name}": one for name, one in found.items()}
    for name, one in found.items():
        (low, high), value = one.interval(), in_use.get(name, USUAL[name])
        whose = f"{value:g} now in use" if in_use else f"default lmm's {value:g}"
        where = "inside" if low <= value <= high else "outside"
        proposal.summary[f"model.{name}"] = f"{_stated(one)}. The {whose} is {where} that range."
    if forwards.at_bound:
        proposal.warnings.append(
            "The floor or the decay is at its bound, so their errors do not hold. Use "
            "forward_correlations.csv, with model.correlation=historical."
        )
    spans = [f"{a}Y to {b}Y" for a, b in zip((0, *forwards.terms), forwards.terms, strict=False)]
    proposal.tables["Rates"] = [
        _estimates("The two settings", "Setting", proposal.settings, now),
        _matrix("Correlations of forward rates' moves, in history", spans, forwards.observed),
        _matrix("The same, from the two estimates", spans, forwards.fitted),
    ]
    fixings = [f"{years:g}" for years in forwards.fixings]
    proposal.files["forward_correlations.csv"] = _csv(
        "years_to_fixing", fixings, forwards.observed, 8
    )


def _add_drivers(proposal: Proposal, own: Matrix | None) -> None:
    """A pair that the history lacks keeps the book's value."""
    stated = [label.replace(" ", "_") for label in own.rows] if own else []
    estimated = [name for pair in proposal.drivers for name in pair]
    spelling = {name.lower(): name for name in (*estimated, *stated)}
    lower = list(dict.fromkeys(name.lower() for name in ("rates", *stated, *estimated)))
    names = ["rates", *(spelling[name] for name in lower[1:])]
    book, _ = stated_correlation(own, names[1:])
    matrix, given = book.copy(), {name.lower() for name in stated}
    places = {pair: tuple(lower.index(name) for name in pair) for pair in proposal.drivers}
    for pair, (i, j) in places.items():
        matrix[i, j] = matrix[j, i] = round(proposal.drivers[pair].value, 3)
    found = {" and ".join(pair): one for pair, one in proposal.drivers.items()}
    proposal.summary |= {name: f"{_stated(one)}." for name, one in found.items()}
    now = [book[at] if set(pair) <= given else "none" for pair, at in places.items()]
    proposal.tables["Drivers"] = [
        _estimates("Each pair, on the dates that have both", "Drivers", found, now),
        _matrix("The table correlations.csv", names, matrix),
    ]
    proposal.files["correlations.csv"] = _csv("driver", names, matrix, 6)
    others = [
        p for p in combinations(range(len(names)), 2) if set(p) not in map(set, places.values())
    ]
    for known, what in ((True, "keeps the book's value"), (False, "has zero")):
        pairs = [(i, j) for i, j in others if ({lower[i], lower[j]} <= given) == known]
        if listed := [f"{names[i]} with {names[j]}" for i, j in pairs]:
            proposal.warnings.append(
                f"The history has no estimate for {some_of(listed)}, so correlations.csv {what}."
            )
    if not is_valid_correlation(matrix):
        proposal.warnings.append(
            "These correlations cannot all hold at once. Edit them: `esg check` shows the nearest "
            "that can."
        )


def _stated(one: Estimated) -> str:
    low, high = one.interval()
    return (
        f"{one.value:.3f}, with a standard error of {one.standard_error:.3f} "
        f"(95%: {low:.3f} to {high:.3f}), from {one.steps} moves"
    )


def _estimates(
    title: str, head: str, found: dict[str, Estimated], now: Sequence[float | str]
) -> Table:
    each = found.values()
    columns = (
        Column(head, list(found), "text"),
        Column("Estimate", [one.value for one in each]),
        Column("Standard error", [one.standard_error for one in each]),
        Column("Lower 95%", [one.interval()[0] for one in each]),
        Column("Upper 95%", [one.interval()[1] for one in each]),
        Column("Now in use", now),
        Column("Moves", [one.steps for one in each], "count"),
    )
    return Table(title, columns, note=_METHOD)


def _matrix(title: str, labels: Sequence[str], matrix: Floats) -> Table:
    return Table(title, (Column(" ", labels, "text"), *map(Column, labels, matrix)))


def _csv(corner: str, labels: Sequence[str], matrix: Floats, digits: int) -> str:
    text = io.StringIO()
    cells = ([f"{value:.{digits}g}" for value in row] for row in np.round(matrix, digits))
    rows = ([label, *row] for label, row in zip(labels, cells, strict=True))
    csv.writer(text).writerows([[corner, *labels], *rows])
    return text.getvalue()
