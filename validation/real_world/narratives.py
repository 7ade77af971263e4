"""Each narrative's path against the points that it was given."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from esg.market.real_world import NarrativePoint, narrative_names, points_of
from esg.real_world.narratives import narrated_values
from esg.real_world.quantities import Years
from esg.scenarios.batch import Batch
from esg.scenarios.variable import prefix_of
from esg.simulation.generator import Generator
from esg.tables import Chart, Column, Table
from validation.check import Label, Subject
from validation.findings import Finding, Verdict

NARRATIVES = Label(
    "narratives",
    "Narratives: their given points",
    "Narratives",
    "A narrative is the path of the model that is nearest the set's centre, and passes through its "
    "points. It has no probability. The value of an index or an exchange rate is its return in "
    "that year.",
)
_CHARTED, _MOST_LINES = (1, 10), 6


def narratives_finding(subject: Subject, generator: Generator | None) -> Finding:
    if not narrative_names(subject.data):
        return NARRATIVES.absent("The book has no narratives.")
    if generator is None:
        return NARRATIVES.not_run("They are not part of this file.")
    years, paths = Years(generator.grid), generator.narratives()
    rows = list(_rows(subject, generator, paths, years))
    limit, met = subject.tolerances.view_bp / 1e4, [row for row in rows if row.within]
    gaps = np.nan_to_num([abs(row.achieved - row.point.value) for row in met], nan=np.inf)
    gap, later = gaps.max(initial=0.0), len(rows) - len(met)
    summary = f"{len(paths)} narrative(s) meet {len(met)} points within {gap * 1e4:.2f} bp."
    if gap > limit:
        row = met[gaps.argmax()]
        summary = (
            f'In "{row.point.narrative}", {row.name} is {row.achieved:.2%} in year '
            f"{row.point.year:g}, for {row.point.value:.2%}. The model has too few factors for "
            "these points, or they are too far from its centre."
        )
    summary += f" {later} point(s) are past the horizon." * bool(later)
    columns = (
        Column("Narrative", [row.point.narrative for row in rows], "text"),
        Column("Variable", [row.name for row in rows], "text"),
        Column("Year", [row.point.year for row in rows], "years"),
        Column("Given", [row.point.value for row in rows], "pct"),
        Column("Achieved", [row.achieved if row.within else None for row in rows], "pct"),
    )
    tables = [Table("Every point", columns), *(_chart(paths, term, years) for term in _CHARTED)]
    label = NARRATIVES.judging(
        len(met), f"Warns past {limit * 1e4:g} bp, or if one has no point within the horizon."
    )
    idle = len({row.point.narrative for row in met}) < len(paths)
    verdict: Verdict = "warn" if gap > limit or idle else "pass"
    return label.finding(verdict, summary, {"narrative_gap": gap}, tables)


@dataclass(frozen=True)
class _Row:
    point: NarrativePoint
    name: str
    within: bool  # the horizon
    achieved: float


def _rows(
    subject: Subject, generator: Generator, paths: dict[str, Batch], years: Years
) -> Iterator[_Row]:
    for code, own in subject.data.by_currency.items():
        for point in points_of(own):
            whole, at = paths[point.narrative], years.nearest(point.year)
            batch = generator.in_currency(code, whole)
            found = narrated_values(point.quantity, batch, whole, years)[0, at or 0]
            name = point.variable if point.owner else prefix_of(code) + point.variable
            yield _Row(point, name, at is not None, float(found))


def _chart(paths: dict[str, Batch], term: int, years: Years) -> Table:
    lines = [
        Column(f"{number}. {name}", path.spot_rate(term)[0, years.dates], "pct")
        for number, (name, path) in enumerate(paths.items(), start=1)
    ]
    chart = Chart("lines", tuple(line.name for line in lines[:_MOST_LINES]), "Zero rate")
    time = Column("Time", years.grid.times[years.dates], "years")
    return Table(f"The {term}Y rate of each narrative", (time, *lines), chart)
