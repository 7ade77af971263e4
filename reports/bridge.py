"""How near our nearest set comes to someone else's."""

from collections.abc import Sequence
from dataclasses import dataclass

from esg.tables import UNIT_LABELS, Column, Table, in_unit
from reports.document import Section

_CHOICE = (
    "Each is fitted to the volatilities that the file shows, simulated, and measured as the file "
    "was. The distance counts alike 2% in volatility and 0.03 in each other gap. The first "
    "within 1 of the nearest is taken. No liability has a say."
)
_TAILS = (
    "The skew is the volatility 1.25 standard deviations above the money less that below it. The "
    "wings are their mean less the volatility at the money. Both are shares of the latter."
)


@dataclass(frozen=True)
class Candidate:
    """A model, and its gaps to the file: in volatilities, correlations, skew and wings."""

    name: str
    gaps: Sequence[float]
    distance: float


@dataclass(frozen=True, eq=False)
class Match:
    """`figures` hold a name with its unit, the file's value and ours. `assumed` were taken from B,
    and not measured."""

    model: str
    candidates: Sequence[Candidate]
    figures: Sequence[tuple[tuple[str, str], float, float | None]]
    assumed: Sequence[str]


def match_section(match: Match) -> Section:
    lines = [f"Our nearest set is {match.model}."]
    lines += [f"Taken from B, and not measured: {'; '.join(match.assumed)}."] * bool(match.assumed)
    names, units = zip(*(key for key, _, _ in match.figures), strict=True)
    values = [
        [None if x is None else in_unit(x, unit) for x in pair]
        for (_, unit), *pair in match.figures
    ]
    measured = (
        Column("Figure", names, "text"),
        Column("Unit", [UNIT_LABELS.get(unit, "") for unit in units], "text"),
        Column("The file", [theirs for theirs, _ in values]),
        Column("Our nearest", [ours for _, ours in values]),
    )
    tried = match.candidates
    gaps = (
        Column("Model", [one.name for one in tried], "text"),
        Column("Volatilities, RMS", [one.gaps[0] for one in tried], "pct"),
        Column("Correlations, RMS", [one.gaps[1] for one in tried]),
        Column("Skew", [one.gaps[2] for one in tried]),
        Column("Wings", [one.gaps[3] for one in tried]),
        Column("Distance", [one.distance for one in tried]),
    )
    tables = [
        Table("Gaps from each model to the file", gaps, note=_CHOICE),
        Table("What the scenarios show", measured, note=_TAILS),
    ]
    return Section("Nearest set", "How near can we come to A?", tables, lines)
